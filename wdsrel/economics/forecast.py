"""Expected breaks and a replacement verdict for every pipe."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from wdsrel.breaks.backtest import Backtest, capture_curve, run_backtest
from wdsrel.breaks.model import REFERENCE_MM, BreakModel, age_at_factor, age_factor
from wdsrel.breaks.pooled import PooledFit, fit_pooled
from wdsrel.breaks.records import Records, require_records
from wdsrel.breaks.rocof import LEVEL
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_whole
from wdsrel.core.wording import counted, some
from wdsrel.economics.threshold import Economics, thresholds
from wdsrel.economics.verdicts import (
    count_verdicts,
    tabulate_verdicts,
    verdict_columns,
    verdict_table,
)
from wdsrel.io.output import input_files
from wdsrel.reliability.network_map import network_map
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TAILS = np.array([[(1 - LEVEL) / 2], [(1 + LEVEL) / 2]])
_NEWEST_SHARE = 0.2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(Result):
    """The pooled model's forecast.

    Attributes
    ----------
    pipes
        By id: `expected_breaks` over the years with its 90% interval, the 90% range of the count
        itself, and the `rank` by breaks per metre.
    verdicts
        A row for each pipe and social cost ratio.
    coefficients
        Each term's effect on the log of the rate.
    model
        What `assess`, `optimize` and `plan_renewal` take as `break_rates`.
    backtest
        The back-test's scores by method, if one was asked for.
    """

    records: Records
    years: int
    pipes: pd.DataFrame
    verdicts: pd.DataFrame
    coefficients: pd.DataFrame
    model: BreakModel
    _backtest: Backtest | None
    _title = "Break forecast"

    @property
    def backtest(self) -> pd.DataFrame | None:
        return self._backtest.scores if self._backtest else None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The share of breaks against the share of length, worst pipes first."""
        from wdsrel.economics.plots import plot_capture

        if self._backtest:
            first, last = self._backtest.years
            return plot_capture(self._backtest.curves, f"Back-test on {first}-{last}", ax)
        expected = self.pipes["expected_breaks"].to_numpy()
        length_m = self.records.pipes["length_m"].to_numpy()
        curve = capture_curve(expected / length_m, length_m, expected)
        return plot_capture({"model": curve}, "Where breaks are expected", ax)

    def _figures(self) -> dict[str, Any]:
        return {
            "years": self.years,
            "expected_breaks": self.pipes["expected_breaks"].sum(),
            "verdicts": count_verdicts(self.verdicts, "verdict"),
            "backtest": self._backtest.figures() if self._backtest else None,
            **self.records._figures(),
        }

    def _headline(self) -> list[str]:
        expected, first = self.pipes["expected_breaks"], self.records.now
        return [
            f"{expected.sum():,.1f} breaks are expected in {first}-{first + self.years - 1}, "
            f"in {counted(len(expected), 'pipe')}. Most are in {some(expected.nlargest(5).index)}.",
            "Pipes by replacement verdict:",
            *tabulate_verdicts(count_verdicts(self.verdicts, "verdict")),
            *(self._backtest.lines() if self._backtest else []),
            *self.records._headline(),
        ]

    def _map(self) -> MapView | None:
        network, expected = self.records.network, self.pipes["expected_breaks"]
        return network_map(network, self.pipes, {"Expected breaks": expected}) if network else None

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "forecast": self.pipes,
            "verdicts": self.verdicts,
            "coefficients": self.coefficients,
        }
        if self._backtest:
            tables["backtest"] = self._backtest.scores
        return tables | self.records._tables()

    def _other_files(self) -> dict[str, bytes]:
        return {"break_model.json": self.model.to_bytes()}


def forecast(
    records: Records, years: int = 10, economics: Economics | None = None, *, backtest: bool = False
) -> Forecast:
    """Fit one model to all pipes, and forecast the `years` after the records end.

    With `backtest`, the model is also fitted without the window's last `years`, and judged on
    them beside ranking by age and by past breaks.
    """
    require_records(records)
    years, economics = require_whole("years", years, 1, 200), economics or Economics()
    ratios, limits, notes = thresholds(records, economics)
    fit, pipes = fit_pooled(records), records.pipes
    installed, level = pipes["installed"].to_numpy(), fit.level * fit.frailty
    expected = fit.expected(installed, records.now, records.now + years)
    doubt = stats.gamma.ppf(_TAILS, fit.shape) / fit.shape
    count = stats.nbinom.ppf(_TAILS, fit.shape, fit.shape / (fit.shape + expected))
    density = expected / pipes["length_m"] * 1e3 / years
    table = pd.DataFrame(
        {
            "expected_breaks": expected,
            "expected_low": expected * doubt[0],
            "expected_high": expected * doubt[1],
            "count_low": count[0].astype(int),
            "count_high": count[1].astype(int),
            "expected_per_km_year": density,
            "rank": density.rank(ascending=False, method="min").astype(int),
            "past_breaks": records.break_counts(),
            "assumed": pipes["assumed"],
        }
    )
    levels = np.array([level, level * doubt[1], level * doubt[0]])
    crossings = installed[:, None] + age_at_factor(
        limits / levels[:, :, None], max(fit.ageing, 1e-9)
    )
    crossings = np.where(
        installed[:, None] > records.now, np.maximum(crossings, installed[:, None]), crossings
    )
    falling = np.full(len(pipes), fit.ageing < 0)
    columns = verdict_columns(crossings, falling, records.now, economics.horizon)
    if fit.unused:
        notes.append(f"These columns do not enter the model: {some(fit.unused, 12)}.")
    return Forecast(
        records=records,
        years=years,
        pipes=table,
        verdicts=verdict_table(pipes.index, ratios, limits).assign(**columns),
        coefficients=fit.coefficients.set_index("term"),
        model=_portable(records, fit, level),
        assumptions=records.assumptions + tuple(notes),
        settings={**records.settings, **vars(economics), "years": years},
        _backtest=run_backtest(records, years) if backtest else None,
        _inputs=records._inputs + input_files(economics.catalog),
    )


def _portable(records: Records, fit: PooledFit, level: Floats) -> BreakModel:
    pipes = records.pipes
    exponent = float(fit.coefficients.set_index("term").loc["log diameter", "log_effect"])
    age, length_km = records.now - pipes["installed"].to_numpy(), pipes["length_m"].to_numpy() / 1e3
    at_reference = level / (pipes["diameter_mm"].to_numpy() / REFERENCE_MM) ** exponent
    laid = age > 0
    newest = laid & (age <= np.quantile(age[laid], _NEWEST_SHARE))
    today = at_reference[laid] * age_factor(age[laid], fit.ageing)
    origin = f"Break rates are a model fitted to records of {records.start}-{records.until}."
    return BreakModel(
        pipes=pipes[["installed", "diameter_mm"]].assign(level=level),
        ageing=fit.ageing,
        diameter_exponent=exponent,
        average_per_km=float(today.sum() / length_km[laid].sum()),
        new_level_per_km=float(at_reference[newest].sum() / length_km[newest].sum()),
        year=records.now,
        assumptions=(origin, *records.assumptions),
    )
