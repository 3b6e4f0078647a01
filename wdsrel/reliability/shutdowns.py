"""What shutting each segment does hydraulically, beyond what the layout alone shows."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.errors import InputError
from wdsrel.core.wording import counted, some
from wdsrel.hydraulics.delivery import Deliveries
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import peak_caveats
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.reliability.supply_loss import Isolations

# A junction that is short already counts as hurt if it loses this much more of its demand.
_NOTICED = 0.01
# Pressure-driven demand barely changes just under the limit, so solver noise could cross it.
_NOISE_M = 1e-3
_MOST_NAMED = 20


@dataclass(frozen=True, eq=False)
class Shutdown:
    """The links to close in EPANET, and the nodes that then have no supply."""

    links: Ints
    nodes: Ints

    @classmethod
    def of(cls, model: Model, inside: Mask, cut_off: Mask) -> "Shutdown":
        """Both masks are by element. A link that ends at a node inside can pass nothing either."""
        nodes = len(model.node_ids)
        links = inside[nodes:] | inside[model.start] | inside[model.end]
        return cls(np.flatnonzero(links), np.flatnonzero((inside | cut_off)[:nodes]))

    @classmethod
    def of_segment(cls, model: Model, isolations: Isolations, segment: int) -> "Shutdown":
        return cls.of(model, isolations.segment == segment, isolations.cut_off(segment))


@dataclass(frozen=True, eq=False)
class ShutdownEffects:
    """`table` has a row for each segment, from 0, with what its shutdown adds to today's shortfall.

    `low_pressure` has the junctions that each of those leaves under the minimum pressure.
    """

    table: pd.DataFrame
    low_pressure: dict[int, Ints]
    no_pressure_today: tuple[str, ...]
    caveats: tuple[str, ...]

    def junction_outages(self, segment_breaks: Floats, nodes: int) -> Floats:
        """How often a year each node is left with low pressure."""
        outages = np.zeros(nodes)
        for segment, junctions in self.low_pressure.items():
            outages[junctions] += segment_breaks[segment]
        return outages


def simulate_shutdowns(
    model: Model, isolations: Isolations, scenario: Scenario, segments: Iterable[int]
) -> ShutdownEffects:
    count, limit = model.junction_count, scenario.required_pressure_m or 0.0
    base = model.base_demand_m3s[:count].clip(0)
    customers = (base > 0) & isolations.supplied[:count]
    unsupplied = np.flatnonzero(~isolations.supplied[: len(model.node_ids)])
    rows, low_pressure = {}, dict[int, Ints]()
    with contextlib.closing(Deliveries(model, scenario, unsupplied)) as deliveries:
        today = deliveries.today
        if not today.converged:
            raise InputError(
                "EPANET cannot solve the network pressure-driven at the peak (hour "
                f"{scenario.moment.time_s / 3600:.4g}), even with nothing shut"
            )
        for segment in segments:
            shutdown = Shutdown.of_segment(model, isolations, segment)
            found = deliveries.without(shutdown.links, shutdown.nodes)
            cut = np.zeros(count, dtype=bool)
            cut[shutdown.nodes[shutdown.nodes < count]] = True
            # Where EPANET fails, only what the layout shows is counted.
            wet = customers & ~cut & found.converged
            shortfall = found.shortfall_m3s if found.converged else today.demand_m3s
            added = np.where(wet | (cut & customers), shortfall - today.shortfall_m3s, 0).clip(0)
            share = np.divide(
                added, today.demand_m3s, out=np.zeros(count), where=today.demand_m3s > 0
            )
            newly = (today.pressure_m >= limit) | (share > _NOTICED)
            low = np.flatnonzero(wet & (found.pressure_m < limit - _NOISE_M) & newly)
            low_pressure[segment] = low
            rows[segment] = (
                added.sum(),
                len(low),
                " ".join(model.node_ids[node] for node in low[:_MOST_NAMED]),
                (base * share)[low].sum() / (base.sum() or 1.0),
                found.converged,
            )
    columns = [
        "undelivered_m3s",
        "low_pressure_junctions",
        "low_pressure_at",
        "low_pressure_share",
        "converged",
    ]
    ids, caveats = np.array(model.node_ids[:count]), peak_caveats(scenario.moment)
    dry = customers & (today.pressure_m <= _NOISE_M)
    if (short := customers & ~dry & (today.pressure_m < limit - _NOISE_M)).any():
        caveats += (
            f"With nothing shut, {counted(short.sum(), 'junction')} with demand "
            f"({some(ids[short])}) already fall under {limit:g} m. Each counts only if it "
            f"loses a further {_NOTICED:.0%} of its demand.",
        )
    table = pd.DataFrame(list(rows.values()), list(rows), columns)
    return ShutdownEffects(table, low_pressure, tuple(ids[dry].tolist()), caveats)
