"""Compare every shutdown of a design, at the peak hour, with that of the existing network."""

from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.design.guard.findings import NEAR_M, Findings, Watch, deciding_junctions
from wdsrel.design.guard.slopes import Limit, Slopes
from wdsrel.hydraulics.delivery import Delivery
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import peak_scenario
from wdsrel.reliability.low_pressure import NOISE_M, Customers, Effect, ShutdownEffects
from wdsrel.reliability.shutdowns import Shutdown, Shutdowns
from wdsrel.reliability.supply_loss import Isolations

# A shortfall is worse if it grows by this share of the whole demand, well above EPANET's noise.
WORSE_BY = 1e-4
# A search keeps within this part of that, so that a run with other noise gives the same verdict.
_USABLE = 0.7
# A bound must leave this share of the spare pressure, or the shutdown is simulated and watched.
_RESERVE = 0.1
# A shutdown with less spare pressure than this could soon cost service, so it is linearised.
_SERVICE_NEAR_M = 8.0
# A junction with no pressure is given the slope that it has at this share of the minimum.
_LEAST_PRESSURE_SHARE = 0.05
# A junction that is short without any shutdown may lose this much of its demand in one.
_UNNOTICED = 0.008


@dataclass(frozen=True, eq=False)
class _Outcome:
    shortfall_m3s: float
    effect: Effect
    short: Ints  # the junctions that keep their supply, but not the minimum pressure
    short_pressure_m: Floats
    worse: bool = False
    limits: tuple[Limit, ...] = ()


@dataclass(eq=False)
class ShutdownFindings(Findings):
    """`shortfall_m3s` is by segment, NaN where unsolved. `effects` is None if nothing solves."""

    shortfall_m3s: Floats | None = None
    demand_m3s: float = 0.0
    effects: ShutdownEffects | None = None


class ShutdownGuard:
    """No shutdown may deliver less than it does today, or become an outage by low pressure."""

    def __init__(
        self,
        model: Model,
        isolations: Isolations,
        duration_s: int,
        limit_m: float,
        weights: Floats,
        workers: int | None,
    ) -> None:
        self.model, self.isolations, self.duration_s = model, isolations, duration_s
        self.limit_m, self.weights, self.workers = limit_m, weights, workers
        self.outcomes: dict[int, _Outcome] = {}
        self.today = ShutdownFindings()

    def measure_today(self) -> None:
        self.today, self.outcomes = _Check(self, self.model, self.isolations, {}, False).run()

    def check(
        self,
        design: Model,
        watch: Watch | None = None,
        *,
        isolations: Isolations | None = None,
        enforce: bool = True,
        price_service: bool = False,
    ) -> ShutdownFindings:
        """With a `watch`, the near cases are linearised.

        `isolations` are the design's own, if it has more valves or pipes.
        """
        own = _Check(self, design, isolations or self.isolations, watch or {}, watch is not None)
        own.enforce, own.price_service = enforce, price_service
        return own.run()[0]


class _Check:
    def __init__(
        self,
        guard: ShutdownGuard,
        model: Model,
        isolations: Isolations,
        watch: Watch,
        linearise: bool,
    ) -> None:
        self._guard, self._model, self._isolations, self._watch = guard, model, isolations, watch
        self._slopes = Slopes(model) if linearise else None
        self.enforce, self.price_service = True, False
        nodes, pipes = len(model.node_ids), guard.model.pipe_count
        # The existing segment that each one is a part of; -1 for a new pipe's.
        self._part_of = np.full(isolations.count, -1)
        self._part_of[isolations.segment[: nodes + pipes]] = guard.isolations.segment[
            : nodes + pipes
        ]
        self._breakable = np.unique(isolations.segment[nodes:][: model.pipe_count])

    def run(self) -> tuple[ShutdownFindings, dict[int, _Outcome]]:
        guard, model, isolations = self._guard, self._model, self._isolations
        scenario = peak_scenario(model, guard.duration_s, guard.limit_m)
        with Shutdowns(model, isolations, scenario, guard.workers) as shutdowns:
            self._open = unshut = shutdowns.today
            if not unshut.converged:
                return ShutdownFindings(worse=[-1]), {}
            self._customers = Customers(model, isolations, unshut, guard.limit_m, guard.weights)
            self._tolerance = WORSE_BY * unshut.demand_m3s.sum()
            self._targets = self._pressure_targets()
            segments = sorted({*self._watch, *self._doubtful(shutdowns)})
            outcomes = shutdowns.simulate(segments, self._outcome)
        effects = self._customers.gathered({s: o.effect for s, o in outcomes.items()}, scenario)
        shortfall = unshut.shortfall_m3s.sum() + effects.cut_off_m3s
        shortfall[segments] = [outcome.shortfall_m3s for outcome in outcomes.values()]
        found = ShutdownFindings(
            worse=[segment for segment, outcome in outcomes.items() if outcome.worse],
            limits={s: list(o.limits) for s, o in outcomes.items() if o.limits},
            shortfall_m3s=shortfall,
            demand_m3s=float(unshut.demand_m3s.sum()),
            effects=effects,
        )
        return found, outcomes

    def _doubtful(self, shutdowns: Shutdowns) -> list[int]:
        """Where some junctions are short already, even a harmless shutdown changes their share."""
        segments = self._breakable.tolist()
        could_gain = self._customers.watched & (self._open.pressure_m > -NEAR_M)
        if self._open.shortfall_m3s[could_gain].sum() > (1 - _USABLE) / 2 * self._tolerance:
            return segments
        return shutdowns.doubtful(segments, self._customers.watched, _RESERVE)

    def _pressure_targets(self) -> Floats:
        """The pressure under which each junction counts as hurt; minus infinity if it cannot be."""
        limit, pressure = self._guard.limit_m, self._open.pressure_m
        served = np.sqrt(pressure.clip(0) / max(limit, 1e-9))
        targets = np.where(pressure >= limit, limit, limit * (served - _UNNOTICED).clip(0) ** 2)
        return np.where(self._customers.watched & (pressure > 0), targets, -np.inf)

    def _outcome(self, segment: int, shutdown: Shutdown, found: Delivery) -> _Outcome:
        wet = self._customers.watched.copy()
        wet[shutdown.nodes[shutdown.nodes < len(wet)]] = False
        short = np.flatnonzero(wet & (found.pressure_m < self._guard.limit_m - NOISE_M))
        shortfall = float(found.shortfall_m3s.sum()) if found.converged else np.nan
        effect = self._customers.effect(shutdown, found)
        outcome = _Outcome(shortfall, effect, short, found.pressure_m[short])
        today = self._guard.today
        if today.shortfall_m3s is None:
            return outcome
        old = int(self._part_of[segment])
        before = self._guard.outcomes.get(old)
        allowed = today.shortfall_m3s[old] if old >= 0 else np.nanmin(today.shortfall_m3s)
        allowed += _USABLE * self._tolerance
        was_outage = before is not None and before.effect.low.size > 0
        newly_outage = effect.low.size > 0 and not was_outage and wet.sum() == self._all_wet
        # A shutdown that EPANET cannot solve today has no figure to be held to.
        worse = not np.isnan(allowed) and (newly_outage or not shortfall <= allowed)
        outcome = replace(outcome, worse=worse)
        if self._slopes is None or not found.converged or np.isnan(allowed):
            return outcome
        limits = []
        if self.enforce:
            limits += self._guard_limits(segment, found, wet, outcome, before, allowed)
        if self.price_service:
            limits += self._service_limits(segment, found, wet, outcome)
        return replace(outcome, limits=tuple(limits))

    @property
    def _all_wet(self) -> int:
        return int(self._customers.watched.sum())

    def _guard_limits(
        self,
        segment: int,
        found: Delivery,
        wet: Mask,
        outcome: _Outcome,
        before: _Outcome | None,
        allowed: float,
    ) -> list[Limit]:
        assert self._slopes is not None
        limits = []
        short_today = before is not None and before.short.size > 0
        if short_today and outcome.short.size:
            limits.append(self._sum_limit(found, outcome.short, found.demand_m3s, allowed))
        if not (limits and before is not None and before.effect.low.size):
            targets = np.where(wet, self._targets, -np.inf)
            if before is not None:
                targets[before.effect.low] = np.minimum(
                    targets[before.effect.low],
                    before.short_pressure_m[np.searchsorted(before.short, before.effect.low)],
                )
            margins = found.pressure_m - targets
            if margins.min() < (np.inf if segment in self._watch else NEAR_M):
                junctions = deciding_junctions(margins, self._watch.get(segment, ()))
                owed = (found.shortfall_m3s - self._open.shortfall_m3s).clip(0) * (margins < 0)
                limits += self._slopes.of_pressures(found.last, junctions, margins[junctions], owed)
        if outcome.worse:
            return limits
        return [replace(limit, margin=max(limit.margin, 0.0)) for limit in limits]

    def _sum_limit(self, found: Delivery, short: Ints, weights: Floats, allowed: float) -> Limit:
        """A limit on the total shortfall, scaled to metres of pressure at the short junctions."""
        [(pipes, slopes)], scale = self._served_slopes(found, short, weights)
        return Limit(-1, (allowed - found.shortfall_m3s.sum()) / scale, pipes, slopes)

    def _service_limits(
        self, segment: int, found: Delivery, wet: Mask, outcome: _Outcome
    ) -> list[Limit]:
        assert self._slopes is not None
        weights, limit = self._customers.weights, max(self._guard.limit_m, 1e-9)
        if outcome.effect.service_share > 0:
            [(pipes, slopes)], scale = self._served_slopes(found, outcome.short, weights)
            return [Limit(-1, -outcome.effect.service_share / scale, pipes, slopes, scale)]
        margins = np.where(wet & (weights > 0), found.pressure_m - limit, np.inf).clip(0)
        if margins.min() > _SERVICE_NEAR_M:
            return []
        junctions = deciding_junctions(margins, ())
        price = weights[margins < margins.min() + NEAR_M].sum() / (2 * limit)
        found_limits = self._slopes.of_pressures(found.last, junctions, margins[junctions])
        return [replace(own, price=price) for own in found_limits]

    def _served_slopes(
        self, found: Delivery, short: Ints, weights: Floats
    ) -> tuple[list[tuple[Ints, Floats]], float]:
        """The slopes of the weighted mean pressure of the short junctions, and its weight."""
        assert self._slopes is not None
        limit, pressure = max(self._guard.limit_m, 1e-9), found.pressure_m[short]
        per_metre = np.zeros(len(weights))
        per_metre[short] = 0.5 / np.sqrt(limit * pressure.clip(_LEAST_PRESSURE_SHARE * limit))
        scale = float(per_metre @ weights) or 1e-12
        outflow = per_metre * found.demand_m3s * (found.pressure_m > 0)
        return self._slopes.of(found.last, (per_metre * weights / scale)[:, None], outflow)[
            0
        ], scale
