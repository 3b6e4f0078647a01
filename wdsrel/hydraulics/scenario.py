"""A variation on the file's own simulation: another hour, other demands, or links shut."""

from dataclasses import dataclass

import numpy as np

from wdsrel.hydraulics.model import Model, junction_demands
from wdsrel.hydraulics.toolkit import (
    Count,
    LinkKind,
    LinkValue,
    NodeKind,
    NodeValue,
    Option,
    Project,
    Time,
    solved,
)

MOST_STEPS = 20_000
_TIMER, _RULE_TIME, _RULE_CLOSED, _PUMP_OFF = 2, 9, 2, 2
_METRES, _NO_SETTING, _NEVER_S = 2.0, -1e10, 2e9
_CONSTANT = b"wdsrel-constant"


@dataclass(frozen=True)
class Moment:
    """A time in today's run, with its tank levels and what the controls have set by then.

    Values are in the file's units. A link has whether it is open, and its setting if it has one.
    """

    time_s: int = 0
    levels: tuple[tuple[int, float], ...] = ()
    links: tuple[tuple[int, bool, float | None], ...] = ()


@dataclass(frozen=True)
class Scenario:
    """With `required_pressure_m`, demand is pressure-driven: in full at that head, none at 0.

    `shut` links stay shut whatever would open them, and `dry` junctions have no demand or inflow.
    """

    duration_s: int = 0
    moment: Moment = Moment()
    demand_factor: float = 1.0
    fire_flows_m3s: tuple[tuple[int, float], ...] = ()
    required_pressure_m: float | None = None
    shut: tuple[int, ...] = ()
    dry: tuple[int, ...] = ()

    def open(self, model: Model) -> Project:
        project = Project(model.text)
        project.set_time(Time.DURATION, self.duration_s)
        if self.moment.time_s:
            _start_at(project, self.moment)
        if self.demand_factor != 1 or self.fire_flows_m3s:
            self._load(project, model)
        if self.required_pressure_m is not None:
            project.call("setoption", Option.PRESSURE_UNITS, _METRES)
            project.call("setdemandmodel", 1, 0.0, max(float(self.required_pressure_m), 0.2), 0.5)
            # A file's own limit on trials was chosen for an easier problem than this.
            project.call("setoption", Option.TRIALS, max(project.option(Option.TRIALS), 200.0))
            project.call("setoption", Option.EXTRA_TRIALS, 10.0)
        if self.shut:
            _shut(project, model, {link + 1 for link in self.shut})
        for node in self.dry:
            for _, _, category in junction_demands(project, node + 1):
                project.call("setbasedemand", node + 1, category, 0.0)
        return project

    def _load(self, project: Project, model: Model) -> None:
        multiplier = project.option(Option.DEMAND_MULTIPLIER) * self.demand_factor
        project.call("setoption", Option.DEMAND_MULTIPLIER, multiplier)
        project.call("addpattern", _CONSTANT)
        for node, flow_m3s in self.fire_flows_m3s:
            project.call(
                "adddemand", node + 1, flow_m3s / model.units.flow_m3s / multiplier, _CONSTANT, b""
            )


def peak_moment(model: Model, duration_s: int) -> Moment:
    """The first step at which the junctions' demand is greatest."""
    tanks = np.flatnonzero(model.node_kind == NodeKind.TANK).tolist()
    best, most = Moment(), -np.inf
    with Scenario(duration_s).open(model) as project:
        project.start()
        for _ in range(MOST_STEPS):
            time_s, code = project.solve()
            if not solved(code):
                break
            demand = (
                project.node_values(NodeValue.FULL_DEMAND)[: model.junction_count].clip(0).sum()
            )
            if demand > most * (1 + 1e-9):
                levels = project.node_values(NodeValue.HEAD) - project.node_values(
                    NodeValue.ELEVATION
                )
                states = _link_states(project, model)
                best, most = (
                    Moment(time_s, tuple((t, float(levels[t])) for t in tanks), states),
                    demand,
                )
            if not project.advance():
                break
    return best


def _link_states(project: Project, model: Model) -> tuple[tuple[int, bool, float | None], ...]:
    status, setting = project.link_values(LinkValue.STATUS), project.link_values(LinkValue.SETTING)
    states = []
    for link in np.flatnonzero(model.operated).tolist():
        kind, is_open = model.link_kind[link], bool(status[link])
        if kind == LinkKind.PUMP:  # one that merely cannot deliver is still switched on
            is_open = (
                project.get("getlinkvalue", link + 1, LinkValue.PUMP_STATE, returns="d")[0]
                != _PUMP_OFF
            )
        has_setting = kind >= LinkKind.PUMP and kind != LinkKind.GPV and setting[link] != 0
        states.append((link, is_open, float(setting[link]) if has_setting else None))
    return tuple(states)


def _start_at(project: Project, moment: Moment) -> None:
    project.set_time(Time.PATTERN_START, project.time(Time.PATTERN_START) + moment.time_s)
    project.set_time(Time.CLOCK_START, (project.time(Time.CLOCK_START) + moment.time_s) % 86400)
    for tank, level in moment.levels:
        low, high = (
            project.get("getnodevalue", tank + 1, v, returns="d")[0]
            for v in (NodeValue.MIN_LEVEL, NodeValue.MAX_LEVEL)
        )
        project.call(
            "setnodevalue", tank + 1, NodeValue.TANK_LEVEL, min(max(level, low + 1e-9), high - 1e-9)
        )
    for link, is_open, setting in moment.links:
        project.set_link_values(LinkValue.INITIAL_STATUS, [link + 1], [is_open])
        if setting is not None:
            project.set_link_values(LinkValue.INITIAL_SETTING, [link + 1], [setting])
    for control in project.indexes(Count.CONTROLS):
        kind, link, setting, node, time_s = project.get("getcontrol", control, returns="iidid")
        if kind == _TIMER and project.get("getcontrolenabled", control, returns="i")[0]:
            left = time_s - moment.time_s
            project.call(
                "setcontrol", control, kind, link, setting, node, left if left >= 0 else _NEVER_S
            )
    for rule in project.indexes(Count.RULES):
        for premise in range(1, project.get("getrule", rule, returns="iiid")[0] + 1):
            *_, variable, _, _, time_s = project.get("getpremise", rule, premise, returns="iiiiiid")
            if variable == _RULE_TIME:
                project.call("setpremisevalue", rule, premise, time_s - moment.time_s)


def _shut(project: Project, model: Model, links: set[int]) -> None:
    if checks := [link for link in links if model.link_kind[link - 1] == LinkKind.CV_PIPE]:
        project.remove_check_valves(checks)
    for link in links:
        project.set_link_values(LinkValue.INITIAL_STATUS, [link], [0])
        if model.link_kind[link - 1] == LinkKind.PUMP:
            project.set_link_values(LinkValue.PATTERN, [link], [0])
    for control in project.indexes(Count.CONTROLS):
        if (link := project.get("getcontrol", control, returns="iidid")[1]) in links:
            # Disabling is not enough: EPANET 2.3 still obeys a disabled control on pressure.
            project.call("setcontrol", control, _TIMER, link, 0.0, 0, _NEVER_S)
    for rule in project.indexes(Count.RULES):
        _, thens, elses, _ = project.get("getrule", rule, returns="iiid")
        for branch, count in (("thenaction", thens), ("elseaction", elses)):
            for action in range(1, count + 1):
                if (link := project.get(f"get{branch}", rule, action, returns="iid")[0]) in links:
                    project.call(f"set{branch}", rule, action, link, _RULE_CLOSED, _NO_SETTING)
