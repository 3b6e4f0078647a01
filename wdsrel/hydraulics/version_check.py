"""Differences between EPANET 2.2 and 2.3 that only some runs of a file show."""

import numpy as np

from wdsrel.core.arrays import Mask
from wdsrel.core.wording import some
from wdsrel.hydraulics.controls import Control, link_actions
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.hydraulics.toolkit import LinkKind, LinkValue, NodeKind, NodeValue, Project

_CANNOT_HOLD_ITS_FLOW = 6
# Demand-driven, such a head shows that water is being forced through a shut valve.
_STARVED_HEAD = -1e3
# Link-solutions to spend while a file loads: about a second. After that, likely causes are named.
_MOST_WORK = 1e6


def run_differences(model: Model) -> list[str]:
    """A warning for each difference that the file's own run meets."""
    return _unsure_pump_starts(model) + _valve_and_tank_differences(model)


def _unsure_pump_starts(model: Model) -> list[str]:
    """Such a pump starts in the middle of a solution, from a flow at which its head is infinite."""
    if not model.switched_by_pressure:
        return []
    with Project(model.text) as project:
        power = project.link_values(LinkValue.PUMP_POWER)
        pumps = [
            model.link_ids[link]
            for link, actions in sorted(link_actions(project).items())
            if power[link]
            and any(
                isinstance(own, Control)
                and 0 < own.node <= model.junction_count
                and own.setting > 0
                for own in actions
            )
        ]
    warning = (
        f"a constant-power pump ({some(pumps)}) that a control on pressure starts may fail to "
        "start, at other times in EPANET 2.3 than in earlier versions; give it a head curve"
    )
    return [warning] if pumps else []


def _valve_and_tank_differences(model: Model) -> list[str]:
    lossy = (model.link_kind == LinkKind.FCV) & (model.minor_loss > 0)
    direct = (model.start >= model.junction_count) & (model.node_kind[model.end] == NodeKind.TANK)
    sustaining = (model.link_kind == LinkKind.PSV) & ~model.always_closed
    if not (lossy | direct | sustaining).any():
        return []
    met, ids, found = _met(model, lossy, direct, sustaining), np.array(model.link_ids), []
    if (lossy & met).any():
        found.append(
            f"a flow control valve with a minor loss ({some(ids[lossy & met])}) passes less when "
            "the head across it is small, as in EPANET 2.3; earlier versions pass the full setting"
        )
    if (direct & met).any():
        found.append(
            f"a link from a reservoir or tank straight to a tank ({some(ids[direct & met])}) shuts "
            "when that tank is full or empty, as in EPANET 2.3; earlier versions leave it open"
        )
    if (sustaining & met).any():
        found.append(
            f"a pressure sustaining valve ({some(ids[sustaining & met])}) holds its setting and "
            "starves the demands beyond it, as in EPANET 2.3; earlier versions open it"
        )
    return found


def _met(model: Model, lossy: Mask, direct: Mask, sustaining: Mask) -> Mask:
    met = np.zeros(len(lossy), dtype=bool)
    with Scenario(model.duration_s).open(model) as project:
        floor = project.node_values(NodeValue.ELEVATION)
        low = floor + project.node_values(NodeValue.MIN_LEVEL) + 1e-6
        high = floor + project.node_values(NodeValue.MAX_LEVEL) - 1e-6
        project.start()
        for _ in range(1 + int(_MOST_WORK / max(len(met), 50))):
            project.solve()
            head, flow = project.node_values(NodeValue.HEAD), project.link_values(LinkValue.FLOW)
            wide_open = project.link_values(LinkValue.PUMP_STATE) == _CANNOT_HOLD_ITS_FLOW
            met |= lossy & wide_open & (flow > 0)
            met |= direct & ((head <= low) | (head >= high))[model.end] & (flow == 0)
            met |= sustaining & (head[model.end] < _STARVED_HEAD)
            if not project.advance():
                return met
    return lossy | direct
