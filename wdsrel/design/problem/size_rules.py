"""Sizes that the measures would reward, but that an engineer would not lay."""

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.core.units import INCH_M
from wdsrel.core.wording import counted, some
from wdsrel.design.problem.branches import fixed_flow_pipes
from wdsrel.hydraulics.limits import area
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.simulator import Run

# Water ages in a slow pipe that is widened. 8 in is the largest main laid for fire flow alone.
_MOST_GROWTH, _WIDEST_SLOW_M = 2.0, 8 * INCH_M
# A dead end this thin and short is one customer's connection, not a main.
_SERVICE_DIAMETER_M, _SERVICE_LENGTH_M = 2 * INCH_M, 30.0
_ROUNDING = 1 + 1e-4


def service_lines(model: Model) -> Mask:
    count = model.pipe_count
    thin = model.diameter_m[:count] <= _SERVICE_DIAMETER_M * _ROUNDING
    found = thin & (model.length_m[:count] <= _SERVICE_LENGTH_M) & ~model.devices
    return found & fixed_flow_pipes(model) if found.any() else found


def slow_pipes(model: Model, today: Run, min_velocity_mps: float) -> Mask:
    count = model.pipe_count
    peak_m3s = np.abs(today.flow_m3s[:, :count]).max(axis=0)
    return peak_m3s / area(model.diameter_m[:count]) < min_velocity_mps


def widest_sizes(model: Model, today: Run, min_velocity_mps: float) -> Floats:
    """The most that each pipe may be widened to, unless a limit needs more."""
    now_m = model.diameter_m[: model.pipe_count]
    slow_m = np.maximum(now_m, np.minimum(_MOST_GROWTH * now_m, _WIDEST_SLOW_M))
    widest = np.where(slow_pipes(model, today, min_velocity_mps), slow_m, np.inf)
    return np.where(service_lines(model) | model.devices, now_m, widest) * _ROUNDING


def size_rule_notes(model: Model) -> list[str]:
    notes = []
    for what, chosen in (
        ("modelling device", model.devices),
        ("service line", service_lines(model)),
    ):
        if chosen.any():
            names = some((model.link_ids[pipe] for pipe in np.flatnonzero(chosen)), 10)
            notes.append(f"Taken for {counted(chosen.sum(), what)}, and not widened: {names}.")
    return notes
