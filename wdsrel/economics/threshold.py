"""The threshold break rate: above it, replacing a pipe is cheaper than repairing it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wdsrel.breaks.records import Records
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_number, require_whole
from wdsrel.core.errors import InputError
from wdsrel.core.units import FOOT_M, INCH_M
from wdsrel.io.table import TableSource
from wdsrel.network.prices import Catalog, read_catalog
from wdsrel.reliability.consequences import Consequences

SOCIAL_COST_RATIOS = (0, 1, 5, 10, 50, 100)
# The worked example of Park and Loganathan (2002), in US dollars of that time.
_DISCOUNT, _REPAIR_COST = 0.07, 2814.0
_SIX_INCH = Catalog(np.array([6 * INCH_M]), np.array([92.77 / FOOT_M]))
_REPAIR_HOURS, _WATER_PRICE = 8.0, 10.0


def threshold_break_rate(
    repair_cost: float | Floats,
    replace_cost: float | Floats,
    discount: float,
    inflation: float = 0.0,
    social_cost_ratio: float | Floats = 0.0,
) -> Floats:
    """ln((1 + R) / (1 + i)) / ln(1 + C (1 + s) / F), in breaks a year (Loganathan et al. 2002).

    Examples
    --------
    >>> round(float(threshold_break_rate(2814, 1363.5 * 92.77, discount=0.07)), 3)
    3.075
    """
    require_number("discount", discount, above=-1, at_most=1)
    if require_number("inflation", inflation, above=-1) >= discount:
        raise InputError(
            f"the discount rate ({discount:g}) must exceed inflation ({inflation:g}); "
            "otherwise replacing at once always wins"
        )
    costs = [
        np.asarray(cost) for cost in (repair_cost, replace_cost, 1 + np.asarray(social_cost_ratio))
    ]
    if not all((cost > 0).all() for cost in costs):
        raise InputError("repair and replacement costs must be above 0")
    return np.log((1 + discount) / (1 + inflation)) / np.log1p(costs[0] * costs[2] / costs[1])


@dataclass(frozen=True, kw_only=True)
class Economics:
    """Prices and rates. Whatever is left out takes a default, which results list as assumed.

    Parameters
    ----------
    discount, inflation
        Fractions a year.
    repair_cost
        For one break, where the pipes table has no `repair_cost`.
    catalog
        Prices by diameter, where the pipes table has no `replace_cost`.
    social_cost_ratios
        Each is a break's cost to others, as a multiple of its repair cost. With a network and
        no list, each pipe's is derived instead.
    repair_hours, water_price_per_m3
        For that: how long a segment stays shut, and what undelivered water costs its users.
    horizon
        How many years ahead a replacement may fall due.
    """

    discount: float | None = None
    inflation: float = 0.0
    repair_cost: float | None = None
    catalog: TableSource | None = None
    social_cost_ratios: Sequence[float] | None = None
    repair_hours: float | None = None
    water_price_per_m3: float | None = None
    horizon: int = 100

    def __post_init__(self) -> None:
        require_whole("horizon", self.horizon, 1, 1000)
        ratios = self.social_cost_ratios
        if ratios is not None and not 0 < len(ratios) <= 50:
            raise InputError("give from 1 to 50 social cost ratios")
        for ratio in () if ratios is None else ratios:
            require_number("a social cost ratio", ratio, at_least=0)

    def repair_costs(self, pipes: pd.DataFrame, notes: list[str]) -> Floats:
        own = _column(pipes, "repair_cost")
        if self.repair_cost is None and np.isnan(own).any():
            notes.append(f"A repair costs {_REPAIR_COST:,.0f} dollars (Park and Loganathan 2002).")
        cost = _REPAIR_COST if self.repair_cost is None else self.repair_cost
        return np.where(np.isnan(own), require_number("repair_cost", cost, above=0), own)

    def replace_costs(self, pipes: pd.DataFrame, notes: list[str]) -> Floats:
        length_m, diameter_m = pipes["length_m"].to_numpy(), pipes["diameter_mm"].to_numpy() / 1e3
        own = _column(pipes, "replace_cost")
        own = np.where(np.isnan(own), _column(pipes, "replace_cost_per_m") * length_m, own)
        catalog = _SIX_INCH if self.catalog is None else read_catalog(self.catalog)
        if self.catalog is not None:
            notes += catalog.assumptions(diameter_m[np.isnan(own)])
        elif np.isnan(own).any():
            notes.append(
                "A 6 in pipe costs 92.77 dollars a foot to replace (Park and Loganathan 2002), "
                "and other sizes in proportion to D^1.24."
            )
        return np.where(np.isnan(own), catalog.price(diameter_m) * length_m, own)

    def outage_costs(self, consequences: Consequences, notes: list[str]) -> Floats:
        """What the water that one break of each pipe cuts off is worth to its users."""
        hours, price = self.repair_hours, self.water_price_per_m3
        if hours is None:
            notes.append(f"A repair shuts its segment for {(hours := _REPAIR_HOURS):g} hours.")
        if price is None:
            notes.append(f"Undelivered water costs its users {(price := _WATER_PRICE):g} per m3.")
        lost_m3s = consequences.isolations.lost(consequences.demand_m3s)[consequences.pipe_segment]
        seconds = 3600 * require_number("repair_hours", hours, at_least=0)
        return lost_m3s * seconds * require_number("water_price_per_m3", price, at_least=0)


def thresholds(records: Records, economics: Economics) -> tuple[Floats, Floats, list[str]]:
    """Social cost ratios and thresholds, with a row per pipe; and what they assume."""
    notes: list[str] = []
    repair = economics.repair_costs(records.pipes, notes)[:, None]
    replace = economics.replace_costs(records.pipes, notes)[:, None]
    discount = economics.discount
    if discount is None:
        notes.append(
            f"The discount rate is {(discount := _DISCOUNT):.0%} (Park and Loganathan 2002)."
        )
    listed, network = economics.social_cost_ratios, records.network
    if listed is None and network is not None:
        consequences = Consequences.of(network.model, network.layer.ends)
        ratios = economics.outage_costs(consequences, notes)[:, None] / repair
        notes += network.assumptions
    else:
        distinct = np.unique(SOCIAL_COST_RATIOS if listed is None else listed).astype(float)
        ratios = np.tile(distinct, (len(repair), 1))
    rates = threshold_break_rate(repair, replace, discount, economics.inflation, ratios)
    return ratios, rates, notes


def _column(pipes: pd.DataFrame, name: str) -> Floats:
    return pipes[name].to_numpy(dtype=float) if name in pipes else np.full(len(pipes), np.nan)
