"""Gumbel distributions of annual maximum rainfall, and intensity-duration-frequency curves."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_choice, require_number
from wdsrel.core.errors import InputError
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.report.result import Result
from wdsrel.sewer.maxima import read_maxima
from wdsrel.sewer.variables import GUMBEL_SCALE, return_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RETURN_PERIODS = (2, 5, 10, 25, 50, 100)
_FEWEST_YEARS = 5
_Z_95 = 1.959964


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rainfall(Result):
    """Annual maximum intensities, in mm/h.

    Attributes
    ----------
    fits
        By duration in minutes: the mean and COV of the fitted distribution, its location and
        scale, and the chi-square test.
    return_levels
        By duration and return period: the intensity, with its 95% interval.
    maxima
        The data, a column for each duration.
    """

    fits: pd.DataFrame
    return_levels: pd.DataFrame
    maxima: pd.DataFrame
    _title = "Design rainfall"

    def at(self, minutes: Floats) -> tuple[Floats, Floats]:
        """Mean and COV at any durations: straight on log axes, and level beyond the data."""
        if len(self.fits) == 1:
            return tuple(np.full(len(minutes), self.fits[c].item()) for c in ("mean_mm_h", "cov"))  # type: ignore[return-value]
        known, wanted = np.log(self.fits.index.to_numpy(dtype=float)), np.log(minutes)
        mean = np.exp(np.interp(wanted, known, np.log(self.fits["mean_mm_h"])))
        return mean, np.interp(wanted, known, self.fits["cov"])

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
        """`"probability"` paper, or `"idf"` curves, which are the default for several durations."""
        from wdsrel.sewer.plots import plot_idf, plot_probability

        kind = kind or ("idf" if len(self.fits) > 1 else "probability")
        require_choice("kind", kind, ("idf", "probability"))
        if kind == "idf":
            return plot_idf(self.return_levels, ax)
        return plot_probability(self.fits, self.maxima, ax)

    def _figures(self) -> dict[str, Any]:
        return {
            name: table.reset_index().to_dict("records") for name, table in self._tables().items()
        }

    def _headline(self) -> list[str]:
        periods = self.return_levels["return_period"].unique()
        heads = "".join(f"{f'{period:g} yr':>9}" for period in periods)
        lines = [
            "Gumbel fits, in mm/h:",
            f"  {'minutes':>8}{'mean':>9}{'COV':>7}{heads}  chi-square p",
        ]
        levels = self.return_levels["intensity_mm_h"].to_numpy().reshape(len(self.fits), -1)
        for (minutes, fit), row in zip(self.fits.iterrows(), levels, strict=True):
            cells = "".join(f"{level:>9.2f}" for level in row)
            test = f"{fit['chi_square_p']:>14.3f}" + " (a poor fit)" * bool(
                fit["chi_square_p"] < 0.05
            )
            line = f"  {minutes:>8g}{fit['mean_mm_h']:>9.2f}{fit['cov']:>7.3f}{cells}{test}"
            lines.append(line.replace("nan", "  -"))
        return lines

    def _charts(self) -> list[Callable[["Axes"], object]]:
        kinds = ("probability", "idf") if len(self.fits) > 1 else ("probability",)
        return [functools.partial(self.plot, kind=kind) for kind in kinds]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"fits": self.fits, "return_levels": self.return_levels}


def fit_rainfall(
    maxima: TableSource | None = None,
    *,
    unit: str | None = None,
    durations: Mapping[str, str] | None = None,
    method: str = "moments",
    mean: float | None = None,
    cov: float | None = None,
    return_periods: Sequence[float] = RETURN_PERIODS,
) -> Rainfall:
    """Fit annual maxima, or take a known `mean` (mm/h) and coefficient of variation.

    Parameters
    ----------
    maxima
        A row for each year and a column for each duration, named like ``10min`` or ``1h (mm)``.
    unit
        ``"mm/h"``, ``"mm"``, ``"in/h"`` or ``"in"``. Required unless the headers say.
    durations
        For headers that do not show theirs, such as ``{"tmin": "10min", "station": "ignore"}``.
    method
        ``"moments"``, as in Kwon and Lee (2010), or ``"mle"``.

    Examples
    --------
    >>> rain = fit_rainfall(mean=46.69, cov=0.2618, return_periods=[50])
    >>> round(rain.return_levels["intensity_mm_h"].item(), 2)
    78.38
    """
    settings = dict(locals())
    require_choice("method", method, ("moments", "mle"))
    periods = np.unique(
        [require_number("a return period", t, above=1, at_most=1e6) for t in return_periods]
    )
    if not periods.size:
        raise InputError("give at least one return period")
    notes: list[str] = []
    if (mean is None) != (cov is None) or (maxima is None) == (mean is None):
        raise InputError("give either a table of annual maxima, or both their mean and COV")
    if maxima is None:
        if unit not in (None, "mm/h"):
            raise InputError("a mean rainfall is given in mm/h")
        moments = (
            require_number("the mean rainfall", mean, above=0),
            require_number("its COV", cov, above=0, at_most=2),
        )
        data, rows = pd.DataFrame(), [_row(*moments, np.empty(0))]
    else:
        data = read_maxima(maxima, unit, durations or {}, notes)
        rows = [_fit(series.dropna().to_numpy(), method) for _, series in data.items()]
    fits = pd.DataFrame(
        rows, pd.Index(data.columns if len(data) else [np.nan], name="duration_min")
    )
    notes += ["The rainfall is synthetic, by its file name."] * any(
        "synthetic" in p.name for p in input_files(maxima)
    )
    return Rainfall(
        fits=fits,
        return_levels=_return_levels(fits, periods, method),
        maxima=data,
        assumptions=tuple(notes),
        settings=settings,
        _inputs=input_files(maxima),
    )


def _fit(values: Floats, method: str) -> dict[str, float]:
    if len(values) < _FEWEST_YEARS or not np.ptp(values):
        raise InputError(
            f"a fit needs {_FEWEST_YEARS} years or more that differ; a duration has "
            f"{len(set(values))}"
        )
    if method == "moments":
        return _row(values.mean(), values.std(ddof=1) / values.mean(), values)
    from scipy.stats import gumbel_r

    location, scale = gumbel_r.fit(values)
    mean = location + np.euler_gamma * scale
    return _row(mean, scale / GUMBEL_SCALE / mean, values)


def _row(mean: float, cov: float, values: Floats) -> dict[str, float]:
    scale = mean * cov * GUMBEL_SCALE
    location = mean - np.euler_gamma * scale
    # Equally likely classes by Sturges' rule, each expecting five years or more.
    classes = min(len(values) // 5, math.ceil(1 + math.log2(len(values) or 1)))
    statistic = freedom = math.nan
    if classes > 3:
        share = np.exp(-np.exp(-(values - location) / scale))
        seen, expected = np.histogram(share, classes, (0, 1))[0], len(values) / classes
        statistic, freedom = ((seen - expected) ** 2 / expected).sum(), classes - 3
    return {
        "years": len(values),
        "mean_mm_h": mean,
        "cov": cov,
        "location_mm_h": location,
        "scale_mm_h": scale,
        "chi_square": statistic,
        "degrees_of_freedom": freedom,
        "chi_square_p": special.chdtrc(freedom, statistic),
    }


def _return_levels(fits: pd.DataFrame, periods: Floats, method: str) -> pd.DataFrame:
    """Intervals are from each method's large-sample standard error."""
    table = fits.iloc[np.repeat(np.arange(len(fits)), len(periods))]
    period, mean, cov = (
        np.tile(periods, len(fits)),
        table["mean_mm_h"].to_numpy(),
        table["cov"].to_numpy(),
    )
    level, years = return_level(mean, cov, period), table["years"].where(table["years"] > 0)
    if method == "moments":
        k = (level / mean - 1) / cov
        error = mean * cov * np.sqrt((1 + 1.1396 * k + 1.1 * k**2) / years)
    else:
        y = -np.log(-np.log1p(-1 / period))
        error = table["scale_mm_h"] * np.sqrt((1.1087 + 0.5140 * y + 0.6079 * y**2) / years)
    margin = _Z_95 * error.to_numpy()
    columns = {
        "return_period": period,
        "intensity_mm_h": level,
        "low_mm_h": level - margin,
        "high_mm_h": level + margin,
    }
    return pd.DataFrame(columns, table.index)
