"""Plots of designs, and of the trade-off between money and reliability."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from wdsrel.core.units import Units
from wdsrel.network.network import Network
from wdsrel.report.network_plots import NetworkDrawing
from wdsrel.report.style import BLUE, GREY, ORANGE, chart, money_chart, plain_legend

# Below this, a chance of a year with no outage is too small to read from an axis.
_LEAST_READABLE_CHANCE = 0.01
_MOST_TICKS = 16
_CHANGE_COLOURS = {
    **{"larger": BLUE, "smaller": ORANGE},
    **{"replace": BLUE, "reline": "#009e73", "duplicate": ORANGE, "build": "#cc79a7"},
}


def plot_lengths(before: pd.DataFrame, after: pd.DataFrame, units: Units, ax: Axes | None) -> Axes:
    ax = chart(ax, "Pipe laid, by size", f"diameter ({units.diameter})", f"length ({units.length})")
    totals = {
        name: (pipes["length_m"] / units.length_m)
        .groupby((pipes["diameter_mm"] / (units.diameter_m * 1e3)).round())
        .sum()
        for name, pipes in (("existing", before), ("design", after))
    }
    table = pd.DataFrame(totals).sort_index().fillna(0)
    places, every = np.arange(len(table)), len(table) // _MOST_TICKS + 1
    for shift, name, colour in ((-0.2, "existing", GREY), (0.2, "design", BLUE)):
        ax.bar(places + shift, table[name], 0.4, color=colour, label=name)
    ax.set_xticks(places[::every], [f"{size:g}" for size in table.index[::every]])
    plain_legend(ax)
    return ax


def plot_progress(
    history: pd.DataFrame, end: tuple[int, float], bound: float, measure: str, ax: Axes | None
) -> Axes:
    """`end` has the evaluations and the value at which the search stopped."""
    ax = chart(ax, "The search", "simulations", measure)
    ax.step(
        [*history["evaluations"], end[0]],
        [*history["value"], end[1]],
        where="post",
        color=BLUE,
        label="best design so far",
    )
    ax.axhline(bound, linestyle="--", color=GREY, label="proven bound")
    plain_legend(ax)
    return ax


def plot_sweep(
    points: pd.DataFrame,
    objective: str,
    measure: str,
    existing: tuple[float, float] | None,
    currency: str,
    ax: Axes | None,
) -> Axes:
    """`existing` has the cost and the objective of the existing network, if they mean anything."""
    as_chance = objective == "reliability" and points["reliability"].max() > _LEAST_READABLE_CHANCE

    def shown(value: pd.Series | float) -> pd.Series | float:
        return np.exp(-value) if as_chance else value

    label = "chance of a year with no outage" if as_chance else measure
    ax = money_chart(ax, "What more money buys", _in(currency, "budget"), label)
    ax.plot(points["budget"], shown(points["bound"]), "--", color=GREY, label="proven bound")
    ax.plot(points["budget"], shown(points["value"]), "o-", color=BLUE, label="best design found")
    if existing:
        ax.plot(existing[0], shown(existing[1]), "k*", markersize=11, label="existing network")
    plain_legend(ax)
    return ax


def plot_front(points: pd.DataFrame, currency: str, ax: Axes | None) -> Axes:
    measure = points.columns[1]
    ax = money_chart(ax, "The Pareto front", _in(currency, "cost"), measure.replace("_", " "))
    ax.plot(points["cost"], points[measure], ".", color=BLUE)
    return ax


def plot_study(table: pd.DataFrame, currency: str, ax: Axes | None) -> Axes:
    ax = money_chart(ax, "Every case", _in(currency, "cost"), "outages a year")
    for (network, valves), cases in table.groupby(["network", "valves"], sort=False):
        ax.plot(cases["cost"], cases["outages_per_year"], "o", label=f"{network}: {valves[:40]}")
    plain_legend(ax)
    return ax


def plot_changes(network: Network, changes: pd.Series, gain: str, ax: Axes | None) -> Axes:
    """`changes` has a word for each pipe that changes."""
    drawing = NetworkDrawing(network, ax, gain)
    for word, colour in _CHANGE_COLOURS.items():
        if (chosen := changes.index[changes == word]).size:
            drawing.mark_links(
                chosen, colors=colour, linewidths=2, label=f"{word} ({len(chosen):,})"
            )
    drawing.add_legend()
    return drawing.ax


def _in(currency: str, name: str) -> str:
    return f"{name}, {currency}" if currency else name
