"""Upper bounds on how far any head can fall, which spare EPANET most shutdowns and fires.

Move a flow Q from one junction to another. No link's flow then changes by more than Q, so its
headloss changes by at most its loss at |q| + Q, less its loss at |q|. The head falls most where the
flow is taken, and does not fall where it is put in. So the sum of those changes along any open path
between the two bounds the fall everywhere. Taking a demand away lowers no head.
"""

import heapq
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from wdsrel.core.arrays import Floats, Mask
from wdsrel.core.units import GRAVITY
from wdsrel.hydraulics.limits import area
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import Instant
from wdsrel.hydraulics.sensitivity import exponent, resistance
from wdsrel.hydraulics.toolkit import LinkKind, NodeKind

# Allows for EPANET's error in the flows, and for friction that does not follow one power law.
_SAFETY = 1.2
# A detour that is not found among this many junctions costs more to seek than to simulate.
_MOST_VISITED = 300
_TOLL_SHARE = 0.02
_TYPICAL_MPS = 1.0


class HeadDrops:
    """Bounds about one solution of a network."""

    def __init__(self, model: Model, instant: Instant) -> None:
        self._model, self._instant = model, instant
        self._power = exponent(model)
        pipes, flow = np.arange(model.pipe_count), np.abs(instant.flow_m3s)
        bore_m2 = area(model.diameter_m).clip(1e-12)
        fastest = np.maximum(flow, _TYPICAL_MPS * bore_m2)
        loss = np.maximum(model.minor_loss, instant.setting) / (2 * GRAVITY * bore_m2**2)
        self._resistance = loss * fastest ** (2 - self._power)
        self._resistance[pipes] = np.maximum(
            *(resistance(model, pipes, model.pipes, q[pipes]) for q in (flow, fastest))
        )
        self._flow = flow
        self._two_way = np.isin(model.link_kind, (LinkKind.PIPE, LinkKind.TCV)) & instant.is_open

    @property
    def apply(self) -> bool:
        """A pressure control, or a PSV that throttles, can make a small change large."""
        model, instant = self._model, self._instant
        sustaining = (model.link_kind == LinkKind.PSV) & instant.is_open
        return not (model.switched_by_pressure or sustaining.any())

    def transfer_within(
        self, taken: dict[int, float], freed: dict[int, float], shut: set[int], most_m: float
    ) -> bool:
        """Whether no head falls by `most_m` when flows are `taken` at some junctions.

        Other junctions have `freed` flows, of which enough must be near. Paths avoid `shut` links.
        """
        flow = missing = sum(taken.values())
        origin = max(taken, key=taken.__getitem__)
        if self._shares_a_prv[origin]:
            return False
        neighbours, power, most_m = self._neighbours, self._power, most_m / _SAFETY
        left, farthest_taken, farthest_freed = len(taken), 0.0, 0.0
        # Any path gives a bound. A toll on each link makes the search try the near ones first.
        toll = min(most_m, 1e3) * _TOLL_SHARE
        seen, frontier = set[int](), [(0.0, 0.0, origin)]
        while frontier and len(seen) < _MOST_VISITED:
            priority, distance, node = heapq.heappop(frontier)
            if node in seen:
                continue
            seen.add(node)
            if node in taken:
                left, farthest_taken = left - 1, max(distance, farthest_taken)
            elif missing > 0 and node in freed:
                missing -= freed[node] * (1 + 1e-3)
                farthest_freed = max(distance, farthest_freed)
            if farthest_taken + farthest_freed >= most_m:
                return False
            if not left and missing <= 0:
                return True
            for other, link, coefficient, now, loss in neighbours[node]:
                if other not in seen and link not in shut:
                    rise = coefficient * (now + flow) ** power - loss
                    if distance + rise < most_m:
                        heapq.heappush(frontier, (priority + rise + toll, distance + rise, other))
        return False

    def draw(self, flow_m3s: float) -> Floats:
        """For each junction: the most that any head falls if this extra flow is drawn there."""
        model, count = self._model, self._model.junction_count
        reservoir = model.node_kind == NodeKind.RESERVOIR
        fixed = np.arange(len(reservoir)) >= count
        gives = ~fixed | reservoir | self._instant.has_water
        usable = self._two_way & gives[model.start] & gives[model.end]
        flow = self._flow[usable]
        rise = self._resistance[usable] * ((flow + flow_m3s) ** self._power - flow**self._power)
        # Parallel links would be added up, so only the best of each pair of nodes is kept.
        ends = np.sort([model.start[usable], model.end[usable]], axis=0)
        order = np.argsort(rise, kind="stable")
        kept = order[np.unique(ends[:, order], axis=1, return_index=True)[1]]
        graph = sparse.csr_array((rise[kept] + 1e-12, _int32(ends[:, kept])), (len(fixed),) * 2)
        found = dijkstra(graph, False, np.flatnonzero(fixed), min_only=True)
        return np.where(self._shares_a_prv, np.inf, _SAFETY * found)[:count]

    @cached_property
    def _neighbours(self) -> list[list[tuple[int, int, float, float, float]]]:
        model, count = self._model, self._model.junction_count
        links = np.flatnonzero(self._two_way & (model.start < count) & (model.end < count))
        loss = self._resistance * self._flow**self._power
        columns = (model.start, model.end, np.arange(len(loss)), self._resistance, self._flow, loss)
        found: list[list] = [[] for _ in model.node_ids]
        for start, end, *rest in zip(*(c[links].tolist() for c in columns), strict=True):
            found[start].append((end, *rest))
            found[end].append((start, *rest))
        return found

    @cached_property
    def _shares_a_prv(self) -> Mask:
        """The zones in which a change can move flow to a PRV, and so load the mains above it."""
        model, count = self._model, self._model.junction_count
        inner = self._two_way & (model.start < count) & (model.end < count)
        ends = _int32(np.array([model.start[inner], model.end[inner]]))
        graph = sparse.csr_array((np.ones(inner.sum()), ends), (len(model.node_ids),) * 2)
        zone = connected_components(graph, directed=False)[1]
        border = ~inner & ~model.always_closed
        prvs = border & (model.link_kind == LinkKind.PRV)
        # What a PRV passes on is a demand to the zone above it.
        touching = np.concatenate([model.end[border], model.start[border & ~prvs]])
        feeds = np.bincount(zone[touching], minlength=len(zone))
        return np.isin(zone, zone[model.end[prvs]]) & (feeds[zone] > 1)


def _int32(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return ends[0].astype(np.int32), ends[1].astype(np.int32)
