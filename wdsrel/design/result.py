"""The result of an optimisation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.arrays import Ints
from wdsrel.core.wording import argument, counted, figure
from wdsrel.design.settings import LOG_MEASURE, measure_of
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network
from wdsrel.network.prices import money
from wdsrel.reliability.result import Assessment, format_probability
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MISSED_TODAY = {
    "min_pressure": "junctions under the minimum pressure get no worse",
    "max_velocity": "pipes over the maximum velocity get no worse",
    "min_velocity": "pipes under the minimum velocity are exempt from it",
}


def objective_value(assessment: Assessment, objective: str) -> float:
    """The figure of an assessment that a design's `value` is to be compared with."""
    return {
        "reliability": 0.0 - assessment.log_reliability,
        "customers": assessment.customer_outages_per_year,
        "cost": assessment.cost,
    }[objective]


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
        The objective, and a proven floor under it for any design of these pipes and sizes within
        the budget. For reliability they are outages a year; but with the linear failure model
        they are minus the log of reliability.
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

    @property
    def _measure(self) -> str:
        return measure_of(self.objective, self.settings["failure_model"])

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
        return [
            self._gain_sentence(),
            *self._caveats(),
            *self._comparison(),
            self._bound_sentence(),
            f"Search: {counted(self.evaluations, 'simulation')} in {self.seconds:.1f} s "
            f"({self.stopped}).",
            *(f"EPANET warns: {warning}" for warning in self.engine_warnings),
            *(f"One candidate was lost: {cause}." for cause in self.worker_failures),
            *self._shutdown_lines(),
        ]

    def _money(self, amount: float) -> str:
        return money(amount, self.before._currency)

    def _gain_sentence(self) -> str:
        larger = int((self.changes["new_diameter_mm"] > self.changes["old_diameter_mm"]).sum())
        if self.objective == "cost":
            gain = f"meets the limits for {self._money(self.after.cost)}"
        else:
            old = objective_value(self.before, self.objective)
            gain = f"takes {self._measure} from {figure(old)} to {figure(self.value)}"
        return (
            f"{self.network.name}: widening {larger:,} and narrowing "
            f"{len(self.changes) - larger:,} of the {counted(len(self.after.pipes), 'pipe')} "
            f"{gain}. EPANET has checked the design."
        )

    def _caveats(self) -> list[str]:
        lines = []
        old = objective_value(self.before, self.objective)
        if self.objective != "cost" and self.value > old and not math.isclose(self.value, old):
            lines.append(
                "That is worse than the existing network, which the budget, sizes, groups or "
                "limits rule out."
            )
        missed = [
            f"{_MISSED_TODAY[limit]} ({n:,})" for limit, n in self._missed_counts().items() if n
        ]
        if missed:
            lines.append(
                "Some limits are missed already, and may stay so unless "
                f"{argument('strict', True)} is given: {'; '.join(missed)}."
            )
        return lines

    def _comparison(self) -> list[str]:
        both = (self.before, self.after)
        currency = self.before._currency
        cost = f"Cost of the pipes, {currency}" if currency else "Cost of the pipes"
        rows = {
            "": ["existing", "design"],
            "Reliability (a year with no outage)": [
                format_probability(a.log_reliability) for a in both
            ],
            "Outages a year, anywhere": [figure(a.outages_per_year) for a in both],
            "Outages a year, average customer": [figure(a.customer_outages_per_year) for a in both],
            cost: [money(a.cost) for a in both],
        }
        return [f"  {name:36} {old:>14} {new:>14}" for name, (old, new) in rows.items()]

    def _bound_sentence(self) -> str:
        if self.objective == "cost":
            floor = f"a cost of {self._money(self.bound)}"
        elif self._measure == LOG_MEASURE:
            floor = (
                f"{figure(self.bound)} in {LOG_MEASURE}, which is a reliability of "
                f"{format_probability(-self.bound)}"
            )
        else:
            floor = f"{figure(self.bound)} {self._measure}"
        within = "" if self.budget is None else f" within the budget of {self._money(self.budget)}"
        return (
            f"For these pipes and sizes, no design{within} can go below {floor}: "
            f"a gap of {self.gap:.2%}."
        )

    def _shutdown_lines(self) -> list[str]:
        table = self.shutdowns
        if table is None:
            return []
        which = f"the {len(table):,} segments"
        if len(table) < self.before.pipes["segment"].nunique():
            which = f"the {len(table):,} busiest segments"
        if table["worse"].any():
            rise = table["design_m3s"] - table["today_m3s"]
            units = self.network.model.units
            lines = [
                f"Caution: shutting {table['worse'].sum():,} of {which} now delivers less water "
                f"than in the existing network, by up to {figure(rise.max() / units.flow_m3s)} "
                f"{units.flow} (segment {rise.idxmax()}). "
                f"{argument('check_shutdowns', True)} prevents this."
            ]
        else:
            lines = [
                f"Shutting any of {which} delivers no less water than in the existing network."
            ]
        if unsolved := int(table[["today_m3s", "design_m3s"]].isna().any(axis=1).sum()):
            lines.append(f"EPANET could not solve {unsolved:,} of the shutdowns.")
        return lines

    def _charts(self) -> list[Callable[["Axes"], object]]:
        from wdsrel.design.plots import plot_lengths, plot_progress

        units = self.network.model.units
        return [
            lambda ax: plot_lengths(self.before.pipes, self.after.pipes, units, ax),
            lambda ax: plot_progress(
                self.history, (self.evaluations, self.value), self.bound, self._measure, ax
            ),
        ]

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
