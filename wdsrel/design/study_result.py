"""A study's table as a result, so that the command can show and save it like any other."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.errors import InfeasibleError
from wdsrel.core.wording import counted
from wdsrel.io.output import input_files
from wdsrel.io.table import TableFile
from wdsrel.network.network import Network
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyReport(Result):
    cases: pd.DataFrame
    _title = "Design study"

    @classmethod
    def of(
        cls, cases: pd.DataFrame, networks: list[Network], settings: dict[str, Any]
    ) -> "StudyReport":
        if cases["value"].isna().all():
            raise InfeasibleError(f"no case has a design; in the first, {cases['failure'].iloc[0]}")
        tables = [
            value
            for value in (*settings.values(), *settings["valves"])
            if isinstance(value, TableFile)
        ]
        inputs = input_files(*tables, *(network.path for network in networks))
        shown = {name: value for name, value in settings.items() if name != "progress"}
        return cls(
            cases=cases, assumptions=cases.attrs["assumptions"], settings=shown, _inputs=inputs
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from wdsrel.design.plots import plot_study

        return plot_study(self.cases, ax)

    def _figures(self) -> dict[str, Any]:
        return {"cases": self.cases.to_dict("records")}

    def _headline(self) -> list[str]:
        shown = self.cases[["network", "valves", "budget", "seed", "value", "bound", "cost"]]
        failed = self.cases["failure"][self.cases["failure"] != ""]
        return [
            f"{counted(len(shown), 'case')}, of which {len(failed):,} failed:",
            shown.to_string(
                max_rows=40, max_colwidth=30, formatters={"cost": "{:,.0f}".format}, na_rep="-"
            ),
            *(f"Case {case}: {cause}" for case, cause in failed.head(10).items()),
        ]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"study": self.cases}
