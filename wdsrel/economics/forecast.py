"""Expected breaks and a replacement verdict for every pipe."""

import numpy as np
import pandas as pd
from scipy import stats

from wdsrel.breaks.backtest import run_backtest
from wdsrel.breaks.intervals import TAILS
from wdsrel.breaks.model import REFERENCE_MM, BreakModel, age_at_factor, age_factor
from wdsrel.breaks.pooled import PooledFit, fit_pooled
from wdsrel.breaks.records import Records, require_records
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_whole
from wdsrel.core.wording import some
from wdsrel.economics.costs import Economics
from wdsrel.economics.forecast_result import Forecast
from wdsrel.economics.threshold import thresholds
from wdsrel.economics.verdicts import verdict_columns, verdict_table
from wdsrel.io.output import input_files

# A replacement breaks like this share of the newest pipes. Fewer are more modern, but noisier.
_NEWEST_SHARE = 0.2


def forecast(
    records: Records, years: int = 10, economics: Economics | None = None, *, backtest: bool = False
) -> Forecast:
    """Fit one model to all pipes, and forecast the years after the records end.

    Parameters
    ----------
    records
        From `load_records`. The model needs ten breaks or more.
    years
        How many years to forecast.
    economics
        Prices and interest for the verdicts. By default those of Park and Loganathan (2002).
    backtest
        Also fit the model without the last `years` of the records, and judge it on them beside
        ranking by age and by past breaks.

    Returns
    -------
    Forecast
        Expected breaks and a verdict for every pipe, and the `model` that other analyses take.

    Examples
    --------
    >>> import wdsrel
    >>> records = wdsrel.load_records(
    ...     "networks/synthetic_pipes.csv", "networks/synthetic_breaks.csv"
    ... )
    >>> ahead = wdsrel.forecast(records, years=5)
    >>> round(float(ahead.pipes["expected_breaks"].sum()))
    84
    """
    require_records(records)
    years = require_whole("years", years, 1, 200)
    economics = economics or Economics()
    ratios, threshold_rates, notes = thresholds(records, economics)
    fit = fit_pooled(records)
    crossings = _crossing_years(records, fit, threshold_rates)
    falling = np.full(len(records.pipes), fit.ageing < 0)
    columns = verdict_columns(crossings, falling, records.now, economics.horizon)
    if fit.unused:
        notes.append(f"These columns do not enter the model: {some(fit.unused, 12)}.")
    return Forecast(
        records=records,
        years=years,
        pipes=_pipe_table(records, fit, years),
        verdicts=verdict_table(records.pipes.index, ratios, threshold_rates).assign(**columns),
        coefficients=fit.coefficients.set_index("term"),
        model=_break_model(records, fit),
        assumptions=records.assumptions + tuple(notes),
        settings={**records.settings, **vars(economics), "years": years},
        _backtest=run_backtest(records, years) if backtest else None,
        _inputs=records._inputs + input_files(economics.catalog),
    )


def _interval_factors(fit: PooledFit) -> tuple[Floats, Floats]:
    """The ends of each pipe's interval, as multiples of its expected rate."""
    low, high = (stats.gamma.ppf(tail, fit.shape) / fit.shape for tail in TAILS)
    return low, high


def _pipe_table(records: Records, fit: PooledFit, years: int) -> pd.DataFrame:
    pipes = records.pipes
    expected = fit.expected(pipes["installed"].to_numpy(), records.now, records.now + years)
    low, high = _interval_factors(fit)
    count_low, count_high = (
        stats.nbinom.ppf(tail, fit.shape, fit.shape / (fit.shape + expected)) for tail in TAILS
    )
    per_km_year = expected / pipes["length_m"] * 1e3 / years
    return pd.DataFrame(
        {
            "expected_breaks": expected,
            "expected_low": expected * low,
            "expected_high": expected * high,
            "count_low": count_low.astype(int),
            "count_high": count_high.astype(int),
            "expected_per_km_year": per_km_year,
            "rank": per_km_year.rank(ascending=False, method="min").astype(int),
            "past_breaks": records.break_counts(),
            "assumed": pipes["assumed"],
        }
    )


def _crossing_years(records: Records, fit: PooledFit, threshold_rates: Floats) -> Floats:
    """When each pipe's rate reaches each threshold: the estimate, the earliest and the latest."""
    installed = records.pipes["installed"].to_numpy()[:, None]
    level = fit.level * fit.frailty
    low, high = _interval_factors(fit)
    levels = np.array([level, level * high, level * low])
    ageing = max(fit.ageing, 1e-9)  # a falling rate gets its verdict without a year
    years = installed + age_at_factor(threshold_rates / levels[:, :, None], ageing)
    # A pipe that is yet to be laid cannot fall due before then.
    return np.where(installed > records.now, np.maximum(years, installed), years)


def _break_model(records: Records, fit: PooledFit) -> BreakModel:
    """The part of the fit that other analyses need."""
    pipes = records.pipes
    level = fit.level * fit.frailty
    exponent = float(fit.coefficients.set_index("term").loc["log diameter", "log_effect"])
    age = records.now - pipes["installed"].to_numpy()
    length_km = pipes["length_m"].to_numpy() / 1e3
    at_reference = level / (pipes["diameter_mm"].to_numpy() / REFERENCE_MM) ** exponent
    laid = age > 0
    newest = laid & (age <= np.quantile(age[laid], _NEWEST_SHARE))
    rate_now = at_reference[laid] * age_factor(age[laid], fit.ageing)
    origin = f"Break rates are a model fitted to records of {records.start}-{records.until}."
    return BreakModel(
        pipes=pipes[["installed", "diameter_mm"]].assign(level=level),
        ageing=fit.ageing,
        diameter_exponent=exponent,
        average_per_km=float(rate_now.sum() / length_km[laid].sum()),
        new_level_per_km=float(at_reference[newest].sum() / length_km[newest].sum()),
        year=records.now,
        assumptions=(origin, *records.assumptions),
    )
