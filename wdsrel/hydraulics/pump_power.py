"""Correct the strength of constant-power pumps in metric files.

EPANET 2.3 converts their kilowatts to horsepower twice, so they are 34% too strong. The fault is
measured on the installed engine, so an engine that has been mended gets no correction.
"""

import functools

import numpy as np

from wdsrel.core.units import FLOW_UNITS, Units
from wdsrel.hydraulics.toolkit import LinkValue, NodeValue, Project

_PROBE = b"""[JUNCTIONS]
J 0 25
[RESERVOIRS]
R 0
[PUMPS]
P R J POWER 10
[OPTIONS]
Units LPS
Accuracy 0.00001
"""
# 10 kW lifts 25 L/s by this much, with EPANET's own constants.
_PROBE_LIFT_M = 8.814 * (10 / 0.7457) / (25 / 28.317) * 0.3048


@functools.cache
def excess_power() -> float:
    """The power that the engine gives a metric pump, divided by the power in the file."""
    with Project(_PROBE) as project:
        project.start()
        project.solve()
        ratio = float(project.node_values(NodeValue.HEAD)[0]) / _PROBE_LIFT_M
    return 1.0 if abs(ratio - 1) < 1e-3 else ratio


def overpowered_pumps(project: Project) -> list[int]:
    """The links, counted from 0, that the engine would run too strongly."""
    if not Units(FLOW_UNITS[project.get("getflowunits", returns="i")[0]]).metric:
        return []
    pumps = np.flatnonzero(project.link_values(LinkValue.PUMP_POWER)).tolist()
    return pumps if pumps and excess_power() != 1 else []


def correct_pump_power(project: Project) -> None:
    if pumps := overpowered_pumps(project):
        power = project.link_values(LinkValue.PUMP_POWER)[pumps] / excess_power()
        with project.restructuring():
            project.set_link_values(LinkValue.PUMP_POWER, [p + 1 for p in pumps], power.tolist())
