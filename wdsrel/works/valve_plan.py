"""`add_valves`: where new isolation valves spare customers most."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.core.amounts import resolve_amount
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_number, require_whole
from wdsrel.core.errors import InputError
from wdsrel.core.wording import counted, some
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.network.network import Network
from wdsrel.network.prices import read_catalog, read_valve_prices
from wdsrel.reliability.assessment import assess
from wdsrel.reliability.rates import RateSource
from wdsrel.reliability.result import Assessment
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result
from wdsrel.works.valve_search import best_valves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ValvePlan(Result):
    """New valves.

    Attributes
    ----------
    added
        The new valves: `link`, `node`, and with a budget their `cost`.
    curve
        The least customer outages for each number of valves. Each row is its own best set.
    before, after
        The assessments; `after.network` has the old and the new valves.
    """

    before: Assessment
    after: Assessment
    added: pd.DataFrame
    curve: pd.DataFrame
    _title = "Where to add valves"

    @property
    def network(self) -> Network:
        return self.after.network

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Customer outages against the number of valves added."""
        from wdsrel.works.plots import plot_valve_curve

        return plot_valve_curve(self, ax)

    def _figures(self) -> dict[str, Any]:
        return {
            "before": self.before._figures(),
            "after": self.after._figures(),
            "added": self.added.to_dict("records"),
        }

    def _headline(self) -> list[str]:
        old, new = self.before.customer_outages_per_year, self.after.customer_outages_per_year
        if self.added.empty:
            return [
                f"No new valves within the limit lower the {old:.6g} outages a year for the "
                "average customer."
            ]
        cost = f", for {self.added['cost'].sum():,.0f}" if "cost" in self.added else ""
        places = (f"{link} at {node}" for link, node in self.added[["link", "node"]].to_numpy())
        return [
            f"Adding {counted(len(self.added), 'valve')}{cost} takes the average customer's "
            "outages "
            f"from {old:.6g} to {new:.6g} a year, {1 - new / old:.1%} fewer.",
            f"They go on: {some(places, 12)}.",
        ]

    def _map(self) -> MapView:
        return self.after._map().led_by(
            "New valves", pd.Series("gets a valve", self.added["link"].unique())
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"new_valves": self.added, "gain": self.curve, "valves": self.network.valves}


def with_sites(network: Network, sites: tuple[int, ...]) -> Network:
    ends = network.layer.ends.copy()
    ends.ravel()[list(sites)] = True
    return replace(network, layer=replace(network.layer, ends=ends))


def site_table(network: Network, sites: tuple[int, ...]) -> pd.DataFrame:
    return with_sites(
        replace(network, layer=replace(network.layer, ends=network.layer.ends & False)), sites
    ).valves


def add_valves(
    network: Network,
    count: int | None = None,
    *,
    budget: float | str | None = None,
    prices: TableSource | None = None,
    break_rates: RateSource | None = None,
) -> ValvePlan:
    """Choose the pipe ends at which valves lower customer outages most.

    Give `count`, or a `budget` with `prices`, a table of ``diameter_mm, cost``. Valves that would
    gain nothing are not added.
    """
    if (count is None) == (budget is None):
        raise InputError("give either a count of valves or a budget")
    before, notes = assess(network, break_rates=break_rates), list[str]()
    if not len(before.pipes):
        raise InputError(f"{network.file.name} has no pipes to put valves on")
    diameter_m = network.model.diameter_m[: len(before.pipes)]
    each: Floats = np.ones(len(diameter_m))
    if count is not None:
        limit = float(require_whole("count", count, 1))
    else:
        catalog = read_valve_prices(prices, read_catalog(None), notes)
        limit, each = (
            require_number("budget", resolve_amount("budget", budget or 0, before.cost)),
            catalog.price(diameter_m),
        )
        notes += catalog.assumptions(diameter_m) if prices is not None else ()
    breaks = before.pipes["breaks_per_year"].to_numpy()
    options = best_valves(network.model, network.layer.ends, breaks, each, limit)
    sites = tuple(sorted(options[-1].sites))
    added = site_table(network, sites)
    curve = pd.DataFrame(
        [(len(o.sites), o.gain, o.cost) for o in options], columns=["valves", "gain", "cost"]
    )
    curve = curve.drop_duplicates("valves", keep="last").set_index("valves").sort_index()
    if count is not None:
        curve = curve[["gain"]].reindex(pd.RangeIndex(len(sites) + 1, name="valves")).ffill()
    return ValvePlan(
        before=before,
        after=assess(with_sites(network, sites), break_rates=break_rates),
        added=added
        if count is not None
        else added.assign(cost=each[np.array(sites, dtype=int) // 2]),
        curve=curve.assign(
            customer_outages_per_year=before.customer_outages_per_year - curve["gain"]
        ),
        assumptions=before.assumptions + tuple(notes),
        settings={**before.settings, "count": count, "budget": budget, "prices": prices},
        _inputs=before._inputs + input_files(prices),
    )
