"""The existing network beside a changed one: low pressure, fire flow and water age."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from wdsrel.core.wording import figure
from wdsrel.design.guard.guard import CUSTOMER_OUTAGES, MINUTES, OUTAGES, Verdict

_WITH_LOW_PRESSURE = {
    OUTAGES: "Outages a year, anywhere",
    CUSTOMER_OUTAGES: "Outages a year, average customer",
    MINUTES: "Minutes lost a year, per customer",
}


def performance_table(existing: Verdict | None, design: Verdict) -> pd.DataFrame:
    """A row for each measure, and the columns `existing` and `design`."""
    table = pd.DataFrame({"design": design.figures()})
    table.insert(0, "existing", pd.Series(existing.figures()) if existing else np.nan)
    return table.rename_axis("measure")


def performance_figures(column: pd.Series) -> dict[str, float]:
    """One column of the table, as JSON keys."""
    return {
        name: int(value) if name.startswith("hydrants") and math.isfinite(value) else value
        for name, value in column.items()
    }


def performance_lines(table: pd.DataFrame) -> list[str]:
    """The table as a summary shows it."""

    def row(label: str, name: str, shown: Callable[[float], str] = figure) -> str:
        cells = [shown(value) if math.isfinite(value) else "-" for value in table.loc[name]]
        return comparison_row(label, cells)

    lines = ["With low pressure counted:"]
    lines += [row(label, name) for name, label in _WITH_LOW_PRESSURE.items()]
    lines.append("Fire flow and water age:")
    if table.loc["hydrants_passing"].notna().any():
        lines.append(row("Hydrants that pass", "hydrants_passing", "{:,.0f}".format))
    return [*lines, row("Mean water age in the pipes, hours", "mean_water_age_hours")]


def comparison_row(label: str, cells: Sequence[str]) -> str:
    return f"  {label:36} {cells[0]:>14} {cells[1]:>14}"
