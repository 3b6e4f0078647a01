"""Tables with a row for each design."""

from typing import Any

import numpy as np
import pandas as pd

from wdsrel.core.wording import figure, one_line
from wdsrel.design.result import Design
from wdsrel.design.summary import WIDE_GAP
from wdsrel.network.prices import money

HARM_COLUMNS = ("guarded", "shutdowns_worse", "hydrants_worse")
_LATER_MEASURES = (
    "hydraulic_outages_per_year",
    "hydraulic_minutes_lost_per_year",
    "hydrants_passing",
    "mean_water_age_hours",
)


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
    row |= {"stopped": figures.get("stopped", ""), "failure": one_line(failure)}
    later = {name: figures["after"].get(name) for name in _LATER_MEASURES}
    later["hydrants_worse"] = figures.get("hydrants_worse")
    row |= {name: np.nan if value is None else value for name, value in later.items()}
    return row | {"guarded": figures.get("guarded", False)}


def weak_bound_lines(table: pd.DataFrame) -> list[str]:
    if not (table["gap"] > WIDE_GAP).any():
        return []
    return ["Where `bound` is far below `value`, the bound is weak; the design may still be good."]


def for_people(table: pd.DataFrame, currency: str, digits: int = 3) -> str:
    """The table as text, with its figures rounded and its currency named below it."""
    formats: dict[str, Any] = {
        column: lambda value: figure(value, digits) for column in table.select_dtypes(float)
    }
    formats |= {column: money for column in ("budget", "cost") if column in formats}
    formats |= dict.fromkeys(("shutdowns_worse", "hydrants_worse"), "{:.0f}".format)
    text = table.to_string(formatters=formats, na_rep="-", max_colwidth=30)
    return f"{text}\nMoney is in {currency}." if currency else text
