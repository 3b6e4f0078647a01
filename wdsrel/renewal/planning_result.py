"""The result of `plan_renewal`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.wording import counted, figure
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RenewalPlan(Result):
    """A plan within the budgets.

    Attributes
    ----------
    total_cost, lower_bound
        The present cost net of salvage, and a proven lower bound on that of any plan.
    plan
        A row for each pipe and year, with the action and its undiscounted cost.
    spending
        By year: the budget, and the spending and count of each action.
    policies
        By year, for the plan and two rules of thumb: spending, and where they are known,
        expected breaks and reliability.
    policy_costs
        Each one's `total_cost`.
    """

    total_cost: float
    lower_bound: float
    plan: pd.DataFrame
    spending: pd.DataFrame
    policies: pd.DataFrame
    policy_costs: dict[str, float]
    _title = "Renewal plan"

    @property
    def gap(self) -> float:
        """How far `total_cost` can be above the optimum, as a share of itself."""
        return (self.total_cost - self.lower_bound) / (abs(self.total_cost) or 1.0)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spending by year and action, against the budget.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import wdsrel
        >>> grades = wdsrel.grade("networks/synthetic_pipes.csv", year=2025)
        >>> ax = wdsrel.plan_renewal(grades, 20, prices="networks/assumed_prices.csv").plot()
        """
        from wdsrel.renewal.plots import plot_spending

        return plot_spending(self.spending, ax)

    def _figures(self) -> dict[str, Any]:
        return {
            "total_cost": self.total_cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "policy_costs": self.policy_costs,
            "peak_spending": self.spending["spending"].max(),
        }

    def _headline(self) -> list[str]:
        totals = self.spending.sum()
        peaks = self.policies.groupby("policy")["spending"].max()
        # Rounded up, so that the claim stays true.
        gap_percent = math.ceil(self.gap * 1e5) / 1e3
        proof = "No plan can cost less."
        if gap_percent > 0:
            proof = f"No plan can be more than {gap_percent:g}% cheaper (the gap)."
        lines = [
            f"Over {counted(len(self.spending), 'year')}: "
            f"{counted(totals['replace_count'], 'replacement')} and "
            f"{counted(totals['rehabilitate_count'], 'rehabilitation')}.",
            f"The cost is {figure(self.total_cost)} net of salvage. {proof}",
            "Costs are in the currency of your prices:",
            f"  {'':26}{'net cost':>16}{'most expensive year':>22}",
        ]
        for name, cost in self.policy_costs.items():
            lines.append(f"  {name:26}{figure(cost):>16}{figure(peaks[name]):>22}")
        return lines

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"spending": self.spending, "policies": self.policies, "plan": self.plan}
