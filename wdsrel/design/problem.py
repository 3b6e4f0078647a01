"""A sizing problem as plain arrays, which is all that the search and its workers see."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wdsrel.arrays import Floats, Ints, Mask
from wdsrel.design.knapsack import Relaxation, relax
from wdsrel.hydraulics.limits import Rows
from wdsrel.hydraulics.model import Model


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose a column for each pipe: least total `value`, total `weight` within `capacity`.

    The tables have a row per pipe and a column per size, smallest first. For reliability the
    value is outages a year and the weight is cost. A *choice* is a column index for each pipe.
    `start` is today's design, or the nearest that is allowed.
    """

    model: Model
    duration_s: int
    rows: Rows
    diameter_m: Floats
    allowed: Mask
    value: Floats
    weight: Floats
    capacity: float
    start: Ints

    @cached_property
    def pipes(self) -> Ints:
        return np.arange(len(self.start))

    @cached_property
    def free(self) -> Ints:
        """The pipes that have a choice."""
        return np.flatnonzero(self.allowed.sum(axis=1) > 1)

    @cached_property
    def relaxation(self) -> Relaxation:
        return relax(self.value, self.weight, self.allowed, self.capacity)

    @cached_property
    def rung(self) -> Ints:
        """Each size's position among its pipe's allowed sizes."""
        return self.allowed.cumsum(axis=1) - 1

    def diameters(self, choice: Ints) -> Floats:
        return self.diameter_m[self.pipes, choice]

    def total_value(self, choice: Ints) -> float:
        return float(self.value[self.pipes, choice].sum())

    def total_weight(self, choice: Ints) -> float:
        return float(self.weight[self.pipes, choice].sum())

    def spare(self, choice: Ints) -> float:
        """The capacity left; negative when the choice is over it."""
        return self.capacity - self.total_weight(choice)

    def overspending(self, spare: float) -> float:
        """A violation on the scale of the limits: 1% over weighs as much as 10 m of pressure."""
        return max(-spare, 0.0) / (abs(self.capacity) or 1.0) * 100

    def nearest(self, diameter_m: Floats) -> Ints:
        return nearest_choice(self.diameter_m, self.allowed, diameter_m)


def nearest_choice(table_m: Floats, allowed: Mask, diameter_m: Floats) -> Ints:
    """The allowed choice closest to these diameters."""
    return np.where(allowed, np.abs(np.log(table_m / diameter_m[:, None])), np.inf).argmin(axis=1)
