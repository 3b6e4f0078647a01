"""A forest of sewers and its random variables, ordered so that each catchment is contiguous."""

from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.sewer.variables import Variable

# The rational formula: mm/h times km2, divided by this, is m3/s.
RATIONAL_DIVISOR = 3.6


@dataclass(frozen=True, eq=False)
class Tree:
    """Pipe j is followed by the `size[j] - 1` pipes upstream of it. An outlet's `downstream` is -1.

    Its load is rain x E / 3.6, where E = load_factor x c x area + k x (the E of the pipes that
    enter). Its capacity is capacity_factor x conveyance / n.
    """

    downstream: Ints
    size: Ints
    area_km2: Floats
    rain: Variable
    n: Variable
    capacity_factor: Variable
    c: Variable
    k: Variable
    load_factor: Variable

    def gather(self, own: Floats, k: Floats) -> Floats:
        """E, from each pipe's own runoff. Rows are pipes; columns may be samples."""
        total = np.zeros_like(own)
        for pipe, below in reversed(list(enumerate(self.downstream.tolist()))):
            total[pipe] = own[pipe] + k[pipe] * total[pipe]
            if below >= 0:
                total[below] += total[pipe]
        return total

    def mean_runoff_km2(self) -> Floats:
        return self.gather(self.load_factor.mean * self.c.mean * self.area_km2, self.k.mean)


def catchment_order(downstream: Ints) -> tuple[Ints, Ints, Ints]:
    """The preorder of a forest, with `downstream` and the catchment sizes in that order."""
    entering: list[list[int]] = [[] for _ in range(len(downstream) + 1)]
    for pipe, below in enumerate(downstream.tolist()):
        entering[below].append(pipe)
    order = []
    stack = entering[-1][::-1]
    while stack:
        order.append(stack.pop())
        stack += entering[order[-1]][::-1]
    place = np.append(np.argsort(order), -1)
    below = place[downstream[order]]
    size = np.ones(len(order) + 1, dtype=int)
    for pipe in reversed(range(len(order))):
        size[below[pipe]] += size[pipe]
    return np.array(order), below, size[:-1]
