"""Plots of what valves and other works gain."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wdsrel.report.style import BLUE, GREEN, ORANGE, chart, money_chart, plain_legend
from wdsrel.works.measure import Names

_COLOURS = {"mix": "black", "valves": BLUE, "loops": ORANGE, "replacements": GREEN}


def plot_valve_curve(curve: pd.DataFrame, names: Names, ax: Axes | None) -> Axes:
    ax = chart(ax, "What new valves gain", "valves added", names.label)
    ax.plot(curve[names.column], ".-", color=BLUE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(bottom=0)
    return ax


def plot_spending(curves: pd.DataFrame, names: Names, currency: str, ax: Axes | None) -> Axes:
    spent = f"spent, in {currency}" if currency else "spent"
    ax = money_chart(ax, "The mix, and each kind of work alone", spent, names.label)
    for name, curve in curves.groupby("strategy", sort=False):
        ax.plot(
            curve["spent"],
            curve[names.column],
            ".-",
            color=_COLOURS[name],
            label=name,
            linewidth=3 if name == "mix" else 1.2,
        )
    ax.set_ylim(bottom=0)
    plain_legend(ax)
    return ax
