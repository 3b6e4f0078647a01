"""Choose a set of moves by a small integer programme over their predicted effects.

A limit enters only once a solution is predicted to miss it, so the programme stays small. The work
is capped by counts rather than by the clock, so that a seeded run repeats.
"""

import time
from dataclasses import dataclass

import highspy
import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.highs import accepted, run_soundly
from wdsrel.design.search.prediction import Prediction

# HiGHS's rounding: in the amount of a whole move, and in the shortfall on the limits.
_WHOLE, _SAME_SHORTFALL = 1e-6, 1e-7
# Raising any of these gives better moves from each simulation, but takes longer to choose them.
_MOST_ROWS, _FIRST_ROWS = 400, 12
_MOST_ROUNDS, _BRANCHING_ROUNDS = 12, 3
_MOST_DIVES = 30
_CORE_MOVES = 60
# With more moves than this, each solve is slow and the error of the prediction outweighs rounding.
_MANY_MOVES, _ROUNDS_FOR_MANY = 2000, 4
# A dive fixes one in so many split moves at once: fewer solves, against more turning back.
_FIX_ONE_IN = 8
# Noise on the order of fixing, so that tasks with one start reach different designs.
_ORDER_NOISE = 0.3
# Thousands of these are solved, so HiGHS's slower aids cost more than they find.
_BRANCHING: dict[str, str | float] = {
    "presolve": "on",
    "mip_max_nodes": 30,
    "mip_rel_gap": 1e-3,
    "mip_abs_gap": 1e-5,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class Tuning:
    """How a programme weighs its rows, and rounds its moves.

    Attributes
    ----------
    negligible
        Effects under this share of a row's largest are left out, which keeps the matrix sparse.
    penalty
        The cost of missing a limit by its largest single effect, where the costliest move costs 1.
    overspending
        How many times more it costs to miss the budget.
    large_first
        Whether to round the moves of long, wide pipes first, so that the rest can adapt to them.
    """

    negligible: float = 1e-5
    penalty: float = 1e3
    overspending: float = 1.0
    large_first: bool = False


_FOR_WINDOWS = Tuning()
# A move is large if it costs this many times the mean move.
_LARGE_MOVE = 4


class MoveProgramme:
    """Minimise `cost` over moves, one at most for each pipe; `pipes` is sorted.

    `slack` is the margin that each of the prediction's rows may lose, and `spare` is the most that
    `weight` may add.
    """

    def __init__(
        self,
        prediction: Prediction,
        pipes: Ints,
        cost: Floats,
        weight: Floats,
        spare: float,
        slack: Floats,
        deadline: float,
        tuning: Tuning = _FOR_WINDOWS,
    ) -> None:
        self._tuning, self._size = tuning, np.abs(weight)
        self._prediction, self._slack, self._deadline = prediction, slack, deadline
        self._count = count = len(pipes)
        self._moves = np.arange(count, dtype=np.int32)
        self._included = np.zeros(len(slack), dtype=bool)
        self._complete = True
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.01))
        highs.addVars(count, np.zeros(count), np.ones(count))
        self._cost_unit = float(np.abs(cost).max()) or 1.0
        self._binding = np.empty(0)  # by row: the weight of its shortfall; 0 if it has a price
        highs.changeColsCost(count, self._moves, cost.astype(float) / self._cost_unit)
        starts = np.flatnonzero(np.diff(pipes, prepend=-1)).astype(np.int32)
        ones = np.ones(len(starts))
        highs.addRows(len(starts), 0 * ones, ones, count, starts, self._moves, np.ones(count))
        if np.isfinite(spare) and weight.any():
            self._add_rows(
                -weight[None], np.array([spare]), np.array([np.inf]), 0, tuning.overspending
            )

    def solve(self, rng: np.random.Generator, *, branch: bool) -> Mask:
        """Round the relaxation: by branch and bound on its doubtful core, or faster by diving."""
        rounds = _ROUNDS_FOR_MANY if self._count > _MANY_MOVES else _MOST_ROUNDS
        amounts, shortfall = self._solve_within_limits(rounds)
        split = _split(amounts)
        if self._count > _MANY_MOVES:
            return amounts > 0.5 + _WHOLE
        if branch and 0 < split.size <= _CORE_MOVES // 2:
            doubt = np.abs(self._highs.getSolution().col_dual[: self._count])
            doubt[split] = -1
            settled = np.argsort(doubt, kind="stable")[_CORE_MOVES:]
            self._bound(settled, amounts[settled].round())
            self._highs.changeColsIntegrality(self._count, self._moves, np.ones(self._count, "u1"))
            for option, setting in _BRANCHING.items():
                self._highs.setOptionValue(option, setting)
            return self._solve_within_limits(most_rounds=_BRANCHING_ROUNDS)[0] > 0.5
        return self._dive(amounts, shortfall, rng) > 0.5 + _WHOLE

    def _dive(self, amounts: Floats, shortfall: float, rng: np.random.Generator) -> Floats:
        """Fix the most decided moves and solve again, turning back once if that breaks a limit."""
        for dive in range(3 * _MOST_DIVES):
            split = _split(amounts)
            if not split.size or time.monotonic() > self._deadline:
                break
            if dive >= _MOST_DIVES:
                self._bound(np.flatnonzero(amounts <= _WHOLE), 0.0)
            decided = np.abs(amounts[split] - 0.5) + rng.uniform(0, _ORDER_NOISE, split.size)
            batch = split[np.argsort(-decided)[: 1 + split.size // _FIX_ONE_IN]]
            largest = split[self._size[split].argmax()]
            if self._tuning.large_first and self._size[largest] > _LARGE_MOVE * self._size.mean():
                batch = np.array([largest])
            rounded = (amounts[batch] > 0.5 + _WHOLE).astype(float)
            self._bound(batch, rounded)
            amounts, reached = self._solve_within_limits(lazily=True)
            if reached > shortfall + _SAME_SHORTFALL:
                self._bound(batch, 0.0, 1.0)
                attempts = []
                for amount in (rounded[0], 1 - rounded[0]) if len(batch) > 1 else (1 - rounded[0],):
                    self._bound(batch[:1], amount)
                    attempts.append((*self._solve_within_limits(lazily=True), amount))
                    if attempts[-1][1] <= shortfall + _SAME_SHORTFALL:
                        break
                if len(batch) == 1:
                    attempts.append((amounts, reached, rounded[0]))
                amounts, reached, amount = min(attempts, key=lambda attempt: attempt[1])
                self._bound(batch[:1], amount)
            shortfall = reached
        return amounts

    def _solve_within_limits(
        self, most_rounds: int = _MOST_ROUNDS, *, lazily: bool = False
    ) -> tuple[Floats, float]:
        """Each move's amount, and the shortfall on the limits that remains.

        If HiGHS fails, no move is made.
        `lazily` looks for further missed limits only once the solution is whole.
        """
        for _ in range(most_rounds):
            sound = self._complete and run_soundly(self._highs)
            found = self._highs.getSolution()
            if not sound or not found.value_valid:
                return np.zeros(self._count), np.inf
            solution = np.array(found.col_value)
            amounts, included = solution[: self._count], int(self._included.sum())
            if lazily and _split(amounts).size:
                break
            left = np.where(self._included, np.inf, self._slack + self._prediction.change(amounts))
            missed: Ints = np.flatnonzero(left < 0)
            if not missed.size or included > _MOST_ROWS:
                break
            missed = self._prediction.worst_rows(missed, left[missed], _FIRST_ROWS + included // 2)
            self._included[missed] = True
            effects, price = self._prediction.effects(missed), self._prediction.price[missed]
            self._add_rows(effects, self._slack[missed], price, self._tuning.negligible)
        shortfall = solution[self._count :]
        return amounts, float((shortfall * self._binding[: len(shortfall)]).sum())

    def _add_rows(
        self, effect: Floats, slack: Floats, price: Floats, negligible: float, weight: float = 1.0
    ) -> None:
        """Require slack + effect @ moves >= 0, or pay for the shortfall: its `price`, if finite."""
        highs, count, first = self._highs, len(slack), self._highs.getNumRow()
        scale = np.abs(effect).max(axis=1).clip(1e-9)
        effect, lowest = effect / scale[:, None], (-slack / scale).clip(-1e6, 1e6)
        rows, columns = np.nonzero(np.abs(effect) > negligible)
        starts = np.searchsorted(rows, np.arange(count)).astype(np.int32)
        ones, unbounded = np.ones(count), np.full(count, highspy.kHighsInf)
        values = effect[rows, columns]
        each, columns = np.arange(count, dtype=np.int32), columns.astype(np.int32)
        penalty = np.where(
            np.isinf(price), weight * self._tuning.penalty, price * scale / self._cost_unit
        )
        self._binding = np.append(self._binding, weight * np.isinf(price))
        self._complete &= accepted(
            highs.addRows(count, lowest, unbounded, len(rows), starts, columns, values),
            highs.addCols(count, penalty, 0 * ones, unbounded, count, each, first + each, ones),
        )

    def _bound(self, moves: Ints, low: Floats | float, high: float | None = None) -> None:
        lows = np.full(len(moves), low, dtype=float)
        highs = lows if high is None else np.full(len(moves), high)
        self._highs.changeColsBounds(len(moves), moves.astype(np.int32), lows, highs)


def _split(amounts: Floats) -> Ints:
    return np.flatnonzero((amounts > _WHOLE) & (amounts < 1 - _WHOLE))
