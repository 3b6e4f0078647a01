"""Take back the changes that gain nothing: each one is a trench."""

import contextlib

import numpy as np

from wdsrel.core.arrays import Ints
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.search.local_search import LocalSearch
from wdsrel.design.search.stopping import SearchProgress

# The share of the limits that is kept for this, and the most simulations that it takes.
_SHARE, _MOST_SIMULATIONS = 0.02, 60
# Needless work costs real money, so it gets more.
_WORK_SHARE, _LEAST_FOR_WORK = 0.06, 12


def room_for_tidying(
    problem: Problem, progress: SearchProgress
) -> contextlib.AbstractContextManager:
    if problem.weighs_work:
        return progress.keeping_back(_WORK_SHARE, _LEAST_FOR_WORK)
    return progress.keeping_back(_SHARE)


def undo_idle_changes(local: LocalSearch, progress: SearchProgress) -> None:
    problem, best = local.problem, progress.best
    if best is None or not best.feasible:
        return
    plainer = _plainer(problem, best.choice)
    idle = np.flatnonzero(plainer != best.choice)
    extra = problem.weight[idle, plainer[idle]] - problem.weight[idle, best.choice[idle]]
    idle = idle[np.argsort(extra, kind="stable")]
    pending = [idle[np.sort(extra).cumsum() <= problem.spare(best.choice)]]
    for _ in range(_MOST_SIMULATIONS):
        too_late = progress.seconds + local.evaluator.slowest_s >= progress.most_seconds
        if not pending or not pending[0].size or progress.evaluations_left < 1 or too_late:
            return
        group, choice = pending.pop(0), best.choice.copy()
        choice[group] = plainer[group]
        trial = local.evaluator.evaluate(choice, give_up_at=0).candidate()
        progress.record(trial, 1)
        if trial.feasible and trial.value <= best.value * (1 + 1e-12):
            progress.best = best = trial
        elif len(group) > 1:
            pending += np.array_split(group, 2)


def _plainer(problem: Problem, choice: Ints) -> Ints:
    """For each pipe, a choice that is as good: the existing one, or else the cheapest work."""
    as_good = problem.allowed & (problem.value <= problem.value[problem.pipes, choice, None])
    if not problem.weighs_work:
        return np.where(as_good[problem.pipes, problem.start], problem.start, choice)
    for pipe in np.flatnonzero(problem.exact_value is not None and problem.model.is_candidate):
        # Two candidates may each do what the other does, which the table cannot show.
        for column in np.flatnonzero(problem.allowed[pipe] & ~problem.states.laid[pipe])[:1]:
            without = np.where(problem.pipes == pipe, column, choice)
            as_good[pipe, column] |= problem.total_value(without) <= problem.total_value(choice)
    cheapest = np.where(as_good, problem.weight, np.inf).argmin(axis=1)
    saves = problem.weight[problem.pipes, cheapest] < problem.weight[problem.pipes, choice]
    return np.where(saves, cheapest, choice)
