"""Breaks per year for each pipe at a given diameter: where the parts of wdsrel meet."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from wdsrel.breaks.model import BreakModel
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError
from wdsrel.core.units import INCH_M, MILE_M
from wdsrel.core.wording import some
from wdsrel.hydraulics.model import Model
from wdsrel.io.table import PIPE_ID, Column, TableSource
from wdsrel.io.table_reader import read_table

RateSource: TypeAlias = (
    BreakModel | Callable[[float], float] | Mapping[str, float] | pd.Series | TableSource
)

# Each unit's length in metres; 0 stands for the whole pipe.
_RATE_UNITS = {
    f"per_{length}{joint}{year}": metres
    for length, metres in (("", 0.0), ("km_", 1e3), ("mile_", MILE_M), ("mi_", MILE_M))
    for joint in (("", "per_") if length else ("",))
    for year in ("year", "yr")
}
_COLUMNS = (PIPE_ID, Column("breaks", "break_rate", _RATE_UNITS))
_NEW_PIPE_AGE = 10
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
    """Each pipe's breaks a year at today's diameter, and a curve that scales them to others."""

    per_km_year: Callable[[float], float | Floats]
    today_m: Floats
    length_km: Floats
    own_per_year: Floats  # NaN where the curve alone gives the rate
    assumptions: tuple[str, ...]
    fitted: BreakModel | None = None

    def per_year(self, diameter_m: Floats) -> Floats:
        """Breaks a year. `diameter_m` has a row per pipe, and may have a column per size."""
        curve, own = self._curve(diameter_m).T, ~np.isnan(self.own_per_year)
        if not own.any():
            return (curve * self.length_km).T
        # A curve that is zero at the existing size says nothing of how a pipe's own rate scales.
        existing = self._curve(self.today_m)
        factor = np.divide(curve, existing, out=np.ones(curve.shape), where=existing > 0)
        scaled = self.own_per_year * factor
        return np.where(own, scaled, curve * self.length_km).T

    def fixed_at(self, diameter_m: Floats, per_year: Floats) -> "BreakRates":
        """The rates of a changed network, whose pipes have these sizes and these breaks."""
        unused = np.zeros(len(per_year))  # as every pipe has its own rate
        return replace(self, today_m=diameter_m, length_km=unused, own_per_year=per_year)

    def new_per_km(self, diameter_m: Floats) -> Floats:
        if self.fitted is None:
            return self._curve(diameter_m)
        return self.fitted.new_pipe_per_km(diameter_m * 1e3, _NEW_PIPE_AGE)

    def renewed(self, diameter_m: Floats) -> Floats:
        """Like `per_year`, for a new pipe in each one's place. Only a forecast knows of age."""
        new = (self.new_per_km(diameter_m).T * self.length_km).T
        return np.minimum(new, self.per_year(diameter_m)) if self.fitted is None else new

    @property
    def renewal_note(self) -> str:
        if self.fitted is None:
            return "With no forecast, a replacement breaks at the usual rate for its diameter."
        return (
            f"A replacement breaks like the newest fifth of the pipes at {_NEW_PIPE_AGE} years old."
        )

    def _curve(self, diameter_m: Floats) -> Floats:
        sizes, inverse = np.unique(diameter_m, return_inverse=True)
        rates = np.array([self._rate(size * 1e3) for size in sizes.tolist()])
        return rates[inverse].reshape(diameter_m.shape)

    def _rate(self, diameter_mm: float) -> float:
        diameter_mm = float(f"{diameter_mm:.12g}")  # so that a function can look 152.4 up
        name = f"the break rate at {diameter_mm:g} mm"
        return require_number(name, np.asarray(self.per_km_year(diameter_mm))[()], at_least=0)


def resolve_rates(model: Model, source: RateSource | None) -> BreakRates:
    pipes = model.pipe_count
    own = np.full(pipes, np.nan)
    of_pipes = (model.diameter_m[:pipes], model.length_m[:pipes] / 1e3, own)
    if source is None:
        note = f"Break rates are {_ST_LOUIS}, not this network's own records."
        return BreakRates(st_louis_rate, *of_pipes, (note,))
    if isinstance(source, str | Path) and Path(source).suffix.lower() == ".json":
        source = BreakModel.load(source)
    if isinstance(source, BreakModel):
        return _fitted_rates(model, source)
    if callable(source):
        return BreakRates(source, *of_pipes, ())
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
    own[listed] = rates * model.length_m[listed] / per_length_m if per_length_m else rates
    notes = [f"Break rates are from {table.name}; at other diameters they scale as {_ST_LOUIS}."]
    if len(listed) < pipes:
        notes.append(f"{pipes - len(listed):,} pipes have no rate there and take the regression's.")
    return BreakRates(st_louis_rate, *of_pipes, tuple(notes))


def _average_rate(fitted: BreakModel, diameter_mm: float) -> float | Floats:
    return fitted.average_per_km * fitted.size_factor(diameter_mm)


def _fitted_rates(model: Model, fitted: BreakModel) -> BreakRates:
    ids, today_m = pd.Index(model.pipe_ids), model.diameter_m[: model.pipe_count]
    recorded_mm = fitted.pipes["diameter_mm"].reindex(ids).to_numpy()
    resized = fitted.size_factor(today_m * 1e3) / fitted.size_factor(recorded_mm)
    own = fitted.breaks_per_year().reindex(ids).to_numpy() * resized
    notes = [*fitted.assumptions, f"The rates are those of {fitted.year}."]
    if np.isnan(own).any():
        notes.append(
            f"{np.isnan(own).sum():,} pipes ({some(ids[np.isnan(own)], 3)}) are not in that model, "
            "and take its mean rate for their diameter, which does not age."
        )
    return BreakRates(
        functools.partial(_average_rate, fitted),
        today_m,
        model.length_m[: model.pipe_count] / 1e3,
        own,
        tuple(notes),
        fitted,
    )
