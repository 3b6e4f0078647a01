"""A search's state as plain data.

A round is fixed by the state at its start, so a checkpoint is that state and a journal of the
outcomes that have come in since. Resuming replays them.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.local_search import Outcome, Task
from wdsrel.design.search.population import GeneticState, Offspring
from wdsrel.design.search.stopping import Effort
from wdsrel.design.search.workers import Workers
from wdsrel.io.checkpoint import Checkpoint


def pack(candidate: Candidate | None) -> list | None:
    return candidate and [candidate.choice.tolist(), candidate.value, candidate.violation]  # type: ignore[return-value]


def unpack(packed: list) -> Candidate:
    return Candidate(np.array(packed[0]), *packed[1:])


class Journal:
    """Stands between a search and its workers."""

    def __init__(self, workers: Workers, effort: Effort, checkpoint: Checkpoint, name: str) -> None:
        self.local, self._workers, self._effort = workers.local, workers, effort
        self._checkpoint, self._name = checkpoint, name
        self._start: dict[str, Any] = {}
        self._outcomes: list[Outcome] = []
        self._replay: list[Outcome] = []

    def restore(self) -> GeneticState | None:
        saved, effort = self._checkpoint.sections.get(self._name), self._effort
        if saved is None:
            return None
        effort.evaluations, effort.tasks, effort.best = (
            saved["evaluations"],
            saved["tasks"],
            unpack(saved["best"]),
        )
        effort.history, effort.failures[:] = list(map(tuple, saved["history"])), saved["failures"]
        effort.began -= saved["seconds"]
        self._replay = [Outcome(best and unpack(best), count) for best, count in saved["outcomes"]]
        offspring = [
            Offspring(unpack(design), np.array(focus, dtype=int), tuple(held), *rest)
            for design, focus, held, *rest in saved["offspring"]
        ]
        return GeneticState(saved["round"], list(map(unpack, saved["population"])), offspring)

    def begin_round(self, state: GeneticState) -> None:
        effort, self._outcomes = self._effort, []
        if self._checkpoint.path is not None:
            self._start = {
                "evaluations": effort.evaluations,
                "tasks": effort.tasks,
                "best": pack(effort.best),
                "history": list(effort.history),
                "round": state.round,
                "population": list(map(pack, state.population)),
                "offspring": [
                    [
                        pack(o.design),
                        o.focus.tolist(),
                        o.held,
                        o.leap_chance,
                        o.failures,
                        o.successes,
                    ]
                    for o in state.offspring
                ],
            }

    def save(self) -> None:
        if self._start:
            outcomes = [[pack(o.best), o.evaluations] for o in self._outcomes + self._replay]
            now = {"seconds": self._effort.seconds, "failures": self._effort.failures}
            self._checkpoint.keep(self._name, {**self._start, **now, "outcomes": outcomes})

    def map(self, tasks: Sequence[Task], *, quick: bool = False) -> Iterator[Outcome]:
        replayed, self._replay = self._replay[: len(tasks)], []
        self._outcomes += replayed
        yield from replayed
        for outcome in self._workers.map(
            tasks[len(replayed) :], self._effort.deadline, quick=quick
        ):
            self._outcomes.append(outcome or Outcome(None, 1))
            if self._checkpoint.due:
                self.save()
            yield self._outcomes[-1]
