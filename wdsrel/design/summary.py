"""A design in plain words."""

import math
from typing import TYPE_CHECKING

from wdsrel.core.wording import argument, counted, figure, some
from wdsrel.design.performance import (
    comparison_row,
    performance_lines,
    unchecked_hours,
    unchecked_repair,
)
from wdsrel.design.settings import LOG_MEASURE
from wdsrel.design.work_list import work_lines, work_sentence
from wdsrel.network.prices import money
from wdsrel.reliability.result import format_probability

if TYPE_CHECKING:
    from wdsrel.design.result import Design

MISSED_TODAY = {
    "min_pressure": ("junction", "under the minimum pressure, which may not get worse"),
    "max_velocity": ("pipe", "over the maximum velocity, which may not get worse"),
    "min_velocity": ("pipe", "under the minimum velocity"),
}

WIDE_GAP = 0.1
WEAK_BOUND = (
    "A gap this wide shows that the bound is weak, as it leaves out much of the hydraulics. "
    "It does not show that the design is poor. To judge it, try a longer search or another seed."
)


def headline(design: "Design") -> list[str]:
    return [
        *_caution(design),
        *_beyond_help_lines(design),
        _gain_sentence(design),
        *unchecked_hours(design.network.model, design.settings),
        *_caveats(design),
        *_comparison(design),
        *_work_lines(design),
        _bound_sentence(design),
        *([WEAK_BOUND] if design.gap > WIDE_GAP else []),
        f"Search: {counted(design.evaluations, 'simulation')} in {design.seconds:.1f} s "
        f"({design.stopped}).",
        *(f"EPANET warns: {warning}" for warning in design.engine_warnings),
        *(f"One candidate was lost: {cause}." for cause in design.worker_failures),
        *_shutdown_lines(design),
        *_hydrant_lines(design),
    ]


def _caution(design: "Design") -> list[str]:
    causes = {"unguarded": design.why_unguarded, "unchecked": design.why_unchecked}
    if design.why_unguarded == design.why_unchecked:
        causes = {"unguarded and unchecked": design.why_unguarded}
    return [
        f"Caution: this design is {what}, because {why}." for what, why in causes.items() if why
    ]


def _money(design: "Design", amount: float) -> str:
    return money(amount, design.before._currency)


def _beyond_help_lines(design: "Design") -> list[str]:
    if not design.hydrants_beyond_help:
        return []
    return [
        f"Caution: {counted(len(design.hydrants_beyond_help), 'hydrant')} cannot pass even with "
        f"the largest choice for every pipe: {some(design.hydrants_beyond_help)}. All the others "
        "pass."
    ]


def _gain_sentence(design: "Design") -> str:
    name, is_cost = design.network.name, design.objective == "cost"
    if design.changes.empty:
        needless = design.works is not None and is_cost
        why = "no work is needed" if needless else "no better design was found"
        return f"{name}: {why}, so no pipe changes. EPANET has checked the network."
    if is_cost:
        gain = f"meets the limits for {_money(design, design.after.cost)}"
    else:
        old = design._existing_value
        gain = f"takes {design._measure} from {figure(old)} to {figure(design.value)}"
    if design.works is not None:
        what = work_sentence(design.works)
        gain += "" if is_cost else f", for {_money(design, design.after.cost)}"
    else:
        larger = int((design._change_by_pipe == "larger").sum())
        what = (
            f"widening {larger:,} and narrowing {len(design.changes) - larger:,} of the "
            f"{counted(len(design.after.pipes), 'pipe')}"
        )
    return f"{name}: {what} {gain}. EPANET has checked the design."


def _work_lines(design: "Design") -> list[str]:
    return [] if design.works is None else work_lines(design.works, design.network.model.units)


def _caveats(design: "Design") -> list[str]:
    lines = []
    old = design._existing_value
    if design.objective != "cost" and design.value > old and not math.isclose(design.value, old):
        lines.append(
            "That is worse than the existing network, which the budget, sizes, groups or "
            "limits rule out."
        )
    if connected := sorted(set(design.before.unsupplied) - set(design.after.unsupplied)):
        lines.append(
            f"The design connects {counted(len(connected), 'junction')} ({some(connected)}), "
            "which the existing network's figures leave out."
        )
    missed = [
        f"{counted(count, MISSED_TODAY[limit][0])} {MISSED_TODAY[limit][1]}"
        for limit, count in design._missed_counts().items()
        if count
    ]
    if missed:
        lines.append(
            f"The existing network has {'; and '.join(missed)}. The design may miss those "
            f"limits too, unless you give {argument('strict', True)}."
        )
    return lines


def _comparison(design: "Design") -> list[str]:
    both = (design.before, design.after)
    currency = design.before._currency
    cost = "Cost of the pipes" if design.works is None else "Cost of the work"
    cost += f", {currency}" if currency else ""
    rows = {
        "": ["existing", "design"],
        "Reliability (a year with no outage)": [
            format_probability(a.log_reliability) for a in both
        ],
        "Outages a year, anywhere": [figure(a.outages_per_year) for a in both],
        "Outages a year, average customer": [figure(a.customer_outages_per_year) for a in both],
        cost: [money(a.cost) for a in both],
    }
    lines = [comparison_row(name, cells) for name, cells in rows.items()]
    return lines + performance_lines(design.performance)


def _bound_sentence(design: "Design") -> str:
    if design.bound <= 0 < design.value:
        return "No bound above 0 is proven for this problem: a gap of 100%."
    if design.objective == "cost":
        floor = f"a cost of {_money(design, design.bound)}"
    elif design._measure == LOG_MEASURE:
        floor = (
            f"{figure(design.bound)} in {LOG_MEASURE}, which is a reliability of "
            f"{format_probability(-design.bound)}"
        )
    else:
        floor = f"{figure(design.bound)} {design._measure}"
    kind = "guarded design" if design.guarded else "design"
    offer = "sizes" if design.works is None else "options"
    within = (
        "" if design.budget is None else f" within the budget of {_money(design, design.budget)}"
    )
    return (
        f"For these pipes and {offer}, no {kind}{within} can go below {floor}: "
        f"a gap of {design.gap:.2%}."
    )


def _shutdown_lines(design: "Design") -> list[str]:
    table = design.shutdowns
    if table is None:
        return []
    which = f"the {len(table):,} segments with pipes"
    if table["worse"].any():
        rise = table["design_m3s"] - table["today_m3s"]
        units = design.network.model.units
        lines = [
            f"Caution: shutting {table['worse'].sum():,} of {which} now delivers less water "
            f"than in the existing network, by up to {figure(rise.max() / units.flow_m3s)} "
            f"{units.flow} (segment {rise.idxmax()}). "
            f"{_remedy(design)}"
        ]
    else:
        lines = [f"Shutting any of {which} delivers no less water than in the existing network."]
    if unsolved := int(table[["today_m3s", "design_m3s"]].isna().any(axis=1).sum()):
        lines.append(f"EPANET could not solve {unsolved:,} of the shutdowns.")
    return lines + unchecked_repair(design.network.model, design.settings)


def _hydrant_lines(design: "Design") -> list[str]:
    if design.hydrants is None:
        return []
    worse, which = (
        design.hydrants.index[design.hydrants["worse"]],
        counted(len(design.hydrants), "hydrant"),
    )
    if len(worse):
        return [
            f"Caution: {len(worse):,} of the {which} no longer pass, or lose over 5% of their "
            f"flow ({some(worse)}). {_remedy(design)}"
        ]
    if design.settings["require_fire_flow"] and design.hydrants["passes_in_design"].all():
        return [f"Each of the {which} passes."]
    return [
        f"None of the {which} stops passing, or loses over 5% of a flow that is too low. "
        "Any flow above the required flow may be lost."
    ]


def _remedy(design: "Design") -> str:
    if design.why_unguarded:
        return "A larger budget or a longer search may avoid this."
    return f"{argument('guarded', True)} prevents this."
