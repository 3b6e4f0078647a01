"""The peak hour of a run, with the state from which a second run can go on."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wdsrel.core.checks import require_number
from wdsrel.hydraulics.controls import link_actions
from wdsrel.hydraulics.model import Model, junction_demands
from wdsrel.hydraulics.scenario import MOST_STEPS, Moment, Scenario
from wdsrel.hydraulics.toolkit import (
    LinkKind,
    LinkValue,
    NodeKind,
    NodeValue,
    Option,
    Project,
    Time,
    solved,
)

_SWITCHED_OFF, _HAS_SETTING = 2, 2
_MOST_DEMANDS = 2e7


def peak_moment(model: Model, duration_s: int, required_pressure_m: float | None = None) -> Moment:
    """The first step at which the junctions' demand is greatest.

    With `required_pressure_m`, the run that leads up to it is pressure-driven.
    """
    tanks = np.flatnonzero(model.node_kind == NodeKind.TANK).tolist()
    best, most, unsolved_s, sought_until_s = Moment(), -np.inf, None, None
    with Scenario(duration_s, required_pressure_m=required_pressure_m).open(model) as project:
        _mark_zero_settings(project, model)
        greatest = _greatest_demand(project, model, duration_s)
        project.start()
        for _ in range(MOST_STEPS):
            # What the links are set to before the solution, in which pressures may switch them.
            settings = project.link_values(LinkValue.SETTING)
            statuses = project.link_values(LinkValue.PUMP_STATE)
            time_s, code = project.solve()
            wanted = project.node_values(NodeValue.FULL_DEMAND)[: model.junction_count]
            if (demand := wanted.clip(0).sum()) > most * (1 + 1e-9):
                head = project.node_values(NodeValue.HEAD)
                levels = head - project.node_values(NodeValue.ELEVATION)
                links = tuple(
                    (link, *link_state(model.link_kind[link], statuses[link], settings[link]))
                    for link in np.flatnonzero(model.operated).tolist()
                )
                levels_of = tuple((tank, float(levels[tank])) for tank in tanks)
                best, most = Moment(time_s, levels_of, links, unsolved_s), demand
            if not solved(code) and unsolved_s is None:
                unsolved_s = time_s
            if most * (1 + 1e-9) >= greatest or not project.advance():
                break
            if not np.isfinite(project.node_values(NodeValue.HEAD)[tanks]).all():
                sought_until_s = time_s
                break
        else:
            sought_until_s = time_s
    return replace(best, sought_until_s=sought_until_s)


def peak_scenario(
    model: Model, duration_s: int, required_pressure_m: float, repair_s: int = 0
) -> Scenario:
    """A pressure-driven run of `repair_s` from the peak of the first `duration_s`."""
    moment = peak_moment(model, duration_s, required_pressure_m)
    return Scenario(repair_s, moment, required_pressure_m=required_pressure_m)


def held_scenario(
    model: Model, duration_s: int, demand_factor: float, dry: tuple[int, ...]
) -> Scenario:
    """The peak of the first `duration_s`, with every link held as the controls then leave it."""
    moment = peak_moment(model, duration_s)
    scenario = Scenario(0, moment, demand_factor, dry=dry)
    with scenario.open(model) as project:
        _mark_zero_settings(project, model)
        project.start()
        project.solve()
        settings = project.link_values(LinkValue.SETTING)
        statuses = project.link_values(LinkValue.PUMP_STATE)
    changing = model.switched.tolist()
    links = tuple(
        (link, *link_state(model.link_kind[link], statuses[link], settings[link]))
        for link in changing
    )
    return replace(scenario, moment=replace(moment, links=links), held=True)


def run_duration(model: Model, hours: float | None) -> int:
    """The seconds to simulate. By default the file's own."""
    if hours is None:
        return model.duration_s
    return round(3600 * require_number("hours", hours, at_least=0, at_most=1e5))


def peak_caveats(moment: Moment) -> tuple[str, ...]:
    """Why the peak hour, or the state at it, may be wrong."""
    caveats = []
    if moment.unsolved_s is not None:
        caveats.append(
            f"EPANET could not solve hour {moment.unsolved_s / 3600:.4g} of the run that leads to "
            f"the peak (hour {moment.time_s / 3600:.4g}), so the tank levels at the peak are "
            "uncertain."
        )
    if moment.sought_until_s is not None:
        caveats.append(
            f"The run halted at hour {moment.sought_until_s / 3600:.4g}, so the peak hour is the "
            "greatest demand up to that time."
        )
    return tuple(caveats)


def _greatest_demand(project: Project, model: Model, duration_s: int) -> float:
    """The most that the junctions draw in any period. Knowing it spares the rest of a run."""
    if not duration_s:
        return np.inf
    step_s, offset_s = project.time(Time.PATTERN_STEP), project.time(Time.PATTERN_START)
    # EPANET's last step may end after the duration.
    periods = np.arange(offset_s // step_s, (offset_s + duration_s + model.step_s) // step_s + 1)
    listed = [
        (node, pattern or int(project.option(Option.DEMAND_PATTERN)), base)
        for node in range(model.junction_count)
        for base, pattern, _ in junction_demands(project, node + 1)
        if base
    ]
    if not listed or len(periods) * model.junction_count > _MOST_DEMANDS:
        return np.inf
    nodes, patterns, bases = map(np.array, zip(*listed, strict=True))
    used, column = np.unique(patterns, return_inverse=True)
    factors = [np.take(project.pattern(int(p)) if p else [1.0], periods, mode="wrap") for p in used]
    drawn = sparse.csr_array((bases, (nodes, column))) @ np.array(factors)
    return float(drawn.clip(0).sum(axis=0).max() * project.option(Option.DEMAND_MULTIPLIER))


def _mark_zero_settings(project: Project, model: Model) -> None:
    """EPANET reports 0 both for a setting of 0 and for a valve that is fixed open or closed.

    So settings of 0 become -0.0, which acts the same but is reported with its sign.
    """
    status = project.link_values(LinkValue.INITIAL_STATUS)
    setting = project.link_values(LinkValue.INITIAL_SETTING)
    for link, actions in link_actions(project).items():
        if _takes_a_setting(model.link_kind[link]):
            if status[link] == _HAS_SETTING and setting[link] == 0:
                project.set_link_values(LinkValue.INITIAL_SETTING, [link + 1], [-0.0])
            for action in actions:
                if action.setting == 0:
                    action.write(project, -0.0)


def _takes_a_setting(kind: int) -> bool:
    return kind > LinkKind.PUMP and kind != LinkKind.GPV


def link_state(kind: int, status: float, setting: float) -> tuple[bool, float | None]:
    """Whether a link is switched on, and its setting.

    A pump that cannot deliver, and a link that a full or empty tank has shut, are still on.
    """
    is_on = status != _SWITCHED_OFF
    if kind == LinkKind.PUMP:
        return bool(is_on), float(setting)
    if _takes_a_setting(kind) and (setting != 0 or np.signbit(setting)):
        return True, float(setting)
    return bool(is_on), None
