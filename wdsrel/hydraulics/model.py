"""A network as EPANET understands it: plain SI arrays, and the text that reopens it."""

from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.units import FLOW_UNITS, Units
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
_WATER_VISCOSITY_M2S = 1.022e-6


@dataclass(frozen=True, eq=False)
class Model:
    """Nodes and links are in EPANET's order, counted from 0: junctions first, and pipes first."""

    text: bytes
    units: Units
    headloss: Headloss
    viscosity_m2s: float
    duration_s: int
    step_s: int

    node_ids: tuple[str, ...]
    node_kind: Ints
    elevation_m: Floats
    base_demand_m3s: Floats
    mean_demand_m3s: Floats  # over its patterns
    tank_area_m2: Floats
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
    always_closed: Mask

    @property
    def pipe_count(self) -> int:
        return int(np.count_nonzero(self.link_kind <= LinkKind.PIPE))

    @property
    def junction_count(self) -> int:
        return int(np.count_nonzero(self.node_kind == NodeKind.JUNCTION))

    @property
    def placeholders(self) -> Mask:
        """The pipes too thin to be real, which design files use for a size not yet chosen."""
        return self.diameter_m[: self.pipe_count] < PLACEHOLDER_M

    @property
    def pipe_ids(self) -> tuple[str, ...]:
        return self.link_ids[: self.pipe_count]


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
    closed = (project.link_values(LinkValue.INITIAL_STATUS) == 0) & (link_kind != LinkKind.PUMP)
    operated = np.isin(np.arange(len(links)), _operated_links(project))
    means = [1.0, *each("getaveragepatternvalue", project.indexes(Count.PATTERNS), "d")]
    means[0] = means[int(project.option(Option.DEMAND_PATTERN))]
    listed = [junction_demands(project, node) for node in nodes]
    demands = [sum(base for base, _, _ in own) for own in listed]
    drawn = [sum(base * means[pattern] for base, pattern, _ in own) for own in listed]
    tank_diameter_m = project.node_values(NodeValue.TANK_DIAMETER) * units.length_m
    return Model(
        text=text,
        units=units,
        headloss=Headloss(int(project.option(Option.HEADLOSS))),
        viscosity_m2s=project.option(Option.VISCOSITY) * _WATER_VISCOSITY_M2S,
        duration_s=project.time(Time.DURATION),
        step_s=project.time(Time.HYDRAULIC_STEP),
        node_ids=tuple(map(file.text, each("getnodeid", nodes, "s"))),
        node_kind=node_kind,
        elevation_m=project.node_values(NodeValue.ELEVATION) * units.length_m,
        base_demand_m3s=_as_typed(np.array(demands, dtype=float)) * units.flow_m3s,
        mean_demand_m3s=np.array(drawn, dtype=float) * units.flow_m3s,
        tank_area_m2=np.pi / 4 * tank_diameter_m**2,
        outflow_varies=varies,
        link_ids=tuple(map(file.text, each("getlinkid", links, "s"))),
        link_kind=link_kind,
        start=start,
        end=end,
        length_m=_as_typed(project.link_values(LinkValue.LENGTH)) * units.length_m,
        diameter_m=_as_typed(project.link_values(LinkValue.DIAMETER)) * units.diameter_m,
        roughness=project.link_values(LinkValue.ROUGHNESS),
        minor_loss=_as_typed(project.link_values(LinkValue.MINOR_LOSS)),
        operated=operated,
        always_closed=closed & ~operated,
    )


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


def _as_typed(values: Floats) -> Floats:
    """Undo the rounding that EPANET's trip through its internal units leaves."""
    return np.array([float(format_number(value)) for value in values])


def _operated_links(project: Project) -> list[int]:
    links = [
        project.get("getcontrol", control, returns="iidid")[1]
        for control in project.indexes(Count.CONTROLS)
        if project.get("getcontrolenabled", control, returns="i")[0]
    ]
    for rule in project.indexes(Count.RULES):
        if project.get("getruleenabled", rule, returns="i")[0]:
            _, thens, elses, _ = project.get("getrule", rule, returns="iiid")
            for getter, count in (("getthenaction", thens), ("getelseaction", elses)):
                links += [project.get(getter, rule, k + 1, returns="iid")[0] for k in range(count)]
    return [link - 1 for link in links]
