"""Breaks per year for each pipe at a given diameter: where the parts of wdsrel meet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wdsrel.arrays import Floats
from wdsrel.errors import InputError, require_number
from wdsrel.hydraulics.model import Model
from wdsrel.io.table import Column, TableSource
from wdsrel.io.table_reader import read_table
from wdsrel.units import INCH_M, MILE_M

RateSource = Callable[[float], float] | Mapping[str, float] | pd.Series | TableSource

# Each unit's length in metres; 0 stands for the whole pipe.
_RATE_UNITS = {
    f"per_{length}{joint}{year}": metres
    for length, metres in (("", 0.0), ("km_", 1e3), ("mile_", MILE_M), ("mi_", MILE_M))
    for joint in (("", "per_") if length else ("",))
    for year in ("year", "yr")
}
_COLUMNS = (Column("pipe", r"(pipe|link)(_?id)?|id"), Column("breaks", "break_rate", _RATE_UNITS))
_ST_LOUIS = "the St. Louis regression on diameter (Su et al. 1987)"


def st_louis_rate(diameter_mm: float | Floats) -> Floats:
    """Breaks per km-year by the St. Louis regression of Su et al. (1987).

    Examples
    --------
    >>> round(float(st_louis_rate(152.4)), 4)
    0.1907
    """
    inches = np.asarray(diameter_mm) / (1e3 * INCH_M)
    per_mile = 0.6858 / inches**3.26 + 2.7158 / inches**1.3131 + 2.7685 / inches**3.5792 + 0.042
    return per_mile * 1e3 / MILE_M


@dataclass(frozen=True, eq=False)
class BreakRates:
    """A rate per km-year that depends on diameter, times each pipe's own weight."""

    per_km_year: Callable[[float], float | Floats]
    weight_km: Floats
    assumptions: tuple[str, ...]

    def per_year(self, diameter_m: Floats) -> Floats:
        """Breaks a year. `diameter_m` has a row per pipe, and may have a column per size."""
        sizes, inverse = np.unique(diameter_m, return_inverse=True)
        rates = np.array([self._rate(size * 1e3) for size in sizes.tolist()])
        return (rates[inverse].reshape(diameter_m.shape).T * self.weight_km).T

    def _rate(self, diameter_mm: float) -> float:
        diameter_mm = float(f"{diameter_mm:.12g}")  # so that a function can look 152.4 up
        name = f"the break rate at {diameter_mm:g} mm"
        return require_number(name, np.asarray(self.per_km_year(diameter_mm))[()], at_least=0)


def resolve_rates(model: Model, source: RateSource | None) -> BreakRates:
    pipes = model.pipe_count
    length_km = model.length_m[:pipes] / 1e3
    if source is None:
        note = f"Break rates are {_ST_LOUIS}, not this network's own records."
        return BreakRates(st_louis_rate, length_km, (note,))
    if callable(source):
        return BreakRates(source, length_km, ())
    if isinstance(source, Mapping | pd.Series):
        pairs = list(source.items())
        source = pd.DataFrame(pairs, columns=["pipe", "breaks_per_year"])
    table = read_table(source, _COLUMNS, "break rates")
    if not len(table):
        raise InputError(f"{table.name}: the break rates table has no rows")
    listed = table.lookup("pipe", model.pipe_ids, "pipe")
    table.require_unique("pipe", listed.tolist())
    per_length_m = table.factors["breaks"]
    rates = table.numbers("breaks", at_least=0, convert=False)
    per_year = rates * model.length_m[listed] / per_length_m if per_length_m else rates
    weight_km = length_km.copy()
    weight_km[listed] = per_year / st_louis_rate(model.diameter_m[listed] * 1e3)
    notes = [f"Break rates are from {table.name}; at other diameters they scale as {_ST_LOUIS}."]
    if len(listed) < pipes:
        notes.append(f"{pipes - len(listed):,} pipes have no rate there and take the regression's.")
    return BreakRates(st_louis_rate, weight_km, tuple(notes))
