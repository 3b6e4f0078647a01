"""The existing network beside a changed one: low pressure, fire flow and water age."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wdsrel.core.wording import argument, figure
from wdsrel.design.guard.guard import CUSTOMER_OUTAGES, MINUTES, OUTAGES, Verdict
from wdsrel.hydraulics.model import Model

_HOURS_A_DAY = 24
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


def unchecked_hours(model: Model, settings: Mapping[str, Any]) -> list[str]:
    """A line if the checks ended before the file's first day did."""
    hours, whole = settings.get("hours"), model.duration_s / 3600
    if hours is None or hours >= min(whole, _HOURS_A_DAY):
        return []
    return [
        f"The checks end at hour {hours:g} of the file's {whole:g}, so this may fail at a later "
        f"peak. Before you build it, run again without {argument('hours')}."
    ]


def unchecked_repair(model: Model, settings: Mapping[str, Any]) -> list[str]:
    """A line if tanks could empty during a repair that was not simulated."""
    if not model.has_tanks or settings.get("repair_hours"):
        return []
    return [
        "Shutdowns were tested at the peak hour alone, but tanks may run dry during a repair. To "
        f"test the whole repair, give {argument('repair_hours')}."
    ]


def comparison_row(label: str, cells: Sequence[str]) -> str:
    return f"  {label:36} {cells[0]:>14} {cells[1]:>14}"
