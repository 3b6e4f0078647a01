"""`plan_renewal`: what to maintain, rehabilitate and replace in each year (Kim 2003)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.breaks.model import BreakModel, age_factor
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_number, require_whole
from wdsrel.core.errors import InfeasibleError, InputError
from wdsrel.core.wording import counted, some
from wdsrel.economics.costs import Economics, outage_costs, repair_costs
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.network.network import Network, require_network
from wdsrel.reliability.consequences import Consequences
from wdsrel.renewal import policies
from wdsrel.renewal.budgeting import explain_failure, solve_within
from wdsrel.renewal.grading import Grades
from wdsrel.renewal.inputs import Budget, read_budgets, read_pins, read_pipes
from wdsrel.renewal.problem import ACTIONS, MAINTAIN, Plans, Renewal, by_state
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_YEARS, MOST_PIPE_YEARS = 200, 10_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RenewalPlan(Result):
    """A plan within the budgets.

    Attributes
    ----------
    total_cost, lower_bound
        The present cost net of salvage, and a proven floor under any plan's.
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
        return (self.total_cost - self.lower_bound) / (abs(self.total_cost) or 1.0)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Spending by year and action, against the budget."""
        from wdsrel.renewal.plots import plot_spending

        return plot_spending(self.spending, ax)

    def _figures(self) -> dict[str, Any]:
        names = ("total_cost", "lower_bound", "gap", "policy_costs")
        peak = {"peak_spending": self.spending["spending"].max()}
        return {name: getattr(self, name) for name in names} | peak

    def _headline(self) -> list[str]:
        totals, peaks = self.spending.sum(), self.policies.groupby("policy")["spending"].max()
        lines = [
            f"Over {len(self.spending)} years: {totals['replace_count']:,.0f} replacements and "
            f"{totals['rehabilitate_count']:,.0f} rehabilitations, "
            f"for {self.total_cost:,.2f} net of salvage.",
            f"No plan can cost less than {self.lower_bound:,.2f}: a gap of {self.gap:.3%}.",
            f"  {'':26}{'net cost':>16}{'dearest year':>16}",
        ]
        return lines + [
            f"  {name:26}{cost:>16,.0f}{peaks[name]:>16,.0f}"
            for name, cost in self.policy_costs.items()
        ]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"spending": self.spending, "policies": self.policies, "plan": self.plan}


def plan_renewal(
    pipes: TableSource | Grades,
    years: int,
    *,
    budget: Budget | None = None,
    discount: float = 0.0,
    prices: TableSource | None = None,
    pins: TableSource | None = None,
    first_year: int | None = None,
    break_rates: BreakModel | None = None,
    network: Network | None = None,
    repair_cost: float | None = None,
    repair_hours: float | None = None,
    water_price_per_m3: float | None = None,
    gap: float = 0.001,
    time_limit: float = 100.0,
) -> RenewalPlan:
    """Minimise total cost less final salvage value.

    Parameters
    ----------
    pipes
        The result of `grade`, or a table of ``pipe, remaining_life, life, rehab_gain``, with
        ``replace_cost, rehab_cost, maintenance_cost, maintenance_growth`` unless `prices` is given.
    budget
        An amount a year; a list, mapping or table by year; or a percentage of the unconstrained
        plan's dearest year, such as ``"80%"``.
    prices
        By diameter: ``replace_cost_per_m``, and optionally the other costs.
    pins
        A table of ``pipe, year, action`` and optionally ``rule`` (``pin`` or ``forbid``).
    first_year
        What the first year is called. By default 1, or the year of the forecast or budget table.
    break_rates
        A forecast. Maintenance is then its expected breaks times `repair_cost`.
    network, repair_hours, water_price_per_m3
        With a forecast, these add the customers' outage cost, which is outside the budget.
    gap, time_limit
        The search ends at this proven relative gap, or after about this many seconds.

    Raises
    ------
    InfeasibleError
        If the budgets or pins cannot be kept.
    """
    settings = dict(locals())
    years = require_whole("years", years, 1, MOST_YEARS)
    require_number("discount", discount, above=-0.5, at_most=1)
    require_number("gap", gap, at_least=0, at_most=0.5)
    require_number("time_limit", time_limit, above=0)
    notes = list(pipes.assumptions) if isinstance(pipes, Grades) else []
    source = pipes.pipes.drop(columns="basis") if isinstance(pipes, Grades) else pipes
    table = read_pipes(source, prices, break_rates is None, notes)
    if len(table) * years > MOST_PIPE_YEARS:
        raise InputError(
            f"{counted(len(table), 'pipe')} over {years} years is beyond "
            f"the limit of {MOST_PIPE_YEARS:,} pipe-years"
        )
    if first_year is not None or break_rates is not None:
        first_year = require_whole(
            "first_year", first_year if first_year is not None else _model(break_rates).year
        )
    if budget is not None:
        first_year = read_budgets(budget, years, 1.0, first_year)[1]
    first_year = 1 if first_year is None else first_year

    life, gain = table["life"].to_numpy(), table["rehab_gain"].to_numpy()
    remaining = by_state(table["remaining_life"].to_numpy(), life, gain, years)
    economics = Economics(
        repair_cost=repair_cost, repair_hours=repair_hours, water_price_per_m3=water_price_per_m3
    )
    breaks, outages, in_cut_set = None, np.zeros(remaining.shape), None
    if break_rates is None:
        growth = (1 + table["maintenance_growth"].to_numpy()) ** (life - remaining.clip(0, life))
        maintenance = (table["maintenance_cost"].to_numpy() * growth).clip(max=1e18)
    else:
        breaks = _breaks_by_state(table, _model(break_rates), first_year, years, notes)
        maintenance = breaks * repair_costs(economics, table, notes)
    if network is not None:
        if breaks is None:
            raise InputError(
                "outage costs need expected breaks; give a forecast as the break rates"
            )
        per_break, in_cut_set = _consequences(table, network, economics, notes)
        outages = breaks * per_break
    costs = (table["replace_cost"].to_numpy(), table["rehab_cost"].to_numpy(), maintenance, outages)
    permitted = read_pins(pins, table.index, years, first_year)
    problem = Renewal(remaining, life, gain, *costs, permitted, discount)

    actions, values = problem.best_actions(np.zeros(years))
    if np.isinf(values).any():
        raise InfeasibleError(
            f"the pins leave no allowed plan for pipe {some(table.index[np.isinf(values)])}"
        )
    free = problem.follow(actions)
    peak = float(free.spending.sum(axis=1).max())
    budgets = (
        np.full(years, np.inf)
        if budget is None
        else read_budgets(budget, years, peak, first_year)[0]
    )
    solution = solve_within(problem, free, budgets, gap, time_limit)
    if solution.plans is None:
        raise explain_failure(problem, free, budgets, first_year, time_limit)

    best, calendar = solution.plans, pd.RangeIndex(first_year, first_year + years, name="year")
    age = life - remaining[0, 0, 0]
    if "installed" in table and table["installed"].notna().all():
        age = table["installed"].max() - table["installed"].to_numpy() + years
    money = np.where(np.isfinite(budgets), budgets, best.spending.sum() / years)
    rivals = {
        "plan": best,
        "replace the oldest first": policies.oldest_first(problem, age, money),
        "replace at end of life": policies.end_of_life(problem),
    }
    outcomes = {
        name: _by_year(plans, breaks, in_cut_set, calendar) for name, plans in rivals.items()
    }
    return RenewalPlan(
        total_cost=float(best.cost.sum()),
        lower_bound=solution.bound,
        plan=_plan_table(problem, best, table.index, calendar),
        spending=_spending_table(best, budgets, calendar),
        policies=pd.concat(outcomes, names=["policy"]),
        policy_costs={name: float(plans.cost.sum()) for name, plans in rivals.items()},
        assumptions=tuple(dict.fromkeys(notes)),
        settings=settings,
        _inputs=input_files(pipes, prices, pins, budget) + (network.inputs if network else ()),
    )


def _model(break_rates: object) -> BreakModel:
    if not isinstance(break_rates, BreakModel):
        raise InputError("a plan's break rates must be a forecast's model (break_model.json)")
    return break_rates


def _breaks_by_state(
    table: pd.DataFrame, model: BreakModel, first_year: int, years: int, notes: list[str]
) -> Floats:
    """Expected breaks a year, for every state."""
    known = model.pipes.reindex(table.index)
    if known["level"].isna().any():
        raise InputError(f"the forecast has no pipe {some(table.index[known['level'].isna()])}")
    if "length_m" not in table or table["length_m"].isna().any():
        raise InputError("the breaks in a replacement need every pipe's length_m")
    age = first_year + 0.5 - known["installed"].to_numpy()
    ages = -by_state(-age, np.full(len(age), -0.5), table["rehab_gain"].to_numpy(), years)
    new = (
        model.new_level_per_km
        * model.size_factor(known["diameter_mm"].to_numpy())
        * table["length_m"].to_numpy()
        / 1e3
    )
    notes += [
        *model.assumptions,
        "A replacement breaks like the newest fifth of the pipes, "
        "and rehabilitation takes its gain off a pipe's age.",
    ]
    return np.array([known["level"], new])[:, None, None] * age_factor(ages.clip(0), model.ageing)


def _consequences(
    table: pd.DataFrame, network: Network, economics: Economics, notes: list[str]
) -> tuple[Floats, Floats]:
    require_network(network)
    consequences = Consequences.of(network.model, network.layer.ends)
    at = pd.Index(network.model.pipe_ids).get_indexer(table.index)
    if (at < 0).all():
        raise InputError(f"none of the pipes is in {network.name}; do the ids match?")
    if (at < 0).any():
        notes.append(f"{(at < 0).sum():,} pipes are not in the network, and cause no outages.")
    notes += network.assumptions
    cuts = consequences.cut_set[consequences.pipe_segment]
    return outage_costs(economics, consequences, notes)[at] * (at >= 0), 1.0 * (
        cuts[at] & (at >= 0)
    )


def _by_year(
    plans: Plans, breaks: Floats | None, in_cut_set: Floats | None, calendar: pd.Index
) -> pd.DataFrame:
    table = pd.DataFrame({"spending": plans.spending.sum(axis=1)}, calendar)
    if breaks is not None:
        expected = breaks[plans.states][:-1] * (plans.actions == MAINTAIN)
        table["expected_breaks"] = expected.sum(axis=1)
        if in_cut_set is not None:
            table["outages_per_year"] = expected @ in_cut_set
            table["reliability"] = np.exp(-table["outages_per_year"])
    return table


def _plan_table(
    problem: Renewal, plans: Plans, pipes: pd.Index, calendar: pd.Index
) -> pd.DataFrame:
    columns = {
        "year": np.tile(calendar, len(pipes)),
        "action": np.array(ACTIONS)[plans.actions.T.ravel()],
        "cost": plans.spending.T.ravel(),
    }
    return pd.DataFrame(columns, pipes.repeat(problem.years))


def _spending_table(plans: Plans, budgets: Floats, calendar: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "budget": np.where(np.isfinite(budgets), budgets, np.nan),
            "spending": plans.spending.sum(axis=1),
        },
        calendar,
    )
    for code, action in enumerate(ACTIONS):
        table[action] = (plans.spending * (plans.actions == code)).sum(axis=1)
        table[f"{action}_count"] = (plans.actions == code).sum(axis=1)
    return table
