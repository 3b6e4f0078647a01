"""`sweep`: the best reliability at each of a range of budgets (Jun et al. 2009, Fig. 5)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.core.amounts import expand_amounts
from wdsrel.core.errors import InfeasibleError, InputError
from wdsrel.design.keywords import read_settings, takes_settings
from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.shutdown_check import ShutdownCheck
from wdsrel.design.result import Design
from wdsrel.design.search.run import Search
from wdsrel.design.verify import solve
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.fingerprint import fingerprint
from wdsrel.network.network import Network
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """`points` has a row per budget, from the least; `designs` has the feasible ones by row."""

    points: pd.DataFrame
    designs: dict[int, Design]
    _title = "What more money buys"
    _file_patterns = ("design*.inp",)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The objective against the budget, with its bound."""
        from wdsrel.design.plots import plot_sweep

        return plot_sweep(self, ax)

    @property
    def stopped(self) -> str:
        """Why the last search ended."""
        return self.points["stopped"].iloc[-1]

    def _figures(self) -> dict[str, Any]:
        return {"points": self.points.reset_index().to_dict("records")}

    def _headline(self) -> list[str]:
        shown = self.points[["budget", "cost", "reliability", "value", "bound", "shutdowns_worse"]]
        formats = dict.fromkeys(("budget", "cost"), "{:,.0f}".format) | {
            "shutdowns_worse": "{:.0f}".format
        }
        failed = self.points["failure"][self.points["failure"] != ""]
        return [
            "The best design found at each budget; `value` is the objective, in outages a year:",
            shown.to_string(formatters=formats, float_format="{:.6g}".format, na_rep="-"),
            *(f"Point {point}: {cause}" for point, cause in failed.items()),
        ]

    def _map(self) -> MapView:
        views = {point: design._map() for point, design in self.designs.items()}
        changes = {
            f"Diameter change at point {point}": view.colourings["Diameter change"]
            for point, view in reversed(views.items())
        }
        return replace(views[max(views)], colourings=changes)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"sweep": self.points}

    def _other_files(self) -> dict[str, bytes]:
        return {
            f"design_{point}.inp": d.network.file.to_bytes() for point, d in self.designs.items()
        }


def outcome_row(design: Design | None, failure: str = "") -> dict[str, Any]:
    """One design as a row of a tidy table."""
    measures = ("cost", "reliability", "outages_per_year", "customer_outages_per_year")
    own = ("value", "bound", "gap", "evaluations", "changed_pipes", "shutdowns_worse")
    figures = design.to_dict() if design else {"after": {}}
    numbers = {name: figures["after"].get(name) for name in measures} | {
        name: figures.get(name) for name in own
    }
    row: dict[str, Any] = {
        name: np.nan if value is None else value for name, value in numbers.items()
    }
    return row | {"stopped": figures.get("stopped", ""), "failure": " ".join(failure.split())}


@takes_settings
def sweep(
    network: Network, budgets: str | Sequence[float | str] = "90%:135%:5%", **options: Any
) -> Sweep:
    """Optimise at each budget, starting from the design of the one before.

    So more money never gives a worse result. `evaluations` and `time_limit` apply to each budget.
    Ctrl-C ends the sweep and returns the budgets that are done.

    Parameters
    ----------
    network : Network
        From `load`. It is not changed.
    budgets : str | Sequence[float | str]
        A list of amounts or percentages, or ``"FIRST:LAST:STEP"``.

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
    amounts = expand_amounts("budgets", budgets)
    settings, how = read_settings("sweep", options)
    if settings.objective == "cost":
        raise InputError("a sweep varies the budget, so its objective cannot be cost")
    base = formulate(network, replace(settings, budget=amounts[0]))
    cases = sorted(map(base.with_budget, amounts), key=lambda case: case.problem.capacity)
    inputs = fingerprint(
        [case.problem.fingerprint for case in cases],
        settings.check_shutdowns or False,
        how.method,
        int(how.seed),
    )
    search = Search(how, Checkpoint(how.checkpoint, inputs, how.resume))
    guard, designs, rows = (
        None if base.no_baseline else ShutdownCheck(base),
        dict[int, Design](),
        {},
    )
    for point, case in enumerate(cases, 1):
        earlier = list(designs.values())[-1:]
        try:
            found = solve(case, search, [design._choice for design in earlier], guard)
            if earlier and found.value > earlier[0].value:  # a guard's loading case can rule it out
                own = ("budget", "bound", "settings", "evaluations", "stopped")
                found = replace(earlier[0], **{name: getattr(found, name) for name in own})
            designs[point] = found
            rows[point] = {"budget": case.problem.capacity, **outcome_row(designs[point])}
        except InfeasibleError as error:
            rows[point] = {"budget": case.problem.capacity, **outcome_row(None, str(error))}
        if rows[point]["stopped"] == "interrupted":
            break
    if not designs:
        raise InfeasibleError(
            f"no budget has a design; at the largest, {rows[len(rows)]['failure']}"
        )
    last = designs[max(designs)]
    return Sweep(
        points=pd.DataFrame.from_dict(rows, orient="index").rename_axis("point"),
        designs=designs,
        assumptions=base.before.assumptions + base.assumptions,
        settings={**last.settings, "budget": amounts},
        _inputs=last._inputs,
    )
