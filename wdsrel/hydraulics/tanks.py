"""Keep full tanks from overflowing, and empty ones from giving water.

EPANET shuts a tank's links only when its level is at the limit to the last digit. Its steps are
whole seconds, so it often stops a hair short, and then runs a whole step as if there were no limit.
"""

import contextlib
import weakref

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.toolkit import EngineError, NodeKind, NodeValue, Project
from wdsrel.io.inp import format_number

# EPANET 2.2 takes a level within 0.0005 ft of a limit to be at it.
_NEAR_M = 0.0005 * 0.3048
_ROUNDING = 1e-9


class Tanks:
    """The tanks of one project. Levels are in the file's units, and tanks are counted from 0."""

    def __init__(self, project: Project, model: Model, levels: dict[int, float]) -> None:
        """`levels` replace the file's starting levels."""
        self._project = weakref.proxy(project)  # so that a dropped project is freed at once
        self._tanks = np.flatnonzero(model.node_kind == NodeKind.TANK).tolist()
        self._near = _NEAR_M / model.units.length_m
        self._floor, self._low, self._high, first = (
            project.node_values(value).tolist()
            for value in (
                NodeValue.ELEVATION,
                NodeValue.MIN_LEVEL,
                NodeValue.MAX_LEVEL,
                NodeValue.TANK_LEVEL,
            )
        )
        self._limits: dict[tuple[int, bool], float] = {}
        self._first = {t: levels.get(t, float(format_number(first[t]))) for t in self._tanks}
        self._now = dict(self._first)
        self._moved = set(self._tanks)

    def __bool__(self) -> bool:
        return bool(self._tanks)

    @property
    def any_held(self) -> bool:
        return bool(self._moved)

    def above_minimum(self, head: Floats) -> Mask:
        """By node: whether it is a tank with water to give."""
        found = np.zeros(len(head), dtype=bool)
        for tank in self._tanks:
            found[tank] = head[tank] - self._floor[tank] > self._low[tank] + self._near
        return found

    def start_at(self, levels: dict[int, float]) -> None:
        self._first |= levels
        self._moved.update(levels)

    def rewind(self) -> None:
        """Before each run, as setting a level also sets the level that EPANET starts from."""
        for tank in sorted(self._moved):
            level = self._first[tank]
            if not self._low[tank] + _ROUNDING < level < self._high[tank] - _ROUNDING:
                level = self._limit(tank, level > self._low[tank] + _ROUNDING)
            self._set(tank, level)
        self._moved.clear()
        self._now = dict(self._first)

    def hold_at_limits(self, seconds: int) -> None:
        """After a step: a tank that is within a second of its limit has reached it."""
        heads = self._project.node_values(NodeValue.HEAD)[self._tanks].tolist()
        for tank, head in zip(self._tanks, heads, strict=True):
            level = head - self._floor[tank]
            rise = (level - self._now[tank]) / seconds
            self._now[tank] = level
            if rise > 0 and level > self._high[tank] - max(rise, self._near):
                self._set(tank, self._limit(tank, True))
            elif rise < 0 and level < self._low[tank] + max(-rise, self._near):
                self._set(tank, self._limit(tank, False))

    def _set(self, tank: int, level: float) -> None:
        # EPANET may refuse the only level of a tank whose minimum is its maximum.
        with contextlib.suppress(EngineError):
            self._project.call("setnodevalue", tank + 1, NodeValue.TANK_LEVEL, level)
        self._now[tank] = level
        self._moved.add(tank)

    def _limit(self, tank: int, full: bool) -> float:
        if (tank, full) not in self._limits:
            self._limits[tank, full] = self._exact_limit(tank, full)
        return self._limits[tank, full]

    def _exact_limit(self, tank: int, full: bool) -> float:
        """The most extreme level that EPANET accepts, found by halving."""
        inside = (self._low[tank] + self._high[tank]) / 2
        outside = self._high[tank] + _ROUNDING if full else self._low[tank] - _ROUNDING
        for _ in range(64):
            middle = (inside + outside) / 2
            try:
                self._project.call("setnodevalue", tank + 1, NodeValue.TANK_LEVEL, middle)
                inside = middle
            except EngineError:
                outside = middle
        return inside
