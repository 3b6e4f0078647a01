"""Run a search on a Problem from start to finish."""

import contextlib
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from wdsrel.core.arrays import Ints
from wdsrel.core.parallel import core_count
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.checkpoint import Journal
from wdsrel.design.search.genetic import TASKS_PER_ROUND, GeneticSearch
from wdsrel.design.search.local_search import LocalSearch
from wdsrel.design.search.plain_genetic import PaperSearch
from wdsrel.design.search.population import GeneticState, Offspring
from wdsrel.design.search.stopping import Effort
from wdsrel.design.search.workers import Workers
from wdsrel.design.settings import SearchSettings
from wdsrel.io.checkpoint import Checkpoint

_TIDYING_SHARE = 0.02
_MOST_TIDYING = 60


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

    def effort(self, bound: float) -> Effort:
        return Effort(
            bound,
            self.settings.evaluations or np.inf,
            self.settings.time_limit or np.inf,
            self.settings.progress,
        )

    @contextlib.contextmanager
    def crew(self, problem: Problem, failures: list[str]) -> Iterator[Workers]:
        local = LocalSearch(problem)
        workers = Workers(local, int(self.settings.workers or core_count()), failures)
        with contextlib.ExitStack() as stack:
            # DEAP draws on the global generator, which belongs to the caller.
            stack.callback(random.setstate, random.getstate())
            stack.callback(local.evaluator.close)
            stack.callback(workers.close)
            stack.enter_context(threadpool_limits(1))
            yield workers

    def run(
        self, problem: Problem, warm_starts: Sequence[Ints] = (), *, repair_only: bool = False
    ) -> Effort:
        """Search until a limit or a stall. `repair_only` mends and polishes the start, no more."""
        effort = self.effort(problem.relaxation.bound)
        with self.crew(problem, effort.failures) as workers:
            # Such searches may follow each other on one problem, each with its own seed.
            name = f"{problem.fingerprint}:{repair_only and self.settings.seed}"
            journal = Journal(workers, effort, self.checkpoint, name)
            try:
                guided = self.settings.method == "guided"
                state = journal.restore() or _begin(workers.local, effort, warm_starts, guided)
                if not problem.free.size:
                    effort.stopped = "no choice left"
                elif guided:
                    self._run_guided(
                        GeneticSearch(
                            journal, effort, state, int(self.settings.seed), self.width, repair_only
                        ),
                        journal,
                    )
                else:
                    _run(PaperSearch(journal, effort, state, int(self.settings.seed)), journal)
            except KeyboardInterrupt:
                if effort.best is None:
                    raise
                effort.stopped = "interrupted"
            journal.save()
        return effort

    @staticmethod
    def _run_guided(algorithm: GeneticSearch, journal: Journal) -> None:
        effort = algorithm.effort
        limits = effort.most_evaluations, effort.most_seconds
        effort.most_evaluations, effort.most_seconds = (x * (1 - _TIDYING_SHARE) for x in limits)
        _run(algorithm, journal)
        effort.most_evaluations, effort.most_seconds = limits
        _undo_idle_changes(journal.local, effort)


def _run(algorithm: GeneticSearch | PaperSearch, journal: Journal) -> None:
    while True:
        journal.begin_round(algorithm.state)
        if reason := algorithm.effort.reason_to_stop(algorithm.patience):
            algorithm.effort.stopped = reason
            return
        algorithm.advance()


def _begin(
    local: LocalSearch, effort: Effort, warm_starts: Sequence[Ints], guided: bool
) -> GeneticState:
    problem, state = local.problem, GeneticState()

    def attempt(choice: Ints, always: bool = False) -> Candidate | None:
        if not always and (effort.evaluations_left <= 0 or effort.seconds >= effort.most_seconds):
            return None
        effort.record(candidate := local.evaluator.evaluate(choice).candidate(), 1)
        return candidate

    attempt(problem.start, always=True)
    for choice in warm_starts:
        if (warm := attempt(choice, always=True)) and guided and not warm.feasible:
            state.offspring.append(Offspring(warm, problem.free, leap_chance=0.3))
    if guided:
        attempt(problem.relaxation.choice)
    if effort.best is not None and not effort.best.feasible:
        attempt(problem.nearest(problem.diameter_m[:, -1]))
    return state


def _undo_idle_changes(local: LocalSearch, effort: Effort) -> None:
    """Give pipes today's size back where the change gains nothing: each one is a trench."""
    problem, best = local.problem, effort.best
    if best is None or not best.feasible:
        return
    now, then = (problem.pipes, best.choice), (problem.pipes, problem.start)
    idle = np.flatnonzero(
        (best.choice != problem.start) & (problem.value[then] <= problem.value[now])
    )
    extra = (problem.weight[then] - problem.weight[now])[idle]
    idle = idle[np.argsort(extra, kind="stable")]
    pending = [idle[np.sort(extra).cumsum() <= problem.spare(best.choice)]]
    for _ in range(_MOST_TIDYING):
        if not pending or effort.evaluations_left < 1 or effort.seconds >= effort.most_seconds:
            return
        group, choice = pending.pop(0), best.choice.copy()
        if not group.size:
            return
        choice[group] = problem.start[group]
        trial: Candidate = local.evaluator.evaluate(choice, hopeless=0).candidate()
        effort.record(trial, 1)
        if trial.feasible:
            effort.best = best = trial
        elif len(group) > 1:
            pending += np.array_split(group, 2)
