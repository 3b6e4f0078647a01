"""A search's state as plain data.

An epoch of an island is fixed by the state at its start, so that is what is kept. A round of the
paper's method is too, and it also has a journal of the outcomes that have come in since.
"""

from collections.abc import Callable, Iterator, Sequence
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


def pack_state(state: GeneticState) -> dict[str, Any]:
    return {
        "round": state.round,
        "risky": state.risky,
        "population": list(map(pack, state.population)),
        "offspring": [
            [
                *(pack(own.design), own.focus.tolist(), own.held, own.bulk_chance),
                *(own.failures, own.successes, own.global_chance, pack(own.parent), own.leads),
            ]
            for own in state.offspring
        ],
    }


def unpack_state(packed: dict[str, Any]) -> GeneticState:
    offspring = []
    for design, focus, held, bulk_chance, failures, successes, *later in packed["offspring"]:
        global_chance, parent, leads = later or (0.0, None, False)  # version 1 has none
        start = unpack(design), np.array(focus, dtype=int), tuple(held)
        offspring.append(
            Offspring(
                *start,
                bulk_chance,
                global_chance,
                failures,
                successes,
                parent and unpack(parent),
                leads,
            )
        )
    return GeneticState(
        packed["round"], list(map(unpack, packed["population"])), offspring, packed.get("risky", [])
    )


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

    def restore(self) -> dict[str, Any] | None:
        """Put the progress back, and return the rest of what was saved."""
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
        self._replay = [Outcome(b and unpack(b), count) for b, count in saved.get("outcomes", ())]
        return saved

    def unfinished_round(self) -> list[Outcome]:
        """For a search that does not replay them: the outcomes since the saved state."""
        outcomes, self._replay = self._replay, []
        return outcomes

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

    def keep(self, state: Callable[[], dict[str, Any]]) -> None:
        """Note a state from which the search can go on. It is written now and then."""
        progress = self._progress
        self._outcomes = []
        if self._checkpoint.path is not None:
            self._start = {
                "evaluations": progress.evaluations,
                "tasks": progress.tasks,
                "best": pack(progress.best),
                "history": list(progress.history),
                **state(),
            }
            if self._checkpoint.due:
                self.save()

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
