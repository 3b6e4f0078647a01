"""Find the best plan within budgets, or explain why there is none."""

import bisect
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Floats
from wdsrel.core.errors import InfeasibleError
from wdsrel.renewal.arcs import list_arcs, solve_arcs
from wdsrel.renewal.column_generation import Master, fit_budgets, within
from wdsrel.renewal.problem import Plans, Renewal

# Up to the first, HiGHS proves the optimum in moments; beyond the second it is of no help.
_EXACT_ARCS, _MOST_ARCS = 3000, 60_000


@dataclass(frozen=True, eq=False)
class Solution:
    """`plans` is None if none was found; `bound` is then infinite if none exists."""

    plans: Plans | None
    bound: float


def solve_within(
    problem: Renewal, free: Plans, budgets: Floats, gap: float, seconds: float
) -> Solution:
    """`free` is the best plan without budgets."""
    if within(free.spending, budgets):
        return Solution(free, float(free.cost.sum()))
    deadline, unit = time.monotonic() + seconds, _unit(problem)
    problem = _affordable(problem, budgets)
    cheapest, values = problem.best_actions(np.zeros(problem.years))
    if np.isinf(values).any():
        return Solution(None, math.inf)
    free = problem.follow(cheapest)
    master = Master(problem, budgets, unit)
    master.add(free, care=0)
    if master.least_overspending(deadline) > 1e-9 * unit:
        return Solution(None, math.inf)
    prices = master.best_prices(min(gap / 10, 1e-3), time.monotonic() + seconds / 2)
    bound, arcs = max(prices.bound, float(free.cost.sum())), list_arcs(problem, _MOST_ARCS)
    share = 1 if arcs is None else 0.4
    actions = fit_budgets(problem, budgets, prices, unit, gap, deadline - (1 - share) * seconds)
    plans = None if actions is None else problem.follow(actions)
    if arcs is not None:
        gap = 0.0 if arcs.shape[1] <= _EXACT_ARCS and gap < 1 else gap
        if plans is None or plans.cost.sum() - bound > gap * abs(plans.cost.sum()):
            left = max(deadline - time.monotonic(), 1.0)
            actions, proven = solve_arcs(problem, arcs, budgets, unit, gap, left, actions)
            found = None if actions is None else problem.follow(actions)
            if found and within(found.spending, budgets):
                plans = found if plans is None or found.cost.sum() < plans.cost.sum() else plans
            bound = max(bound, proven) if plans is None or math.isfinite(proven) else bound
    return Solution(plans, bound if plans is None else min(bound, float(plans.cost.sum())))


def explain_failure(
    problem: Renewal, free: Plans, budgets: Floats, first_year: int, seconds: float
) -> InfeasibleError:
    """Name the first year whose budget cannot be kept along with the earlier ones."""
    each, proven = seconds / 10, {}

    def attempt(limits: Floats) -> Solution:
        return solve_within(problem, free, limits, 1e6, each)

    def fails(last: int) -> bool:
        solution = attempt(np.where(np.arange(problem.years) <= last, budgets, np.inf))
        proven[last] = solution.bound == math.inf
        return solution.plans is None

    year = min(bisect.bisect_left(range(problem.years), True, key=fails), problem.years - 1)
    # A loose search is enough: whatever it returns has been seen to work.
    flat = math.ceil(free.spending.sum(axis=1).max())
    too_low = max(budgets.min(), flat / 1000)
    while flat > max(1.05 * too_low, too_low + 2):
        middle = math.ceil((flat * too_low) ** 0.5)
        works = attempt(np.full(problem.years, float(middle))).plans is not None
        flat, too_low = (middle, too_low) if works else (flat, middle)
    verdict = "no plan can keep" if proven.get(year) else "no plan was found in time that keeps"
    return InfeasibleError(
        f"{verdict} the budget of {budgets[year]:,.2f} in year {first_year + year}"
        f"{' along with those of the years before' * (year > 0)}. "
        f"A flat budget of {flat} a year works"
    )


def _affordable(problem: Renewal, budgets: Floats) -> Renewal:
    """Bar works that cost more than a whole year's budget, which the relaxation would split."""
    costs = np.array([0 * problem.rehab_cost, problem.rehab_cost, problem.replace_cost])
    return replace(problem, permitted=problem.permitted & (costs <= budgets[:, None, None]))


def _unit(problem: Renewal) -> float:
    """A typical pipe's cost, which keeps the programmes' numbers near 1."""
    return float(problem.replace_cost.mean() or problem.maintenance[0, 0, 0].mean()) or 1.0
