"""Plots of condition grades and renewal plans."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from wdsrel.renewal.paths import ACTIONS
from wdsrel.report.style import BLUE, GREY, ORANGE, chart

if TYPE_CHECKING:
    from wdsrel.renewal.grading import Grades
    from wdsrel.renewal.planning import RenewalPlan


def plot_grades(grades: "Grades", ax: Axes | None) -> Axes:
    title = "Learnt grades" if grades.accuracy else f"Grades by {grades._scheme.basis}"
    ax = chart(ax, title, "grade (1 is sound)", "pipes")
    counts = grades._figures()["grades"]
    ax.bar(list(counts), list(counts.values()), color=BLUE)
    return ax


def plot_spending(plan: "RenewalPlan", ax: Axes | None) -> Axes:
    ax, table = chart(ax, "Spending by year", "year", "undiscounted cost"), plan.spending
    below = 0 * table["spending"]
    for action, colour in zip(ACTIONS, (GREY, BLUE, ORANGE), strict=True):
        ax.bar(table.index, table[action], bottom=below, color=colour, label=action)
        below = below + table[action]
    if table["budget"].notna().any():
        ax.step(table.index, table["budget"], where="mid", color="black", label="budget")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set_ylim(0, 1.2 * table[["spending", "budget"]].max(axis=None) or 1)
    ax.legend(frameon=False, ncols=4, loc="upper center")
    return ax
