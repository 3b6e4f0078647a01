"""Run the ordinary search for a few rounds, under limits that are predicted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wdsrel.design.problem.predicted import PredictedLimits
from wdsrel.design.search.local_search import LocalSearch, Outcome, Task
from wdsrel.design.search.workers import Workers
from wdsrel.hydraulics.snapshots import Snapshots


@dataclass(frozen=True, eq=False)
class _PredictedTask:
    task: Task
    predicted: PredictedLimits
    snapshots: Snapshots | None

    def perform(self, search: LocalSearch, seconds: float) -> Outcome:
        search.evaluator.predicted, search.evaluator.snapshots = self.predicted, self.snapshots
        return self.task.perform(search, seconds)


class PredictingWorkers:
    """Workers whose every task must also meet the predicted limits."""

    def __init__(self, workers: Workers, predicted: PredictedLimits, deadline: float) -> None:
        self.local = workers.local
        self.local.evaluator.predicted = predicted
        self._workers, self._predicted, self._deadline = workers, predicted, deadline

    def map(self, tasks: Sequence[Task], *, quick: bool = False) -> Iterator[Outcome]:
        jobs = [
            _PredictedTask(task, self._predicted, self.local.evaluator.snapshots) for task in tasks
        ]
        for outcome in self._workers.map(jobs, self._deadline, quick=quick):
            yield outcome or Outcome(None, 1)
