"""Plots of break records, and of the sections that they divide the mains into."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wdsrel.report.style import BLUE, chart


def plot_breaks_by_year(breaks: pd.DataFrame, first_year: int, ax: Axes | None) -> Axes:
    ax = chart(ax, "Breaks by year", "year", "breaks")
    counts = np.bincount((breaks["year"] - first_year).astype(int), minlength=1)
    ax.bar(first_year + np.arange(len(counts)), counts, color=BLUE)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_sections(sections: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = chart(ax, "Sections: steep ones break most", "km along the mains", "cumulative breaks")
    distance_km = np.append(0, sections["length_m"].cumsum() / 1e3)
    breaks = np.append(0, sections["breaks"].cumsum())
    ax.plot(distance_km, breaks, ".-", color=BLUE)
    return ax
