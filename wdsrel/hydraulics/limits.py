"""Service limits, and how far a simulated design is from each of them.

Every limit on every element is a *row*, and a row's *margin* is negative where it is missed.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.simulator import Run
from wdsrel.hydraulics.toolkit import NodeKind

TANK_DROP_M = 0.1
# "No worse than today" allows for the solver's noise and no more: 0.5 mm, or 0.05 mm/s.
_NOISE = 5e-5
# The margin of a pipe that is not laid: it has no flow and no limit, and noise must not matter.
_UNLAID_MARGIN = 1e-3

Kind = IntEnum("Kind", "MIN_PRESSURE MAX_PRESSURE MAX_VELOCITY MIN_VELOCITY TANK_LEVEL", start=0)
# +1 where the quantity must stay above its limit.
_SENSE = np.array([1.0, -1.0, -1.0, 1.0, 1.0])
# Puts the kinds on one scale: 10 m of pressure weighs as much as 1 m/s, or 1 m in a tank.
_WEIGHT = np.array([0.1, 0.1, 1.0, 1.0, 1.0])
_WORDS = (
    ("junction", "minimum pressure", "m"),
    ("junction", "maximum pressure", "m"),
    ("pipe", "maximum velocity", "m/s"),
    ("pipe", "minimum peak velocity", "m/s"),
    ("tank", "final tank level", "m"),
)


@dataclass(frozen=True)
class Limits:
    min_pressure_m: float = 15.0
    min_velocity_mps: float = 0.3
    max_velocity_mps: float = 3.0

    def __post_init__(self) -> None:
        require_number("the minimum pressure", self.min_pressure_m)
        require_number("the minimum velocity", self.min_velocity_mps, at_least=0)
        require_number("the maximum velocity", self.max_velocity_mps, above=0, infinite=True)
        if self.min_velocity_mps >= self.max_velocity_mps:
            raise InputError("the minimum velocity must be below the maximum velocity")


@dataclass(frozen=True, eq=False)
class Rows:
    """The limits in force. `element` is a node or a pipe, by `kind`; `limit` is in m or m/s."""

    model: Model
    kind: Ints
    element: Ints
    limit: Floats

    def __len__(self) -> int:
        return len(self.kind)

    def only(self, keep: Mask) -> "Rows":
        return Rows(self.model, self.kind[keep], self.element[keep], self.limit[keep])

    @cached_property
    def scale(self) -> Floats:
        """What turns a row's quantity, less its limit, into its margin."""
        return (_SENSE * _WEIGHT)[self.kind]

    @cached_property
    def on_pipe(self) -> Mask:
        return (self.kind == Kind.MAX_VELOCITY) | (self.kind == Kind.MIN_VELOCITY)

    def on_pipes(self, chosen: Mask) -> Mask:
        """The rows of the chosen pipes."""
        return self.on_pipe & chosen[self.element * self.on_pipe]

    def at_nodes(self, chosen: Mask) -> Mask:
        return ~self.on_pipe & chosen[self.element * ~self.on_pipe]

    @cached_property
    def _position(self) -> Ints:
        """Each row's place among lowest heads, highest heads, final heads and peak speeds."""
        return np.array([0, 1, 3, 3, 2])[self.kind] * len(self.model.node_ids) + self.element

    @cached_property
    def _datum(self) -> Floats:
        return np.where(self.on_pipe, 0.0, self.model.elevation_m[self.element * ~self.on_pipe])

    def quantities(self, head_m: Floats, flow_m3s: Floats, diameter_m: Floats) -> Floats:
        """Each row's pressure, velocity or level at the step that decides it."""
        flow = np.abs(flow_m3s[:, : len(diameter_m)])
        if len(head_m) == 1:
            extremes = [head_m[0], head_m[0], head_m[0], flow[0] / area(diameter_m)]
        else:
            extremes = [head_m.min(0), head_m.max(0), head_m[-1], flow.max(0) / area(diameter_m)]
        return np.concatenate(extremes)[self._position] - self._datum

    def margins(self, run: Run, pipes: PipeStates) -> Floats:
        now = self.quantities(run.head_m, run.flow_m3s, pipes.diameter_m)
        margin = (now - self.limit) * self.scale
        if self.model.candidates:
            margin[self.on_pipes(~pipes.laid)] = _UNLAID_MARGIN
        if run.stopped_early:
            margin[~self.decided_by_one_step] = np.inf
        return margin

    @cached_property
    def decided_by_one_step(self) -> Mask:
        return self.kind <= Kind.MAX_VELOCITY

    def deciding_steps(self, run: Run) -> Ints:
        if len(run.time_s) == 1:
            return np.zeros(len(self), dtype=int)
        last = np.full(run.head_m.shape[1], len(run.time_s) - 1)
        steps = [run.head_m.argmin(0), run.head_m.argmax(0), last, np.abs(run.flow_m3s).argmax(0)]
        return np.concatenate(steps)[self._position]

    def name(self, row: int) -> str:
        ids = self.model.link_ids if self.on_pipe[row] else self.model.node_ids
        return ids[self.element[row]]

    def misses(self, margin: Floats) -> list[str]:
        """A sentence for each kind of limit that is missed, naming its worst element."""
        sentences = []
        for kind in Kind:
            rows = np.flatnonzero((self.kind == kind) & (margin < 0))
            if rows.size:
                worst = rows[margin[rows].argmin()]
                element, limit, unit = _WORDS[kind]
                value = self.limit[worst] + margin[worst] / self.scale[worst]
                sentences.append(
                    f"{limit} at {rows.size:,} {element}{'s' * (rows.size > 1)}; worst is "
                    f"{self.name(worst)}, with {value:,.3f} {unit} against {self.limit[worst]:,.3f}"
                )
        return sentences


def area(diameter_m: Floats) -> Floats:
    return math.pi / 4 * diameter_m**2


def stated_rows(
    model: Model,
    limits: Limits,
    pressures: tuple[Floats, Floats] | None = None,
    *,
    tanks: bool = True,
) -> Rows:
    """The limits as the user states them. Tanks get their level in `relative_to_today`.

    `pressures` are the least and most at each junction, NaN for none.
    """
    demanding = np.where(model.base_demand_m3s > 0, limits.min_pressure_m, np.nan)
    by_pipe = np.ones(model.pipe_count)
    by_kind = [
        *(pressures or (demanding, np.empty(0))),
        by_pipe * limits.max_velocity_mps,
        by_pipe * (limits.min_velocity_mps or np.nan),
        np.where((model.node_kind == NodeKind.TANK) & tanks, 0.0, np.nan),
    ]
    elements = [np.flatnonzero(np.isfinite(values)) for values in by_kind]
    kind = np.repeat(list(Kind), list(map(len, elements)))
    limit = np.concatenate([values[at] for values, at in zip(by_kind, elements, strict=True)])
    return Rows(model, kind, np.concatenate(elements), limit)


def relative_to_today(
    stated: Rows, today: Run, supplied: Mask, strict: bool, firm_nodes: Mask | None = None
) -> tuple[Rows, Rows]:
    """The rows in force, and the stated rows that today's network misses.

    At `firm_nodes` the stated limits hold, whatever today's network gives there.
    """
    model = stated.model
    steps = slice(None) if today.converged else slice(1)
    diameter_m = model.diameter_m[: model.pipe_count]
    now = stated.quantities(today.head_m[steps], today.flow_m3s[steps], diameter_m)
    is_tank = stated.kind == Kind.TANK_LEVEL
    limit = np.where(is_tank, now - TANK_DROP_M, stated.limit)
    missed = (now - limit) * stated.scale < 0
    keep = ~is_tank | (len(today.time_s) > 1) | (not today.converged)
    if not strict:
        if firm_nodes is not None:
            missed &= ~stated.at_nodes(firm_nodes)
            supplied = supplied[: len(firm_nodes)] | firm_nodes
        limit = np.where(
            missed, now - _NOISE / stated.scale - _SENSE[stated.kind] * 1e-6 * abs(now), limit
        )
        keep &= ~(missed & (stated.kind == Kind.MIN_VELOCITY))
        # The head that EPANET prints for a junction with no supply means nothing.
        keep &= stated.on_pipe | stated.at_nodes(supplied)
    missed &= ~stated.on_pipes(~model.pipes.laid)
    return Rows(model, stated.kind, stated.element, limit).only(keep), stated.only(missed)
