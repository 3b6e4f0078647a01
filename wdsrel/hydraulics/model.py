"""A network as EPANET understands it: plain SI arrays, and the text that reopens it."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx
import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.units import FLOW_UNITS, Units
from wdsrel.hydraulics.controls import Control, link_actions
from wdsrel.hydraulics.link_states import feeds_anyone, possible_directions
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.pump_power import overpowered_pumps
from wdsrel.hydraulics.toolkit import (
    Count,
    Headloss,
    LinkKind,
    LinkValue,
    NodeKind,
    NodeValue,
    Option,
    Project,
    Time,
)
from wdsrel.io.inp import InpFile, format_number

PLACEHOLDER_M = 0.002
# A connector is shorter than so many diameters, and so many times wider than any longer pipe.
_CONNECTOR_LENGTH, _CONNECTOR_WIDTH = 50, 1.5
_WATER_VISCOSITY_M2S = 1.022e-6


@dataclass(frozen=True, eq=False)
class Model:
    """Nodes and links are in EPANET's order, counted from 0: junctions first, and pipes first."""

    text: bytes
    units: Units
    headloss: Headloss
    viscosity_m2s: float
    demand_multiplier: float
    duration_s: int
    step_s: int

    node_ids: tuple[str, ...]
    node_kind: Ints
    elevation_m: Floats
    base_demand_m3s: Floats
    mean_demand_m3s: Floats  # over its patterns
    tank_area_m2: Floats
    starts_empty: Mask  # tanks at their minimum level
    outflow_varies: Mask  # with pressure: emitters, leaks or pressure-driven demand

    link_ids: tuple[str, ...]
    link_kind: Ints
    start: Ints
    end: Ints
    length_m: Floats
    diameter_m: Floats
    roughness: Floats  # in the file's units
    minor_loss: Floats
    operated: Mask  # by a control or rule
    always_closed: Mask  # nothing in the file can make it pass water
    direction: Ints  # 1 if it passes water only forwards, -1 only backwards, and 0 both ways
    switched_by_pressure: bool  # whether any control acts on a junction's pressure
    overpowered_pumps: tuple[str, ...]  # which the engine runs too strongly, unless corrected
    changed: Ints | None = None  # the pipes whose state differs from that in `text`
    candidates: tuple[int, ...] = ()  # pipes that do not exist while they are closed
    twinned: tuple[int, ...] = ()  # the last pipes are candidates that duplicate these

    @cached_property
    def pipe_count(self) -> int:
        return int(np.count_nonzero(self.link_kind <= LinkKind.PIPE))

    @cached_property
    def junction_count(self) -> int:
        return int(np.count_nonzero(self.node_kind == NodeKind.JUNCTION))

    @property
    def has_tanks(self) -> bool:
        return bool((self.node_kind == NodeKind.TANK).any())

    @property
    def placeholders(self) -> Mask:
        """The pipes too thin to be real, which design files use for a size not yet chosen."""
        return (self.diameter_m[: self.pipe_count] < PLACEHOLDER_M) & self.pipes.laid

    @cached_property
    def is_candidate(self) -> Mask:
        return np.isin(np.arange(self.pipe_count), self.candidates)

    @cached_property
    def pipes(self) -> PipeStates:
        count = self.pipe_count
        laid = ~(self.is_candidate & self.always_closed[:count])
        return PipeStates(self.diameter_m[:count], self.roughness[:count], laid)

    @cached_property
    def devices(self) -> Mask:
        """Pipes that stand for something else: dummies, and short, very wide connectors."""
        count = self.pipe_count
        diameter_m, length_m = self.diameter_m[:count], self.length_m[:count]
        short = length_m < _CONNECTOR_LENGTH * diameter_m
        widest_main_m = diameter_m[~short & self.pipes.laid].max(initial=0) or np.inf
        connectors = short & (diameter_m > _CONNECTOR_WIDTH * widest_main_m)
        return self.placeholders | (connectors & ~self.is_candidate)

    @cached_property
    def switched(self) -> Ints:
        """The links that a control, a rule or a pump's pattern may change."""
        return np.flatnonzero(self.operated | (self.link_kind == LinkKind.PUMP))

    @cached_property
    def has_fixed_flow(self) -> Mask:
        """The pipes whose flow no design can change: the only way to a set of fixed demands."""
        outside = len(self.node_ids)
        # Demand-driven, a valve that is set to 0 may still pass water.
        shut = self.always_closed & (self.link_kind <= LinkKind.PUMP)
        shut[list(self.candidates)] = False
        ends = np.sort([self.start, self.end], axis=0).T
        pairs = Counter(map(tuple, ends[~shut].tolist()))
        # Water can also come and go at these nodes, so they count as one with the outside.
        flexible = np.flatnonzero(self.outflow_varies | (np.arange(outside) >= self.junction_count))
        graph = nx.Graph(list(pairs))
        graph.add_edges_from((n, hub) for n in flexible.tolist() for hub in (outside, outside + 1))
        graph.add_edge(outside, outside + 1)
        fed = nx.node_connected_component(graph, outside)
        blocks = (tuple(sorted(own)) for own in nx.biconnected_components(graph) if len(own) == 2)
        bridges = {pair for pair in blocks if pairs[pair] == 1 and pair[0] in fed}
        is_bridge = np.array([tuple(pair) in bridges for pair in ends.tolist()]) & ~shut
        return is_bridge[: self.pipe_count] & self.pipes.laid

    @property
    def pipe_ids(self) -> tuple[str, ...]:
        return self.link_ids[: self.pipe_count]

    def with_pipes(self, states: PipeStates) -> "Model":
        """The model with its pipes in these states, without reading its text again."""
        count, changed = self.pipe_count, np.flatnonzero(states.differ_from(self.pipes))
        closed = np.where(self.is_candidate, ~states.laid, self.always_closed[:count])
        return replace(
            self,
            diameter_m=np.concatenate([states.diameter_m, self.diameter_m[count:]]),
            roughness=np.concatenate([states.roughness, self.roughness[count:]]),
            always_closed=np.concatenate([closed, self.always_closed[count:]]),
            changed=changed if self.changed is None else np.union1d(changed, self.changed),
        )

    def islands(self) -> list[Ints]:
        """The groups of junctions that no link, open or closed, joins to a reservoir or tank."""
        graph = nx.empty_graph(len(self.node_ids))
        graph.add_edges_from(zip(self.start.tolist(), self.end.tolist(), strict=True))
        groups = (np.sort(list(members)) for members in nx.connected_components(graph))
        return [nodes for nodes in groups if nodes[-1] < self.junction_count]


def read_model(project: Project, text: bytes, file: InpFile) -> Model:
    units = Units(FLOW_UNITS[project.get("getflowunits", returns="i")[0]])
    nodes, links = project.indexes(Count.NODES), project.indexes(Count.LINKS)

    def each(function: str, indexes: range, returns: str) -> list:
        return [project.get(function, index, returns=returns)[0] for index in indexes]

    node_kind = np.array(each("getnodetype", nodes, "i"))
    link_kind = np.array(each("getlinktype", links, "i"))
    start, end = np.array([project.get("getlinknodes", i, returns="ii") for i in links]).T - 1
    leaks = project.link_values(LinkValue.LEAK_AREA) + project.link_values(LinkValue.LEAK_EXPANSION)
    varies = project.node_values(NodeValue.EMITTER) > 0
    varies[start[leaks > 0]] = varies[end[leaks > 0]] = True
    varies |= bool(project.get("getdemandmodel", returns="iddd")[0])
    actions = link_actions(project)
    forward, backward, prv_settings = possible_directions(project, link_kind, actions)
    means = [1.0, *each("getaveragepatternvalue", project.indexes(Count.PATTERNS), "d")]
    means[0] = means[int(project.option(Option.DEMAND_PATTERN))]
    listed = [junction_demands(project, node) for node in nodes]
    demands = [sum(base for base, _, _ in own) for own in listed]
    drawn = [sum(base * means[pattern] for base, pattern, _ in own) for own in listed]
    tank_diameter_m = project.node_values(NodeValue.TANK_DIAMETER) * units.length_m
    lowest_level = project.node_values(NodeValue.MIN_LEVEL)
    empty = project.node_values(NodeValue.TANK_LEVEL) <= lowest_level + 1e-9
    link_ids = tuple(map(file.text, each("getlinkid", links, "s")))
    model = Model(
        text=text,
        units=units,
        headloss=Headloss(int(project.option(Option.HEADLOSS))),
        viscosity_m2s=project.option(Option.VISCOSITY) * _WATER_VISCOSITY_M2S,
        demand_multiplier=project.option(Option.DEMAND_MULTIPLIER),
        duration_s=project.time(Time.DURATION),
        step_s=project.time(Time.HYDRAULIC_STEP),
        node_ids=tuple(map(file.text, each("getnodeid", nodes, "s"))),
        node_kind=node_kind,
        elevation_m=project.node_values(NodeValue.ELEVATION) * units.length_m,
        base_demand_m3s=as_typed(np.array(demands, dtype=float)) * units.flow_m3s,
        mean_demand_m3s=np.array(drawn, dtype=float) * units.flow_m3s,
        tank_area_m2=np.pi / 4 * tank_diameter_m**2,
        starts_empty=empty & (node_kind == NodeKind.TANK),
        outflow_varies=varies,
        link_ids=link_ids,
        link_kind=link_kind,
        start=start,
        end=end,
        length_m=as_typed(project.link_values(LinkValue.LENGTH)) * units.length_m,
        diameter_m=as_typed(project.link_values(LinkValue.DIAMETER)) * units.diameter_m,
        roughness=as_typed(project.link_values(LinkValue.ROUGHNESS)),
        minor_loss=as_typed(project.link_values(LinkValue.MINOR_LOSS)),
        operated=np.isin(np.arange(len(links)), list(actions)),
        always_closed=~forward & ~backward,
        direction=_direction(link_kind, forward, backward),
        switched_by_pressure=any(
            isinstance(action, Control)
            and action.node
            and node_kind[action.node - 1] == NodeKind.JUNCTION
            for own in actions.values()
            for action in own
        ),
        overpowered_pumps=tuple(link_ids[pump] for pump in overpowered_pumps(project)),
    )
    at_zero = [prv for prv, setting in prv_settings.items() if setting <= 0 and forward[prv]]
    if at_zero:
        model.always_closed[_idle_prvs(model, at_zero)] = True
    return model


def _direction(kinds: Ints, forward: Mask, backward: Mask) -> Ints:
    """A closed pump or pressure valve keeps its direction, as water can still enter it."""
    one_way = np.isin(kinds, (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV))
    return np.where(forward | backward, forward.astype(int) - backward, one_way)


def _idle_prvs(model: Model, at_zero: list[int]) -> list[int]:
    ends, nodes = np.column_stack([model.start, model.end]), np.arange(len(model.node_ids))
    graph = nx.empty_graph(len(nodes), nx.DiGraph)
    graph.add_edges_from(ends[~model.always_closed & (model.direction >= 0)].tolist())
    graph.add_edges_from(ends[~model.always_closed & (model.direction <= 0), ::-1].tolist())
    draws = (model.base_demand_m3s > 0) | (nodes >= model.junction_count)
    running = (model.link_kind == LinkKind.PUMP) & ~model.always_closed
    pumps_from = np.isin(nodes, model.start[running])
    return [
        prv
        for prv in at_zero
        if not feeds_anyone(prv, graph, ends, model.elevation_m, draws, pumps_from)
    ]


def junction_demands(project: Project, node: int) -> list[tuple[float, int, int]]:
    """Base demand, pattern index and category index of each of a node's demands."""
    categories = range(1, project.get("getnumdemands", node, returns="i")[0] + 1)
    return [
        (
            project.get("getbasedemand", node, category, returns="d")[0],
            project.get("getdemandpattern", node, category, returns="i")[0],
            category,
        )
        for category in categories
    ]


def as_typed(values: Floats) -> Floats:
    """Round as an .inp does, which undoes the noise of a trip through other units."""
    return np.array([float(format_number(value)) for value in values])
