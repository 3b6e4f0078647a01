"""The result of an optimisation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.arrays import Ints
from wdsrel.core.wording import argument, counted, figure, some
from wdsrel.design.performance import (
    comparison_row,
    performance_figures,
    performance_lines,
    unchecked_hours,
    unchecked_repair,
)
from wdsrel.design.settings import LOG_MEASURE, measure_of
from wdsrel.design.work_list import work_lines, work_sentence
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network
from wdsrel.network.prices import money
from wdsrel.reliability.result import Assessment, format_probability
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MISSED_TODAY = {
    "min_pressure": ("junction", "under the minimum pressure, which may not get worse"),
    "max_velocity": ("pipe", "over the maximum velocity, which may not get worse"),
    "min_velocity": ("pipe", "under the minimum velocity"),
}

WIDE_GAP = 0.1
WEAK_BOUND = (
    "A gap this wide shows that the bound is weak, as it leaves out much of the hydraulics. "
    "It does not show that the design is poor. To judge it, try a longer search or another seed."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Result):
    """Diameters that meet the limits, checked by a fresh simulation of the edited file.

    Attributes
    ----------
    before, after
        The assessments of today's network and of the design.
    changes
        The pipes whose diameter changes, and any that are worked on or added.
    works
        For an existing network: by pipe, the action, the new size and roughness, and the cost.
        None where every pipe is priced as new.
    value, bound
        The objective, and a proven floor under it for any design of these pipes and sizes within
        the budget and any guards. For reliability they are outages a year; but with the linear
        failure model they are minus the log of reliability.
    missed_today
        The junctions and pipes that miss a limit already, and so were held to a weaker one.
    guarded, why_unguarded
        Whether the design keeps every guard; and if guards were wanted but not kept, the reason.
    why_unchecked
        Why the shutdowns and hydrants were not checked, if the time limit left no room for it.
    performance
        For the existing network and the design: the outages and minutes lost with low pressure
        counted, the hydrants that pass, and the mean age of the water.
    hydrants
        By node: whether it passes today and in the design, and whether it is `worse`. None if
        hydrants are not tested.
    hydrants_beyond_help
        Where every hydrant had to pass: those that fail even with every pipe at its largest.
    devices
        The pipes taken for modelling devices, which a guarded design leaves alone.
    shutdowns
        By segment: the demand not delivered when it is shut, today and in the design. None if
        today's network does not work.
    history
        The objective at each improvement, by evaluations and seconds.
    stopped
        Why the search ended.
    engine_warnings, worker_failures
        EPANET's warnings about the design, and any worker that died or hung.
    """

    before: Assessment
    after: Assessment
    changes: pd.DataFrame
    works: pd.DataFrame | None
    objective: str
    value: float
    bound: float
    budget: float | None
    evaluations: int
    seconds: float
    stopped: str
    missed_today: pd.DataFrame
    guarded: bool
    why_unguarded: str
    why_unchecked: str
    performance: pd.DataFrame
    shutdowns: pd.DataFrame | None
    hydrants: pd.DataFrame | None
    hydrants_beyond_help: tuple[str, ...]
    devices: tuple[str, ...]
    history: pd.DataFrame
    engine_warnings: tuple[str, ...]
    worker_failures: tuple[str, ...]
    _choice: Ints
    _title = "Optimised design"
    _file_patterns = ("design*.inp",)

    @property
    def network(self) -> Network:
        """The network as designed, with the valves of any new pipe."""
        return self.after.network

    @property
    def gap(self) -> float:
        """The most by which any design could be better, as a share of `value`."""
        return (self.value - self.bound) / self.value if self.value else 0.0

    @property
    def _measure(self) -> str:
        return measure_of(self.objective, self.settings["failure_model"])

    @property
    def _existing_value(self) -> float:
        """The existing network's figure that `value` is to be compared with."""
        return {
            "reliability": 0.0 - self.before.log_reliability,
            "customers": self.before.customer_outages_per_year,
            "service": self.performance.loc["hydraulic_minutes_lost_per_year", "existing"],
            "cost": self.before.cost,
        }[self.objective]

    def write_inp(self, path: FilePath) -> None:
        """Write the user's own file with only the changed fields replaced, and any new pipes."""
        self.network.write_inp(path)

    def to_wntr(self) -> Any:
        """The design as a new WNTR model."""
        return self.network.to_wntr()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the pipes that grow and shrink, or the works."""
        from wdsrel.design.plots import plot_changes

        gain = f"{self._measure}, {figure(self._existing_value)} to {figure(self.value)}"
        if self.works is not None and self.objective == "cost":
            gain = f"work for {self._money(self.value)}"
        return plot_changes(self.network, self._change_by_pipe, gain, ax)

    @property
    def _change_by_pipe(self) -> pd.Series:
        if self.works is not None:
            added = self.works[self.works["new_pipe"] != ""].set_index("new_pipe")
            return pd.concat([self.works["action"], added["action"]])
        grows = self.changes["new_diameter_mm"] > self.changes["old_diameter_mm"]
        return grows.map({True: "larger", False: "smaller"})

    def _missed_counts(self) -> dict[str, int]:
        return {limit: int((self.missed_today["limit"] == limit).sum()) for limit in _MISSED_TODAY}

    def _figures(self) -> dict[str, Any]:
        return {
            "before": self.before._figures() | performance_figures(self.performance["existing"]),
            "after": self.after._figures() | performance_figures(self.performance["design"]),
            "objective": self.objective,
            "value": self.value,
            "bound": self.bound,
            "gap": self.gap,
            "budget": self.budget,
            "evaluations": self.evaluations,
            "stopped": self.stopped,
            "changed_pipes": len(self.changes),
            "works": None if self.works is None else self.works.reset_index().to_dict("records"),
            "missed_today": self._missed_counts(),
            "shutdowns_checked": None if self.shutdowns is None else len(self.shutdowns),
            "shutdowns_worse": None if self.shutdowns is None else self.shutdowns["worse"].sum(),
            "hydrants_checked": None if self.hydrants is None else len(self.hydrants),
            "hydrants_worse": None if self.hydrants is None else self.hydrants["worse"].sum(),
            "hydrants_beyond_help": self.hydrants_beyond_help,
            "guarded": self.guarded,
            "why_unguarded": self.why_unguarded,
            "why_unchecked": self.why_unchecked,
            "devices": self.devices,
            "engine_warnings": self.engine_warnings,
            "worker_failures": self.worker_failures,
        }

    def _headline(self) -> list[str]:
        return [
            *self._caution(),
            *self._beyond_help_lines(),
            self._gain_sentence(),
            *unchecked_hours(self.network.model, self.settings),
            *self._caveats(),
            *self._comparison(),
            *self._work_lines(),
            self._bound_sentence(),
            *([WEAK_BOUND] if self.gap > WIDE_GAP else []),
            f"Search: {counted(self.evaluations, 'simulation')} in {self.seconds:.1f} s "
            f"({self.stopped}).",
            *(f"EPANET warns: {warning}" for warning in self.engine_warnings),
            *(f"One candidate was lost: {cause}." for cause in self.worker_failures),
            *self._shutdown_lines(),
            *self._hydrant_lines(),
        ]

    def _caution(self) -> list[str]:
        causes = {"unguarded": self.why_unguarded, "unchecked": self.why_unchecked}
        if self.why_unguarded == self.why_unchecked:
            causes = {"unguarded and unchecked": self.why_unguarded}
        return [
            f"Caution: this design is {what}, because {why}." for what, why in causes.items() if why
        ]

    def _money(self, amount: float) -> str:
        return money(amount, self.before._currency)

    def _beyond_help_lines(self) -> list[str]:
        if not self.hydrants_beyond_help:
            return []
        return [
            f"Caution: {counted(len(self.hydrants_beyond_help), 'hydrant')} cannot pass even with "
            f"the largest choice for every pipe: {some(self.hydrants_beyond_help)}. All the others "
            "pass."
        ]

    def _gain_sentence(self) -> str:
        name, is_cost = self.network.name, self.objective == "cost"
        if self.changes.empty:
            needless = self.works is not None and is_cost
            why = "no work is needed" if needless else "no better design was found"
            return f"{name}: {why}, so no pipe changes. EPANET has checked the network."
        if is_cost:
            gain = f"meets the limits for {self._money(self.after.cost)}"
        else:
            old = self._existing_value
            gain = f"takes {self._measure} from {figure(old)} to {figure(self.value)}"
        if self.works is not None:
            what = work_sentence(self.works)
            gain += "" if is_cost else f", for {self._money(self.after.cost)}"
        else:
            larger = int((self._change_by_pipe == "larger").sum())
            what = (
                f"widening {larger:,} and narrowing {len(self.changes) - larger:,} of the "
                f"{counted(len(self.after.pipes), 'pipe')}"
            )
        return f"{name}: {what} {gain}. EPANET has checked the design."

    def _work_lines(self) -> list[str]:
        return [] if self.works is None else work_lines(self.works, self.network.model.units)

    def _caveats(self) -> list[str]:
        lines = []
        old = self._existing_value
        if self.objective != "cost" and self.value > old and not math.isclose(self.value, old):
            lines.append(
                "That is worse than the existing network, which the budget, sizes, groups or "
                "limits rule out."
            )
        if connected := sorted(set(self.before.unsupplied) - set(self.after.unsupplied)):
            lines.append(
                f"The design connects {counted(len(connected), 'junction')} ({some(connected)}), "
                "which the existing network's figures leave out."
            )
        missed = [
            f"{counted(count, _MISSED_TODAY[limit][0])} {_MISSED_TODAY[limit][1]}"
            for limit, count in self._missed_counts().items()
            if count
        ]
        if missed:
            lines.append(
                f"The existing network has {'; and '.join(missed)}. The design may miss those "
                f"limits too, unless you give {argument('strict', True)}."
            )
        return lines

    def _comparison(self) -> list[str]:
        both = (self.before, self.after)
        currency = self.before._currency
        cost = "Cost of the pipes" if self.works is None else "Cost of the work"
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
        return lines + performance_lines(self.performance)

    def _bound_sentence(self) -> str:
        if self.bound <= 0 < self.value:
            return "No bound above 0 is proven for this problem: a gap of 100%."
        if self.objective == "cost":
            floor = f"a cost of {self._money(self.bound)}"
        elif self._measure == LOG_MEASURE:
            floor = (
                f"{figure(self.bound)} in {LOG_MEASURE}, which is a reliability of "
                f"{format_probability(-self.bound)}"
            )
        else:
            floor = f"{figure(self.bound)} {self._measure}"
        kind = "guarded design" if self.guarded else "design"
        offer = "sizes" if self.works is None else "options"
        within = "" if self.budget is None else f" within the budget of {self._money(self.budget)}"
        return (
            f"For these pipes and {offer}, no {kind}{within} can go below {floor}: "
            f"a gap of {self.gap:.2%}."
        )

    def _shutdown_lines(self) -> list[str]:
        table = self.shutdowns
        if table is None:
            return []
        which = f"the {len(table):,} segments with pipes"
        if table["worse"].any():
            rise = table["design_m3s"] - table["today_m3s"]
            units = self.network.model.units
            lines = [
                f"Caution: shutting {table['worse'].sum():,} of {which} now delivers less water "
                f"than in the existing network, by up to {figure(rise.max() / units.flow_m3s)} "
                f"{units.flow} (segment {rise.idxmax()}). "
                f"{self._remedy}"
            ]
        else:
            lines = [
                f"Shutting any of {which} delivers no less water than in the existing network."
            ]
        if unsolved := int(table[["today_m3s", "design_m3s"]].isna().any(axis=1).sum()):
            lines.append(f"EPANET could not solve {unsolved:,} of the shutdowns.")
        return lines + unchecked_repair(self.network.model, self.settings)

    def _hydrant_lines(self) -> list[str]:
        if self.hydrants is None:
            return []
        worse, which = (
            self.hydrants.index[self.hydrants["worse"]],
            counted(len(self.hydrants), "hydrant"),
        )
        if len(worse):
            return [
                f"Caution: {len(worse):,} of the {which} no longer pass, or lose over 5% of their "
                f"flow ({some(worse)}). {self._remedy}"
            ]
        if self.settings["require_fire_flow"] and self.hydrants["passes_in_design"].all():
            return [f"Each of the {which} passes."]
        return [
            f"None of the {which} stops passing, or loses over 5% of a flow that is too low. "
            "Any flow above the required flow may be lost."
        ]

    @property
    def _remedy(self) -> str:
        if self.why_unguarded:
            return "A larger budget or a longer search may avoid this."
        return f"{argument('guarded', True)} prevents this."

    def _charts(self) -> list[Callable[["Axes"], object]]:
        from wdsrel.design.plots import plot_lengths, plot_progress

        units = self.network.model.units
        before, after = (a.pipes[a.network.model.pipes.laid] for a in (self.before, self.after))
        return [
            lambda ax: plot_lengths(before, after, units, ax),
            lambda ax: plot_progress(
                self.history, (self.evaluations, self.value), self.bound, self._measure, ax
            ),
        ]

    def _map(self) -> MapView:
        title = "Diameter change" if self.works is None else "Works"
        view = self.after._map().led_by(title, self._change_by_pipe)
        return replace(
            view, pipes=view.pipes.assign(old_diameter_mm=self.before.pipes["diameter_mm"])
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        own = {
            "changes": self.changes,
            "works": self.works,
            "shutdowns": self.shutdowns,
            "hydrants": self.hydrants,
            "performance": self.performance,
            "missed_today": self.missed_today,
        }
        if self.works is not None:
            own["break_rates"] = self.after.pipes[["breaks_per_year"]]
        convert = self.network.model.units.for_people
        return {name: convert(t) for name, t in own.items() if t is not None} | self.after._tables()

    def _other_files(self) -> dict[str, bytes]:
        return {"design.inp": self.network.file.to_bytes()}
