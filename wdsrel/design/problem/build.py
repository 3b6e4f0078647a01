"""From a network and the user's settings to a Problem."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wdsrel.core.amounts import percent_hint, resolve_amount
from wdsrel.core.arrays import Floats, Mask
from wdsrel.core.checks import require_choice, require_number
from wdsrel.core.errors import InfeasibleError, InputError
from wdsrel.core.quantities import flow_m3s
from wdsrel.core.wording import argument, counted, figure, some
from wdsrel.design.guard.guard import Guard
from wdsrel.design.problem.arrays import Check, Problem, nearest_choice
from wdsrel.design.problem.baseline import why_no_baseline
from wdsrel.design.problem.branches import possible_sizes
from wdsrel.design.problem.groups import group_leaders
from wdsrel.design.problem.loading_cases import loading_cases
from wdsrel.design.problem.pressure_limits import pressure_limits
from wdsrel.design.problem.size_rules import widest_sizes
from wdsrel.design.problem.sizes import changeable_pipes, offered_sizes, size_table
from wdsrel.design.settings import LOG_MEASURE, OBJECTIVES, DesignSettings
from wdsrel.hydraulics.limits import Limits, Rows, relative_to_today, stated_rows
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import run_duration
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.hydraulics.simulator import simulate
from wdsrel.io.output import input_files
from wdsrel.network.hydrants import Hydrants, read_hydrants
from wdsrel.network.network import Network, require_network
from wdsrel.network.prices import Catalog, money, read_catalog
from wdsrel.reliability.consequences import Consequences
from wdsrel.reliability.measures import build_assessment, hazard, repair_minutes, service_shares
from wdsrel.reliability.rates import BreakRates, resolve_rates
from wdsrel.reliability.result import Assessment

_FIXED_FLOW = (
    "misses the velocity limits, as the pipe's flow is fixed. If the flow is too slow, lower {}"
)


@dataclass(frozen=True, eq=False)
class Formulation:
    """A Problem, with what is needed to turn its answer into a result."""

    network: Network
    settings: DesignSettings
    problem: Problem
    before: Assessment
    consequences: Consequences
    rates: BreakRates
    catalog: Catalog
    missed_today: Rows
    assumptions: tuple[str, ...]
    no_baseline: str
    hydrants: Hydrants | None
    within_size_rules: Mask  # the sizes that a guarded design may take

    @property
    def inputs(self) -> tuple[Path, ...]:
        tables = (
            self.settings.pipes,
            self.settings.groups,
            self.settings.node_limits,
            self.settings.loading_cases,
            self.settings.hydrants,
        )
        return self.before._inputs + input_files(*tables)

    def assess(self, network: Network) -> Assessment:
        return _assess(network, self.settings, self.consequences, self.rates, self.catalog)

    def guard(self, workers: int | None) -> Guard:
        return Guard(
            self.network,
            self.consequences,
            self.rates,
            self.hydrants,
            self.problem.duration_s,
            self.settings.min_pressure_m,
            self.settings.repair_hours,
            workers,
        )

    def with_budget(self, budget: float | str) -> "Formulation":
        if (
            self.no_baseline
            and self.problem.model.placeholders.any()
            and str(budget).strip().endswith("%")
        ):
            raise InputError(
                f"{self.no_baseline}, so a share of their cost means nothing; give "
                f"{argument('budget')} an amount"
            )
        problem = replace(self.problem, capacity=resolve_amount("budget", budget, self.before.cost))
        return replace(self, settings=replace(self.settings, budget=budget), problem=problem)

    def require_attainable(self) -> None:
        problem = self.problem
        least = np.where(problem.allowed, problem.weight, np.inf).min(axis=1).sum()
        if least > problem.capacity and self.settings.objective == "cost":
            raise InfeasibleError(
                f"the reliability floor binds: it limits {self.settings.measure('reliability')} to "
                f"{figure(problem.capacity, 4)}, and the best usable sizes have {figure(least, 4)}"
            )
        if least > problem.capacity:
            currency = self.catalog.currency
            raise InfeasibleError(
                f"the budget binds: {money(problem.capacity, currency)} is less than the "
                f"{money(least, currency)} that the cheapest usable sizes cost"
                + percent_hint(problem.capacity, least)
            )


def formulate(network: Network, settings: DesignSettings) -> Formulation:
    require_network(network)
    require_choice("objective", settings.objective, OBJECTIVES)
    network = network.with_customers(settings.customers)
    model = network.model
    if settings.repair_hours is not None:
        require_number("repair_hours", settings.repair_hours, above=0, at_most=1000)
    hydrants = None
    if flow_m3s("fire_flow", settings.fire_flow, model.units):
        hydrants = read_hydrants(model, settings.hydrants, settings.fire_flow, settings.residual_m)
    if not model.pipe_count:
        raise InputError(f"{network.file.name} has no pipes to size")
    floor, duration_s = _outage_limit(settings), run_duration(model, settings.hours)
    limits = Limits(settings.min_pressure_m, settings.min_velocity_mps, settings.max_velocity_mps)
    pressures = pressure_limits(
        model, limits.min_pressure_m, settings.every_junction, settings.node_limits
    )
    consequences = Consequences.of(model, network.layer.ends)
    rates, catalog = resolve_rates(model, settings.break_rates), read_catalog(settings.catalog)
    before = _assess(network, settings, consequences, rates, catalog)
    changeable = changeable_pipes(model, settings.pipes)
    leader = group_leaders(model, changeable, settings.groups)

    today = simulate(model, duration_s)
    no_baseline = why_no_baseline(model, today, settings.strict)
    if no_baseline and settings.check_shutdowns:
        raise InputError(
            f"{no_baseline}, so {argument('check_shutdowns', True)} has nothing to compare with"
        )
    strict = settings.strict or bool(no_baseline)
    stated = stated_rows(model, limits, pressures)
    rows, missed = relative_to_today(stated, today, consequences.isolations.supplied, strict)
    cases = loading_cases(
        model,
        duration_s,
        pressures,
        limits.min_pressure_m,
        settings.peak_factor,
        settings.loading_cases,
    )
    checks = (Check("", Scenario(duration_s), rows), *cases)

    sizes = offered_sizes(model, settings.diameters, catalog, today)
    must_change = settings.catalog_only | (model.placeholders & bool(no_baseline))
    diameter_m, allowed = size_table(model, sizes, changeable, must_change, leader)
    breaks, segment = rates.per_year(diameter_m), consequences.pipe_segment
    hazards = hazard(breaks, settings.failure_model)
    np.logical_and.at(allowed, leader, np.isfinite(hazards))
    _require_a_size(model, allowed, "has one or more breaks a year, which the linear model refuses")
    if not no_baseline:
        np.logical_and.at(allowed, leader, possible_sizes(rows, today, diameter_m))
        _require_a_size(model, allowed, _FIXED_FLOW.format(argument("min_velocity_mps")))
    if settings.objective == "customers":
        outages = breaks * consequences.demand_share[segment, None]
    elif settings.objective == "service":
        minutes = repair_minutes(settings.repair_hours)
        outages = breaks * minutes * service_shares(network, consequences)[segment, None]
    else:
        outages = np.where(consequences.cut_set[segment, None], hazards, 0.0)
    tables = np.zeros((2, *allowed.shape))
    np.add.at(tables[0], leader, np.where(allowed[leader], outages, 0.0))
    np.add.at(
        tables[1], leader, catalog.price(diameter_m) * model.length_m[: model.pipe_count, None]
    )
    allowed[leader != np.arange(len(leader))] = np.arange(allowed.shape[1]) == 0

    start = nearest_choice(diameter_m, allowed, model.diameter_m[: model.pipe_count])
    value, weight = (
        tables[int(settings.objective == "cost")],
        tables[int(settings.objective != "cost")],
    )
    problem = Problem(model, checks, diameter_m, allowed, leader, value, weight, floor, start)
    notes = _notes(model, settings, catalog, sizes, duration_s, no_baseline)
    notes += hydrants.assumptions if hydrants else ()
    ruled = _within_size_rules(problem, widest_sizes(model, today, limits.min_velocity_mps))
    missed = missed.only(np.full(len(missed), not strict))
    found = Formulation(
        network,
        settings,
        problem,
        before,
        consequences,
        rates,
        catalog,
        missed,
        notes,
        no_baseline,
        hydrants,
        ruled,
    )
    if settings.objective == "cost":
        return found
    return found.with_budget("100%" if settings.budget is None else settings.budget)


def _within_size_rules(problem: Problem, widest_m: Floats) -> Mask:
    """A pipe that must change, and has no size within its rule, takes the smallest."""
    model, ruled = problem.model, problem.allowed.copy()
    within = problem.diameter_m <= widest_m[:, None]
    kept = problem.diameter_m == model.diameter_m[: model.pipe_count, None]
    within[model.devices] = kept[model.devices]
    np.logical_and.at(ruled, problem.leader, within)
    stuck = np.flatnonzero(~ruled.any(axis=1))
    ruled[stuck, np.where(model.devices, problem.start, problem.allowed.argmax(axis=1))[stuck]] = (
        True
    )
    return ruled


def _outage_limit(settings: DesignSettings) -> float:
    """The reliability floor, as minus its log."""
    limits = [math.inf]
    if settings.min_reliability is not None:
        limits.append(
            -math.log(
                require_number("min_reliability", settings.min_reliability, above=0, at_most=1)
            )
        )
    if settings.max_outages is not None:
        limits.append(require_number("max_outages", settings.max_outages, at_least=0))
    if settings.objective != "cost" and len(limits) > 1:
        raise InputError(f"a reliability floor goes with {argument('objective', 'cost')}")
    if settings.objective == "cost" and settings.budget is not None:
        raise InputError(f"{argument('objective', 'cost')} takes no budget; it finds the least one")
    return min(limits)


def _assess(
    network: Network,
    settings: DesignSettings,
    consequences: Consequences,
    rates: BreakRates,
    catalog: Catalog,
) -> Assessment:
    names = ("break_rates", "failure_model", "catalog", "customers", "repair_hours")
    listed = {name: getattr(settings, name) for name in names}
    return build_assessment(network, consequences, rates, settings.failure_model, catalog, listed)


def _require_a_size(model: Model, allowed: Mask, fault: str) -> None:
    stuck = np.flatnonzero(~allowed.any(axis=1))
    if stuck.size:
        raise InfeasibleError(
            f"no design can meet the limits: for {counted(stuck.size, 'pipe')} "
            f"({some(model.link_ids[pipe] for pipe in stuck)}), every size on offer {fault}"
        )


def _notes(
    model: Model,
    settings: DesignSettings,
    catalog: Catalog,
    sizes: Floats,
    duration_s: int,
    no_baseline: str,
) -> tuple[str, ...]:
    notes = ["Cost is that of laying every pipe, changed or not, as in Jun et al. (2009)."]
    if settings.diameters is None and not catalog.diameter_m.size:
        listed = ", ".join(f"{size / model.units.diameter_m:g}" for size in sizes)
        notes.append(f"Sizes are a commercial series: {listed} {model.units.diameter}.")
    if settings.measure() == LOG_MEASURE:
        notes.append(
            f"With the linear failure model, the objective and its bound are {LOG_MEASURE}, "
            "which is more than the outages a year."
        )
    if duration_s == 0:
        notes.append("Limits are checked in one steady state, at the file's starting time.")
    if no_baseline:
        strict = argument("strict", True)
        notes.append(f"{no_baseline}, so the limits hold everywhere, as with {strict}.")
    return tuple(notes)
