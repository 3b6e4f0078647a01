"""Run a search on a Problem from start to finish."""

import contextlib
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from wdsrel.core.arrays import Ints
from wdsrel.core.checks import require_choice, require_number, require_whole
from wdsrel.core.parallel import core_count
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.checkpoint import Journal
from wdsrel.design.search.genetic import TASKS_PER_ROUND, GeneticSearch
from wdsrel.design.search.local_search import LocalSearch
from wdsrel.design.search.plain_genetic import PaperSearch
from wdsrel.design.search.population import GeneticState, Offspring
from wdsrel.design.search.stopping import Effort, Progress
from wdsrel.design.search.workers import Workers
from wdsrel.io.checkpoint import Checkpoint

METHODS = ("guided", "paper")
_TIDYING_SHARE = 0.02
_MOST_TIDYING = 60


@dataclass(frozen=True)
class Search:
    """How to search. `optimize` documents the fields."""

    method: str = "guided"
    seed: int = 0
    evaluations: int | None = None
    time_limit: float | None = None
    workers: int | None = None
    progress: Callable[[Progress], None] | None = None
    checkpoint: Checkpoint = field(default_factory=Checkpoint)

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_whole("seed", self.seed)
        for name, most in (("evaluations", np.inf), ("workers", 1024)):
            if getattr(self, name) is not None:
                require_whole(name, getattr(self, name), 1, most)
        if self.time_limit is not None:
            require_number("time_limit", self.time_limit, above=0)

    @property
    def settings(self) -> dict[str, object]:
        return {
            name: getattr(self, name) for name in ("method", "seed", "evaluations", "time_limit")
        }

    @property
    def width(self) -> int:
        """Tasks a round. With an evaluation limit, the machine must have no say in the result."""
        return (
            TASKS_PER_ROUND
            if self.evaluations
            else max(TASKS_PER_ROUND, self.workers or core_count())
        )

    def effort(self, bound: float) -> Effort:
        return Effort(bound, self.evaluations or np.inf, self.time_limit or np.inf, self.progress)

    @contextlib.contextmanager
    def crew(self, problem: Problem, failures: list[str]) -> Iterator[Workers]:
        local = LocalSearch(problem)
        workers = Workers(local, int(self.workers or core_count()), failures)
        with contextlib.ExitStack() as stack:
            # DEAP draws on the global generator, which belongs to the caller.
            stack.callback(random.setstate, random.getstate())
            stack.callback(local.evaluator.close)
            stack.callback(workers.close)
            stack.enter_context(threadpool_limits(1))
            yield workers

    def run(
        self, problem: Problem, warm_starts: Sequence[Ints] = (), *, brief: bool = False
    ) -> Effort:
        """Search until a limit or a stall. A `brief` search only mends and polishes its start."""
        effort = self.effort(problem.relaxation.bound)
        with self.crew(problem, effort.failures) as workers:
            # Brief searches may follow each other on one problem, each with its own seed.
            name = f"{problem.fingerprint}:{brief and self.seed}"
            journal = Journal(workers, effort, self.checkpoint, name)
            try:
                guided = self.method == "guided"
                state = journal.restore() or _begin(workers.local, effort, warm_starts, guided)
                if not problem.free.size:
                    effort.stopped = "no choice left"
                elif guided:
                    self._run_guided(
                        GeneticSearch(journal, effort, state, int(self.seed), self.width, brief),
                        journal,
                    )
                else:
                    _run(PaperSearch(journal, effort, state, int(self.seed)), journal)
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
