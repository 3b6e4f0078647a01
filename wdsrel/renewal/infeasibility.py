"""Explain why no plan keeps the budgets, and find a budget that works."""

import bisect
import functools
import math

import numpy as np

from wdsrel.core.arrays import Floats
from wdsrel.core.errors import InfeasibleError
from wdsrel.renewal.budgeting import Solution, solve_within
from wdsrel.renewal.problem import Plans, RenewalProblem

# The question is only whether a plan exists, so any gap will do.
_ANY_GAP = 1e6
# The explanation takes about this many solves, which share the time limit.
_SOLVES = 10
# The working budget is narrowed to within this factor. Closer takes more solves.
_BUDGET_PRECISION = 1.05
# The search for it starts no lower than the unbudgeted peak divided by this.
_BUDGET_RANGE = 1000


def explain_failure(
    problem: RenewalProblem, unbudgeted: Plans, budgets: Floats, first_year: int, seconds: float
) -> InfeasibleError:
    """Name the first year whose budget cannot be kept along with the earlier ones."""

    def attempt(limits: Floats) -> Solution:
        return solve_within(problem, unbudgeted, limits, _ANY_GAP, seconds / _SOLVES)

    @functools.cache
    def keep_until(last: int) -> Solution:
        return attempt(np.where(np.arange(problem.years) <= last, budgets, np.inf))

    years = range(problem.years)
    year = bisect.bisect_left(years, True, key=lambda last: keep_until(last).plans is None)
    year = min(year, years[-1])

    # Whatever this search returns has been seen to work.
    enough = math.ceil(unbudgeted.spending.sum(axis=1).max())
    too_low = max(budgets.min(), enough / _BUDGET_RANGE)
    while enough > max(_BUDGET_PRECISION * too_low, too_low + 2):
        middle = math.ceil((enough * too_low) ** 0.5)
        if attempt(np.full(problem.years, float(middle))).plans is None:
            too_low = middle
        else:
            enough = middle

    proven = keep_until(year).bound == math.inf
    verdict = "no plan can keep" if proven else "no plan was found in time that keeps"
    earlier = " along with those of the years before" if year > 0 else ""
    return InfeasibleError(
        f"{verdict} the budget of {budgets[year]:,.2f} in year {first_year + year}{earlier}. "
        f"A flat budget of {enough} a year works"
    )
