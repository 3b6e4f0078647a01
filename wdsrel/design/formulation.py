"""From a network and the user's settings to a Problem."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wdsrel.amounts import resolve_amount
from wdsrel.arrays import Floats, Mask
from wdsrel.design.branches import possible_sizes
from wdsrel.design.catalog import Catalog, read_catalog
from wdsrel.design.problem import Problem, nearest_choice
from wdsrel.design.sizes import changeable_pipes, offered_sizes, size_table
from wdsrel.errors import InfeasibleError, InputError, require_choice, require_number, some
from wdsrel.hydraulics.limits import Limits, Rows, area, relative_to_today, stated_rows
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.simulator import Run, simulate
from wdsrel.io.table import TableSource
from wdsrel.network.network import Network, require_network
from wdsrel.reliability.assessment import Assessment, Consequences, build_assessment, hazard
from wdsrel.reliability.rates import BreakRates, RateSource, resolve_rates

OBJECTIVES = ("reliability", "customers")
# Such a speed or suction shows that the water has no way but through placeholder pipes.
_ABSURD_MPS, _ABSURD_M = 100.0, 1000.0


@dataclass(frozen=True, kw_only=True)
class Brief:
    """What the user asks of a design. `optimize` documents the fields."""

    objective: str = "reliability"
    budget: float | str = "100%"
    diameters: Sequence[float] | None = None
    catalog: TableSource | None = None
    catalog_only: bool = False
    pipes: TableSource | Sequence[str] | None = None
    break_rates: RateSource | None = None
    failure_model: str = "exponential"
    hours: float | None = None
    min_pressure_m: float = 15.0
    min_velocity_mps: float = 0.3
    max_velocity_mps: float = 3.0
    strict: bool = False


@dataclass(frozen=True, eq=False)
class Formulation:
    """A Problem, with what is needed to turn its answer into a result."""

    network: Network
    brief: Brief
    problem: Problem
    before: Assessment
    consequences: Consequences
    rates: BreakRates
    catalog: Catalog
    missed_today: Rows
    assumptions: tuple[str, ...]
    no_baseline: str

    def assess(self, network: Network) -> Assessment:
        return _assess(network, self.brief, self.consequences, self.rates, self.catalog)


def formulate(network: Network, brief: Brief) -> Formulation:
    require_network(network)
    require_choice("objective", brief.objective, OBJECTIVES)
    model = network.model
    if not model.pipe_count:
        raise InputError(f"{network.file.name} has no pipes to size")
    limits = Limits(brief.min_pressure_m, brief.min_velocity_mps, brief.max_velocity_mps)
    duration_s = model.duration_s
    if brief.hours is not None:
        duration_s = round(3600 * require_number("hours", brief.hours, at_least=0, at_most=1e5))
    consequences = Consequences.of(model, network.layer.ends)
    rates, catalog = resolve_rates(model, brief.break_rates), read_catalog(brief.catalog)
    before = _assess(network, brief, consequences, rates, catalog)
    budget = resolve_amount("budget", brief.budget, before.cost)
    changeable = changeable_pipes(model, brief.pipes)

    today = simulate(model, duration_s)
    no_baseline = _why_no_baseline(model, today, brief)
    if no_baseline and model.placeholders.any() and str(brief.budget).strip().endswith("%"):
        raise InputError(
            f"{no_baseline}, so a share of their cost means nothing; give --budget an amount"
        )
    strict = brief.strict or bool(no_baseline)
    supplied = consequences.isolations.supplied
    rows, missed = relative_to_today(stated_rows(model, limits), today, supplied, strict)
    sizes = offered_sizes(model, brief.diameters, catalog, today)
    diameter_m, allowed = size_table(
        model, sizes, changeable, brief.catalog_only | (model.placeholders & bool(no_baseline))
    )

    breaks, segment = rates.per_year(diameter_m), consequences.pipe_segment
    hazards = hazard(breaks, brief.failure_model)
    allowed &= np.isfinite(hazards)
    _require_a_size(model, allowed, "has one or more breaks a year, which the linear model refuses")
    if not no_baseline:
        allowed &= possible_sizes(rows, today, diameter_m)
        _require_a_size(model, allowed, "misses the velocity limits, as the pipe's flow is fixed")
    if brief.objective == "reliability":
        value = np.where(allowed & consequences.cut_set[segment, None], hazards, 0.0)
    else:
        value = np.where(allowed, breaks, 0.0) * consequences.demand_share[segment, None]
    cost = catalog.price(diameter_m) * model.length_m[: model.pipe_count, None]
    _require_affordable(cost, allowed, budget)

    start = nearest_choice(diameter_m, allowed, model.diameter_m[: model.pipe_count])
    problem = Problem(model, duration_s, rows, diameter_m, allowed, value, cost, budget, start)
    notes = _notes(model, brief, catalog, sizes, duration_s, no_baseline)
    missed = missed.only(np.full(len(missed), not strict))
    return Formulation(
        network, brief, problem, before, consequences, rates, catalog, missed, notes, no_baseline
    )


def _assess(
    network: Network, brief: Brief, consequences: Consequences, rates: BreakRates, catalog: Catalog
) -> Assessment:
    settings = {name: getattr(brief, name) for name in ("break_rates", "failure_model", "catalog")}
    return build_assessment(network, consequences, rates, brief.failure_model, catalog, settings)


def _why_no_baseline(model: Model, today: Run, brief: Brief) -> str:
    """Why "no worse than today" would mean nothing; empty if it means something."""
    pipes = model.pipe_count
    fastest = (np.abs(today.flow_m3s[:, :pipes]) / area(model.diameter_m[:pipes])).max()
    starved = (today.head_m - model.elevation_m).min() < -_ABSURD_M
    if model.placeholders.any() and (fastest > _ABSURD_MPS or starved or not today.converged):
        return "Today's diameters are taken for placeholders"
    if today.converged:
        return ""
    cause = (
        f"EPANET does not reach convergence for today's network at hour {today.time_s[-1] / 3600:g}"
    )
    if not brief.strict:
        raise InfeasibleError(
            f"{cause}, so there is nothing to hold a design to. Give fewer --hours; or put "
            "'Unbalanced Continue 10' or more Trials in [OPTIONS]; or search anyway with --strict"
        )
    return cause


def _require_a_size(model: Model, allowed: Mask, fault: str) -> None:
    stuck = np.flatnonzero(~allowed.any(axis=1))
    if stuck.size:
        raise InfeasibleError(
            f"no design can meet the limits: for {stuck.size:,} pipes "
            f"({some(model.link_ids[pipe] for pipe in stuck)}), every size on offer {fault}"
        )


def _require_affordable(cost: Floats, allowed: Mask, budget: float) -> None:
    least = np.where(allowed, cost, np.inf).min(axis=1).sum()
    if least > budget:
        raise InfeasibleError(
            f"the budget binds: {budget:,.2f} is less than the {least:,.2f} that the cheapest "
            "usable sizes cost"
        )


def _notes(
    model: Model, brief: Brief, catalog: Catalog, sizes: Floats, duration_s: int, no_baseline: str
) -> tuple[str, ...]:
    notes = ["Cost is that of laying every pipe, changed or not, as in Jun et al. (2009)."]
    if brief.diameters is None and not catalog.diameter_m.size:
        listed = ", ".join(f"{size / model.units.diameter_m:g}" for size in sizes)
        notes.append(f"Sizes are a commercial series: {listed} {model.units.diameter}.")
    if duration_s == 0:
        notes.append("Limits are checked in one steady state, at the file's starting time.")
    if no_baseline:
        notes.append(f"{no_baseline}, so the limits hold everywhere, as with --strict.")
    return tuple(notes)
