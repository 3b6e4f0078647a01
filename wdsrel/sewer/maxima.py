"""Read annual maxima, keeping depths and intensities apart."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from wdsrel.core.checks import require_choice
from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument, flags_in_use, some
from wdsrel.io.numerals import parse_number
from wdsrel.io.table import Column, Table, TableSource, header_key
from wdsrel.io.table_reader import read_table

# Millimetres in each unit's length.
UNITS = {"mm/h": 1.0, "mm": 1.0, "in/h": 25.4, "in": 25.4}
_MINUTES = {"m": 1.0, "h": 60.0, "d": 1440.0}
_UNIT = re.compile(
    r"(?<![a-z])(mm|in(?:ch(?:es)?)?)[ _]?(?:(?:/|per)?[ _]?(h(?:r|our)?))?(?![a-z])"
)
_DURATION = re.compile(
    r"(?<![a-z])(\d+(?:[.,]\d+)?)?[ _-]?(min(?:ute)?s?|h(?:r|our)?s?|days?|(?<=\d)[md])(?![a-z])"
)


def read_maxima(
    source: TableSource, unit: str | None, durations: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """Intensities in mm/h, a column for each duration in minutes (NaN if the file names none)."""
    if unit is not None:
        require_choice(f"the rainfall unit ({argument('unit')})", unit, UNITS)
    table = read_table(source, [Column("year", "date|yr|no", required=False)], "rainfall")
    stated_durations = {header_key(name): str(text) for name, text in durations.items()}
    if unknown := set(stated_durations) - set(map(header_key, table.header)):
        raise InputError(
            f"{table.name}: no column {some(sorted(unknown))}; it has {some(table.header, 20)}"
        )
    if "year" in table:
        table.require_unique("year")
    series = _series(table, stated_durations)
    columns = {}
    kinds = set()
    for name, position in series.items():
        heading = name.lower()
        stated = _stated_unit(heading)
        if stated and unit and stated != unit:
            raise InputError(f"{table.name}: the column {name!r} says {stated}, not {unit}")
        column_unit = stated or unit
        if column_unit is None:
            raise InputError(
                f"{table.name}: does {name!r} hold intensities or depths? The file does not say; "
                f"give {argument('unit')} mm/h, mm, in/h or in"
            )
        is_intensity = "/" in column_unit
        key = header_key(name)
        minutes = _minutes(stated_durations.get(key, _UNIT.sub(" ", heading)).lower())
        needs_duration = len(series) > 1 or not is_intensity or key in stated_durations
        if np.isnan(minutes) and needs_duration:
            raise InputError(
                f"{table.name}: what duration is {name!r}? Say {_duration_setting(name, '10min')}, "
                f"or {_duration_setting(name, 'ignore')}"
            )
        if minutes in columns:
            raise InputError(f"{table.name}: two columns have the duration {minutes:g} min")
        values = table.with_column(name, position).numbers(
            name, allow_missing=True, at_least=0, at_most=1e5
        )
        columns[minutes] = values * UNITS[column_unit] * (1 if is_intensity else 60 / minutes)
        kinds.add("intensities" if is_intensity else "depths")
        if gaps := int(np.isnan(values).sum()):
            notes.append(f"Years with no value for {name} ({gaps:,}) are left out of its fit.")
    maxima = pd.DataFrame(columns).sort_index(axis=1)
    _require_consistent(table.name, maxima, " and ".join(sorted(kinds)))
    return maxima


def _duration_setting(heading: str, duration: str) -> str:
    value = f"'{heading}={duration}'" if flags_in_use() else {heading: duration}
    return argument("durations", value)


def _series(table: Table, stated_durations: dict[str, str]) -> dict[str, int]:
    """The columns that hold numbers, by heading."""
    if any(parse_number(cell, ".") is not None for cell in table.header) and "year" not in table:
        raise InputError(f"{table.name}: the rainfall table needs a header, such as year,1h (mm/h)")
    if len(set(table.header)) < len(table.header):
        raise InputError(f"{table.name}: two columns have the same name")
    series = {
        name: position
        for position, name in enumerate(table.header)
        if name
        and position not in table.positions.values()
        and stated_durations.get(header_key(name)) != "ignore"
        and any(
            parse_number(row[position], mark) is not None for row in table.rows for mark in ".,"
        )
    }
    if not series:
        raise InputError(f"{table.name}: no column holds annual maxima")
    return series


def _stated_unit(heading: str) -> str | None:
    found = list(_UNIT.finditer(heading))
    if not found:
        return None
    length, per_hour = found[-1].groups()  # in "depth in mm", the first is only a word
    return f"{length[:2]}/h" if per_hour else length[:2]


def _minutes(text: str) -> float:
    match = _DURATION.search(text)
    if not match:
        return np.nan
    number, unit = match.groups()
    minutes = float((number or "1").replace(",", ".")) * _MINUTES[unit[0]]
    return minutes if minutes > 0 else np.nan


def _require_consistent(name: str, maxima: pd.DataFrame, kind: str) -> None:
    """Over a longer time, rain is deeper but less intense. Else the unit given is wrong."""
    intensity = maxima.mean().to_numpy()
    depth = intensity * maxima.columns.to_numpy(dtype=float)
    if intensity[-1] > intensity[0] or depth[-1] < depth[0]:
        raise InputError(
            f"{name}: these cannot be {kind}, as a longer storm would then be "
            f"{'more intense' if intensity[-1] > intensity[0] else 'less deep'}; check the unit"
        )
