"""How heads and flows respond to resizing pipes, from the network's equations at one instant.

The network is linearised about EPANET's solution, except for the resized pipe, which keeps its
full headloss law. Its change then acts on the rest like a *head source* in that pipe, and the
effects of several sources add. This only ranks moves: EPANET judges every design.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.units import GRAVITY
from wdsrel.hydraulics.limits import area
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.toolkit import Headloss, LinkKind

# Conductances, in m3/s per metre of head, that stand for a shut link and for a lossless one.
_SHUT, _FREE = 1e-9, 1e3
# A stagnant pipe's tangent has no resistance, which is untrue of any real change in its flow.
_SLOWEST_MPS = 0.02
_EXACT_LEVERAGE_UP_TO = 64
_PROBES = 32


def resistance(model: Model, pipes: Ints, diameter_m: Floats, flow_m3s: Floats) -> Floats:
    """r in headloss = r |q|^n near the given flow, minor losses included."""
    length, roughness = model.length_m[pipes], model.roughness[pipes]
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
        diameter_m: Floats,
        head: Floats,
        flow: Floats,
        regulating: Mask,
        outflow_slope: Floats | None = None,
    ) -> None:
        """`outflow_slope` is the extra flow that each junction draws for each metre of head."""
        model = equations.model
        self.equations, self.flow = equations, flow
        pipes, power = np.arange(len(diameter_m)), exponent(model)
        # Pumps and valves are taken to follow a square law through their operating point.
        conductance = np.abs(flow) / (np.abs(head[model.start] - head[model.end]) + 1e-9)
        conductance *= np.where(model.link_kind == LinkKind.PUMP, 1.25, 0.5)
        moving = np.maximum(np.abs(flow[pipes]), _SLOWEST_MPS * area(diameter_m))
        self._resistance = resistance(model, pipes, diameter_m, moving)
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

    def respond(self, sources: Floats) -> tuple[Floats, Floats]:
        """The change in each junction's head (then a 0) and each link's flow. One per column."""
        equations = self.equations
        pushed = (sources.T * self.conductance).T
        heads = self._factors.solve(equations.incidence @ pushed)
        flows = heads[equations.start].T * self._at_start - heads[equations.end].T * self._at_end
        return heads, flows.T - pushed

    def gradients(self, on_heads: Floats, on_flows: Floats, pipes: Ints) -> Floats:
        """How weighted sums of heads and flows (one a column) change with a source in each pipe."""
        equations = self.equations
        weights = on_heads.copy()
        links, columns = np.nonzero(on_flows)
        np.add.at(
            weights,
            (equations.start[links], columns),
            on_flows[links, columns] * self._at_start[links],
        )
        np.add.at(
            weights,
            (equations.end[links], columns),
            -on_flows[links, columns] * self._at_end[links],
        )
        weights[-1] = 0
        adjoint = self.adjoint(weights)
        across = adjoint[equations.start[pipes]] - adjoint[equations.end[pipes]]
        return (across - on_flows[pipes]) * self.conductance[pipes, None]

    def adjoint(self, on_heads: Floats) -> Floats:
        """How weighted sums of heads change with a flow put in at each junction."""
        return self._factors.solve(on_heads, trans="T")

    def leverage(self, pipes: Ints) -> Floats:
        """The share of a pipe's extra headloss that it keeps: 1 where no other path exists."""
        if len(pipes) <= _EXACT_LEVERAGE_UP_TO:
            sources = np.zeros((len(self.flow), len(pipes)))
            sources[pipes, np.arange(len(pipes))] = 1
            own_flow = self.respond(sources)[1][pipes, np.arange(len(pipes))]
            return (1 + own_flow / self.conductance[pipes]).clip(0, 1)
        # Random projections (Spielman and Srivastava 2011), exact for a branch.
        root = np.sqrt(self.conductance)[:, None]
        probes = self.equations.probes
        diverted = -(self.respond(probes / root)[1] / root)[pipes]
        kept = ((probes[pipes] - diverted) ** 2).sum(axis=1)
        return kept / (kept + (diverted**2).sum(axis=1))

    def sources(self, pipes: Ints, diameter_m: Floats) -> Floats:
        """The head source that equals each single change of a pipe to a diameter."""
        model, power = self.equations.model, exponent(self.equations.model)
        distinct, inverse = np.unique(pipes, return_inverse=True)
        kept = self.leverage(distinct)[inverse]
        flow, diverted = self.flow[pipes], self.conductance[pipes] * (1 - kept)
        headloss = self._resistance[pipes] * flow * np.abs(flow) ** (power - 1)
        resized = resistance(model, pipes, diameter_m, self._moving[pipes])
        source = np.zeros(len(pipes))
        for _ in range(8):  # Newton's method on the resized pipe's own law
            new_flow = flow - diverted * source
            secant = resized * np.abs(new_flow) ** (power - 1)
            slope = power * secant * diverted + kept + 1e-12
            source += (secant * new_flow - headloss - kept * source) / slope
        return source
