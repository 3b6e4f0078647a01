"""Sizes that hydraulics rule out for certain, which tightens the bound and spares the search."""

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.hydraulics.limits import Kind, Rows, area
from wdsrel.hydraulics.simulator import Run

# A size is ruled out only if it misses by far more than EPANET's error in a branch's flow.
_DOUBT = 1e-3


def possible_sizes(rows: Rows, today: Run, diameter_m: Floats) -> Mask:
    """False where a branch pipe's fixed flow would miss its velocity limits at that size."""
    possible = np.ones(diameter_m.shape, dtype=bool)
    if not today.converged:
        return possible
    fixed = rows.model.has_fixed_flow
    speed = np.abs(today.flow_m3s[:, : len(fixed)]).max(axis=0)[:, None] / area(diameter_m)
    for kind, sense in ((Kind.MAX_VELOCITY, -1), (Kind.MIN_VELOCITY, 1)):
        pipes, limit = rows.element[rows.kind == kind], rows.limit[rows.kind == kind, None]
        possible[pipes] &= (sense * (speed[pipes] - limit) >= -_DOUBT * limit) | ~fixed[pipes, None]
    return possible
