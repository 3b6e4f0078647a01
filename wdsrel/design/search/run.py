"""Run a search on a Problem from start to finish."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wdsrel.core.arrays import Ints
from wdsrel.core.parallel import core_count
from wdsrel.core.threads import one_blas_thread
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.checkpoint import Journal, pack_state, unpack_state
from wdsrel.design.search.genetic import TASKS_PER_ROUND
from wdsrel.design.search.islands import Islands
from wdsrel.design.search.local_search import LocalSearch
from wdsrel.design.search.long_runs import resize_branches
from wdsrel.design.search.plain_genetic import PaperSearch
from wdsrel.design.search.population import GeneticState, Offspring
from wdsrel.design.search.stopping import INTERRUPTED, SearchProgress
from wdsrel.design.search.tidying import room_for_tidying, undo_idle_changes
from wdsrel.design.search.workers import Workers
from wdsrel.design.settings import SearchSettings
from wdsrel.io.checkpoint import Checkpoint

# With limits this high, the workers are started at once.
_LONG_EVALUATIONS, _LONG_SECONDS = 1000, 3
# A warm start that misses a limit is mostly repaired by small steps, which keep its gains.
_WARM_BULK_CHANCE = 0.3


@dataclass(frozen=True)
class Search:
    """The user's settings for a search, and the checkpoint that it keeps."""

    settings: SearchSettings
    checkpoint: Checkpoint = field(default_factory=Checkpoint)

    def changed(self, **settings: Any) -> "Search":
        return replace(self, settings=replace(self.settings, **settings))

    @property
    def width(self) -> int:
        """Tasks a round. With an evaluation limit, the machine must have no say in the result."""
        return (
            TASKS_PER_ROUND
            if self.settings.evaluations
            else max(TASKS_PER_ROUND, self.settings.workers or core_count())
        )

    def new_progress(self, bound: float) -> SearchProgress:
        return SearchProgress(
            bound,
            self.settings.evaluations or np.inf,
            self.settings.time_limit or np.inf,
            self.settings.progress,
        )

    @contextlib.contextmanager
    def open_workers(self, problem: Problem, failures: list[str]) -> Iterator[Workers]:
        local = LocalSearch(problem)
        count = int(self.settings.workers or core_count())
        workers = Workers(local, count, failures, self.settings.scheduler)
        if (self.settings.evaluations or 0) >= _LONG_EVALUATIONS or (
            not self.settings.evaluations and (self.settings.time_limit or 0) >= _LONG_SECONDS
        ):
            workers.start()
        with one_blas_thread(), contextlib.closing(local.evaluator), contextlib.closing(workers):
            yield workers

    def run(self, problem: Problem, warm_starts: Sequence[Ints] = ()) -> SearchProgress:
        """Search until a limit or a stall."""
        progress = self.new_progress(problem.knapsack_bound)
        journal = None
        try:
            with self.open_workers(problem, progress.failures) as workers:
                journal = Journal(workers, progress, self.checkpoint)
                self._search(workers, journal, progress, warm_starts)
                journal.save()
        except KeyboardInterrupt:
            if journal is None or progress.best is None:
                raise
            progress.stopped = INTERRUPTED
            journal.save()
        return progress

    def _search(
        self,
        workers: Workers,
        journal: Journal,
        progress: SearchProgress,
        warm_starts: Sequence[Ints],
    ) -> None:
        guided, seed = self.settings.method == "guided", int(self.settings.seed)
        saved, islands = journal.restore(), Islands(workers, progress, journal, seed)
        if saved is None:
            state = _begin(workers.local, progress, [*warm_starts, *journal.salvaged], guided)
        elif "islands" not in saved:
            state = unpack_state(saved)
        if not workers.local.problem.free.size:
            progress.stopped = "no choice left"
        elif not guided:
            _run(PaperSearch(journal, progress, state, seed), journal)
        else:
            if saved and "islands" in saved:
                islands.restore(saved["islands"])
            else:
                for outcome in journal.unfinished_round():
                    progress.record(outcome.best, outcome.evaluations)
                islands.begin(state)
            with room_for_tidying(workers.local.problem, progress):
                islands.run()
            undo_idle_changes(workers.local, progress)


def _run(algorithm: PaperSearch, journal: Journal) -> None:
    while True:
        journal.keep(lambda: pack_state(algorithm.state))
        if reason := algorithm.progress.reason_to_stop(algorithm.patience):
            algorithm.progress.stopped = reason
            return
        algorithm.advance()


def _begin(
    local: LocalSearch, progress: SearchProgress, warm_starts: Sequence[Ints], guided: bool
) -> GeneticState:
    problem, state = local.problem, GeneticState()

    def attempt(choice: Ints, always: bool = False) -> Candidate | None:
        if not always and (
            progress.evaluations_left <= 0 or progress.seconds >= progress.most_seconds
        ):
            return None
        progress.record(candidate := local.evaluator.evaluate_whole(choice), 1)
        return candidate

    attempt(problem.start, always=True)
    for choice in warm_starts:
        if (warm := attempt(choice, always=True)) and guided and not warm.feasible:
            state.offspring.append(Offspring(warm, problem.free, bulk_chance=_WARM_BULK_CHANCE))
    if guided and not (problem.is_long and progress.best and progress.best.feasible):
        attempt(problem.relaxation.choice)
    if progress.best is not None and not progress.best.feasible:
        attempt(problem.largest)
    if guided:
        resize_branches(local, progress)
    return state
