"""`front`: the whole trade-off between cost and one measure of reliability."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Ints, Mask
from wdsrel.core.checks import require_choice
from wdsrel.core.errors import InputError
from wdsrel.core.solver_threads import OutOfTime, finishing_within
from wdsrel.core.wording import argument, counted, some
from wdsrel.design import version_1
from wdsrel.design.guard.guard import Guard
from wdsrel.design.keywords import given, read_settings, takes_settings
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.choices import Choices
from wdsrel.design.problem.formulation import Formulation
from wdsrel.design.problem.outages import Outages
from wdsrel.design.problem.work_choices import WorkChoices
from wdsrel.design.resuming import formulate_for, run_inputs
from wdsrel.design.search.front_search import RESILIENCE, FrontSearch
from wdsrel.design.search.front_tasks import Point
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import INTERRUPTED
from wdsrel.design.settings import LOG_MEASURE, DesignSettings
from wdsrel.design.tables import for_people
from wdsrel.design.timetable import Timetable
from wdsrel.design.verify import checked_network, written_network
from wdsrel.design.work_list import works_by_point
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.fingerprint import fingerprint
from wdsrel.network.network import Network
from wdsrel.reliability.network_map import network_map
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = {
    "reliability": "outages_per_year",
    "customers": "customer_outages_per_year",
    "todini": "todini_index",
    "resilience": "network_resilience",
}
# The cheap end is the hardest part of a front, so it gets a search of its own.
_CHEAPEST_SHARE = 0.2
_POINTS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Front(Result):
    """Designs of which none is beaten in both cost and the measure. All meet the limits.

    `points` has a row for each, from the cheapest; its second column is the measure.
    """

    points: pd.DataFrame
    evaluations: int
    stopped: str
    worker_failures: tuple[str, ...]
    _offered: Choices
    _problem: Problem
    _currency: str
    _choices: Ints
    _guard: Guard | None
    _within_size_rules: Mask
    _check_seconds: float
    _written: tuple[int, ...] = ()
    _title = "Cost against reliability"
    _file_patterns = ("design*.inp",)

    @property
    def diameters_mm(self) -> pd.DataFrame:
        """A row for each point and a column for each pipe; 0 where a pipe is not laid."""
        problem = self._problem
        states = map(problem.pipe_states, self._choices)
        sizes = [own.diameter_m * own.laid * 1e3 for own in states]
        return pd.DataFrame(sizes, self.points.index, list(problem.model.pipe_ids))

    @cached_property
    def checks(self) -> pd.DataFrame | None:
        """`check` of the points that are written, or of those that a time limit has room for.

        None if there is no such point, or if the existing network does not work.
        """
        rows: list[pd.DataFrame] = []
        with contextlib.suppress(OutOfTime), finishing_within(self._check_seconds):
            for point in (self._written or self._spread()) if self._guard else ():
                rows.append(self.check([point]))
        return pd.concat(rows) if rows else None

    def check(self, points: Sequence[int]) -> pd.DataFrame:
        """Whether each of these points is `safe` by the guards of `optimize`, or why not."""
        if self._guard is None:
            raise InputError(
                "the existing network does not work, so there is nothing to compare with"
            )
        problem, rows = self._problem, {}
        for point in points:
            choice = self._choice(point)
            verdict = self._guard.check(problem.design(choice))
            harm = {
                "shutdowns_worse": len(verdict.shutdowns.worse),
                "hydrants_worse": len(verdict.hydrants_worse),
                "pipes_against_size_rules": int(
                    (~self._within_size_rules[problem.pipes, choice]).sum()
                ),
            }
            rows[point] = {"safe": not any(harm.values()), **harm}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("point")

    def _choice(self, point: int) -> Ints:
        if point not in self.points.index:
            raise InputError(f"no point {point!r}; they run from 1 to {len(self.points)}")
        return self._choices[point - 1]

    def network(self, point: int) -> Network:
        """One point's network, checked by a fresh simulation; `write_inp` saves it."""
        return written_network(self._offered, self._problem, self._choice(point))[0]

    def works(self, point: int) -> pd.DataFrame | None:
        """One point's list of works, as in a `Design`. None where every pipe is priced as new."""
        if not isinstance(self._offered, WorkChoices):
            return None
        return self._offered.works(self._choice(point))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The measure against cost."""
        from wdsrel.design.plots import plot_front

        return plot_front(self.points, self._currency, ax)

    def _figures(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("evaluations", "stopped", "worker_failures")}
        checks = None if self.checks is None else self.checks.reset_index().to_dict("records")
        return {"points": self.points.reset_index().to_dict("records"), "checks": checks, **own}

    def _spread(self) -> list[int]:
        places = np.linspace(1, len(self.points), _POINTS_SHOWN)
        return np.unique(places.round().astype(int)).tolist()

    def _headline(self) -> list[str]:
        return [
            f"{counted(len(self.points), 'design')} on the Pareto front, from {self.evaluations:,} "
            f"simulations ({self.stopped}). Among them:",
            for_people(self.points.loc[self._spread()], self._currency, digits=4),
            *(f"One task was lost: {cause}." for cause in self.worker_failures),
            self._safety_sentence(),
        ]

    def _safety_sentence(self) -> str:
        if self.checks is None and self._guard is not None:
            return f"Shutdowns and hydrants are not checked: {argument('time_limit')} is too short."
        if self.checks is None:
            return "Shutdowns and hydrants are not checked, as the existing network does not work."
        unsafe = self.checks.index[~self.checks["safe"]]
        if not len(unsafe):
            return f"The points that were checked are all safe: {some(self.checks.index, 20)}."
        return (
            f"Caution: of the {counted(len(self.checks), 'point')} checked, these are unsafe: "
            f"{some(unsafe, 20)}. Each makes a shutdown or a hydrant worse, or oversizes a slow "
            "pipe. `optimize` with that budget seeks a safe design."
        )

    def _map(self) -> MapView:
        network = self._offered.working
        units = network.model.units
        sizes = self.diameters_mm.loc[self._spread()].T / (units.diameter_m * 1e3)
        colourings = {f"Diameter ({units.diameter}) at point {p}": sizes[p] for p in sizes}
        return network_map(
            network, sizes.add_prefix(f"diameter_{units.diameter}_at_point_"), colourings
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        units = self._problem.model.units
        checks = {} if self.checks is None else {"checks": self.checks}
        listed = {point: self.works(point) for point in self._written or self._spread()}
        works = {point: own for point, own in listed.items() if own is not None}
        return (
            checks
            | works_by_point(works, units)
            | {
                "front": self.points,
                f"diameters_{units.diameter}": self.diameters_mm / (units.diameter_m * 1e3),
            }
        )

    def _other_files(self) -> dict[str, bytes]:
        return {
            f"design_{point}.inp": self.network(point).file.to_bytes()
            for point in self._written or self._spread()
        }


@takes_settings
def front(network: Network, measure: str = "reliability", **options: Any) -> Front:
    """Search for the Pareto front: the best design at every cost.

    The search is unguarded, but the points that are written are checked as `optimize` checks a
    design, in `checks`. Ctrl-C ends the search and returns the front so far.

    Parameters
    ----------
    network : Network
        From `load`. It is not changed.
    measure : str
        What to set against cost: ``"reliability"``, ``"customers"``, ``"todini"`` (Todini 2000)
        or ``"resilience"`` (Prasad and Park 2004).

    Returns
    -------
    Front
        A row for each design in `points`, from the cheapest. `network(point)` gives any of them.

    Examples
    --------
    >>> import wdsrel
    >>> network = wdsrel.load("Net1", valves="n-1")
    >>> found = front(network, hours=0, evaluations=60, workers=1)
    >>> list(found.points.columns)
    ['cost', 'outages_per_year', 'reliability']
    """
    require_choice("measure", measure, MEASURES)
    settings, how = read_settings("front", options)
    checkpoint = Checkpoint(how.checkpoint, how.resume)
    objective = "reliability" if measure in RESILIENCE else measure
    settings = replace(settings, objective=objective, budget=math.inf, check_shutdowns=False)
    own = formulate_for(checkpoint, network, settings)
    cheapest = own.for_least_cost()
    own = cheapest if measure in RESILIENCE else own
    checkpoint.require_inputs(
        lambda: fingerprint("front", measure, run_inputs(own, how)),
        lambda: version_1.front_inputs(own, measure, how),
        lambda: version_1.corrected_since(own),
    )
    timetable = Timetable(how.time_limit, own.seconds)
    seconds = timetable.for_search()
    search = Search(how, checkpoint).changed(time_limit=seconds)
    progress = search.new_progress(math.nan)
    first = search.changed(
        evaluations=how.evaluations and math.ceil(how.evaluations * _CHEAPEST_SHARE),
        time_limit=seconds and seconds * _CHEAPEST_SHARE,
    ).run(cheapest.problem)
    first.finish(lambda: checked_network(cheapest, cheapest.problem, first))
    assert first.best is not None
    progress.evaluations = first.evaluations
    progress.failures = first.failures
    if first.interrupted:
        progress.stopped = INTERRUPTED
    problem = own.problem
    algorithm = FrontSearch(problem, measure, search, progress)
    algorithm.run([first.best.choice, problem.start, problem.largest])
    if measure in RESILIENCE:
        notes = own.catalog.assumptions(np.empty(0)) if settings.options is None else ()
    else:
        notes = own.before.assumptions
    listed = {**given(DesignSettings, options), "measure": measure, **how.recorded()}
    return Front(
        points=progress.finish(lambda: _points(own, measure, algorithm.archive)),
        evaluations=progress.evaluations,
        stopped=progress.stopped,
        worker_failures=tuple(progress.failures),
        assumptions=notes + own.assumptions,
        settings={**own.before.settings, **listed},
        _offered=own.choices,
        _problem=problem,
        _guard=None if own.no_baseline else own.guard(how.workers),
        _check_seconds=timetable.overrun_s,
        _within_size_rules=own.within_size_rules,
        _currency=own.catalog.currency,
        _choices=np.array([choice for choice, _, _ in algorithm.archive]),
        _inputs=own.inputs,
    )


def _points(formulation: Formulation, measure: str, archive: list[Point]) -> pd.DataFrame:
    choices, costs, scores = map(np.array, zip(*archive, strict=True))
    columns = {"cost": costs, MEASURES[measure]: -scores if measure in RESILIENCE else scores}
    if measure == "reliability":
        columns["reliability"] = np.exp(-scores)
    if formulation.settings.measure() == LOG_MEASURE:
        # The scores are then not outages, so those are summed from the break rates.
        offered, settings = formulation.choices, formulation.settings
        usable = formulation.problem.allowed[offered.leader]
        outages = Outages.of(offered, usable, replace(settings, failure_model="exponential"))
        columns["outages_per_year"] = np.array([outages.total(choice) for choice in choices])
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(archive) + 1, name="point"))
