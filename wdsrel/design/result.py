"""The result of an optimisation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.arrays import Ints
from wdsrel.core.wording import figure
from wdsrel.design.performance import (
    performance_figures,
)
from wdsrel.design.settings import measure_of
from wdsrel.design.summary import MISSED_TODAY, headline
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network
from wdsrel.network.prices import money
from wdsrel.reliability.result import Assessment
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
            gain = f"work for {money(self.value, self.before._currency)}"
        return plot_changes(self.network, self._change_by_pipe, gain, ax)

    @property
    def _change_by_pipe(self) -> pd.Series:
        if self.works is not None:
            added = self.works[self.works["new_pipe"] != ""].set_index("new_pipe")
            return pd.concat([self.works["action"], added["action"]])
        grows = self.changes["new_diameter_mm"] > self.changes["old_diameter_mm"]
        return grows.map({True: "larger", False: "smaller"})

    def _missed_counts(self) -> dict[str, int]:
        return {limit: int((self.missed_today["limit"] == limit).sum()) for limit in MISSED_TODAY}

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
        return headline(self)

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
