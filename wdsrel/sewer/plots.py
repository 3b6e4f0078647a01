"""Plots of rainfall and of sewers' failure probability."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, PercentFormatter, ScalarFormatter

from wdsrel.report.style import chart, plain_legend


def plot_probability(fits: pd.DataFrame, maxima: pd.DataFrame, ax: Axes | None) -> Axes:
    """Gumbel paper, with Gringorten's plotting positions."""
    ax = chart(ax, "Annual maxima on Gumbel paper", "return period (years)", "intensity (mm/h)")
    periods = np.array([1.1, 2, 5, 10, 25, 50, 100])
    ticks = -np.log(-np.log1p(-1 / periods))
    for column, (minutes, fit) in enumerate(fits.iterrows()):
        label = "fit" if np.isnan(minutes) else f"{minutes:g} min"
        (line,) = ax.plot(ticks, fit["location_mm_h"] + fit["scale_mm_h"] * ticks, label=label)
        if not maxima.empty:
            values = np.sort(maxima.iloc[:, column].dropna())
            share = (np.arange(len(values)) + 0.56) / (len(values) + 0.12)
            ax.plot(-np.log(-np.log(share)), values, ".", color=line.get_color())
    ax.set_xticks(ticks, [f"{period:g}" for period in periods])
    plain_legend(ax)
    return ax


def plot_idf(return_levels: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = chart(ax, "Intensity, duration and frequency", "duration (minutes)", "intensity (mm/h)")
    for period, levels in return_levels.groupby("return_period"):
        ax.loglog(levels["intensity_mm_h"], ".-", label=f"{period:g} years")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(ScalarFormatter())
        axis.set_minor_formatter(NullFormatter())
    plain_legend(ax)
    return ax


def plot_by_diameter(curves: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = chart(ax, "What sediment does", "effective diameter, as a share of the full one")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return _draw_probabilities(curves, ax)


def plot_by_return_period(curves: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = chart(ax, "Scenarios, not annual probabilities", "mean rain moved to this return period")
    return _draw_probabilities(curves, ax)


def _draw_probabilities(curves: pd.DataFrame, ax: Axes) -> Axes:
    """The first column is the system's, and is drawn in black."""
    for column, (name, values) in enumerate(curves.items()):
        ax.plot(values, ".-", label=name, color=None if column else "black")
    ax.set(ylabel="failure probability", ylim=(0, None))
    plain_legend(ax)
    return ax
