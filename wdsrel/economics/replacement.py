"""The economic year to replace each pipe that has broken three times or more."""

import zlib
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.breaks.general_model import (
    FEWEST_BREAKS,
    GeneralModel,
    crossing_interval,
    fit_general_model,
)
from wdsrel.breaks.records import ONE_DAY, Records, require_records
from wdsrel.breaks.rocof import Rocof, fit_rocof
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_whole
from wdsrel.core.errors import InputError
from wdsrel.economics.threshold import Economics, thresholds
from wdsrel.economics.verdicts import (
    count_verdicts,
    tabulate_verdicts,
    verdict_columns,
    verdict_table,
)
from wdsrel.io.output import input_files
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAMILIES = {"general": "General pipe break model", "rocof": "ROCOF"}
_YEARS_DRAWN_AHEAD = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Replacement(Result):
    """Verdicts from both families of per-pipe model.

    Attributes
    ----------
    verdicts
        A row for each pipe and social cost ratio: the threshold, and each family's verdict,
        year and 90% interval.
    models
        A row for each fitted pipe: coefficients, intervals, likelihoods and trend tests.
    """

    records: Records
    verdicts: pd.DataFrame
    models: pd.DataFrame
    _fits: dict[str, tuple[GeneralModel, Rocof]]
    _title = "When to replace each pipe"

    def plot(self, ax: "Axes | None" = None, *, pipe: str | None = None) -> "Axes":
        """One pipe's breaks and fitted curves; by default, the pipe with the most breaks."""
        from wdsrel.economics.plots import plot_pipe_history

        if pipe is None and self.models.empty:
            return self.records.plot(ax)
        if pipe is None:
            pipe = self.models["breaks"].idxmax()
        if pipe not in self._fits:
            raise InputError(
                f"pipe {pipe!r} has no model of its own; see `models` for those that do"
            )
        breaks = self.records.breaks
        years = breaks.loc[breaks["pipe"] == pipe, "year"].to_numpy()
        return plot_pipe_history(pipe, years, self._fitted_curves(pipe), ax)

    def _fitted_curves(self, pipe: str) -> pd.DataFrame:
        """Each model's cumulative breaks, by calendar year."""
        general, rocof = self._fits[pipe]
        trend = rocof.best
        ages = np.linspace(trend.start, trend.end + _YEARS_DRAWN_AHEAD, 400)
        in_each_step = trend.rate((ages[1:] + ages[:-1]) / 2) * np.diff(ages)
        curves = {
            "general model": general.cumulative(ages),
            f"{trend.model} ROCOF": np.append(0, in_each_step.cumsum()),
        }
        return pd.DataFrame(curves, self.records.pipes.loc[pipe, "installed"] + ages)

    def _figures(self) -> dict[str, Any]:
        counts = {name: count_verdicts(self.verdicts, f"{name}_verdict") for name in _FAMILIES}
        return {"modelled_pipes": len(self.models), "verdicts": counts, **self.records._figures()}

    def _headline(self) -> list[str]:
        lines = [
            f"{len(self.models):,} of {len(self.records.pipes):,} pipes have the three breaks that "
            "a model of their own needs. `forecast` gives every pipe a verdict."
        ]
        for name, counts in self._figures()["verdicts"].items():
            lines += [f"{_FAMILIES[name]}, pipes by verdict:", *tabulate_verdicts(counts)]
        return lines + self.records._headline()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"replacement": self.verdicts, "models": self.models} | self.records._tables()


def replacement_years(
    records: Records, economics: Economics | None = None, *, seed: int = 0
) -> Replacement:
    """Fit each pipe's own breaks, and find when its rate rises through its threshold.

    `seed` drives the bootstrap behind the general model's intervals.
    """
    require_records(records)
    economics, seed = economics or Economics(), require_whole("seed", seed)
    ratios, limits, notes = thresholds(records, economics)
    general, rocof = np.full((2, 3, *limits.shape), np.nan)
    falling = np.zeros(len(limits), dtype=bool)
    fits, rows = {}, {}
    often = records.break_counts()[records.pipe_of_break()] >= FEWEST_BREAKS
    for pipe, years in records.breaks[often].groupby("pipe")["year"]:
        at = records.pipes.index.get_loc(pipe)
        installed = records.pipes["installed"].iloc[at]
        ages = (years.to_numpy() - installed).clip(ONE_DAY)
        if not np.ptp(ages):
            continue  # all at one instant shows no trend
        window = max(records.start - installed, 0), max(records.now - installed, ages.max())
        model, trends = fits[pipe] = fit_general_model(ages), fit_rocof(ages, *window)
        rng = np.random.default_rng([seed, zlib.crc32(pipe.encode())])
        interval = crossing_interval(model, ages, limits[at], rng)
        general[:, at] = installed + np.array([model.crossing(limits[at]), *interval])
        rocof[:, at] = installed + np.array(trends.best.crossing(limits[at]))
        falling[at] = not trends.best.rising
        rows[pipe] = _model_row(model, trends, ages)
    timing = records.now, economics.horizon
    verdicts = verdict_table(records.pipes.index, ratios, limits).assign(
        breaks=np.repeat(records.break_counts(), limits.shape[1]),
        **verdict_columns(general, np.zeros_like(falling), *timing, "general_"),
        **verdict_columns(rocof, falling, *timing, "rocof_"),
    )
    return Replacement(
        records=records,
        verdicts=verdicts,
        models=pd.DataFrame.from_dict(rows, orient="index").rename_axis("pipe"),
        assumptions=records.assumptions + tuple(notes),
        settings={**records.settings, **vars(economics), "seed": seed},
        _fits=fits,
        _inputs=records._inputs + input_files(economics.catalog),
    )


def _model_row(model: GeneralModel, trends: Rocof, ages: Floats) -> dict[str, Any]:
    now = trends.best.end
    # Spreadsheets and table readers take a and A for one name.
    names = (
        "linear_slope",
        "linear_intercept",
        "exponential_growth",
        "exponential_scale",
        "weight",
    )
    row = {"breaks": len(ages), **dict(zip(names, asdict(model).values(), strict=True))}
    row |= {"general_rate_now": float(model.rate(now)), "rocof_model": trends.best.model}
    row |= {"rocof_rate_now": float(trends.best.rate(now)), "trend_p": trends.best.trend_p}
    row |= {"laplace": trends.laplace, "laplace_p": trends.laplace_p}
    for trend in (trends.log_linear, trends.weibull):
        row[f"{trend.model.replace('-', '_')}_log_likelihood"] = trend.log_likelihood
        for name, value in trend.parameters.items():
            row[name], (row[f"{name}_low"], row[f"{name}_high"]) = value, trend.intervals[name]
    return row
