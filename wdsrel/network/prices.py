"""Commercial diameters and their prices."""

from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.core.errors import InputError
from wdsrel.core.units import DIAMETER_UNITS, FOOT_M, INCH_M, LENGTH_UNITS, Units
from wdsrel.core.wording import counted
from wdsrel.io.table import Column, TableSource
from wdsrel.io.table_reader import read_table

_SERIES_IN = (6, 8, 10, 12, 14, 16, 18, 20, 24, 30, 36, 42, 48, 54, 60, 66, 72, 84, 96)
_SERIES_MM = (100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 900, 1000, 1200, 1400)
_SERIES_MM_LARGE = (1600, 1800, 2000, 2200, 2400)
_PRICE_EXPONENT = 1.24
# Files round the same size differently: 12 in is 304.8 mm, or 304.80001.
_SAME_SIZE = 1e-5

DIAMETER = Column(
    "diameter", r"((pipe|inner|internal|nominal)_)?(diam|diameter|dia|size)|d|dn", DIAMETER_UNITS
)
PRICE_UNITS = {f"per_{unit}": 1 / metres for unit, metres in LENGTH_UNITS.items()}
PRICE_NAMES = r"((unit|pipe)_?)?(cost|price)s?(_[^\W\d_]{1,7})?"
_COLUMNS = (DIAMETER, Column("cost", f"{PRICE_NAMES}|replace(ment)?_cost", PRICE_UNITS))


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
        return Catalog(np.empty(0), np.empty(0))
    table = read_table(source, _COLUMNS, "catalogue")
    if not len(table):
        raise InputError(f"{table.name}: the catalogue has no rows")
    diameter_m = table.numbers("diameter", above=0)
    table.require_unique("diameter", diameter_m.tolist())
    order = np.argsort(diameter_m)
    return Catalog(diameter_m[order], table.numbers("cost", at_least=0)[order], table.name)
