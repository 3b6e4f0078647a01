"""Sizes that the measures would reward, but that an engineer would not lay."""

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.core.units import INCH_M
from wdsrel.core.wording import counted, some
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.choices import Choices
from wdsrel.design.problem.work_choices import WorkChoices
from wdsrel.hydraulics.limits import Kind, area
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.sensitivity import exponent, resistance
from wdsrel.hydraulics.simulator import Run
from wdsrel.reliability.consequences import Consequences

# Water ages in a slow pipe that is widened. 8 in is the largest main laid for fire flow alone.
_MOST_GROWTH, _WIDEST_SLOW_M = 2.0, 8 * INCH_M
# A dead end this thin and short is one customer's connection, not a main.
_SERVICE_DIAMETER_M, _SERVICE_LENGTH_M = 2 * INCH_M, 30.0
_ROUNDING = 1 + 1e-4


def service_lines(model: Model) -> Mask:
    count = model.pipe_count
    thin = model.diameter_m[:count] <= _SERVICE_DIAMETER_M * _ROUNDING
    found = (
        thin & (model.length_m[:count] <= _SERVICE_LENGTH_M) & ~model.devices & ~model.is_candidate
    )
    return found & model.has_fixed_flow if found.any() else found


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


def within_size_rules(
    problem: Problem, choices: Choices, today: Run, layout: Consequences, min_velocity_mps: float
) -> Mask:
    """The choices of a guarded design. A pipe that must change and has none takes the smallest."""
    model, existing, states = problem.model, choices.existing.model, problem.states
    widest_m = np.full(model.pipe_count, np.inf)
    own_m = widest_sizes(existing, today, min_velocity_mps)
    widest_m[: len(own_m)] = np.where(existing.is_candidate, np.inf, own_m)
    if isinstance(choices, WorkChoices):
        widest_m[len(own_m) :] = widest_m[choices.twinned]
    within = ~states.laid | (states.diameter_m <= widest_m[:, None])
    within[model.devices] = ~states.differ_from(model.pipes[:, None])[model.devices]
    if isinstance(choices, WorkChoices):
        within[len(own_m) :] &= _can_stand_in(problem, choices, today, layout)
    ruled = problem.allowed.copy()
    np.logical_and.at(ruled, problem.leader, within)
    stuck = np.flatnonzero(~ruled.any(axis=1))
    fallback = np.where(model.devices, problem.start, problem.allowed.argmax(axis=1))
    ruled[stuck, fallback[stuck]] = True
    return ruled


def _can_stand_in(problem: Problem, choices: WorkChoices, today: Run, layout: Consequences) -> Mask:
    """By twin and column. The layout counts any duplicate of a sole main as a second supply.

    So such a duplicate must carry the peak flow alone, within the pressure that is spare beyond it.
    """
    model, rows, count = problem.model, problem.rows, len(choices.option)
    pipes, twins = choices.twinned, np.arange(count, model.pipe_count)[:, None]
    pressures = rows.only(rows.kind == Kind.MIN_PRESSURE)
    spare_m = pressures.margins(today, model.pipes) / pressures.scale
    flow = np.abs(today.flow_m3s[:, pipes]).max(axis=0, initial=0)
    extra_m = flow[:, None] ** exponent(model) * (
        resistance(model, twins, problem.states[count:], flow[:, None])
        - resistance(model, pipes, model.pipes[pipes], flow)[:, None]
    )
    backups, able = choices.bypassed[count:], np.ones(extra_m.shape, dtype=bool)
    segments = layout.pipe_segment[pipes]
    for twin in np.flatnonzero(backups.any(axis=1) & layout.cut_set[segments]):
        beyond = ~layout.isolations.stay_supplied(segments[twin], pressures.element)
        most_m = spare_m[beyond].clip(0).min(initial=np.inf)
        able[twin] = ~backups[twin] | (extra_m[twin] <= most_m)
    return able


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
