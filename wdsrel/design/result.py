"""The result of an optimisation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.arrays import Ints
from wdsrel.core.wording import counted
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network
from wdsrel.reliability.result import Assessment, format_probability
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = {
    "reliability": "outages a year",
    "customers": "customer outages a year",
    "cost": "in cost",
}
_MISSED_TODAY = {
    "min_pressure": "junctions under the minimum pressure get no worse",
    "max_velocity": "pipes over the maximum velocity get no worse",
    "min_velocity": "pipes under the minimum velocity are exempt from it",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Result):
    """Diameters that meet the limits, checked by a fresh simulation of the edited file.

    Attributes
    ----------
    before, after
        The assessments of today's network and of the design.
    changes
        The pipes whose diameter changes.
    value, bound
        The objective, and a proven floor under it for any design within the budget.
    missed_today
        The junctions and pipes that miss a limit already, and so were held to a weaker one.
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
    objective: str
    value: float
    bound: float
    budget: float | None
    evaluations: int
    seconds: float
    stopped: str
    missed_today: pd.DataFrame
    shutdowns: pd.DataFrame | None
    history: pd.DataFrame
    engine_warnings: tuple[str, ...]
    worker_failures: tuple[str, ...]
    _choice: Ints
    _title = "Optimised pipe sizes"
    _file_patterns = ("design*.inp",)

    @property
    def network(self) -> Network:
        """The network with the new diameters."""
        return self.after.network

    @property
    def gap(self) -> float:
        """The most by which any design could be better, as a share of `value`."""
        return (self.value - self.bound) / self.value if self.value else 0.0

    def write_inp(self, path: FilePath) -> None:
        """Write the user's own file with only the changed diameters replaced."""
        self.network.write_inp(path)

    def to_wntr(self) -> Any:
        """The design as a new WNTR model."""
        return self.network.to_wntr()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the pipes that grow and shrink."""
        from wdsrel.design.plots import plot_changes

        outages = self.before.outages_per_year, self.after.outages_per_year
        return plot_changes(self.network, self.before.pipes, self.after.pipes, outages, ax)

    def _missed_counts(self) -> dict[str, int]:
        return {limit: int((self.missed_today["limit"] == limit).sum()) for limit in _MISSED_TODAY}

    def _figures(self) -> dict[str, Any]:
        return {
            "before": self.before._figures(),
            "after": self.after._figures(),
            "objective": self.objective,
            "value": self.value,
            "bound": self.bound,
            "gap": self.gap,
            "budget": self.budget,
            "evaluations": self.evaluations,
            "stopped": self.stopped,
            "changed_pipes": len(self.changes),
            "missed_today": self._missed_counts(),
            "shutdowns_checked": None if self.shutdowns is None else len(self.shutdowns),
            "shutdowns_worse": None if self.shutdowns is None else self.shutdowns["worse"].sum(),
            "engine_warnings": self.engine_warnings,
            "worker_failures": self.worker_failures,
        }

    def _headline(self) -> list[str]:
        larger = int((self.changes["new_diameter_mm"] > self.changes["old_diameter_mm"]).sum())
        both = (self.before, self.after)
        rows = {
            "": ["today", "design"],
            "Reliability (a year with no outage)": [
                format_probability(a.log_reliability) for a in both
            ],
            "Outages a year, anywhere": [f"{a.outages_per_year:,.6g}" for a in both],
            "Outages a year, average customer": [
                f"{a.customer_outages_per_year:,.6g}" for a in both
            ],
            "Cost of the pipes": [f"{a.cost:,.0f}" for a in both],
        }
        within = "" if self.budget is None else f" within the budget of {self.budget:,.0f}"
        old, new = (
            a.customer_outages_per_year if self.objective == "customers" else a.outages_per_year
            for a in both
        )
        gain = f"takes {_MEASURES[self.objective]} from {old:.4g} to {new:.4g}"
        if self.objective == "cost":
            gain = f"meets the limits for {self.after.cost:,.0f}"
        lines = [
            f"{self.network.name}: widening {larger:,} and narrowing "
            f"{len(self.changes) - larger:,} of the {counted(len(self.after.pipes), 'pipe')} "
            f"{gain}. "
            "EPANET has checked the design.",
            *(f"  {name:36} {old:>14} {new:>14}" for name, (old, new) in rows.items()),
            f"No design{within} can go below {self.bound:,.7g} "
            f"{_MEASURES[self.objective]}: a gap of {self.gap:.2%}.",
            f"Search: {counted(self.evaluations, 'simulation')} in {self.seconds:.1f} s "
            f"({self.stopped}).",
        ]
        missed = [
            f"{_MISSED_TODAY[limit]} ({n:,})" for limit, n in self._missed_counts().items() if n
        ]
        if missed:
            lines.insert(
                1,
                "Some limits are missed already, and may stay so unless --strict is given: "
                f"{'; '.join(missed)}.",
            )
        if self.objective != "cost" and new > old * (1 + 1e-9):
            lines.insert(
                1,
                "That is worse than today, but the budget, sizes, groups or limits rule "
                "today's out.",
            )
        lines += [f"EPANET warns: {warning}" for warning in self.engine_warnings]
        lines += [f"One candidate was lost: {cause}." for cause in self.worker_failures]
        return lines + self._shutdown_lines()

    def _shutdown_lines(self) -> list[str]:
        if self.shutdowns is None:
            return []
        table, total = self.shutdowns, self.before.pipes["segment"].nunique()
        which = f"the {len(table):,} {'busiest ' * (len(table) < total)}segments"
        unsolved = int(table[["today_m3s", "design_m3s"]].isna().any(axis=1).sum())
        lines = [f"EPANET could not solve {unsolved:,} of the shutdowns."] * bool(unsolved)
        if not table["worse"].any():
            return [f"Shutting any of {which} delivers no less water than today.", *lines]
        rise = table["design_m3s"] - table["today_m3s"]
        units = self.network.model.units
        return [
            f"Caution: shutting {table['worse'].sum():,} of {which} now delivers less water than "
            f"today, by up to {rise.max() / units.flow_m3s:,.4g} {units.flow} (segment "
            f"{rise.idxmax()}). "
            "--check-shutdowns prevents this.",
            *lines,
        ]

    def _charts(self) -> list[Callable[["Axes"], object]]:
        from wdsrel.design.plots import plot_lengths, plot_progress

        return [lambda ax: plot_lengths(self, ax), lambda ax: plot_progress(self, ax)]

    def _map(self) -> MapView:
        grows = self.changes["new_diameter_mm"] > self.changes["old_diameter_mm"]
        view = self.after._map().led_by(
            "Diameter change", grows.map({True: "larger", False: "smaller"})
        )
        return replace(
            view, pipes=view.pipes.assign(old_diameter_mm=self.before.pipes["diameter_mm"])
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        own = {
            "changes": self.changes,
            "shutdowns": self.shutdowns,
            "missed_today": self.missed_today,
        }
        convert = self.network.model.units.for_people
        return {name: convert(t) for name, t in own.items() if t is not None} | self.after._tables()

    def _other_files(self) -> dict[str, bytes]:
        return {"design.inp": self.network.file.to_bytes()}
