"""Predict the margin of every limit after a set of moves, each a pipe and a new state for it."""

import numpy as np

from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.hydraulics.limits import Kind, Rows, area
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.sensitivity import Equations, FlowWeights, Linearisation
from wdsrel.hydraulics.simulator import Run

_MOST_INSTANTS = 5
# A tank that falls behind draws more, so it ends about half as far out as its inflows suggest.
_TANK_FEEDBACK = 0.5
# For the same reason, and through its controls, it forgets its inflows of over a day ago.
_TANK_MEMORY_S = 86_400


def tank_rise(duration_s: float, area_m2: Floats) -> Floats:
    """A tank's final rise for each cubic metre more that flows in over a run."""
    return _TANK_FEEDBACK * min(_TANK_MEMORY_S / max(duration_s, 1), 1) / area_m2.clip(1e-3)


class Response:
    """A run's rows, each tied to a linearised instant at or like the step that decides it."""

    def __init__(
        self, equations: Equations, rows: Rows, run: Run, states: PipeStates, margin: Floats
    ) -> None:
        self._rows, self._states, self._equations = rows, states, equations
        self._area = area(states.diameter_m)
        deciding = rows.deciding_steps(run)
        steps, like = _representative_steps(
            run, deciding[rows.kind != Kind.TANK_LEVEL], margin[rows.kind != Kind.TANK_LEVEL]
        )
        self._instants = [
            Linearisation(equations, states, run.head_m[s], run.flow_m3s[s], run.regulating[s])
            for s in steps
        ]
        self._instant_of = like[deciding]
        self._seconds = sum_by(like[:-1], np.diff(run.time_s), len(steps))
        self._is_tank = rows.kind == Kind.TANK_LEVEL
        self._on_head = ~rows.on_pipe & ~self._is_tank
        self._pipes = np.empty(0, dtype=int)
        self._sources: list[Floats] = []
        self._widening = np.empty(0)

    def consider(self, pipes: Ints, states: PipeStates) -> None:
        """Set the moves that `effects` and `change` speak of."""
        self._pipes = pipes
        self._sources = [instant.sources(pipes, states) for instant in self._instants]
        self._widening = states.laid * area(states.diameter_m) / self._area[pipes]
        self._widening -= self._states.laid[pipes]

    def effects(self, rows: Ints) -> Floats:
        """The change in each of these rows' margins (down) from each move (across)."""
        effect = np.zeros((len(rows), len(self._pipes)))
        distinct, inverse = np.unique(self._pipes, return_inverse=True)
        for k, instant in enumerate(self._instants):
            mine = np.flatnonzero((self._instant_of[rows] == k) | self._is_tank[rows])
            if mine.size:
                on_heads, on_flows = self._weights(k, rows[mine])
                gradient = instant.gradients(on_heads, on_flows, distinct)
                effect[mine] += gradient.T[:, inverse] * self._sources[k]
        own = self._rows.on_pipe[rows, None] & (self._rows.element[rows, None] == self._pipes)
        effect -= own * np.outer(self._rows.limit[rows], self._widening)
        return effect * self._rows.scale[rows, None]

    def change(self, amounts: Floats) -> Floats:
        """The change in every row's margin when each move is made by its amount, 0 to 1."""
        rows, model = self._rows, self._equations.model
        links, change = len(model.link_ids), np.zeros(len(rows))
        for k, instant in enumerate(self._instants):
            heads, flows = instant.respond(sum_by(self._pipes, amounts * self._sources[k], links))
            mine = self._instant_of == k
            change[mine & self._on_head] = heads[rows.element[mine & self._on_head]]
            pipes = rows.element[mine & rows.on_pipe]
            change[mine & rows.on_pipe] = flows[pipes] * self._per_flow(k, pipes)
            if self._is_tank.any():
                nodes, tanks = len(model.node_ids), rows.element[self._is_tank]
                inflow = sum_by(model.end, flows, nodes) - sum_by(model.start, flows, nodes)
                change[self._is_tank] += inflow[tanks] * self._per_inflow(k, tanks)
        widening = sum_by(self._pipes, amounts * self._widening, links)
        change[rows.on_pipe] -= rows.limit[rows.on_pipe] * widening[rows.element[rows.on_pipe]]
        return change * rows.scale

    def _per_flow(self, k: int, pipes: Ints) -> Floats:
        return self._instants[k].heading[pipes] / self._area[pipes]

    def _per_inflow(self, k: int, tanks: Ints) -> Floats:
        areas = self._equations.model.tank_area_m2[tanks]
        return self._seconds[k] * tank_rise(self._seconds.sum(), areas)

    def _weights(self, k: int, rows: Ints) -> tuple[Floats, FlowWeights]:
        """Each row's quantity as a weighted sum of heads and flows, a column per row."""
        model, element = self._equations.model, self._rows.element[rows]
        on_heads = np.zeros((self._equations.size + 1, len(rows)), order="F")
        at = np.flatnonzero(self._on_head[rows])
        on_heads[element[at], at] = 1
        at = np.flatnonzero(self._rows.on_pipe[rows])
        flows = [(element[at], at, self._per_flow(k, element[at]))]
        if (tanks := np.flatnonzero(self._is_tank[rows])).size:
            for ends, sign in ((model.end, 1), (model.start, -1)):
                links, which = np.nonzero(ends[:, None] == element[tanks])
                at = tanks[which]
                flows.append((links, at, sign * self._per_inflow(k, element[at])))
        links, columns, weights = map(np.concatenate, zip(*flows, strict=True))
        return on_heads, (links, columns, weights)


def _representative_steps(run: Run, deciding: Ints, margin: Floats) -> tuple[Ints, Ints]:
    """The few steps that decide the tightest rows, and for every step the one most like it."""
    count = len(run.time_s)
    if count == 1:
        return np.zeros(1, dtype=int), np.zeros(1, dtype=int)
    urgency = sum_by(deciding, 1 / (margin.clip(0) + 0.01) + 1e3 * (margin < 0), count) + 1e-9
    flows = run.flow_m3s[:, :: max(1, run.flow_m3s.shape[1] // 500)]
    steps, distances = [int(urgency.argmax())], []
    while True:
        distances.append(np.abs(flows - flows[steps[-1]]).sum(axis=1))
        need = urgency * np.min(distances, axis=0)
        if len(steps) == _MOST_INSTANTS or not need.any():
            return np.array(steps), np.argmin(distances, axis=0)
        steps.append(int(need.argmax()))
