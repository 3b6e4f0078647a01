"""The array types used throughout, and a grouped sum."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def sum_by(group: Ints, weights: Floats | Ints | Mask, groups: int = 0) -> Floats:
    """The total weight in each group, numbered from 0."""
    return np.bincount(group, weights, groups).astype(float, copy=False)
