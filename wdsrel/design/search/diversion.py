"""A mutation that gives the water another route.

Wide pipe carries water more cheaply than thin pipe, so cheap networks are nearly trees, and each
tree is a local best. No small change leads from one to the next. A *diversion* takes the flow off
one pipe, sends it round a loop, and resizes that whole loop for its new flows.
"""

import heapq
from random import Random

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.problem.arrays import Problem
from wdsrel.hydraulics.limits import area
from wdsrel.hydraulics.toolkit import LinkKind

# A pipe's cost grows as about this power of its flow.
_SCALE_ECONOMY = 0.7
# Each pipe's toll on a route varies by up to this factor, so that many routes are tried.
_TOLL_SPREAD = 3.0
# A route that lowers a pipe's flow saves money, but a shortest path needs a toll above nothing.
_LEAST_TOLL = 0.05
# A pipe is sized for the speed of the diverted flow, or at least this, with some room to spare.
_SLOWEST_MPS, _ROOM = 0.3, 1.1


class Diversions:
    def __init__(self, problem: Problem, generator: Random) -> None:
        self._problem, self._random = problem, generator
        model = problem.model
        # The sources are one node, so that a route may lead from one to another.
        self._start = model.start.clip(max=model.junction_count).tolist()
        self._end = model.end.clip(max=model.junction_count).tolist()
        self._has_choice = np.isin(problem.leader, problem.free)
        usable = ~model.always_closed & np.isin(model.link_kind, (LinkKind.PIPE, LinkKind.TCV))
        usable[list(model.candidates)] = True
        usable[model.pipe_count - len(model.twinned) : model.pipe_count] = False
        self._links_at: list[list[tuple[int, int, int]]] = [[] for _ in model.node_ids]
        for link in np.flatnonzero(usable).tolist():
            self._links_at[self._start[link]].append((link, self._end[link], 1))
            self._links_at[self._end[link]].append((link, self._start[link], -1))
        self._length_m = model.length_m.clip(1).tolist()

    def divert(self, choice: Ints, flow_m3s: Floats, pipe: int, share: float) -> bool:
        """Move a share of a pipe's flow, if there is a route. Changes both arrays in place."""
        amount = share * float(flow_m3s[pipe])
        origin, goal = (self._start[pipe], self._end[pipe])[:: 1 if amount > 0 else -1]
        route = self._route(origin, goal, pipe, abs(amount), flow_m3s.tolist()) if amount else []
        if not route:
            return False
        speed = max(abs(flow_m3s[pipe]) / self._area(choice, pipe), _SLOWEST_MPS)
        for link, change in [(pipe, -amount), *((own, way * abs(amount)) for own, way in route)]:
            old, new = abs(flow_m3s[link]), abs(flow_m3s[link] + change)
            flow_m3s[link] += change
            if link < len(choice) and self._has_choice[link]:
                now = self._area(choice, link)
                wanted = now + (new - old) / speed if new >= old else now * new / old
                self._resize(choice, link, wanted * _ROOM)
        return True

    def _area(self, choice: Ints, pipe: int) -> float:
        problem = self._problem
        return float(area(problem.equivalent_m[pipe, choice[problem.leader[pipe]]]))

    def _resize(self, choice: Ints, pipe: int, wanted_m2: float) -> None:
        problem, leader = self._problem, self._problem.leader[pipe]
        columns = np.flatnonzero(problem.allowed[leader])
        misfit = np.abs(np.log(area(problem.equivalent_m[pipe, columns]) / max(wanted_m2, 1e-12)))
        choice[leader] = columns[misfit.argmin()]

    def _route(
        self, origin: int, goal: int, avoided: int, amount: float, flows: list[float]
    ) -> list[tuple[int, int]]:
        """The links of a cheap way for the extra flow, each with 1 if it is passed forwards."""
        least = _LEAST_TOLL * amount**_SCALE_ECONOMY
        came_by: dict[int, tuple[int, int, int]] = {}
        frontier = [(0.0, origin, (origin, -1, 0))]
        while frontier and goal not in came_by:
            toll, node, step = heapq.heappop(frontier)
            if node in came_by:
                continue
            came_by[node] = step
            for link, other, way in self._links_at[node]:
                if other not in came_by and link != avoided:
                    old, new = abs(flows[link]), abs(flows[link] + way * amount)
                    extra = max(new**_SCALE_ECONOMY - old**_SCALE_ECONOMY, least)
                    extra *= self._length_m[link] * _TOLL_SPREAD ** self._random.uniform(-1, 1)
                    heapq.heappush(frontier, (toll + extra, other, (node, link, way)))
        route, node = [], goal
        while goal in came_by and node != origin:
            node, link, way = came_by[node]
            route.append((link, way))
        return route
