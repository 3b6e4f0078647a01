"""One linear or 0-1 programme, solved by HiGHS."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Answer:
    """`values` is None if no solution was found. `bound` is infinite if none exists."""

    values: Floats | None
    bound: float


def solve_programme(
    cost: Floats,
    matrix: sparse.sparray,
    lower: Floats,
    upper: Floats,
    *,
    whole: bool,
    seconds: float = math.inf,
    gap: float = 0.0,
    offset: float = 0.0,
    target: float = -math.inf,
    start: Floats | None = None,
) -> Answer:
    """Minimise cost . x + offset with lower <= matrix x <= upper and each x from 0 to 1.

    A 0-1 programme stops at the relative `gap`, or on reaching `target`.
    """
    count, rows = len(cost), sparse.csr_array(matrix)
    if not count:
        fits = (lower <= 0).all() and (upper >= -1e-12).all()
        return Answer(np.empty(0), offset) if fits else Answer(None, math.inf)
    highs: Any = highspy.Highs()
    columns = np.arange(count, dtype=np.int32)
    options: dict[str, float] = {"output_flag": False, "time_limit": float(seconds)}
    if whole:
        options |= {
            "mip_rel_gap": min(gap, 1e9),
            "mip_abs_gap": 1e-9,
            "mip_feasibility_tolerance": 1e-9,
        }
        options["objective_target"] = min(target, 1e15)
    for option, setting in options.items():
        highs.setOptionValue(option, setting)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, columns, cost)
    highs.changeObjectiveOffset(offset)
    starts, indices = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    highs.addRows(len(lower), lower, upper, rows.nnz, starts, indices, rows.data)
    if whole:
        highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
    if start is not None:
        highs.setSolution(count, columns, start)
    highs.run()
    info = highs.getInfo()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return Answer(None, math.inf)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    return Answer(values, info.mip_dual_bound if whole else -math.inf)
