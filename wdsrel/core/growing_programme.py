"""A linear programme that gains rows between solutions, each of which starts from the last."""

import math
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.highs import accepted, run_soundly


class GrowingProgramme:
    """It is minimised. Once HiGHS refuses any part, it has no solution and no bound."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        # By default HiGHS drops factors under 1e-9, which could make a row stricter.
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        self._complete = True

    def add_variables(self, cost: Floats, low: Floats | float, high: Floats | float) -> Ints:
        highs, count = self._highs, len(cost)
        added = np.arange(highs.getNumCol(), highs.getNumCol() + count, dtype=np.int32)
        self._complete &= accepted(
            highs.addVars(count, np.full(count, low, float), np.full(count, high, float)),
            highs.changeColsCost(count, added, cost),
        )
        return added

    def add_rows(
        self, terms: Sequence[sparse.coo_array], low: Floats | float, high: Floats | float
    ) -> None:
        """Each row is the sum of the `terms`, by row and variable."""
        count = max(*(own.shape[0] for own in terms), np.size(low) if np.ndim(low) else 0)
        data, row, col = (
            np.concatenate([getattr(t, k) for t in terms]) for k in ("data", "row", "col")
        )
        rows = sparse.csr_array((data, (row, col)), (count, self._highs.getNumCol()))
        starts, indices = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        bounds = np.full(count, low, float), np.full(count, high, float)
        self._complete &= bool(np.isfinite(rows.data).all()) and accepted(
            self._highs.addRows(count, *bounds, rows.nnz, starts, indices, rows.data)
        )

    def solve(self, seconds: float) -> tuple[float, Floats] | None:
        """The least value, and the variables. None unless the optimum is found in time."""
        highs = self._highs
        if not self._run(seconds) or highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return highs.getInfo().objective_function_value, np.array(highs.getSolution().col_value)

    def branch(self, whole: Ints, seconds: float) -> float:
        """A bound under every solution in which these variables are whole numbers."""
        self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        self._highs.setOptionValue("mip_heuristic_effort", 0.0)
        for heuristic in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
            self._highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        self._highs.clearSolver()
        return self._highs.getInfo().mip_dual_bound if self._run(seconds, 0.0) else -math.inf

    def _run(self, seconds: float, spent_s: float | None = None) -> bool:
        if seconds <= 0 or not self._complete:
            return False
        # For a linear programme, HiGHS counts the time of all its runs.
        spent_s = self._highs.getRunTime() if spent_s is None else spent_s
        self._highs.setOptionValue("time_limit", float(spent_s + seconds))
        return run_soundly(self._highs)
