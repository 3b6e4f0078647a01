"""Plots of condition grades and renewal plans."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from wdsrel.renewal.problem import ACTIONS
from wdsrel.report.style import BLUE, GREY, ORANGE, chart


def plot_grades(pipes_by_grade: pd.Series, title: str, ax: Axes | None) -> Axes:
    ax = chart(ax, title, "grade (1 is sound)", "pipes")
    ax.bar(pipes_by_grade.index, pipes_by_grade, color=BLUE)
    return ax


def plot_spending(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = chart(ax, "Spending by year", "year", "undiscounted cost")
    below = pd.Series(0.0, table.index)
    for action, colour in zip(ACTIONS, (GREY, BLUE, ORANGE), strict=True):
        ax.bar(table.index, table[action], bottom=below, color=colour, label=action)
        below = below + table[action]
    if table["budget"].notna().any():
        ax.step(table.index, table["budget"], where="mid", color="black", label="budget")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    # The top sixth is left clear for the legend.
    ax.set_ylim(0, 1.2 * table[["spending", "budget"]].max(axis=None) or 1)
    ax.legend(frameon=False, ncols=4, loc="upper center")
    return ax
