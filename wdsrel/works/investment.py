"""The result of `invest`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.amounts import percent_hint
from wdsrel.core.wording import argument, counted, figure
from wdsrel.design.performance import (
    comparison_row,
    performance_figures,
    performance_lines,
    unchecked_hours,
    unchecked_repair,
)
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network
from wdsrel.network.prices import money
from wdsrel.reliability.result import Assessment
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result
from wdsrel.works.measure import NAMES, Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The summary lists this many jobs, each in at most this many letters. The table has all.
_JOBS_SHOWN = 10
_JOB_LETTERS = 70


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Investment(Result):
    """Works within a budget. EPANET has checked the network with all of them done.

    Attributes
    ----------
    before, after
        The assessments of the existing network, and of the network with the works done.
    budget
        The budget, as an amount.
    objective
        What the works lower: ``"customers"`` (customer outages) or ``"service"`` (minutes lost).
    works
        In order, with each one's cost, and what it saves after those before it: its `gain` in
        customer outages, or its `minutes_saved_per_year`.
    curves
        The objective against spending, for the mix and for each kind of work alone.
    refused_loops
        Those that would have paid, but failed in EPANET, with the `cause`.
    refused_works
        The valves and wider pipes that would have paid, but do harm, with the `cause`.
    guarded, why_unguarded
        Whether the works keep every guard; and if guards were wanted but not kept, the reason.
    harms
        A hydrant and a shutdown that the works make worse, if there are any. None if EPANET could
        not compare the works with the existing network.
    performance
        For the `existing` network and the `design` with the works: the outages and minutes lost
        with low pressure counted, the hydrants that pass, and the mean age of the water.
    devices
        The pipes taken for modelling devices, which guarded works leave alone.
    """

    before: Assessment
    after: Assessment
    works: pd.DataFrame
    curves: pd.DataFrame
    refused_loops: pd.DataFrame
    refused_works: pd.DataFrame
    guarded: bool
    why_unguarded: str
    harms: tuple[str, ...] | None
    performance: pd.DataFrame
    devices: tuple[str, ...]
    budget: float
    objective: str
    _work_by_pipe: pd.Series
    _currency: str
    _title = "Where to invest"
    _file_patterns = ("design*.inp",)

    @property
    def network(self) -> Network:
        """The network with its new pipes, sizes and valves."""
        return self.after.network

    def write_inp(self, path: FilePath) -> None:
        """Write the user's own file with the new pipes and diameters."""
        self.network.write_inp(path)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The mix beside each kind of work alone."""
        from wdsrel.works.plots import plot_spending

        return plot_spending(self.curves, self._names, self._currency, ax)

    @property
    def _names(self) -> Names:
        return NAMES[self.objective]

    def _reached_alone(self) -> dict[str, float]:
        last = self.curves.groupby("strategy", sort=False)[self._names.column].last()
        return last.drop("mix").to_dict()

    def _figures(self) -> dict[str, Any]:
        alone_key = "levers_alone" if self.objective == "customers" else "levers_alone_minutes_lost"
        return {
            "before": self.before._figures() | performance_figures(self.performance["existing"]),
            "after": self.after._figures() | performance_figures(self.performance["design"]),
            "objective": self.objective,
            "budget": self.budget,
            "spent": self.works["cost"].sum(),
            "works": self.works.reset_index().to_dict("records"),
            "refused_loops": self.refused_loops.to_dict("records"),
            alone_key: self._reached_alone(),
            "refused_works": self.refused_works.to_dict("records"),
            "guarded": self.guarded,
            "why_unguarded": self.why_unguarded,
            "harms": self.harms,
            "devices": self.devices,
        }

    def _headline(self) -> list[str]:
        model = self.before.network.model
        caution = [f"Caution: these works are unguarded, because {self.why_unguarded}."]
        return [
            *(caution if self.why_unguarded else ()),
            *self._gain_lines(),
            *unchecked_hours(model, self.settings),
            *self._refusal_lines(),
            *self._job_lines(),
            comparison_row("", ["existing", "with works"]),
            *performance_lines(self.performance),
            *self._harm_lines(),
            *unchecked_repair(model, self.settings),
        ]

    def _gain_lines(self) -> list[str]:
        old = figure(getattr(self.before, self._names.column))
        new = figure(getattr(self.after, self._names.column))
        if self.works.empty:
            hint = percent_hint(self.budget, self.before.cost)
            return [
                f"No job within {money(self.budget, self._currency)} lowers the average customer's "
                f"{self._names.noun} from {old} a year{hint}."
            ]
        spent = money(self.works["cost"].sum())
        alone = (f"{kind} {figure(value)}" for kind, value in self._reached_alone().items())
        return [
            f"Spending {spent} of {money(self.budget, self._currency)} on "
            f"{counted(len(self.works), 'job')} takes the average customer's {self._names.noun} "
            f"from {old} to {new} a year.",
            f"Each kind of work alone would reach: {', '.join(alone)}.",
        ]

    def _refusal_lines(self) -> list[str]:
        lines = []
        if len(self.refused_loops):
            start, end, cause = self.refused_loops.iloc[0]
            count = counted(len(self.refused_loops), "loop")
            lines.append(f"EPANET refused {count}, such as {start} to {end}: {cause}.")
        for lever, refused in self.refused_works.groupby("lever", sort=False):
            _, work, cause = refused.iloc[0]
            count = counted(len(refused), "valve" if lever == "valves" else "wider pipe")
            lines.append(f"EPANET refused {count}, such as {work}: {cause}.")
        return lines

    def _harm_lines(self) -> list[str]:
        if self.works.empty:
            return []
        if self.harms is None:
            return ["The shutdowns and hydrants could not be compared with the existing network."]
        if self.harms:
            remedy = f"{argument('guarded', True)} prevents this"
            return [f"Caution: with these works, {', and '.join(self.harms)}. {remedy}."]
        safe = "With all the works done, no shutdown delivers less water than it does now"
        if self.performance.loc["hydrants_passing"].isna().all():
            return [f"{safe}."]
        return [f"{safe}, and no hydrant that passes stops passing."]

    def _job_lines(self) -> list[str]:
        lines = []
        if len(self.works):
            lines.append(f"The jobs, best first. The gain is in {self._names.label}.")
        for job in self.works.head(_JOBS_SHOWN).itertuples():
            what = job.work if len(job.work) <= _JOB_LETTERS else job.work[:_JOB_LETTERS] + "..."
            worth = f"cost {money(job.cost)}, gain {figure(getattr(job, self._names.gain_column))}"
            lines.append(f"  {job.Index:>2}. {job.lever}: {what} ({worth})")
        if len(self.works) > _JOBS_SHOWN:
            lines.append(f"  and {len(self.works) - _JOBS_SHOWN:,} more")
        return lines

    def _map(self) -> MapView:
        return self.after._map().led_by("Works", self._work_by_pipe)

    def _tables(self) -> dict[str, pd.DataFrame]:
        rates = self.after.pipes[["breaks_per_year"]]
        return {
            "works": self.works,
            "levers": self.curves,
            "refused_loops": self.refused_loops,
            "refused_works": self.refused_works,
            "performance": self.performance,
            "valves": self.network.valves,
            "break_rates": rates,
        }

    def _other_files(self) -> dict[str, bytes]:
        return {"design.inp": self.network.file.to_bytes()}
