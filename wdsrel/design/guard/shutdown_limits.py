"""One shutdown as linear limits on the pipes' resistances."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.design.guard.findings import NEAR_M, deciding_junctions, least_own_margin
from wdsrel.design.guard.slopes import Limit, Slopes
from wdsrel.hydraulics.delivery import Delivery
from wdsrel.hydraulics.model import Model
from wdsrel.reliability.low_pressure import Customers, Effect
from wdsrel.reliability.shutdowns import Shutdown

# A junction with no pressure is given the slope that it has at this share of the minimum.
_LEAST_PRESSURE_SHARE = 0.05
# A junction that is short without any shutdown may lose this much of its demand in one.
_UNNOTICED = 0.008


@dataclass(frozen=True, eq=False)
class Outcome:
    """`short` are the junctions that keep their supply, but not the minimum pressure."""

    shortfall_m3s: float
    effect: Effect
    short: Ints
    short_pressure_m: Floats
    worse: bool = False
    spare_m: float = np.inf


class ShutdownLimits:
    """For one design, whose delivery with nothing shut is `unshut`."""

    def __init__(
        self, model: Model, unshut: Delivery, customers: Customers, limit_m: float
    ) -> None:
        self._model, self._unshut, self._customers = model, unshut, customers
        self._limit = limit = max(limit_m, 1e-9)
        pressure = unshut.pressure_m
        noticed = limit * (np.sqrt(pressure.clip(0) / limit) - _UNNOTICED).clip(0) ** 2
        # The pressure under which each junction counts as hurt; minus infinity if it cannot be.
        self._targets = np.where(pressure >= limit, limit, noticed)
        self._targets[~customers.watched | (pressure <= 0)] = -np.inf

    @cached_property
    def _slopes(self) -> Slopes:
        return Slopes(self._model)

    def keeping_supply(self, shutdown: Shutdown) -> Mask:
        wet = self._customers.watched.copy()
        wet[shutdown.nodes[shutdown.nodes < len(wet)]] = False
        return wet

    def spare_m(self, found: Delivery, wet: Mask) -> float:
        margins = np.where(wet, found.pressure_m - self._targets, np.inf)
        return least_own_margin(margins, self._unshut.pressure_m - found.pressure_m)

    def for_guard(
        self,
        found: Delivery,
        wet: Mask,
        outcome: Outcome,
        before: Outcome | None,
        allowed_m3s: float,
        earlier: tuple[int, ...],
    ) -> list[Limit]:
        """A limit on the total shortfall if some are short today, and else on the pressures."""
        limits = []
        if before is not None and before.short.size and outcome.short.size:
            pipes, slopes, scale = self._mean_pressure(found, outcome.short, found.demand_m3s)
            margin = (allowed_m3s - found.shortfall_m3s.sum()) / scale
            limits.append(Limit(-1, margin, pipes, slopes))
        low_today = before.effect.low if before is not None else np.empty(0, dtype=int)
        if not (limits and low_today.size):
            targets = np.where(wet, self._targets, -np.inf)
            if before is not None:
                then_m = before.short_pressure_m[np.searchsorted(before.short, low_today)]
                targets[low_today] = np.minimum(targets[low_today], then_m)
            margins = found.pressure_m - targets
            if np.isfinite(margins.min()):
                fall_m = self._unshut.pressure_m - found.pressure_m
                junctions = deciding_junctions(margins, fall_m, earlier)
                owed = (found.shortfall_m3s - self._unshut.shortfall_m3s).clip(0) * (margins < 0)
                limits += self._slopes.of_pressures(found.last, junctions, margins[junctions], owed)
        if outcome.worse:
            return limits
        # These limits are a little stricter than the rule, and must not refuse a safe design.
        return [replace(limit, margin=max(limit.margin, 0.0)) for limit in limits]

    def for_service(self, found: Delivery, wet: Mask, outcome: Outcome) -> list[Limit]:
        """A priced limit on the service that is lost, or on the pressure at which a loss starts."""
        weights = self._customers.weights
        if outcome.effect.service_share > 0:
            pipes, slopes, scale = self._mean_pressure(found, outcome.short, weights)
            return [Limit(-1, -outcome.effect.service_share / scale, pipes, slopes, scale)]
        margins = np.where(wet & (weights > 0), found.pressure_m - self._limit, np.inf).clip(0)
        if not np.isfinite(margins.min()):
            return []
        junctions = deciding_junctions(margins, self._unshut.pressure_m - found.pressure_m, ())
        price = weights[margins < margins[junctions[0]] + NEAR_M].sum() / (2 * self._limit)
        limits = self._slopes.of_pressures(found.last, junctions, margins[junctions])
        return [replace(limit, price=price) for limit in limits]

    def _mean_pressure(
        self, found: Delivery, short: Ints, weights: Floats
    ) -> tuple[Ints, Floats, float]:
        """The slopes of the short junctions' mean pressure, and the weight that a metre serves."""
        pressure = found.pressure_m[short].clip(_LEAST_PRESSURE_SHARE * self._limit)
        per_metre = np.zeros(len(weights))
        per_metre[short] = 0.5 / np.sqrt(self._limit * pressure)
        scale = float(per_metre @ weights) or 1e-12
        outflow = per_metre * found.demand_m3s * (found.pressure_m > 0)
        on_heads = (per_metre * weights / scale)[:, None]
        [(pipes, slopes)], _ = self._slopes.of(found.last, on_heads, outflow)
        return pipes, slopes, scale
