"""Maps of a network on Matplotlib axes."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from wdsrel.core.arrays import Floats, Mask
from wdsrel.report.geometry import Geometry, geometry, valve_points
from wdsrel.report.style import BLUE, GREY, ORANGE, chart

if TYPE_CHECKING:
    from wdsrel.design.result import Design
    from wdsrel.network.network import Network
    from wdsrel.reliability.isolate import Isolation
    from wdsrel.reliability.result import Assessment


_KEY_BELOW: dict = {"frameon": False, "ncols": 3, "loc": "upper center", "bbox_to_anchor": (0.5, 0)}


def plot_risk(assessment: "Assessment", ax: Axes | None) -> Axes:
    ax, shapes = _base_map(assessment.network, ax, "customer outages caused by each pipe")
    risk = assessment.pipes["customer_outages_per_year"].to_numpy()
    lines = _draw(ax, shapes, risk > 0, array=risk[risk > 0], cmap="plasma_r", linewidths=2)
    ax.figure.colorbar(lines, ax=ax, label="outages a year for the average customer", shrink=0.8)
    return ax


def plot_worst_segments(assessment: "Assessment", ax: Axes | None) -> Axes:
    ax = chart(
        ax, "The segments that cause most outages", "outages a year, average customer", "segment"
    )
    worst = assessment.segments["customer_outages_per_year"].nlargest(15)[::-1]
    ax.barh(worst.index.astype(str), worst, color=BLUE)
    return ax


def plot_ageing(assessment: "Assessment", ax: Axes | None) -> Axes:
    assert assessment.by_year is not None
    likely = assessment.by_year["reliability"].max() > 0.01
    label = "chance of a year with no outage" if likely else "outages a year"
    ax = chart(ax, f"{assessment.network.name} as it ages", "year", label)
    ax.plot(assessment.by_year["reliability" if likely else "outages_per_year"], color=BLUE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_changes(design: "Design", ax: Axes | None) -> Axes:
    outages = [f"{state.outages_per_year:.3g}" for state in (design.before, design.after)]
    ax, shapes = _base_map(design.network, ax, f"outages a year, {outages[0]} to {outages[1]}")
    growth: Floats = (
        design.after.pipes["diameter_mm"] - design.before.pipes["diameter_mm"]
    ).to_numpy()
    for chosen, colour, label in ((growth > 0, BLUE, "larger"), (growth < 0, ORANGE, "smaller")):
        _draw(ax, shapes, chosen, colors=colour, linewidths=2, label=f"{label} ({chosen.sum():,})")
    ax.legend(**_KEY_BELOW)
    return ax


def plot_isolation(result: "Isolation", ax: Axes | None) -> Axes:
    network = result.network
    ax, shapes = _base_map(network, ax, f"shutting down {result.pipe}")
    effect = result.links["effect"].reindex(network.model.link_ids)
    for name, colour in (("direct", ORANGE), ("unintended", BLUE)):
        _draw(ax, shapes, (effect == name).to_numpy(), colors=colour, linewidths=2.5, label=name)
    spots = valve_points(network, shapes, result.valves)
    ax.scatter(spots[:, 0], spots[:, 1], marker="X", s=70, color="black", zorder=4, label="close")
    shown = np.vstack([spots, *(shapes.links[link] for link in np.flatnonzero(effect.notna()))])
    margin = 0.1 * np.ptp(shown, axis=0).max() + 0.05 * np.ptp(shapes.nodes, axis=0).max()
    ax.set_aspect("equal", adjustable="box")
    ax.set_xlim(shown[:, 0].min() - margin, shown[:, 0].max() + margin)
    ax.set_ylim(shown[:, 1].min() - margin, shown[:, 1].max() + margin)
    ax.legend(**_KEY_BELOW)
    return ax


def _base_map(network: "Network", ax: Axes | None, subject: str) -> tuple[Axes, Geometry]:
    shapes, model = geometry(network), network.model
    labels = ["assumed valves"] * network.layer.assumed + ["schematic layout"] * shapes.schematic
    ax = chart(ax, f"{network.name}: {subject}" + (f"\n({', '.join(labels)})" if labels else ""))
    ax.add_collection(LineCollection(shapes.links, colors=GREY, linewidths=0.8))
    x, y = shapes.nodes[model.junction_count :].T
    ax.scatter(x, y, marker="s", color="black", s=24, zorder=3)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.autoscale_view()
    return ax, shapes


def _draw(ax: Axes, shapes: Geometry, pipes: Mask, **style: object) -> LineCollection:
    lines = LineCollection([shapes.links[pipe] for pipe in np.flatnonzero(pipes)], **style)  # type: ignore[arg-type]
    ax.add_collection(lines)
    return lines
