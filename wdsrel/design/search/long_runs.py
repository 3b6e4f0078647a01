"""Search on the hours of a long run that bind, and confirm the answer on the whole run."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wdsrel.core.arrays import Ints
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.genetic import GeneticSearch
from wdsrel.design.search.global_steps import GlobalSteps
from wdsrel.design.search.local_search import ANY_REACH, LocalSearch, Outcome, Task, TasksHere
from wdsrel.design.search.population import GeneticState, Offspring
from wdsrel.design.search.stopping import SearchProgress

# A design that misses a limit is mended on its own binding hours so many times, by so many steps.
_MOST_REPAIRS, _MENDING_STEPS = 3, 8
# A task gets a round on the binding hours for each so many links times steps of the whole run.
_WORK_PER_ROUND, _ROUNDS = 1.5e5, (2, 16)
# Confirming gets so many whole runs' time, or fewer if the search would not get this share.
_RUNS_IN_RESERVE, LEAST_RUNS_IN_RESERVE, _SEARCH_SHARE = 2.5, 1.2, 0.6
# A step on the branches alone is worth a whole run if it gains this share.
_WORTH_A_RUN, _CAUTION = 0.01, 0.003


def confirmed(
    local: LocalSearch,
    choice: Ints,
    safe: Ints | None,
    rng: np.random.Generator,
    deadline: float,
    evaluations: float,
) -> Candidate:
    """The design as the whole run finds it, or the best repair of it. `safe` meets the limits."""
    evaluator = local.evaluator
    last = evaluator.evaluations + evaluations
    best = found = evaluator.evaluate_whole(choice)
    for _ in range(_MOST_REPAIRS):
        until = deadline - evaluator.slowest_s
        steps = int(min(_MENDING_STEPS, last - evaluator.evaluations - 2))
        if found.feasible or found.snapshots is None or steps < 1 or time.monotonic() > until:
            break
        evaluator.snapshots = found.snapshots
        mending = GlobalSteps(local, rng, until)
        mended = mending.mend(evaluator.evaluate(found.choice), steps, safe)
        if np.array_equal(mended.choice, found.choice):
            break
        found = evaluator.evaluate_whole(mended.choice)
        best = min(best, found, key=lambda design: design.rank)
    evaluator.snapshots = None
    return best


def resize_branches(local: LocalSearch, progress: SearchProgress) -> None:
    """A first gain that cannot fail: no flow changes, so the tanks and pumps keep their course."""
    start, problem, evaluator = progress.best, local.problem, local.evaluator
    if (
        not (start and start.feasible and start.snapshots)
        or progress.evaluations_left < _MENDING_STEPS
    ):
        return
    counted, evaluator.snapshots = evaluator.evaluations, start.snapshots
    branches = problem.free[problem.model.has_fixed_flow[problem.free]]
    steps = GlobalSteps(local, np.random.default_rng(0), math.inf)
    trial = steps.improve(evaluator.evaluate(start.choice), ANY_REACH, _CAUTION, True, branches)
    trial, evaluator.snapshots = steps.mend(trial, _MOST_REPAIRS, start.choice), None
    pays = trial.feasible and trial.value < (1 - _WORTH_A_RUN) * start.value
    found = evaluator.evaluate_whole(trial.choice) if pays else None
    progress.record(found, evaluator.evaluations - counted)


class ConfirmedTasks:
    """Does each task, and some more like it, on the binding hours. Outcomes are whole runs."""

    def __init__(
        self, local: LocalSearch, known: Iterable[Candidate], progress: SearchProgress
    ) -> None:
        self.local, self._progress = local, progress
        self._deadline = time.monotonic() + progress.deadline - time.time()
        self._known = {own.choice.tobytes(): own for own in known if own.snapshots}

    def map(self, tasks: Sequence[Task], *, quick: bool = False) -> Iterator[Outcome]:
        for task in tasks:
            yield self._perform(task)

    def _perform(self, task: Task) -> Outcome:
        evaluator = self.local.evaluator
        # This run is not counted, so that the count is the same wherever the task is done.
        start = self._known.get(task.choice.tobytes()) or evaluator.evaluate_whole(task.choice)
        counted, best = evaluator.evaluations, start
        if task.window is not None:
            evaluator.snapshots = start.snapshots
            stages = [own for own in self._improved(task, start) if own.rank < start.rank]
            evaluator.snapshots = None
            safe, rng = start.choice if start.feasible else None, np.random.default_rng(task.seed)
            # If the whole run refuses the last design, an earlier one may still gain.
            while stages and best is start:
                left = self._progress.evaluations_left - (evaluator.evaluations - counted)
                found = confirmed(self.local, stages[-1].choice, safe, rng, self._deadline, left)
                best, stages = (
                    min(start, found, key=lambda own: own.rank),
                    stages[: len(stages) // 2],
                )
                too_late = time.monotonic() + evaluator.slowest_s > self._deadline
                if too_late or evaluator.evaluations - counted >= self._progress.evaluations_left:
                    break
        self._known[best.choice.tobytes()] = best
        return Outcome(best, max(evaluator.evaluations - counted, 1))

    def _improved(self, task: Task, start: Candidate) -> list[Candidate]:
        """Each design that was the best so far on the binding hours."""
        local = self.local
        run_s, left_s = local.evaluator.slowest_s, self._deadline - time.monotonic()
        reserve_s = min(_RUNS_IN_RESERVE * run_s, (1 - _SEARCH_SHARE) * left_s)
        until = self._deadline - max(reserve_s, LEAST_RUNS_IN_RESERVE * run_s)
        here = TasksHere(local, until)
        most = max(int(self._progress.evaluations_left * _SEARCH_SHARE), 1)
        [first] = here.map([replace(task, evaluations=min(task.evaluations, most))])
        own = SearchProgress(-np.inf, most, until - time.monotonic())
        own.record(first.best or start, first.evaluations)
        assert own.best is not None
        assert task.window is not None
        stages = [own.best]
        child = Offspring(own.best, task.window, task.held, *task.chances, leads=any(task.chances))
        further = GeneticSearch(here, own, GeneticState(offspring=[child]), task.seed, 1, False)
        work = local.problem.steps * len(local.problem.model.link_ids)
        for _ in range(int(np.clip(work / _WORK_PER_ROUND, *_ROUNDS)) - 1):
            if start.snapshots is None or child.mature or own.reason_to_stop(10**9):
                break
            further.advance()
            stages += [own.best] * (own.best is not stages[-1])
        return [own for own in stages if not np.array_equal(own.choice, start.choice)]
