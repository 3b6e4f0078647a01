"""Success-mode reliability over the minimum cut sets (Jun et al. 2009)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wdsrel.breaks.model import BreakModel
from wdsrel.core.arrays import Floats, Ints, Mask, sum_by
from wdsrel.core.checks import require_choice, require_number, require_whole
from wdsrel.core.errors import InputError
from wdsrel.core.wording import some
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import peak_scenario
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.network.network import Network, require_network
from wdsrel.network.prices import Catalog, read_catalog
from wdsrel.reliability.consequences import Consequences, demand_caveats
from wdsrel.reliability.rates import BreakRates, RateSource, resolve_rates
from wdsrel.reliability.result import Assessment
from wdsrel.reliability.shutdowns import ShutdownEffects, simulate_shutdowns
from wdsrel.reliability.stuck_valves import stuck_valve_outages
from wdsrel.reliability.supply_loss import Isolations

FAILURE_MODELS = ("exponential", "linear")


def hazard(breaks_per_year: Floats, failure_model: str) -> Floats:
    """Minus the log of a pipe's chance to survive a year; infinite where the model fails."""
    if failure_model == "exponential":
        return breaks_per_year
    with np.errstate(divide="ignore"):
        return -np.log1p(-breaks_per_year.clip(max=1))


def assess(
    network: Network,
    *,
    break_rates: RateSource | None = None,
    failure_model: str = "exponential",
    catalog: TableSource | None = None,
    years: int | None = None,
    hydraulic: bool = False,
    min_pressure_m: float = 15.0,
    repair_hours: float | None = None,
    valve_failure: float | None = None,
    seed: int = 0,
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
    hydraulic, min_pressure_m, repair_hours
        Also shut each segment in EPANET, pressure-driven, at the peak hour or for a time from it.
        One that takes a junction under the pressure is a cut set too.
    valve_failure, seed
        The chance that a valve will not close, for `valves_to_maintain`.

    Examples
    --------
    >>> import wdsrel
    >>> result = assess(wdsrel.load("Net2"))
    >>> len(result.segments), len(result.cut_sets)
    (76, 44)
    """
    require_network(network)
    consequences, prices = Consequences.of(network.model, network.layer.ends), read_catalog(catalog)
    settings: dict[str, Any] = {
        "break_rates": break_rates,
        "failure_model": failure_model,
        "catalog": catalog,
    }

    layout, shutdowns = consequences, None
    if hydraulic:
        shutdowns = _shut_each(network.model, consequences.isolations, min_pressure_m, repair_hours)
        low, share = (
            shutdowns.table[name].to_numpy()
            for name in ("low_pressure_junctions", "low_pressure_share")
        )
        consequences = replace(
            layout, cut_set=layout.cut_set | (low > 0), demand_share=layout.demand_share + share
        )
        settings |= {
            "hydraulic": True,
            "min_pressure_m": min_pressure_m,
            "repair_hours": repair_hours,
        }
    elif repair_hours is not None or min_pressure_m != 15:
        raise InputError("a repair time or a minimum pressure goes with --hydraulic")

    def with_rates(source: RateSource | None) -> Assessment:
        rates = resolve_rates(network.model, source)
        return build_assessment(network, consequences, rates, failure_model, prices, settings)

    today = with_rates(break_rates)
    if shutdowns is not None:
        today = _with_shutdowns(today, shutdowns)
    if valve_failure is not None:
        chance = require_number("valve_failure", valve_failure, at_least=0, at_most=0.5)
        shares, breaks = (
            layout.demand_m3s / (layout.demand_m3s.sum() or 1),
            today.segments["breaks_per_year"].to_numpy(),
        )
        expected, ranked = stuck_valve_outages(
            network.model,
            network.layer,
            layout.isolations,
            shares,
            breaks,
            chance,
            require_whole("seed", seed),
        )
        note = f"Valves stick independently, with chance {chance:g}; low pressure is not in that."
        today = replace(
            today,
            customer_outages_with_stuck_valves=expected,
            valves_to_maintain=ranked,
            assumptions=(*today.assumptions, note),
            settings={**today.settings, "valve_failure": chance, "seed": seed},
        )
    if years is None:
        return today
    if not isinstance(break_rates, BreakModel):
        raise InputError("following the years needs a forecast's break model as the break rates")
    span = range(break_rates.year, break_rates.year + require_whole("years", years, 1, 200))
    names = ["reliability", "log_reliability", "outages_per_year", "customer_outages_per_year"]
    states = (with_rates(break_rates.in_year(year)) for year in span)
    rows = [[getattr(state, name) for name in names] for state in states]
    return replace(today, by_year=pd.DataFrame(rows, pd.Index(span, name="year"), names))


def _with_shutdowns(found: Assessment, shutdowns: ShutdownEffects) -> Assessment:
    segments, nodes = found.segments, found.nodes
    columns = shutdowns.table.drop(columns="low_pressure_share").set_axis(segments.index)
    low = shutdowns.junction_outages(segments["breaks_per_year"].to_numpy(), len(nodes))
    return replace(
        found,
        segments=segments.join(columns),
        nodes=nodes.assign(outages_per_year=nodes["outages_per_year"] + low),
        no_pressure=shutdowns.no_pressure_today,
        assumptions=found.assumptions + shutdowns.caveats,
    )


def _shut_each(
    model: Model, isolations: Isolations, min_pressure_m: float, repair_hours: float | None
) -> ShutdownEffects:
    hours = (
        0
        if repair_hours is None
        else require_number("repair_hours", repair_hours, at_least=0, at_most=1000)
    )
    limit = require_number("the minimum pressure", min_pressure_m, at_least=0)
    scenario = peak_scenario(model, model.duration_s, limit, round(3600 * hours))
    return simulate_shutdowns(model, isolations, scenario, range(isolations.count))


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
        _currency=catalog.currency,
        _inputs=network.inputs + input_files(settings["break_rates"], settings["catalog"]),
    )


def _caveats(model: Model) -> tuple[str, ...]:
    caveats = list(demand_caveats(model))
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
