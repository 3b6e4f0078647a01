"""Limits that a search predicts instead of simulating: sums over the pipes' sizes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PredictedLimits:
    """Each margin is its `offset`, plus its `slopes` times a figure for each pipe and size.

    `figures` has one table for each kind of figure, such as resistance or breaks, and `slopes` has
    a column for each pipe in each table. A margin with a finite `price` may be negative, and each
    unit of that adds the price to the objective.
    """

    offset: Floats
    slopes: sparse.csr_array
    figures: Floats
    price: Floats

    def __len__(self) -> int:
        return len(self.offset)

    def margins(self, sizes: Ints) -> Floats:
        """`sizes` has each pipe's column."""
        return self.offset + self.slopes @ self.figures[:, np.arange(len(sizes)), sizes].ravel()

    def moves(self, sizes: Ints, pipes: Ints, new_sizes: Ints) -> sparse.csc_array:
        """The change in each figure (down) from each move (across)."""
        kinds, count, _ = self.figures.shape
        change = self.figures[:, pipes, new_sizes] - self.figures[:, pipes, sizes[pipes]]
        rows = (pipes + count * np.arange(kinds)[:, None]).ravel()
        columns = np.tile(np.arange(len(pipes)), kinds)
        return sparse.csc_array((change.ravel(), (rows, columns)), (kinds * count, len(pipes)))
