"""Resilience: the share of the power beyond what customers need that is left at the junctions.

Todini (2000) sums it plainly. Prasad and Park (2004) weigh each junction by how alike its pipes'
diameters are.
"""

import numpy as np

from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.hydraulics.limits import Kind, Rows
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.simulator import Run
from wdsrel.hydraulics.toolkit import LinkKind


class Resilience:
    """The index at the step of greatest demand, with the limits' minimum pressures as the need."""

    def __init__(self, rows: Rows, uniformity: bool) -> None:
        self._model = model = rows.model
        self._uniformity, nodes, pipes = uniformity, len(model.node_ids), model.pipe_count
        needs = rows.kind == Kind.MIN_PRESSURE
        self._needed_m = model.elevation_m + sum_by(rows.element[needs], rows.limit[needs], nodes)
        self._pumps = np.flatnonzero(model.link_kind == LinkKind.PUMP)
        self._ends = np.column_stack([model.start[:pipes], model.end[:pipes]])
        # Each node's pipes, padded with one more pipe that has no diameter.
        order = np.argsort(self._ends.ravel(), kind="stable")
        node = self._ends.ravel()[order]
        self._degree = np.bincount(node, minlength=nodes)
        self._pipes_at = np.full((nodes, self._degree.max()), pipes)
        self._pipes_at[node, np.arange(len(node)) - np.searchsorted(node, node)] = order // 2

    def balance(self, run: Run) -> tuple[int, Floats, Floats, float]:
        """The step, each node's demand and surplus power, and the power available."""
        model, nodes = self._model, len(self._degree)
        drawn = [
            sum_by(model.end, flow, nodes) - sum_by(model.start, flow, nodes)
            for flow in run.flow_m3s
        ]
        step = (
            int(np.argmax([net[: model.junction_count].clip(0).sum() for net in drawn]))
            if len(drawn) > 1
            else 0
        )
        head, demand, pumps = run.head_m[step], drawn[step].clip(0), self._pumps
        demand[model.junction_count :] = 0
        lifted = run.flow_m3s[step, pumps] @ (head[model.end[pumps]] - head[model.start[pumps]])
        available = (demand - drawn[step]) @ head + lifted - demand @ self._needed_m
        return step, demand, demand * (head - self._needed_m), max(float(available), 1e-12)

    def source_links(self, head_m: Floats) -> tuple[Ints, Floats]:
        """The links at reservoirs and tanks, and the power that each unit of their flow brings."""
        model = self._model
        given = np.where(np.arange(len(head_m)) < model.junction_count, 0, head_m)
        links = np.flatnonzero(np.maximum(model.start, model.end) >= model.junction_count)
        return links, given[model.start[links]] - given[model.end[links]]

    def index(self, run: Run, states: PipeStates) -> float:
        _, _, surplus, available = self.balance(run)
        return float(self.weights(states) @ surplus / available)

    def weights(self, states: PipeStates) -> Floats:
        return self._alike(np.append(_sizes(states), 0)[self._pipes_at])

    def reweighting(
        self, states: PipeStates, pipes: Ints, new: PipeStates, surplus: Floats
    ) -> Floats:
        """What each single move adds to the weighted surplus through its ends' weights alone."""
        nodes = self._ends[pipes]
        around = self._pipes_at[nodes]
        now = np.append(_sizes(states), 0)[around]
        sizes = np.where(around == pipes[:, None, None], _sizes(new)[:, None, None], now)
        return ((self._alike(sizes) - self.weights(states)[nodes]) * surplus[nodes]).sum(axis=1)

    def _alike(self, sizes: Floats) -> Floats:
        if not self._uniformity:
            return np.ones(sizes.shape[:-1])
        if_all_widest = np.count_nonzero(sizes, axis=-1) * sizes.max(axis=-1)
        return np.where(if_all_widest > 0, sizes.sum(axis=-1) / if_all_widest.clip(1e-12), 1.0)


def _sizes(states: PipeStates) -> Floats:
    return states.diameter_m * states.laid
