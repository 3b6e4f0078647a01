"""Success-mode reliability over the minimum cut sets (Jun et al. 2009)."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.arrays import Floats, Ints, Mask, sum_by
from wdsrel.breaks.model import BreakModel
from wdsrel.design.catalog import Catalog, read_catalog
from wdsrel.errors import InputError, require_choice, require_whole, some
from wdsrel.hydraulics.model import Model
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.network.network import Network, require_network
from wdsrel.reliability.isolation import Isolations, find_isolations
from wdsrel.reliability.rates import BreakRates, RateSource, resolve_rates
from wdsrel.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAILURE_MODELS = ("exponential", "linear")


@dataclass(frozen=True, eq=False)
class Consequences:
    """What shutting each segment does to customers. No diameter changes it."""

    isolations: Isolations
    demand_m3s: Floats  # by element; only junctions with positive base demand have any
    pipe_segment: Ints
    cut_set: Mask
    demand_share: Floats

    @classmethod
    def of(cls, model: Model, valved: Mask) -> "Consequences":
        isolations = find_isolations(model, valved)
        demand = np.concatenate([model.base_demand_m3s.clip(0), np.zeros(len(model.link_ids))])
        pipe_segment = isolations.segment[len(model.node_ids) :][: model.pipe_count]
        share = (isolations.lost(demand) / (demand.sum() or 1.0)).clip(0, 1)
        return cls(isolations, demand, pipe_segment, isolations.lost(demand > 0) > 0, share)


def hazard(breaks_per_year: Floats, failure_model: str) -> Floats:
    """Minus the log of a pipe's chance to survive a year; infinite where the model fails."""
    if failure_model == "exponential":
        return breaks_per_year
    with np.errstate(divide="ignore"):
        return -np.log1p(-breaks_per_year.clip(max=1))


def format_probability(log_probability: float) -> str:
    """Readable even where the probability is too small for a float."""
    if log_probability > math.log(1e-4):
        return f"{math.exp(log_probability):.6f}"
    if log_probability < -1e6:
        return "0"
    exponent, fraction = divmod(log_probability / math.log(10), 1)
    return f"{10**fraction:.2f}e{exponent:.0f}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(Result):
    """A network's reliability.

    Attributes
    ----------
    reliability, log_reliability
        The chance of a year with no break in any cut set, and its natural log.
    outages_per_year
        Expected breaks a year in the pipes of cut sets.
    customer_outages_per_year
        Expected outages a year for the average unit of base demand.
    cost
        What the pipes would cost to lay.
    segments, pipes, nodes
        Tables by segment (numbered from 1), pipe and node.
    unsupplied
        The junctions that no source reaches even with nothing shut.
    by_year
        The measures year by year, if `years` was given.
    """

    network: Network
    reliability: float
    log_reliability: float
    outages_per_year: float
    customer_outages_per_year: float
    cost: float
    segments: pd.DataFrame
    pipes: pd.DataFrame
    nodes: pd.DataFrame
    unsupplied: tuple[str, ...]
    by_year: pd.DataFrame | None = None
    _consequences: Consequences

    @property
    def cut_sets(self) -> pd.DataFrame:
        """The rows of `segments` that are minimum cut sets."""
        return self.segments[self.segments["cut_set"]]

    def unintended_isolation(self, segment: int) -> tuple[list[str], list[str]]:
        """The nodes and the links outside a segment that lose supply when it is shut."""
        if segment not in self.segments.index:
            raise InputError(f"no segment {segment!r}; they run from 1 to {len(self.segments)}")
        model, isolations = self.network.model, self._consequences.isolations
        beyond = isolations.cut_off(segment - 1) & (isolations.segment != segment - 1)
        nodes, links = np.split(beyond, [len(model.node_ids)])
        return (
            [model.node_ids[node] for node in np.flatnonzero(nodes)],
            [model.link_ids[link] for link in np.flatnonzero(links)],
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the customer outages that each pipe causes; or, with `years`, draw the ageing."""
        from wdsrel.report.network_plots import plot_ageing, plot_risk

        return plot_risk(self, ax) if self.by_year is None else plot_ageing(self, ax)

    def _figures(self) -> dict[str, Any]:
        return {
            "segments": len(self.segments),
            "cut_sets": len(self.cut_sets),
            "reliability": self.reliability,
            "log_reliability": self.log_reliability,
            "outages_per_year": self.outages_per_year,
            "customer_outages_per_year": self.customer_outages_per_year,
            "cost": self.cost,
            "unsupplied_junctions": self.unsupplied,
        }

    def _headline(self) -> list[str]:
        lines = [
            f"{self.network.name}: {len(self.pipes):,} pipes and {len(self.network.layer):,} "
            f"isolation valves make {len(self.segments):,} segments; shutting "
            f"{len(self.cut_sets):,} of them cuts customers off.",
            f"  Reliability (a year with no outage)  {format_probability(self.log_reliability)}",
            f"  Outages a year, anywhere             {self.outages_per_year:,.6g}",
            f"  Outages a year, average customer     {self.customer_outages_per_year:,.6g}",
            f"  Cost of the pipes                    {self.cost:,.2f}",
        ]
        worst = self.pipes["customer_outages_per_year"].nlargest(5)
        if worst.any():
            lines.append(
                f"Pipes that cause the most customer outages: {some(worst.index[worst > 0])}."
            )
        if self.by_year is not None:
            last = self.by_year["outages_per_year"].iloc[-1]
            lines.append(
                f"By {self.by_year.index[-1]}, ageing takes outages to {last:,.4g} a year."
            )
        if self.unsupplied:
            lines.append(
                f"{len(self.unsupplied):,} junctions have no supply today and count in no outage: "
                f"{some(self.unsupplied)}."
            )
        return lines

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"segments": self.segments, "pipes": self.pipes, "nodes": self.nodes}
        converted = {name: self.network.model.units.for_people(t) for name, t in tables.items()}
        converted |= {} if self.by_year is None else {"by_year": self.by_year}
        return converted | {"valves_used": self.network.valves}


def assess(
    network: Network,
    *,
    break_rates: RateSource | None = None,
    failure_model: str = "exponential",
    catalog: TableSource | None = None,
    years: int | None = None,
) -> Assessment:
    """Find the segments and minimum cut sets, and the reliability that follows from them.

    Parameters
    ----------
    break_rates
        A forecast's `BreakModel`; a function from diameter in mm to breaks per km-year; a mapping
        from pipe to breaks a year; or a table of ``pipe`` and ``breaks_per_year`` (or
        ``breaks_per_km_year``, ``breaks_per_mile_year``). By default the St. Louis regression.
    failure_model
        A pipe with `b` breaks a year survives one with probability ``exp(-b)``
        (``"exponential"``), or ``1 - b`` as in the paper (``"linear"``).
    catalog
        A table of diameters and prices with units in its header.
    years
        With a `BreakModel`: how many years of ageing to follow, in `by_year`.

    Examples
    --------
    >>> import wdsrel
    >>> result = assess(wdsrel.load("Net2"))
    >>> len(result.segments), len(result.cut_sets)
    (76, 44)
    """
    require_network(network)
    consequences, prices = Consequences.of(network.model, network.layer.ends), read_catalog(catalog)
    settings = {"break_rates": break_rates, "failure_model": failure_model, "catalog": catalog}

    def with_rates(source: RateSource | None) -> Assessment:
        rates = resolve_rates(network.model, source)
        return build_assessment(network, consequences, rates, failure_model, prices, settings)

    today = with_rates(break_rates)
    if years is None:
        return today
    if not isinstance(break_rates, BreakModel):
        raise InputError("following the years needs a forecast's break model as the break rates")
    span = range(break_rates.year, break_rates.year + require_whole("years", years, 1, 200))
    names = ["reliability", "log_reliability", "outages_per_year", "customer_outages_per_year"]
    states = (with_rates(break_rates.in_year(year)) for year in span)
    rows = [[getattr(state, name) for name in names] for state in states]
    return replace(today, by_year=pd.DataFrame(rows, pd.Index(span, name="year"), names))


def build_assessment(
    network: Network,
    consequences: Consequences,
    rates: BreakRates,
    failure_model: str,
    catalog: Catalog,
    settings: dict[str, Any],
) -> Assessment:
    require_choice("failure_model", failure_model, FAILURE_MODELS)
    model, segment = network.model, consequences.pipe_segment
    diameter_m, length_m = model.diameter_m[: len(segment)], model.length_m[: len(segment)]
    breaks = rates.per_year(diameter_m)
    hazards = hazard(breaks, failure_model)
    if np.isinf(hazards).any():
        broken = some(model.link_ids[pipe] for pipe in np.flatnonzero(np.isinf(hazards)))
        raise InputError(
            f"the linear failure model needs under one break a year in each pipe, but {broken} "
            "have one or more; use the exponential model"
        )
    in_cut_set = consequences.cut_set[segment]
    pipes = pd.DataFrame(
        {
            "segment": segment + 1,
            "cut_set": in_cut_set,
            "length_m": length_m,
            "diameter_mm": diameter_m * 1e3,
            "breaks_per_year": breaks,
            "reliability": np.exp(-hazards),
            "demand_share_lost": consequences.demand_share[segment],
            "customer_outages_per_year": breaks * consequences.demand_share[segment],
            "cost": catalog.price(diameter_m) * length_m,
        },
        index=pd.Index(model.pipe_ids, name="pipe"),
    )
    segments = _segment_table(model, consequences, breaks, hazards)
    nodes = _node_table(model, consequences.isolations, segments["breaks_per_year"].to_numpy())
    junctions = nodes.iloc[: model.junction_count]
    log_reliability = 0.0 - float(hazards[in_cut_set].sum())
    return Assessment(
        network=network,
        reliability=math.exp(log_reliability),
        log_reliability=log_reliability,
        outages_per_year=float(breaks[in_cut_set].sum()),
        customer_outages_per_year=float(pipes["customer_outages_per_year"].sum()),
        cost=float(pipes["cost"].sum()),
        segments=segments,
        pipes=pipes,
        nodes=nodes,
        unsupplied=tuple(junctions.index[~junctions["supplied"]]),
        assumptions=network.assumptions
        + rates.assumptions
        + catalog.assumptions(diameter_m)
        + _caveats(model),
        settings={"network": network.file.name, "valves": network.layer.origin, **settings},
        _consequences=consequences,
        _inputs=network.inputs + input_files(settings["break_rates"], settings["catalog"]),
    )


def _caveats(model: Model) -> tuple[str, ...]:
    caveats = []
    if thin := int(model.placeholders.sum()):
        caveats.append(
            f"Pipes under 2 mm ({thin:,}) look like placeholders. They count as working pipes of "
            "that size, so figures that include them mean little."
        )
    if not (model.base_demand_m3s > 0).any():
        caveats.append("No junction has a positive base demand, so nothing counts as an outage.")
    return tuple(caveats)


def _segment_table(
    model: Model, consequences: Consequences, breaks: Floats, hazards: Floats
) -> pd.DataFrame:
    isolations, demand = consequences.isolations, consequences.demand_m3s
    count, nodes = isolations.count, len(model.node_ids)
    element = np.arange(len(demand))
    is_node, is_pipe = element < nodes, (element >= nodes) & (element < nodes + len(breaks))

    def total(by_pipe: Floats) -> Floats:
        return sum_by(consequences.pipe_segment, by_pipe, count)

    def unintended(chosen: Mask) -> Ints:
        return (isolations.lost(chosen) - isolations.inside(chosen)).astype(int)

    beyond_m3s = (isolations.lost(demand) - isolations.inside(demand)).clip(0)
    return pd.DataFrame(
        {
            "pipes": np.bincount(consequences.pipe_segment, minlength=count),
            "nodes": np.bincount(isolations.segment[:nodes], minlength=count),
            "length_m": total(model.length_m[: len(breaks)]),
            "cut_set": consequences.cut_set,
            "unintended_pipes": unintended(is_pipe),
            "unintended_nodes": unintended(is_node),
            "demand_lost_m3s": isolations.lost(demand),
            "unintended_demand_m3s": beyond_m3s * (unintended(demand > 0) > 0),
            "demand_share_lost": consequences.demand_share,
            "breaks_per_year": total(breaks),
            "reliability": np.exp(-total(hazards)),
            "customer_outages_per_year": total(breaks) * consequences.demand_share,
        },
        index=pd.RangeIndex(1, count + 1, name="segment"),
    )


def _node_table(model: Model, isolations: Isolations, segment_breaks: Floats) -> pd.DataFrame:
    nodes = len(model.node_ids)
    return pd.DataFrame(
        {
            "segment": isolations.segment[:nodes] + 1,
            "base_demand_m3s": model.base_demand_m3s,
            "supplied": isolations.supplied[:nodes],
            "outages_per_year": isolations.exposure(segment_breaks)[:nodes],
        },
        index=pd.Index(model.node_ids, name="node"),
    )
