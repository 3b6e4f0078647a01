"""Run a search on a Problem from start to finish."""

import contextlib
import random
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from wdsrel.arrays import Ints
from wdsrel.design.effort import Effort
from wdsrel.design.evaluator import Candidate
from wdsrel.design.genetic import TASKS_PER_ROUND, GeneticSearch
from wdsrel.design.local_search import LocalSearch
from wdsrel.design.paper import PaperSearch
from wdsrel.design.problem import Problem
from wdsrel.design.workers import Workers

METHODS = ("guided", "paper")
_TIDYING_SHARE = 0.02
_MOST_TIDYING = 60


def search(
    problem: Problem,
    effort: Effort,
    method: str,
    seed: int,
    workers: int,
    warm_starts: Sequence[Ints] = (),
) -> str:
    """Leave the best design in `effort.best`, and return why the search stopped."""
    local = LocalSearch(problem)
    pool = Workers(local, workers)
    with contextlib.ExitStack() as stack:
        # DEAP draws on the global generator, which belongs to the caller.
        stack.callback(random.setstate, random.getstate())
        stack.callback(local.evaluator.close)
        stack.callback(pool.close)
        stack.enter_context(threadpool_limits(1))
        try:
            _try_starts(local, effort, [problem.start, *warm_starts], guided=method == "guided")
            if not problem.free.size:
                return "no choice left"
            if method == "paper":
                return _run(PaperSearch(pool, effort, seed), effort)
            # With an evaluation limit, the machine must have no say in the result.
            repeatable = np.isfinite(effort.most_evaluations)
            width = TASKS_PER_ROUND if repeatable else max(TASKS_PER_ROUND, workers)
            limits = effort.most_evaluations, effort.most_seconds
            effort.most_evaluations, effort.most_seconds = (
                x * (1 - _TIDYING_SHARE) for x in limits
            )
            reason = _run(GeneticSearch(pool, effort, seed, width), effort)
            effort.most_evaluations, effort.most_seconds = limits
            _undo_idle_changes(local, effort)
        except KeyboardInterrupt:
            if effort.best is None:
                raise
            return "interrupted"
    return reason


def _run(algorithm: GeneticSearch | PaperSearch, effort: Effort) -> str:
    while not (reason := effort.reason_to_stop(algorithm.patience)):
        algorithm.advance()
    return reason


def _try_starts(local: LocalSearch, effort: Effort, starts: list[Ints], guided: bool) -> None:
    problem = local.problem

    def attempt(choice: Ints) -> None:
        if effort.best is None or (
            effort.evaluations_left > 0 and effort.seconds < effort.most_seconds
        ):
            effort.record(local.evaluator.evaluate(choice).candidate(), 1)

    for choice in starts:
        attempt(choice)
    if guided:
        attempt(problem.relaxation.choice)
    if effort.best is not None and not effort.best.feasible:
        attempt(problem.nearest(problem.diameter_m[:, -1]))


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
