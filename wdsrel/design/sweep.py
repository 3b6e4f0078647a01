"""`sweep`: the best reliability at each of a range of budgets (Jun et al. 2009, Fig. 5)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.amounts import expand_amounts
from wdsrel.core.errors import InfeasibleError, InputError
from wdsrel.core.wording import one_line, some
from wdsrel.design import version_1
from wdsrel.design.errors import InterruptedSearch
from wdsrel.design.guard.guard import Guard
from wdsrel.design.keywords import read_settings, takes_settings
from wdsrel.design.problem.formulation import Formulation
from wdsrel.design.problem.lower_bound import checked_bound
from wdsrel.design.result import Design
from wdsrel.design.resuming import formulate_for, run_inputs
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import INTERRUPTED
from wdsrel.design.solve import solve
from wdsrel.design.tables import HARM_COLUMNS, for_people, outcome_row, weak_bound_lines
from wdsrel.design.work_list import works_by_point
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.fingerprint import fingerprint
from wdsrel.network.network import Network
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BUDGETS, _WORK_BUDGETS = "90%:135%:5%", "1%:10%:1%"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """`points` has a row per budget, from the least; `designs` has the feasible ones by row."""

    points: pd.DataFrame
    designs: dict[int, Design]
    _cut_short: bool = False
    _title = "What more money buys"
    _file_patterns = ("design*.inp",)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The objective against the budget, with its bound."""
        from wdsrel.design.plots import plot_sweep

        design = self._any_design
        existing = None
        if not design.network.model.placeholders.any():
            existing = design.before.cost, design._existing_value
        return plot_sweep(
            self.points, design.objective, design._measure, existing, design.before._currency, ax
        )

    @property
    def stopped(self) -> str:
        """Why the last search ended."""
        return INTERRUPTED if self._cut_short else self.points["stopped"].iloc[-1]

    @property
    def _any_design(self) -> Design:
        return next(iter(self.designs.values()))

    def _figures(self) -> dict[str, Any]:
        return {"points": self.points.reset_index().to_dict("records")}

    def _headline(self) -> list[str]:
        shown = self.points[["budget", "cost", "reliability", "value", "bound", *HARM_COLUMNS]]
        failed = self.points["failure"][self.points["failure"] != ""]
        design = self._any_design
        unguarded = [point for point, own in self.designs.items() if own.why_unguarded]
        lines = [
            f"The best design found at each budget. `value` is {design._measure}; with these "
            "pipes and sizes, and any guards, no design can go below `bound`.",
            for_people(shown, design.before._currency),
            *weak_bound_lines(self.points),
            *(f"Point {point}: {cause}" for point, cause in failed.items()),
        ]
        if unguarded:
            cause = self.designs[unguarded[0]].why_unguarded
            lines.insert(0, f"Caution: point {some(unguarded, 20)} is unguarded, because {cause}.")
        if self._cut_short:
            lines.append("The sweep was interrupted, so any larger budgets are missing.")
        return lines

    def _map(self) -> MapView:
        views = {point: design._map() for point, design in self.designs.items()}
        changes = {
            f"{title} at point {point}": colouring
            for point, view in reversed(views.items())
            for title, colouring in itertools.islice(view.colourings.items(), 1)
        }
        return replace(views[max(views)], colourings=changes)

    def _tables(self) -> dict[str, pd.DataFrame]:
        works = {point: own.works for point, own in self.designs.items() if own.works is not None}
        return {"sweep": self.points} | works_by_point(works, self._any_design.network.model.units)

    def _other_files(self) -> dict[str, bytes]:
        return {
            f"design_{point}.inp": d.network.file.to_bytes() for point, d in self.designs.items()
        }


@takes_settings
def sweep(
    network: Network, budgets: str | Sequence[float | str] = _BUDGETS, **options: Any
) -> Sweep:
    """Optimise at each budget, starting from the design of the one before.

    So more money never gives a worse result. `evaluations` and `time_limit` apply to each budget.
    Ctrl-C ends the sweep and returns the budgets that are done.

    Parameters
    ----------
    network : Network
        From `load`. It is not changed.
    budgets : str | Sequence[float | str]
        A list of amounts or percentages, or ``"FIRST:LAST:STEP"``. For work on an existing
        network, the default is ``"1%:10%:1%"`` instead.

    Returns
    -------
    Sweep
        A row for each budget in `points`, and each design in `designs`.

    Examples
    --------
    >>> import wdsrel
    >>> network = wdsrel.load("Net1", valves="n-1")
    >>> found = sweep(network, ["100%", "120%"], hours=0, evaluations=30, workers=1)
    >>> found.points["value"].is_monotonic_decreasing
    True
    """
    settings, how = read_settings("sweep", options)
    by_default = budgets is _BUDGETS and settings.prices_work
    amounts = expand_amounts("budgets", _WORK_BUDGETS if by_default else budgets)
    if settings.objective == "cost":
        raise InputError("a sweep varies the budget, so its objective cannot be cost")
    checkpoint = Checkpoint(how.checkpoint, how.resume)
    base = formulate_for(checkpoint, network, replace(settings, budget=amounts[0]))
    cases = sorted(map(base.with_budget, amounts), key=lambda case: case.problem.capacity)
    checkpoint.require_inputs(
        lambda: fingerprint("sweep", [run_inputs(case, how) for case in cases]),
        lambda: version_1.sweep_inputs(cases, how),
        lambda: version_1.corrected_since(base),
    )
    search = Search(how, checkpoint)
    guard = base.guard(how.workers)
    designs: dict[int, Design] = {}
    failures: dict[int, str] = {}
    interrupted = False
    try:
        for point, case in enumerate(cases, 1):
            earlier = designs[max(designs)] if designs else None
            try:
                designs[point] = _at_budget(case, search, earlier, guard)
            except InterruptedSearch:
                raise
            except InfeasibleError as error:
                failures[point] = str(error)
                continue
            if interrupted := designs[point].stopped == INTERRUPTED:
                break
    except (KeyboardInterrupt, InterruptedSearch):
        if not designs:
            raise
        interrupted = True
    if not designs:
        cause = one_line(failures[len(cases)])
        raise InfeasibleError(f"no budget has a design; at the largest, {cause}")
    rows = {
        point: {"budget": cases[point - 1].problem.capacity}
        | outcome_row(designs.get(point), failures.get(point, ""))
        for point in sorted([*designs, *failures])
    }
    last = designs[max(designs)]
    return Sweep(
        points=pd.DataFrame.from_dict(rows, orient="index").rename_axis("point"),
        designs=designs,
        assumptions=tuple(
            dict.fromkeys(note for own in designs.values() for note in own.assumptions)
        ),
        settings={**last.settings, "budget": amounts},
        _cut_short=interrupted,
        _inputs=last._inputs,
    )


def _at_budget(case: Formulation, search: Search, earlier: Design | None, guard: Guard) -> Design:
    """The design for one budget, which is never worse than that of the budget before."""
    found = solve(case, search, [earlier._choice] if earlier else [], guard)
    if earlier is None or found.value <= earlier.value or found.guarded > earlier.guarded:
        return found
    # A rule that holds only at this budget has ruled the earlier design out.
    return replace(
        earlier,
        budget=found.budget,
        bound=checked_bound(found.bound, earlier.value),
        settings=found.settings,
        evaluations=found.evaluations,
        stopped=found.stopped,
    )
