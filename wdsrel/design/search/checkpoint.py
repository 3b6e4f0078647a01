"""A search's state as plain data.

A round is fixed by the state at its start, so a checkpoint is that state and a journal of the
outcomes that have come in since. Resuming replays them.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wdsrel.core.arrays import Ints
from wdsrel.design import version_1
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.local_search import Outcome, Task
from wdsrel.design.search.population import GeneticState, Offspring
from wdsrel.design.search.stopping import SearchProgress
from wdsrel.design.search.workers import Workers
from wdsrel.io.checkpoint import Checkpoint

# Each costs a simulation and a repair, and the lesser ones seldom lead anywhere new.
_MOST_SALVAGED = 4


def pack(candidate: Candidate | None) -> list | None:
    if candidate is None:
        return None
    return [candidate.choice.tolist(), candidate.value, candidate.violation]


def unpack(packed: list) -> Candidate:
    return Candidate(np.array(packed[0]), *packed[1:])


class Journal:
    """Stands between a search and its workers."""

    def __init__(
        self,
        workers: Workers,
        progress: SearchProgress,
        checkpoint: Checkpoint,
    ) -> None:
        self.local = workers.local
        self.salvaged: list[Ints] = []  # the best designs of a stored search that cannot go on
        self._workers = workers
        self._progress = progress
        self._checkpoint = checkpoint
        self._name = f"search {self.local.problem.fingerprint}"
        self._start: dict[str, Any] = {}
        self._outcomes: list[Outcome] = []
        self._replay: list[Outcome] = []

    def restore(self) -> GeneticState | None:
        saved = self._checkpoint.sections.get(self._name) or self._from_version_1()
        if saved is None:
            return None
        progress = self._progress
        progress.evaluations = saved["evaluations"]
        progress.tasks = saved["tasks"]
        progress.history = list(map(tuple, saved["history"]))
        progress.failures[:] = saved["failures"]
        progress.best = unpack(saved["best"])
        progress.began -= saved["seconds"]
        self._replay = [Outcome(best and unpack(best), count) for best, count in saved["outcomes"]]
        offspring = [
            Offspring(unpack(design), np.array(focus, dtype=int), tuple(held), *rest)
            for design, focus, held, *rest in saved["offspring"]
        ]
        return GeneticState(saved["round"], list(map(unpack, saved["population"])), offspring)

    def _from_version_1(self) -> dict[str, Any] | None:
        """The engine has been corrected since, so the stored verdicts are checked first."""
        if self._checkpoint.begun_in_version != 1:
            return None
        name = version_1.search_section(self.local.problem)
        saved = self._checkpoint.sections.get(name)
        if saved is None:
            return None
        packed = [saved["best"], *saved["population"]]
        packed += [entry[0] for entry in saved["outcomes"] + saved["offspring"] if entry[0]]
        simulated = [design for design in map(unpack, packed) if design.violation < np.inf]
        evaluate = self.local.evaluator.evaluate
        if all(evaluate(design.choice).feasible == design.feasible for design in simulated):
            return saved
        self._checkpoint.warn_once(version_1.OUT_OF_DATE)
        simulated.sort(key=lambda design: design.rank)
        distinct = {design.choice.tobytes(): design.choice for design in simulated}
        self.salvaged = list(distinct.values())[:_MOST_SALVAGED]
        return None

    def begin_round(self, state: GeneticState) -> None:
        progress = self._progress
        self._outcomes = []
        if self._checkpoint.path is not None:
            self._start = {
                "evaluations": progress.evaluations,
                "tasks": progress.tasks,
                "best": pack(progress.best),
                "history": list(progress.history),
                "round": state.round,
                "population": list(map(pack, state.population)),
                "offspring": [
                    [
                        pack(o.design),
                        o.focus.tolist(),
                        o.held,
                        o.bulk_chance,
                        o.failures,
                        o.successes,
                    ]
                    for o in state.offspring
                ],
            }

    def save(self) -> None:
        if self._start:
            outcomes = [[pack(o.best), o.evaluations] for o in self._outcomes + self._replay]
            now = {"seconds": self._progress.seconds, "failures": self._progress.failures}
            self._checkpoint.keep(self._name, {**self._start, **now, "outcomes": outcomes})

    def map(self, tasks: Sequence[Task], *, quick: bool = False) -> Iterator[Outcome]:
        replayed, self._replay = self._replay[: len(tasks)], []
        self._outcomes += replayed
        yield from replayed
        for outcome in self._workers.map(
            tasks[len(replayed) :], self._progress.deadline, quick=quick
        ):
            self._outcomes.append(outcome or Outcome(None, 1))
            if self._checkpoint.due:
                self.save()
            yield self._outcomes[-1]
