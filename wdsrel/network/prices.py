"""Commercial diameters, the prices of pipes and valves, and how money is written."""

import re
from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.core.errors import InputError
from wdsrel.core.units import DIAMETER_UNITS, FOOT_M, INCH_M, LENGTH_UNITS, Units
from wdsrel.core.wording import counted, figure
from wdsrel.io.table import Column, Table, TableSource
from wdsrel.io.table_reader import read_table

_SERIES_IN = (6, 8, 10, 12, 14, 16, 18, 20, 24, 30, 36, 42, 48, 54, 60, 66, 72, 84, 96)
_SERIES_MM = (100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 900, 1000, 1200, 1400)
_SERIES_MM_LARGE = (1600, 1800, 2000, 2200, 2400)
_PRICE_EXPONENT = 1.24
# Files round the same size differently: 12 in is 304.8 mm, or 304.80001.
_SAME_SIZE = 1e-5
# With no price list, a valve costs as much as this length of its pipe. It is a guess.
_VALVE_AS_PIPE_M = 30.0
# Amounts below this keep three digits, as they may be in thousands or millions.
_WHOLE_MONEY_FROM = 100

FORMULA_CURRENCY = "USD (1987)"
_CURRENCY_CODES = (
    "AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD IDR INR JPY KRW MXN NOK NZD PLN SEK SGD USD ZAR"
)
_CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "₩": "KRW", "₹": "INR", "$": "dollars"}

DIAMETER = Column(
    "diameter", r"((pipe|inner|internal|nominal)_)?(diam|diameter|dia|size)|d|dn", DIAMETER_UNITS
)
PRICE_UNITS = {f"per_{unit}": 1 / metres for unit, metres in LENGTH_UNITS.items()}
PRICE_NAMES = r"((unit|pipe)_?)?(cost|price)s?(_[^\W\d_]{1,7})?"
_COLUMNS = (DIAMETER, Column("cost", f"{PRICE_NAMES}|replace(ment)?_cost", PRICE_UNITS))
_VALVE_COLUMNS = (DIAMETER, Column("cost", f"(valve_)?{PRICE_NAMES}"))


def money(amount: float, currency: str = "") -> str:
    """An amount for people, with a `Catalog`'s currency where that is known.

    Examples
    --------
    >>> money(148405.2, read_catalog(None).currency), money(2500), money(1.2345, "EUR")
    ('148,405 USD (1987)', '2,500', '1.23 EUR')
    """
    whole = abs(amount) >= _WHOLE_MONEY_FROM or float(amount).is_integer()
    number = f"{amount:,.0f}" if whole else figure(amount)
    return f"{number} {currency}".rstrip()


def currency_in(header: str) -> str:
    """The currency that a column's header names, such as `cost_eur_per_m`; or no text."""
    for word in re.findall(r"[A-Z]+", header.upper()):
        if word in _CURRENCY_CODES.split():
            return word
    if re.search(r"\bR\$", header):
        return "BRL"
    return next((name for sign, name in _CURRENCY_SIGNS.items() if sign in header), "")


def same_size(a: Floats, b: Floats) -> Mask:
    return np.abs(a - b) <= _SAME_SIZE * b


def commercial_series(units: Units) -> Floats:
    return (
        np.array(_SERIES_MM + _SERIES_MM_LARGE if units.metric else _SERIES_IN) * units.diameter_m
    )


@dataclass(frozen=True, eq=False)
class Catalog:
    """A price list, sorted by diameter. With no sizes it is the formula of Su et al. (1987)."""

    diameter_m: Floats
    price_per_m: Floats
    name: str = ""
    currency: str = ""  # with its year where known; empty if the table names none

    def price(self, diameter_m: Floats) -> Floats:
        """Per metre: linear between listed sizes, and along the default curve beyond them."""
        if not self.diameter_m.size:
            return 1.1 * (diameter_m / INCH_M) ** _PRICE_EXPONENT / FOOT_M
        nearest = diameter_m.clip(self.diameter_m[0], self.diameter_m[-1])
        listed = np.interp(nearest, self.diameter_m, self.price_per_m)
        return listed * (diameter_m / nearest) ** _PRICE_EXPONENT

    def assumptions(self, diameter_m: Floats) -> tuple[str, ...]:
        """What is assumed in pricing pipes of these sizes."""
        if not self.diameter_m.size:
            return (
                "Costs are 1.1 x D^1.24 dollars per foot, D in inches, at 1987 prices "
                "(Su et al. 1987).",
            )
        unlisted = diameter_m[~same_size(diameter_m[:, None], self.diameter_m).any(axis=1)]
        beyond = np.count_nonzero(
            (unlisted < self.diameter_m[0]) | (unlisted > self.diameter_m[-1])
        )
        counts = {
            f"have sizes that {self.name} lacks, and are priced by interpolation": unlisted.size
            - beyond,
            f"lie beyond the sizes in {self.name}; their price is scaled by D^1.24": beyond,
        }
        return tuple(f"{counted(count, 'pipe')} {how}." for how, count in counts.items() if count)


def read_catalog(source: TableSource | None) -> Catalog:
    if source is None:
        return Catalog(np.empty(0), np.empty(0), currency=FORMULA_CURRENCY)
    table = read_table(source, _COLUMNS, "catalogue")
    if not len(table):
        raise InputError(f"{table.name}: the catalogue has no rows")
    return _by_diameter(table, table.numbers("cost", at_least=0))


def read_valve_prices(source: TableSource | None, pipes: Catalog, notes: list[str]) -> Catalog:
    """The price of one valve of each size. With no table, it follows from the price of pipe."""
    if source is None:
        notes.append(
            f"A valve costs as much as {_VALVE_AS_PIPE_M:g} m of its pipe, which is this "
            "project's guess."
        )
        # The formula's curve passes through any one size.
        sizes = pipes.diameter_m if pipes.diameter_m.size else np.array([0.15])
        return Catalog(sizes, _VALVE_AS_PIPE_M * pipes.price(sizes), currency=pipes.currency)
    table = read_table(source, _VALVE_COLUMNS, "valve prices")
    if not len(table):
        raise InputError(f"{table.name}: the valve prices have no rows")
    return _by_diameter(table, table.numbers("cost", above=0))


def _by_diameter(table: Table, prices: Floats) -> Catalog:
    diameter_m = table.numbers("diameter", above=0)
    table.require_unique("diameter", diameter_m.tolist())
    order = np.argsort(diameter_m)
    return Catalog(diameter_m[order], prices[order], table.name, currency_in(table.heading("cost")))
