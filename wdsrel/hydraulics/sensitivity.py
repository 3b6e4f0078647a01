"""How heads and flows respond to resizing pipes, from the network's equations at one instant.

The network is linearised about EPANET's solution, except for the resized pipe, which keeps its
full headloss law, as do any pipes parallel to it. Its change then acts on the rest like a *head
source* in that pipe, and the effects of several sources add. This only ranks moves: EPANET judges
every design.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wdsrel.core.arrays import Floats, Ints, Mask, sum_by
from wdsrel.core.units import GRAVITY
from wdsrel.hydraulics.limits import area
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.toolkit import Headloss, LinkKind

# Conductances, in m3/s per metre of head, that stand for a shut link and for a lossless one.
_SHUT, _FREE = 1e-9, 1e3
# A stagnant pipe's tangent has no resistance, which is untrue of any real change in its flow.
_SLOWEST_MPS, _TYPICAL_MPS = 0.02, 1.0
# These keep the figures finite where a change takes away the only pipe to a customer.
_NO_CAPACITY, _MOST_HEAD_M = 1e-12, 1e9
_INVERTED_UP_TO, _EXACT_LEVERAGE_UP_TO = 150, 64  # junctions, and pipes asked for
_PROBES = 32
_NEWTON_STEPS = 4
# Resistance goes as the diameter to minus this power, near enough for all three headloss formulas.
DIAMETER_POWER = 4.87

# The links, the columns and the weights of the flows in some sums.
FlowWeights = tuple[Ints, Ints, Floats]


def resistance(model: Model, pipes: Ints, states: PipeStates, flow_m3s: Floats) -> Floats:
    """r in headloss = r |q|^n near the given flow, minor losses included."""
    length, diameter_m, roughness = model.length_m[pipes], states.diameter_m, states.roughness
    flow = np.maximum(np.abs(flow_m3s), 1e-9)
    velocity_head = 1 / (2 * GRAVITY * area(diameter_m) ** 2)
    if model.headloss == Headloss.HAZEN_WILLIAMS:
        friction = 10.667 * length / (roughness**1.852 * diameter_m**4.871)
    elif model.headloss == Headloss.CHEZY_MANNING:
        friction = 10.29 * roughness**2 * length / diameter_m**5.333
    else:
        reynolds = (flow * diameter_m / area(diameter_m) / model.viscosity_m2s).clip(2000)
        relative = (roughness * 1e-3 * model.units.length_m / diameter_m).clip(max=0.5)
        factor = 0.25 / np.log10(relative / 3.7 + 5.74 / reynolds**0.9) ** 2
        friction = factor * length / diameter_m * velocity_head
    return friction + model.minor_loss[pipes] * velocity_head * flow ** (2 - exponent(model))


def exponent(model: Model) -> float:
    return 1.852 if model.headloss == Headloss.HAZEN_WILLIAMS else 2.0


def regulators_of(model: Model) -> Ints:
    """The valves that can hold a pressure or a flow."""
    return np.flatnonzero((model.link_kind >= LinkKind.PRV) & (model.link_kind <= LinkKind.FCV))


class Equations:
    """The structure of a network's linear equations, which no diameter changes."""

    def __init__(self, model: Model, regulators: Ints) -> None:
        self.model, self.regulators = model, regulators
        self.size = size = model.junction_count
        # Fixed heads share one last slot, whose change is always zero.
        self.start, self.end = model.start.clip(max=size), model.end.clip(max=size)
        rows = np.concatenate([self.start, self.start, self.end, self.end, np.arange(size + 1)])
        columns = np.concatenate([self.start, self.end, self.start, self.end, np.arange(size + 1)])
        self._free = (rows < size) & (columns < size)
        self._free[-1] = True
        keys, self._slot = np.unique((columns * (size + 1) + rows)[self._free], return_inverse=True)
        self._indices = (keys % (size + 1)).astype(np.int32)
        self._indptr = np.searchsorted(keys, np.arange(size + 2) * (size + 1)).astype(np.int32)
        links = np.arange(len(self.start))
        signs = np.concatenate([self.start < size, -1.0 * (self.end < size)])
        self.incidence = sparse.csr_array(
            (signs, (np.concatenate([self.start, self.end]), np.tile(links, 2))),
            shape=(size + 1, len(links)),
        )

    @cached_property
    def bundles(self) -> tuple[Ints, Floats]:
        """For each pipe: the first that joins the same nodes, and 1 if it runs the same way."""
        model, count = self.model, self.model.pipe_count
        ends = np.sort([model.start[:count], model.end[:count]], axis=0)
        _, first, inverse = np.unique(ends, axis=1, return_index=True, return_inverse=True)
        bundle = first[inverse.ravel()]
        return bundle, np.where(model.start[bundle] == model.start[:count], 1.0, -1.0)

    @cached_property
    def probes(self) -> Floats:
        return np.random.default_rng(0).choice([-1.0, 1.0], (len(self.start), _PROBES))

    def matrix(
        self, at_start: Floats, at_end: Floats, outflow_slope: Floats | None
    ) -> sparse.csc_array:
        """Net outflow by head, where a link's flow is at_start * H[start] - at_end * H[end]."""
        grounding = np.full(self.size + 1, 1e-12)
        if outflow_slope is not None:
            grounding[:-1] += outflow_slope
        values = np.concatenate([at_start, -at_end, -at_start, at_end, grounding])
        data = np.bincount(self._slot, values[self._free])
        return sparse.csc_array((data, self._indices, self._indptr), shape=(self.size + 1,) * 2)


class Linearisation:
    """The response of one instant to head sources in pipes. A source is extra headloss."""

    def __init__(
        self,
        equations: Equations,
        states: PipeStates,
        head: Floats,
        flow: Floats,
        regulating: Mask,
        outflow_slope: Floats | None = None,
    ) -> None:
        """`outflow_slope` is the extra flow that each junction draws for each metre of head."""
        model = equations.model
        self.equations, self.flow, self._states, self._head = equations, flow, states, head
        pipes, power = np.arange(model.pipe_count), exponent(model)
        # Pumps and valves are taken to follow a square law through their operating point.
        conductance = np.abs(flow) / (np.abs(head[model.start] - head[model.end]) + 1e-9)
        conductance *= np.where(model.link_kind == LinkKind.PUMP, 1.25, 0.5)
        moving = np.maximum(np.abs(flow[pipes]), _SLOWEST_MPS * area(states.diameter_m))
        self._resistance = resistance(model, pipes, states, moving)
        self._moving = moving
        conductance[pipes] = 1 / (power * self._resistance * moving ** (power - 1))
        self.conductance = np.where(flow == 0, _SHUT, conductance.clip(_SHUT, _FREE))
        self._at_start, self._at_end = self.conductance.copy(), self.conductance.copy()
        active = equations.regulators[regulating]
        kind = model.link_kind[active]
        self._at_start[active] = np.where(np.isin(kind, (LinkKind.PSV, LinkKind.PBV)), _FREE, _SHUT)
        self._at_end[active] = np.where(np.isin(kind, (LinkKind.PRV, LinkKind.PBV)), _FREE, _SHUT)
        self.conductance[active] = _SHUT
        self._factors = splu(
            equations.matrix(self._at_start, self._at_end, outflow_slope),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True},
        )

    @cached_property
    def heading(self) -> Floats:
        """1 or -1 by the way that each pipe flows, or would flow if it were laid."""
        model, count = self.equations.model, len(self._moving)
        fall = self._head[model.start[:count]] - self._head[model.end[:count]]
        return np.sign(np.where(self._states.laid, self.flow[:count], fall))

    def respond(self, sources: Floats) -> tuple[Floats, Floats]:
        """The change in each junction's head (then a 0) and each link's flow. One per column."""
        equations = self.equations
        pushed = (sources.T * self.conductance).T
        heads = self._factors.solve(equations.incidence @ pushed)
        flows = heads[equations.start].T * self._at_start - heads[equations.end].T * self._at_end
        return heads, flows.T - pushed

    def gradients(self, on_heads: Floats, flows: FlowWeights, pipes: Ints) -> Floats:
        """How weighted sums of heads and flows (one a column) change with a source in each pipe."""
        equations, weights = self.equations, on_heads.copy("F")
        links, columns, values = flows
        np.add.at(weights, (equations.start[links], columns), values * self._at_start[links])
        np.add.at(weights, (equations.end[links], columns), -values * self._at_end[links])
        weights[-1] = 0
        adjoint = self.adjoint(weights)
        across = adjoint[equations.start[pipes]] - adjoint[equations.end[pipes]]
        place = np.full(len(self.flow), -1)
        place[pipes] = np.arange(len(pipes))
        asked = place[links] >= 0
        np.subtract.at(across, (place[links[asked]], columns[asked]), values[asked])
        return across * self.conductance[pipes, None]

    def adjoint(self, on_heads: Floats) -> Floats:
        """How weighted sums of heads change with a flow put in at each junction."""
        return self._factors.solve(on_heads, trans="T")

    def leverage(self, pipes: Ints) -> Floats:
        """The share of a pipe's extra headloss that it keeps: 1 where no other path exists."""
        if self.equations.size <= _INVERTED_UP_TO:
            return self._every_leverage[pipes]
        if len(pipes) > _EXACT_LEVERAGE_UP_TO:
            return self._estimated_leverage[pipes]
        sources = np.zeros((len(self.flow), len(pipes)))
        sources[pipes, np.arange(len(pipes))] = 1
        own_flow = self.respond(sources)[1][pipes, np.arange(len(pipes))]
        return (1 + own_flow / self.conductance[pipes]).clip(0, 1)

    @cached_property
    def _every_leverage(self) -> Floats:
        start, end = self.equations.start, self.equations.end
        inflows = np.eye(self.equations.size + 1)
        inflows[-1] = 0
        rise = self._factors.solve(inflows)
        between = rise[start, start] + rise[end, end] - rise[start, end] - rise[end, start]
        return (self.conductance * between).clip(0, 1)

    @cached_property
    def _estimated_leverage(self) -> Floats:
        """By random projections (Spielman and Srivastava 2011), exact for a branch."""
        root, probes = np.sqrt(self.conductance)[:, None], self.equations.probes
        diverted = -self.respond(probes / root)[1] / root
        kept = ((probes - diverted) ** 2).sum(axis=1)
        return kept / (kept + (diverted**2).sum(axis=1))

    def sources(self, pipes: Ints, states: PipeStates) -> Floats:
        """The head source that equals each single change of a pipe to another state."""
        model, power = self.equations.model, exponent(self.equations.model)
        (bundle, sense), count = self.equations.bundles, model.pipe_count
        own, is_open = bundle[pipes], self.flow[:count] != 0
        # Parallel pipes act as one, whose flow is this capacity times the root of its headloss.
        capacity = is_open * self._resistance ** (-1 / power)
        old, flow, conductance = (
            sum_by(bundle, each, count)[own]
            for each in (capacity, sense * self.flow[:count], self.conductance[:count])
        )
        flow *= sense[pipes]
        was_laid = self._states.laid[pipes]
        moving = np.where(was_laid, self._moving[pipes], _TYPICAL_MPS * area(states.diameter_m))
        opens = states.laid & (is_open[pipes] | ~was_laid)
        added = opens * resistance(model, pipes, states, moving) ** (-1 / power)
        new = (old - capacity[pipes] + added).clip(_NO_CAPACITY)
        headloss = np.where(
            old > 0,
            np.sign(flow) * (np.abs(flow) / old.clip(_NO_CAPACITY)) ** power,
            (self._head[model.start[pipes]] - self._head[model.end[pipes]]) * ~was_laid,
        )
        kept = self._bundle_leverage(own, conductance)
        diverted = conductance * (1 - kept)
        # The rest of the network lets the bundle have this: diverted * headloss + kept * flow.
        drive = diverted * headloss + kept * flow
        size = np.abs(drive)
        # Newton's method on the root of the new headloss, from above.
        root = np.minimum(size / (kept * new + 1e-300), (size / (diverted + 1e-300)) ** (1 / power))
        for _ in range(_NEWTON_STEPS):
            secant = diverted * root ** (power - 1)
            root -= ((secant + kept * new) * root - size) / (power * secant + kept * new + 1e-300)
        new_flow, new_headloss = np.sign(drive) * new * root, np.sign(drive) * root**power
        source = (new_headloss - headloss).clip(-_MOST_HEAD_M, _MOST_HEAD_M)
        pushed = conductance * source - (new_flow - flow)
        return np.where(opens | is_open[pipes], pushed / self.conductance[pipes], 0.0)

    def _bundle_leverage(self, bundles: Ints, conductance: Floats) -> Floats:
        """Found for each bundle's best conductor, whose figure is the most exact."""
        bundle = self.equations.bundles[0]
        best = np.empty(len(bundle), dtype=int)
        order = np.argsort(self.conductance[: len(bundle)], kind="stable")
        best[bundle[order]] = order
        distinct, inverse = np.unique(best[bundles], return_inverse=True)
        share = self.conductance[best[bundles]] / conductance
        return (self.leverage(distinct)[inverse] / share).clip(0, 1)
