"""One prediction over all of a problem's loading cases, for moves of pipes or of groups."""

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Trial
from wdsrel.hydraulics.response import Response
from wdsrel.hydraulics.sensitivity import Equations

# Neighbouring pressures say much the same, so they get few of the rows that are asked for.
_PRESSURE_ONE_IN = 3


class Prediction:
    """Rows are numbered as in a trial's margins: each check in turn, then the predicted limits."""

    def __init__(self, problem: Problem, equations: Equations, trial: Trial) -> None:
        self._problem, states = problem, problem.pipe_states(trial.choice)
        self._starts = problem.row_starts
        margins = np.split(trial.margin, self._starts[1:])
        self._parts = [
            Response(equations, rows, run, states, margin)
            for rows, run, margin in zip(trial.rows, trial.runs, margins, strict=False)
        ]
        self._predicted, self._sizes = trial.predicted, trial.choice[problem.leader]
        self._move_of: Ints | None = None
        self.price = np.full(len(trial.margin), np.inf)
        self._is_pressure = np.pad(problem.is_pressure, (0, len(margins[-1])))
        if self._predicted is not None:
            self.price[self._starts[-1] :] = self._predicted.price

    def consider(self, pipes: Ints, sizes: Ints) -> None:
        """Set the moves that `effects` and `change` speak of. A group moves with its leader."""
        table = self._problem.states
        if self._problem.grouped:
            move_of, pipes = self._problem.members[pipes].nonzero()
            self._move_of, sizes = move_of, sizes[move_of]
        for part in self._parts:
            part.consider(pipes, table[pipes, sizes])
        if self._predicted is not None:
            self._figure_changes = self._predicted.moves(self._sizes, pipes, sizes)

    def effects(self, rows: Ints) -> Floats:
        """The change in each of these rows' margins (down) from each move (across)."""
        owner = np.searchsorted(self._starts, rows, "right") - 1
        blocks = [
            self._own_effects(k, rows[owner == k] - self._starts[k]) for k in np.unique(owner)
        ]
        effect = np.vstack(blocks)[np.argsort(np.argsort(owner, kind="stable"))]
        if self._move_of is None:
            return effect
        return np.add.reduceat(effect, np.flatnonzero(np.diff(self._move_of, prepend=-1)), axis=1)

    def change(self, amounts: Floats) -> Floats:
        """The change in every row's margin when each move is made by its amount, 0 to 1."""
        amounts = amounts if self._move_of is None else amounts[self._move_of]
        change = np.zeros(len(self.price))
        for start, part in zip(self._starts, self._parts, strict=False):
            own = part.change(amounts)
            change[start : start + len(own)] = own
        if self._predicted is not None:
            change[self._starts[-1] :] = self._predicted.slopes @ (self._figure_changes @ amounts)
        return change

    def worst_rows(self, rows: Ints, margin: Floats, most: int) -> Ints:
        """The worst of these rows: a few pressures, and up to twice `most` of the others."""
        rows = rows[np.argsort(margin, kind="stable")]
        heads = self._is_pressure[rows]
        return np.concatenate([rows[heads][: most // _PRESSURE_ONE_IN], rows[~heads][: 2 * most]])

    def _own_effects(self, part: int, rows: Ints) -> Floats:
        if self._predicted is not None and part == len(self._starts) - 1:
            return (self._predicted.slopes[rows] @ self._figure_changes).toarray()
        return self._parts[part].effects(rows)
