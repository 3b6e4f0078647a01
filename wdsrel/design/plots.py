"""Plots of trade-offs between money and reliability."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from wdsrel.network.network import Network
from wdsrel.report.network_plots import NetworkDrawing
from wdsrel.report.style import BLUE, GREY, ORANGE, chart, money_chart, plain_legend

if TYPE_CHECKING:
    from wdsrel.design.front import Front
    from wdsrel.design.result import Design
    from wdsrel.design.sweep import Sweep


def plot_lengths(design: "Design", ax: Axes | None) -> Axes:
    units = design.network.model.units
    ax = chart(ax, "Pipe laid, by size", f"diameter ({units.diameter})", f"length ({units.length})")
    totals = {
        name: (pipes["length_m"] / units.length_m)
        .groupby((pipes["diameter_mm"] / (units.diameter_m * 1e3)).round())
        .sum()
        for name, pipes in (("today", design.before.pipes), ("design", design.after.pipes))
    }
    table = pd.DataFrame(totals).sort_index().fillna(0)
    places, every = np.arange(len(table)), len(table) // 16 + 1
    for shift, name, colour in ((-0.2, "today", GREY), (0.2, "design", BLUE)):
        ax.bar(places + shift, table[name], 0.4, color=colour, label=name)
    ax.set_xticks(places[::every], [f"{size:g}" for size in table.index[::every]])
    plain_legend(ax)
    return ax


def plot_progress(design: "Design", ax: Axes | None) -> Axes:
    measure = {"cost": "cost", "customers": "customer outages a year"}
    ax = chart(ax, "The search", "simulations", measure.get(design.objective, "outages a year"))
    steps = design.history
    ax.step(
        [*steps["evaluations"], design.evaluations],
        [*steps["value"], design.value],
        where="post",
        color=BLUE,
        label="best design so far",
    )
    ax.axhline(design.bound, linestyle="--", color=GREY, label="proven bound")
    plain_legend(ax)
    return ax


def plot_sweep(sweep: "Sweep", ax: Axes | None) -> Axes:
    points, before = sweep.points, next(iter(sweep.designs.values())).before
    if sweep.settings["objective"] == "reliability" and points["reliability"].max() > 0.01:
        label, today = "chance of a year with no outage", before.reliability
        found, bound = points["reliability"], np.exp(-points["bound"])
    else:
        customers = sweep.settings["objective"] == "customers"
        label = "customer outages a year" if customers else "outages a year"
        today = before.customer_outages_per_year if customers else before.outages_per_year
        found, bound = points["value"], points["bound"]
    ax = money_chart(ax, "What more money buys", "budget", label)
    ax.plot(points["budget"], bound, "--", color=GREY, label="proven bound")
    ax.plot(points["budget"], found, "o-", color=BLUE, label="best design found")
    if not before.network.model.placeholders.any():
        ax.plot(before.cost, today, "k*", markersize=11, label="today")
    plain_legend(ax)
    return ax


def plot_front(front: "Front", ax: Axes | None) -> Axes:
    measure = front.points.columns[1]
    ax = money_chart(ax, "The trade-off", "cost", measure.replace("_", " "))
    ax.plot(front.points["cost"], front.points[measure], ".", color=BLUE)
    return ax


def plot_study(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = money_chart(ax, "Every case", "cost", "outages a year")
    for (network, valves), cases in table.groupby(["network", "valves"], sort=False):
        ax.plot(cases["cost"], cases["outages_per_year"], "o", label=f"{network}: {valves[:40]}")
    plain_legend(ax)
    return ax


def plot_changes(
    network: Network,
    before: pd.DataFrame,
    after: pd.DataFrame,
    outages: tuple[float, float],
    ax: Axes | None,
) -> Axes:
    drawing = NetworkDrawing(network, ax, f"outages a year, {outages[0]:.3g} to {outages[1]:.3g}")
    growth = after["diameter_mm"] - before["diameter_mm"]
    for chosen, colour, word in ((growth > 0, BLUE, "larger"), (growth < 0, ORANGE, "smaller")):
        label = f"{word} ({chosen.sum():,})"
        drawing.mark_links(growth.index[chosen], colors=colour, linewidths=2, label=label)
    drawing.add_legend()
    return drawing.ax
