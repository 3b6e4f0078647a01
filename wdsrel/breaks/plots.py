"""Plots of break records and their models."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from wdsrel.breaks.backtest import capture_curve
from wdsrel.core.errors import InputError
from wdsrel.report.style import BLUE, GREY, ORANGE, chart

if TYPE_CHECKING:
    from wdsrel.breaks.records import Records
    from wdsrel.breaks.sections import Sections
    from wdsrel.economics.forecast import Forecast
    from wdsrel.economics.replacement import Replacement


def plot_records(records: "Records", ax: Axes | None) -> Axes:
    ax = chart(ax, "Breaks by year", "year", "breaks")
    counts = np.bincount((records.breaks["year"] - records.start).astype(int), minlength=1)
    ax.bar(records.start + np.arange(len(counts)), counts, color=BLUE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_pipe_history(result: "Replacement", pipe: str | None, ax: Axes | None) -> Axes:
    records = result.records
    if pipe is None and result.models.empty:
        return plot_records(records, ax)
    pipe = result.models["breaks"].idxmax() if pipe is None else pipe
    if pipe not in result._fits:
        raise InputError(f"pipe {pipe!r} has no model of its own; see `models` for those that do")
    ax = chart(
        ax, f"Pipe {pipe}: breaks and fitted models", "year", "breaks since the records began"
    )
    years = records.breaks.loc[records.breaks["pipe"] == pipe, "year"].to_numpy()
    (general, trends), installed = result._fits[pipe], records.pipes.loc[pipe, "installed"]
    ages = np.linspace(trends.best.start, trends.best.end + 10, 400)
    expected = (trends.best.rate((ages[1:] + ages[:-1]) / 2) * np.diff(ages)).cumsum()
    ax.plot(years, np.arange(len(years)) + 1, "o", color="black", label="breaks")
    ax.plot(installed + ages, general.cumulative(ages), color=BLUE, label="general model")
    ax.plot(installed + ages[1:], expected, color=ORANGE, label=f"{trends.best.model} ROCOF")
    ax.set_ylim(0, 2 * len(years))
    ax.legend(frameon=False)
    return ax


def plot_capture(result: "Forecast", ax: Axes | None) -> Axes:
    test, expected = result._backtest, result.pipes["expected_breaks"].to_numpy()
    length_m = result.records.pipes["length_m"].to_numpy()
    title = f"Back-test on {test.years[0]}-{test.years[1]}" if test else "Where breaks are expected"
    ax = chart(ax, title, "share of length, worst first", "share of breaks")
    curves = (
        test.curves if test else {"model": capture_curve(expected / length_m, length_m, expected)}
    )
    for (name, curve), colour in zip(curves.items(), (BLUE, ORANGE, "black"), strict=False):
        ax.plot(*curve, color=colour, label=name)
    ax.plot([0, 1], [0, 1], ":", color=GREY, label="chance")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
    return ax


def plot_sections(result: "Sections", ax: Axes | None) -> Axes:
    ax = chart(ax, "Sections: steep ones break most", "km along the mains", "cumulative breaks")
    totals = result.sections[["length_m", "breaks"]].cumsum()
    ax.plot(
        np.append(0, totals["length_m"] / 1e3), np.append(0, totals["breaks"]), ".-", color=BLUE
    )
    return ax
