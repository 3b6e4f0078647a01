"""Crossover, mutation and windows that follow the network's layout."""

from random import Random

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from wdsrel.core.arrays import Ints, Mask
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.search.local_search import ANY_REACH, LARGEST_WINDOW

# Each of these is drawn at random from a range or a list, as no one value suits every network.
# Small changes mostly succeed and gain little; large ones mostly fail, but escape a local best.
_SMALLEST_WINDOW = 20
_NEIGHBOUR_SHARES = (1, 1, 0.67, 0.67, 0.1)
_SWAPPED_SHARE = (0.1, 0.6)
_DISTRICT_PIPES = (4, 12, 40)
_WIDENING_STEPS = (0, 1, 2, ANY_REACH)
_FURTHER_HELD_PIPES = (0, 0, 1, 2)
# A held pipe takes its smallest size at this chance, which is what turns the flow most.
_CHOKE_CHANCE = 0.6


class Districts:
    """Which free pipes lie near which."""

    def __init__(self, problem: Problem, generator: Random) -> None:
        self.problem = problem
        self._random = generator
        self.free = np.isin(np.arange(len(problem.model.link_ids)), problem.free)

    def around(self, pipe: int, count: int, available: Mask | None = None) -> Ints:
        order = breadth_first_order(self.problem.adjacent, pipe, return_predecessors=False)
        return order[(self.free if available is None else available)[order]][:count]

    def window(self, focus: Ints, available: Mask) -> Ints:
        """Neighbours, which can trade head, and pipes from anywhere, which can trade money."""
        size = round(
            _SMALLEST_WINDOW * (LARGEST_WINDOW / _SMALLEST_WINDOW) ** self._random.random()
        )
        centres = focus[available[focus]]
        centre = int(self._random.choice(centres if centres.size else focus))
        near = self.around(centre, round(size * self._random.choice(_NEIGHBOUR_SHARES)), available)
        others = np.flatnonzero(available).tolist()
        return np.union1d(
            near, self._random.sample(others, min(size - len(near), len(others)))
        ).astype(int)

    def swap_district(self, first: list[int], second: list[int]) -> tuple[list[int], list[int]]:
        """Exchange a connected district, so that pipes sized for each other stay together."""
        free = self.problem.free
        differing = [pipe for pipe in free.tolist() if first[pipe] != second[pipe]]
        if differing:
            count = max(1, round(len(free) * self._random.uniform(*_SWAPPED_SHARE)))
            for pipe in self.around(self._random.choice(differing), count).tolist():
                first[pipe], second[pipe] = second[pipe], first[pipe]
        return first, second

    def reroute(self, genes: list[int], looped: list[int]) -> tuple[int, ...]:
        """Send water another way: widen a district, and choke or open a pipe or two in it.

        Returns those pipes, which must be held while the rest adapts to them.
        """
        problem = self.problem
        centre = self._random.choice(looped or problem.free.tolist())
        district = self.around(centre, self._random.choice(_DISTRICT_PIPES)).tolist()
        steps = self._random.choice(_WIDENING_STEPS)
        for pipe in district:
            sizes = np.flatnonzero(problem.allowed[pipe]).tolist()
            genes[pipe] = int(
                sizes[min(problem.size_rank[pipe, genes[pipe]] + steps, len(sizes) - 1)]
            )
        others = sorted(set(district) & set(looped))
        held = {
            centre,
            *self._random.sample(
                others, min(len(others), self._random.choice(_FURTHER_HELD_PIPES))
            ),
        }
        for pipe in sorted(held):
            sizes = np.flatnonzero(problem.allowed[pipe]).tolist()
            genes[pipe] = (
                sizes[0] if self._random.random() < _CHOKE_CHANCE else self._random.choice(sizes)
            )
        return tuple(sorted(held))
