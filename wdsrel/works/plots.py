"""Plots of what valves and other works gain."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wdsrel.report.style import BLUE, GREEN, ORANGE, chart, money_chart, plain_legend

if TYPE_CHECKING:
    from wdsrel.works.investing import Investment
    from wdsrel.works.valve_plan import ValvePlan

_OUTAGES = "outages a year, average customer"
_COLOURS = {"mix": "black", "valves": BLUE, "loops": ORANGE, "replacements": GREEN}


def plot_valve_curve(plan: "ValvePlan", ax: Axes | None) -> Axes:
    ax = chart(ax, "What new valves gain", "valves added", _OUTAGES)
    ax.plot(plan.curve["customer_outages_per_year"], ".-", color=BLUE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(bottom=0)
    return ax


def plot_levers(result: "Investment", ax: Axes | None) -> Axes:
    ax = money_chart(ax, "The mix, and each lever alone", "spent", _OUTAGES)
    for name, curve in result.curves.groupby("strategy", sort=False):
        width = 3 if name == "mix" else 1.2
        ax.plot(
            curve["spent"],
            curve["customer_outages_per_year"],
            ".-",
            color=_COLOURS[name],
            label=name,
            linewidth=width,
        )
    ax.set_ylim(bottom=0)
    plain_legend(ax)
    return ax
