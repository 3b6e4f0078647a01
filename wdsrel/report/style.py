"""What all plots share. The colours stay distinct to colour-blind readers."""

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

GREY, BLUE, ORANGE, GREEN = "#b8b8b8", "#0072b2", "#d55e00", "#009e73"


def chart(ax: Axes | None, title: str, across: str = "", up: str = "") -> Axes:
    """Label the caller's axes, or new ones. A title may hold a user's id, so it is not TeX."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, 5), layout="constrained")[1]
    ax.set_title(title, parse_math=False)
    ax.set(xlabel=across, ylabel=up)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def money_chart(ax: Axes | None, title: str, across: str, up: str) -> Axes:
    ax = chart(ax, title, across, up)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.locator_params(axis="x", nbins=6)
    return ax


def plain_legend(ax: Axes) -> None:
    """A legend of every line with a label, which may be a user's id and so is not TeX."""
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)
