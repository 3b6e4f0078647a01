"""Choose one whole plan for each pipe so that every budget is kept.

The candidates are the plans that are best at prices near those of the relaxation. An integer
programme chooses among them.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.highs import solve_programme
from wdsrel.renewal.column_generation import Relaxation
from wdsrel.renewal.problem import Plans, RenewalProblem, keeps_budgets
from wdsrel.renewal.shortest_paths import best_actions

# For each stage: how far the prices are scattered, and how many alternative plans the integer
# programme may choose from. Later stages find cheaper plans, and take longer.
_STAGES = ((0.003, 1000), (0.02, 2500), (0.1, 5000), (0.4, 10_000))
# Sets of prices drawn in each stage. Each costs a shortest path for every pipe.
_DRAWS = 24
_DRAWS_FOR_MANY_PIPES = 8
_MANY_PIPES = 1000
# A split pipe is large if its plans differ by this share of the smallest budget. Fixing more
# of them helps the rounding, at one linear programme each.
_LARGE_SHARE = 0.1
_MOST_FIXED = 6
# HiGHS stops a little inside the wanted gap, or once it is this near its own optimum.
_TARGET_SHARE_OF_GAP = 0.9
_INNER_GAP_DIVISOR = 10
# A plan with a smaller share is not used; one within the second of 0 or 1 is not split.
_UNUSED = 1e-9
_WHOLE = 1e-6


def select_plans(
    problem: RenewalProblem,
    budgets: Floats,
    relaxation: Relaxation,
    cost_unit: float,
    gap: float,
    deadline: float,
) -> Ints | None:
    """The actions of the cheapest choice that was found to keep the budgets, if any."""
    rng = np.random.default_rng(0)  # fixed, so that the same input gives the same plan
    all_pipes = np.arange(problem.count)
    draws = _DRAWS_FOR_MANY_PIPES if problem.count > _MANY_PIPES else _DRAWS
    money_value = problem.discount_factors[:-1] + relaxation.prices
    candidates = list(relaxation.mixed)
    best = None
    best_cost = math.inf
    for scatter, alternatives in _STAGES:
        for _ in range(draws):
            shift = money_value * np.expm1(scatter * rng.normal(size=problem.years))
            candidates.append((all_pipes, best_actions(problem, relaxation.prices + shift)[0]))
        plans = _distinct(problem, candidates)
        candidates = [(plans.pipes, plans.actions)]
        seconds = max((deadline - time.monotonic()) / 2, 1.0)
        selection = _Selection(plans, budgets, relaxation, cost_unit, gap, seconds)
        chosen = selection.choose(alternatives)
        if chosen is not None and plans.cost[chosen].sum() < best_cost:
            best = plans.actions[:, chosen]
            best_cost = plans.cost[chosen].sum()
        close = best is not None and best_cost - relaxation.bound <= gap * abs(best_cost)
        if close or time.monotonic() > deadline:
            break
    return best


def _distinct(problem: RenewalProblem, candidates: list[tuple[Ints, Ints]]) -> Plans:
    """Each different plan once, in the order of the pipes."""
    pipes = np.concatenate([pipes for pipes, _ in candidates])
    actions = np.hstack([actions for _, actions in candidates])
    # Each plan as one string of bytes. The pipe leads, big-endian, so that it sorts first.
    keys = np.hstack([pipes.astype(">u4")[:, None].view(np.int8), actions.T])
    first = np.unique(np.ascontiguousarray(keys).view(f"V{keys.shape[1]}"), return_index=True)[1]
    return problem.follow(actions[:, first], pipes[first])


@dataclass(frozen=True, eq=False)
class _Selection:
    """One stage's choice among `plans`. An array of plans holds their column numbers."""

    plans: Plans
    budgets: Floats
    relaxation: Relaxation
    cost_unit: float
    gap: float
    seconds: float

    def choose(self, alternatives: int) -> Ints | None:
        """Solve the linear programme, then branch on the plans that it finds nearly best."""
        plans = self.plans
        priced = plans.cost + self.relaxation.prices @ plans.spending
        offered: Ints = np.lexsort((priced, plans.pipes))
        shares = self._solve(offered, whole=False)
        if shares is None:
            return None
        defaults = offered[self._first_of_each_pipe(offered)]
        default = defaults[plans.pipes]
        money_moved = np.abs(plans.spending - plans.spending[:, default]).sum(axis=0)
        extra_cost = (priced - priced[default]) / money_moved.clip(1e-12 * self.cost_unit)
        nearly_best = np.argsort(extra_cost, kind="stable")[: len(defaults) + alternatives]
        kept = np.union1d(np.flatnonzero(shares > _UNUSED), nearly_best)

        # Rounding a trunk main moves more money than the nearly best plans can make up, so the
        # linear programme is solved again with it fixed, and what that uses is kept too.
        for _ in range(_MOST_FIXED):
            if len(kept) == len(plans.pipes):
                break
            fixed = self._fix_largest_split(offered, shares, money_moved)
            if fixed is None:
                break
            offered, shares = fixed
            kept = np.union1d(kept, np.flatnonzero(shares > _UNUSED))

        shares = self._solve(kept[np.lexsort((-shares[kept], plans.pipes[kept]))], whole=True)
        if shares is None:
            return None
        chosen = np.flatnonzero(shares > 0.5)
        return chosen if keeps_budgets(plans.spending[:, chosen], self.budgets) else None

    def _fix_largest_split(
        self, offered: Ints, shares: Floats, money_moved: Floats
    ) -> tuple[Ints, Floats] | None:
        """Hold one large, split pipe to one plan. Returns the plans left and their new shares."""
        pipes = self.plans.pipes
        split = np.flatnonzero((shares > _WHOLE) & (shares < 1 - _WHOLE))
        if not split.size or money_moved[split].max() < _LARGE_SHARE * self.budgets.min():
            return None
        pipe = pipes[split[money_moved[split].argmax()]]
        options = split[pipes[split] == pipe]
        for option in options[np.argsort(-shares[options], kind="stable")]:
            narrowed = offered[(pipes[offered] != pipe) | (offered == option)]
            new_shares = self._solve(narrowed, whole=False)
            if new_shares is not None:
                return narrowed, new_shares
        return None

    def _first_of_each_pipe(self, offered: Ints) -> Ints:
        return np.flatnonzero(np.diff(self.plans.pipes[offered], prepend=-1))

    def _solve(self, offered: Ints, *, whole: bool) -> Floats | None:
        """The share of every plan, or None if no choice was found.

        Each pipe's first offered plan is its default, and the variables are switches from it.
        """
        plans = self.plans
        unit = self.cost_unit
        firsts = self._first_of_each_pipe(offered)
        defaults = offered[firsts]
        others = np.delete(offered, firsts)
        switched_from = defaults[plans.pipes[others]]

        limited = np.isfinite(self.budgets)
        change = (plans.spending[:, others] - plans.spending[:, switched_from])[limited] / unit
        room = (self.budgets - plans.spending[:, defaults].sum(axis=1))[limited] / unit
        switchable, row = np.unique(plans.pipes[others], return_inverse=True)
        one_switch_each = sparse.csr_array(
            (np.ones(len(row)), (row, np.arange(len(row)))), (len(switchable), len(row))
        )
        upper = np.concatenate([room, np.ones(len(switchable))])
        bound = self.relaxation.bound
        answer = solve_programme(
            (plans.cost[others] - plans.cost[switched_from]) / unit,
            sparse.vstack([sparse.csr_array(change), one_switch_each]),
            np.full(len(upper), -np.inf),
            upper,
            whole=whole,
            seconds=self.seconds,
            offset=plans.cost[defaults].sum() / unit,
            gap=self.gap / _INNER_GAP_DIVISOR,
            target=(bound + _TARGET_SHARE_OF_GAP * self.gap * abs(bound)) / unit,
        )
        if answer.values is None:
            return None
        shares = np.zeros(len(plans.pipes))
        shares[others] = answer.values
        shares[defaults] = 1 - np.bincount(plans.pipes[others], answer.values, len(defaults))
        return shares
