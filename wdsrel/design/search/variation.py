"""Crossover, mutation and windows that follow the network's layout. They draw on `random`."""

import random

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from wdsrel.core.arrays import Ints, Mask
from wdsrel.design.problem.arrays import Problem


class Layout:
    """Which free pipes lie near which."""

    def __init__(self, problem: Problem) -> None:
        self.problem, model = problem, problem.model
        links = np.arange(len(model.link_ids))
        ends = (np.tile(links, 2), np.concatenate([model.start, model.end]))
        touches = sparse.csr_array((np.ones(2 * len(links)), ends))
        self._adjacent = (touches @ touches.T).tocsr()
        self.free = np.isin(links, problem.free)

    def around(self, pipe: int, count: int, available: Mask | None = None) -> Ints:
        order = breadth_first_order(self._adjacent, pipe, return_predecessors=False)
        return order[(self.free if available is None else available)[order]][:count]

    def window(self, focus: Ints, available: Mask) -> Ints:
        """Neighbours, which can trade head, and pipes from anywhere, which can trade money."""
        size = round(12 * (200 / 12) ** random.random())
        centres = focus[available[focus]]
        centre = int(random.choice(centres if centres.size else focus))
        near = self.around(centre, round(size * random.choice([1, 1, 0.67, 0.67, 0.1])), available)
        others = np.flatnonzero(available).tolist()
        return np.union1d(near, random.sample(others, min(size - len(near), len(others)))).astype(
            int
        )

    def swap_district(self, first: list[int], second: list[int]) -> tuple[list[int], list[int]]:
        """Exchange a connected district, so that pipes sized for each other stay together."""
        free = self.problem.free
        differing = [pipe for pipe in free.tolist() if first[pipe] != second[pipe]]
        if differing:
            count = max(1, round(len(free) * random.uniform(0.1, 0.6)))
            for pipe in self.around(random.choice(differing), count).tolist():
                first[pipe], second[pipe] = second[pipe], first[pipe]
        return first, second

    def reroute(self, genes: list[int], looped: list[int]) -> tuple[int, ...]:
        """Send water another way: widen a district, and choke or open a pipe or two in it.

        Returns those pipes, which must be held while the rest adapts to them.
        """
        problem = self.problem
        centre = random.choice(looped or problem.free.tolist())
        district = self.around(centre, random.choice([4, 12, 40])).tolist()
        steps = random.choice([0, 1, 2, 99])
        for pipe in district:
            sizes = np.flatnonzero(problem.allowed[pipe]).tolist()
            genes[pipe] = int(
                sizes[min(problem.size_rank[pipe, genes[pipe]] + steps, len(sizes) - 1)]
            )
        others = sorted(set(district) & set(looped))
        held = {centre, *random.sample(others, min(len(others), random.choice([0, 0, 1, 2])))}
        for pipe in sorted(held):
            sizes = np.flatnonzero(problem.allowed[pipe]).tolist()
            genes[pipe] = sizes[0] if random.random() < 0.6 else random.choice(sizes)
        return tuple(sorted(held))
