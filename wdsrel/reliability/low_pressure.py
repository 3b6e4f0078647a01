"""What shutting each segment does to the customers' pressure, beyond what the layout shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.errors import InputError
from wdsrel.core.wording import counted, some
from wdsrel.hydraulics.delivery import Delivery
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import peak_caveats
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.reliability.shutdowns import Shutdown, Shutdowns
from wdsrel.reliability.supply_loss import Isolations

# A junction that is short already counts as hurt if it loses this much more of its demand.
_NOTICED = 0.01
# Pressure-driven demand barely changes just under the limit, so solver noise could cross it.
NOISE_M = 1e-3
_MOST_NAMED = 20


@dataclass(frozen=True, eq=False)
class Effect:
    """One shutdown. The shares count only the junctions that keep their supply.

    Attributes
    ----------
    undelivered_m3s
        What it adds to today's shortfall, with the junctions that it cuts off.
    low
        The junctions that it takes under the minimum pressure.
    demand_share, service_share
        What it takes from those, by base demand; and from all junctions, by their weights.
    """

    undelivered_m3s: float
    low: Ints
    demand_share: float
    service_share: float
    converged: bool


@dataclass(frozen=True, eq=False)
class ShutdownEffects:
    """`effects` has the segments that were simulated. The rest harm only those they cut off."""

    model: Model
    effects: dict[int, Effect]
    cut_off_m3s: Floats
    no_pressure_today: tuple[str, ...]
    caveats: tuple[str, ...]

    def by_segment(self, name: str, otherwise: Floats | float = 0.0) -> np.ndarray:
        values = np.array(np.broadcast_to(otherwise, self.cut_off_m3s.shape))
        values[list(self.effects)] = [getattr(effect, name) for effect in self.effects.values()]
        return values

    @property
    def low_counts(self) -> Ints:
        counts = np.zeros(len(self.cut_off_m3s), dtype=int)
        counts[list(self.effects)] = [len(effect.low) for effect in self.effects.values()]
        return counts

    def table(self) -> pd.DataFrame:
        named = [""] * len(self.cut_off_m3s)
        for segment, effect in self.effects.items():
            named[segment] = " ".join(self.model.node_ids[n] for n in effect.low[:_MOST_NAMED])
        return pd.DataFrame(
            {
                "undelivered_m3s": self.by_segment("undelivered_m3s", self.cut_off_m3s),
                "low_pressure_junctions": self.low_counts,
                "low_pressure_at": named,
                "converged": self.by_segment("converged", True),
            }
        )

    def junction_outages(self, segment_breaks: Floats) -> Floats:
        """How often a year each node is left with low pressure."""
        outages = np.zeros(len(self.model.node_ids))
        for segment, effect in self.effects.items():
            outages[effect.low] += segment_breaks[segment]
        return outages


class Customers:
    """Compares what the customers receive in a shutdown with what they receive without it."""

    def __init__(
        self, model: Model, isolations: Isolations, today: Delivery, limit_m: float, weights: Floats
    ) -> None:
        count = model.junction_count
        self._model, self._isolations, self._today, self._limit = model, isolations, today, limit_m
        base, supplied = model.base_demand_m3s[:count].clip(0), isolations.supplied[:count]
        self._base_share = base / (base.sum() or 1.0)
        self.weights = weights[:count] * supplied / (weights.sum() or 1.0)
        self.with_demand = (base > 0) & supplied
        self.watched = self.with_demand | (self.weights > 0)

    def effect(self, shutdown: Shutdown, found: Delivery) -> Effect:
        today, limit = self._today, self._limit
        cut = np.zeros(len(self.watched), dtype=bool)
        cut[shutdown.nodes[shutdown.nodes < len(cut)]] = True
        if not found.converged:  # only what the layout shows is counted
            lost = (today.demand_m3s - today.shortfall_m3s)[cut & self.with_demand].sum()
            return Effect(float(lost), np.empty(0, dtype=int), 0.0, 0.0, False)
        added = (found.shortfall_m3s - today.shortfall_m3s).clip(0)
        hurt = np.flatnonzero(self.watched & ~cut & (found.pressure_m < limit - NOISE_M))
        demand = today.demand_m3s[hurt]
        share = np.divide(added[hurt], demand, out=np.zeros(len(hurt)), where=demand > 0)
        low = self.with_demand[hurt] & ((today.pressure_m[hurt] >= limit) | (share > _NOTICED))
        # A junction that draws nothing at this hour loses the share that it would have drawn.
        by_pressure = self._served(today.pressure_m[hurt]) - self._served(found.pressure_m[hurt])
        service = np.where(demand > 0, share, by_pressure.clip(0))
        return Effect(
            float(added[self.with_demand].sum()),
            hurt[low],
            float(self._base_share[hurt[low]] @ share[low]),
            float(self.weights[hurt] @ service.clip(max=1)),
            True,
        )

    def gathered(self, effects: dict[int, Effect], scenario: Scenario) -> ShutdownEffects:
        model, today, limit = self._model, self._today, self._limit
        ids, caveats = (
            np.array(model.node_ids[: model.junction_count]),
            peak_caveats(scenario.moment),
        )
        dry = self.with_demand & (today.pressure_m <= NOISE_M)
        if (short := self.with_demand & ~dry & (today.pressure_m < limit - NOISE_M)).any():
            caveats += (
                f"With nothing shut, the pressure is under {limit:g} m at "
                f"{counted(short.sum(), 'junction')} with demand ({some(ids[short])}). Each counts "
                f"only if it loses a further {_NOTICED:.0%} of its demand.",
            )
        dry_ids = tuple(ids[dry].tolist())
        return ShutdownEffects(model, effects, self.cut_off_m3s(), dry_ids, caveats)

    def cut_off_m3s(self) -> Floats:
        """By segment: what the junctions that it cuts off receive with nothing shut."""
        today, delivered = self._today, np.zeros(len(self._isolations.segment))
        delivered[: len(self.watched)] = (today.demand_m3s - today.shortfall_m3s) * self.with_demand
        return self._isolations.lost(delivered).clip(0)

    def _served(self, pressure_m: Floats) -> Floats:
        return np.sqrt((pressure_m / max(self._limit, 1e-9)).clip(0, 1))


def simulate_shutdowns(
    model: Model, isolations: Isolations, scenario: Scenario, weights: Floats, workers: int | None
) -> ShutdownEffects:
    """`weights` are by node."""
    with Shutdowns(model, isolations, scenario, workers) as shutdowns:
        if not shutdowns.today.converged:
            raise InputError(
                "EPANET cannot solve the network pressure-driven at the peak (hour "
                f"{scenario.moment.time_s / 3600:.4g}), even with nothing shut"
            )
        limit = scenario.required_pressure_m or 0.0
        customers = Customers(model, isolations, shutdowns.today, limit, weights)
        doubtful = shutdowns.doubtful(range(isolations.count), customers.watched)
        effects = shutdowns.simulate(doubtful, lambda _, *case: customers.effect(*case))
    return customers.gathered(effects, scenario)
