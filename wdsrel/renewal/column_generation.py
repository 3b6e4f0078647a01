"""Plan under budgets by putting a price on each year's money (column generation).

At any prices the pipes are independent, and the sum of their shortest paths, less the value of the
budgets, is a proven lower bound. The master programme mixes plans for blocks of pipes to find the
best prices. An integer programme over the plans that are nearly best at those prices then fits
the budgets exactly.
"""

import math
import time
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.highs import solve_programme
from wdsrel.renewal.problem import Plans, Renewal

_BLOCKS = 100
_MOST_ROUNDS, _MOST_DIVES = 400, 6
# The price of overspending, far above what a year's money is worth in any plan that fits.
_OVERSPENDING = 1e4


@dataclass(frozen=True, eq=False)
class Prices:
    """`mixed` holds the actions, by pipe, that the relaxation's solution uses."""

    bound: float
    prices: Floats
    mixed: list[tuple[Ints, Ints]]


class Master:
    """Spending may exceed the budgets by one common amount, at a cost."""

    def __init__(self, problem: Renewal, budgets: Floats, unit: float) -> None:
        self.problem, self.unit = problem, unit
        self.budgets = np.where(np.isfinite(budgets), budgets, 0)
        blocks = min(_BLOCKS, problem.count)
        # Pipes that fall due together share a block, which sharpens its plans.
        self._block = (
            np.argsort(np.argsort(problem.remaining[0, 0, 0], kind="stable"))
            * blocks
            // problem.count
        )
        self._sum = sparse.csr_array(
            (np.ones(problem.count), (np.arange(problem.count), self._block))
        )
        self._rounds: list[Ints] = []
        self._costs: list[float] = []
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("simplex_strategy", 4)  # primal: new columns keep it feasible
        low = np.concatenate([np.full(problem.years, -np.inf), np.ones(blocks)])
        high = np.concatenate([budgets / unit, np.ones(blocks)], dtype=float)
        highs.addRows(
            len(low), low, high, 0, np.zeros(len(low), "i4"), np.empty(0, "i4"), np.empty(0)
        )
        years = np.arange(problem.years, dtype=np.int32)
        highs.addCol(1.0, 0, np.inf, problem.years, years, -np.ones(problem.years))

    def add(self, plans: Plans, care: float) -> None:
        count, years = self._sum.shape[1], self.problem.years
        costs = plans.cost @ self._sum / self.unit
        values = np.column_stack([(plans.spending @ self._sum).T / self.unit, np.ones(count)])
        rows = np.column_stack([np.tile(np.arange(years), (count, 1)), years + np.arange(count)])
        starts = np.arange(count, dtype=np.int32) * (years + 1)
        self._highs.addCols(
            count,
            care * costs,
            np.zeros(count),
            np.full(count, np.inf),
            values.size,
            starts,
            rows.ravel().astype(np.int32),
            values.ravel(),
        )
        self._rounds.append(plans.actions)
        self._costs += costs.tolist()

    def least_overspending(self, deadline: float) -> float:
        """A proven floor under the worst year's overspending; above 0, no plan fits."""
        return self._converge(0.0, 2e-3, deadline, 0.0).bound

    def best_prices(self, gap: float, deadline: float) -> Prices:
        costs = np.array([_OVERSPENDING, *self._costs])
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        return self._converge(1.0, gap, deadline, math.inf)

    def _converge(self, care: float, gap: float, deadline: float, enough: float) -> Prices:
        problem, years = self.problem, self.problem.years
        bound, centre = (-math.inf if care else 0.0), np.zeros(years)
        steady, last = 0.0, math.inf
        for _ in range(_MOST_ROUNDS):
            self._highs.run()
            solution, mix = self._highs.getSolution(), self._highs.getObjectiveValue() * self.unit
            closed = mix - bound <= gap * abs(mix) + 1e-9 * self.unit
            if (
                closed
                or bound > enough + 1e-9 * self.unit
                or (time.monotonic() > deadline and bound > -math.inf)
            ):
                break
            # Raw duals swing wildly, so prices move only part of the way from the best so far.
            duals = (-np.array(solution.row_dual[:years])).clip(0)
            steady = 0.6 * steady if mix >= last else 0.7 * (bound > (-math.inf if care else 0))
            prices, last = steady * centre + (1 - steady) * duals, mix
            actions, values = problem.best_actions(prices, care)
            if (reached := values.sum() - prices @ self.budgets) > bound:
                bound, centre = reached, prices
            self.add(problem.follow(actions), care)
        used = np.flatnonzero(np.array(solution.col_value[1:]) > 1e-9)
        members = [np.flatnonzero(self._block == block) for block in used % self._sum.shape[1]]
        rounds = used // self._sum.shape[1]
        return Prices(
            bound,
            centre,
            [(p, self._rounds[r][:, p]) for p, r in zip(members, rounds, strict=True)],
        )


def fit_budgets(
    problem: Renewal, budgets: Floats, prices: Prices, unit: float, gap: float, deadline: float
) -> Ints | None:
    """Whole plans that keep every budget, from among those that are best at nearby prices."""
    rng, everyone = np.random.default_rng(0), np.arange(problem.count)
    offers, best, best_cost = list(prices.mixed), None, math.inf
    scale = problem.weights[:-1] + prices.prices
    for spread, core in ((0.003, 1000), (0.02, 2500), (0.1, 5000), (0.4, 10_000)):
        for _ in range(8 if problem.count > 1000 else 24):
            nearby = prices.prices + scale * np.expm1(spread * rng.normal(size=problem.years))
            offers.append((everyone, problem.best_actions(nearby)[0]))
        plans = _distinct(problem, offers)
        offers = [(plans.states[3], plans.actions)]
        left = deadline - time.monotonic()
        found = _choose(plans, budgets, prices, unit, core, gap, max(left / 2, 1.0))
        if found is not None and plans.cost[found].sum() < best_cost:
            best, best_cost = plans.actions[:, found], plans.cost[found].sum()
        close = best is not None and best_cost - prices.bound <= gap * abs(best_cost)
        if close or time.monotonic() > deadline:
            break
    return best


def _distinct(problem: Renewal, offers: list[tuple[Ints, Ints]]) -> Plans:
    pipes, actions = np.concatenate([p for p, _ in offers]), np.hstack([a for _, a in offers])
    keys = np.hstack([pipes.astype(">u4")[:, None].view(np.int8), actions.T])
    first = np.unique(np.ascontiguousarray(keys).view(f"V{keys.shape[1]}"), return_index=True)[1]
    return problem.follow(actions[:, first], pipes[first])


def _choose(
    plans: Plans,
    budgets: Floats,
    prices: Prices,
    unit: float,
    core: int,
    gap: float,
    seconds: float,
) -> Ints | None:
    """Solve the relaxation over these plans, then branch on those that it finds nearly best."""
    pipes, limited = plans.states[3], np.isfinite(budgets)

    def solve(offered: Ints, whole: bool) -> tuple[Ints, Floats | None]:
        """Each pipe's first offered plan is its default, and the variables are switches from it."""
        starts = np.flatnonzero(np.diff(pipes[offered], prepend=-1))
        default, others = offered[starts], np.delete(offered, starts)
        instead, row = default[pipes[others]], np.unique(pipes[others], return_inverse=True)[1]
        change = (plans.spending[:, others] - plans.spending[:, instead])[limited] / unit
        once = sparse.csr_array(
            (np.ones(len(row)), (row, np.arange(len(row)))), (len(set(row)), len(row))
        )
        room = (budgets - plans.spending[:, default].sum(axis=1))[limited] / unit
        upper = np.concatenate([room, np.ones(once.shape[0])])
        answer = solve_programme(
            (plans.cost[others] - plans.cost[instead]) / unit,
            sparse.vstack([sparse.csr_array(change), once]),
            np.full(len(upper), -np.inf),
            upper,
            whole=whole,
            seconds=seconds,
            offset=plans.cost[default].sum() / unit,
            gap=gap / 10,
            target=(prices.bound + 0.9 * gap * abs(prices.bound)) / unit,
        )
        if answer.values is None:
            return default, None
        amounts = np.zeros(len(pipes))
        amounts[others] = answer.values
        amounts[default] = 1 - np.bincount(pipes[others], answer.values, len(default))
        return default, amounts

    priced = plans.cost + prices.prices @ plans.spending
    order = np.lexsort((priced, pipes))
    default, amounts = solve(order, whole=False)
    if amounts is None:
        return None
    moved = np.abs(plans.spending - plans.spending[:, default[pipes]]).sum(axis=0)
    regret = (priced - priced[default[pipes]]) / moved.clip(1e-12 * unit)
    kept = np.union1d(
        np.flatnonzero(amounts > 1e-9), np.argsort(regret, kind="stable")[: len(default) + core]
    )
    # Rounding a trunk main moves more money than the nearly best plans can make up, so the
    # relaxation is solved again with it fixed, and what that uses is kept too.
    for _ in range(_MOST_DIVES):
        split = np.flatnonzero((amounts > 1e-6) & (amounts < 1 - 1e-6))
        if not split.size or moved[split].max() < 0.1 * budgets.min() or len(kept) == len(pipes):
            break
        options = split[pipes[split] == pipes[split[moved[split].argmax()]]]
        for option in options[np.argsort(-amounts[options], kind="stable")]:
            narrowed = order[(pipes[order] != pipes[option]) | (order == option)]
            if (again := solve(narrowed, whole=False)[1]) is not None:
                order, amounts, kept = (
                    narrowed,
                    again,
                    np.union1d(kept, np.flatnonzero(again > 1e-9)),
                )
                break
        else:
            break
    _, amounts = solve(kept[np.lexsort((-amounts[kept], pipes[kept]))], whole=True)
    if amounts is None:
        return None
    chosen = np.flatnonzero(amounts > 0.5)
    return chosen if within(plans.spending[:, chosen], budgets) else None


def within(spending: Floats, budgets: Floats) -> bool:
    """Allows for the rounding of a sum, and nothing more."""
    return bool((spending.sum(axis=1) <= budgets * (1 + 1e-12)).all())
