"""A utility's pipes and their breaks, within an observation window."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.breaks.inventory import DUPLICATE, MISSING, UNKNOWN, Ledger, read_inventory
from wdsrel.core.arrays import Ints
from wdsrel.core.checks import require_whole
from wdsrel.core.errors import InputError
from wdsrel.core.units import LENGTH_UNITS
from wdsrel.io.dates import FIRST_YEAR, LAST_YEAR, read_dates
from wdsrel.io.output import input_files
from wdsrel.io.table import PIPE_ID, Column, Table, TableSource
from wdsrel.io.table_reader import read_table
from wdsrel.network.network import Network, require_network
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ONE_DAY = 1 / 366
_BREAK_COLUMNS = (
    PIPE_ID,
    Column("date", r"(break|failure|incident)_?(date|year)|year"),
    Column("position", "chainage|station", LENGTH_UNITS, required=False),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Records(Result):
    """Pipes and the breaks that count. Made by `load_records`.

    Attributes
    ----------
    pipes
        By id: `installed` (a fractional year), `length_m`, `diameter_mm`, `material`, costs,
        further attributes, and `assumed`, which names any value that had to be filled in.
    breaks
        `pipe`, `year` (fractional), `date` (ISO, to the precision given), and `position_m`.
    set_aside
        Every row that is not used, with its line and reason.
    start, until
        The first and last year of observation.
    """

    pipes: pd.DataFrame
    breaks: pd.DataFrame
    set_aside: pd.DataFrame
    start: int
    until: int
    attributes: tuple[str, ...]
    network: Network | None
    _rows: dict[str, int]
    _title = "Break records"

    @property
    def now(self) -> int:
        """The instant at which observation ends."""
        return self.until + 1

    def pipe_of_break(self) -> Ints:
        return self.pipes.index.get_indexer(self.breaks["pipe"])

    def break_counts(self) -> Ints:
        return np.bincount(self.pipe_of_break(), minlength=len(self.pipes))

    def ending(self, until: int) -> "Records":
        """The records as they stood at the end of an earlier year."""
        pipes, breaks = self.pipes.copy(), self.breaks[self.breaks["year"] < until + 1]
        for column, word in (("installed", "installed"), ("diameter_mm", "diameter")):
            pipes[column] = pipes[column].mask(pipes["assumed"].str.contains(word))
        _fill_gaps(pipes, breaks, until + 1)
        return replace(self, pipes=pipes, breaks=breaks, until=until)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Breaks by year, which shows whether the window is complete."""
        from wdsrel.breaks.plots import plot_breaks_by_year

        return plot_breaks_by_year(self.breaks, self.start, ax)

    def _figures(self) -> dict[str, Any]:
        counts: dict[str, Any] = {"from": self.start, "until": self.until}
        for name, rows in self._rows.items():
            reasons = self.set_aside.loc[self.set_aside["table"] == name, "reason"].value_counts()
            counts[name] = {
                "rows": rows,
                "used": rows - reasons.sum(),
                "set_aside": reasons.to_dict(),
            }
        return {"records": counts}

    def _headline(self) -> list[str]:
        lines = [f"Records of {self.start}-{self.until}:"]
        for name in self._rows:
            counts = self._figures()["records"][name]
            aside = ", ".join(f"{count:,} {why}" for why, count in counts["set_aside"].items())
            aside = f"; set aside: {aside}" if aside else ""
            lines.append(f"  {name}: {counts['used']:,} of {counts['rows']:,} rows used{aside}.")
        return lines

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"set_aside": self.set_aside}


def load_records(
    pipes: TableSource,
    breaks: TableSource,
    *,
    start: int | None = None,
    until: int | None = None,
    network: Network | None = None,
) -> Records:
    """Read a utility's records, accounting for every row.

    Parameters
    ----------
    pipes
        A table of ``pipe, installed, length_m, diameter_mm, material`` (or other units), with
        optional ``repair_cost``, ``replace_cost`` and further attributes.
    breaks
        A table of ``pipe, date``, and optionally ``position_m`` along the pipe.
    start, until
        The first and last year for which the records are complete. By default, those of the
        first and last break.
    network
        Its pipes are used, with their lengths and diameters, joined to `pipes` by id.
    """
    if network is not None:
        require_network(network)
    ledger = Ledger()
    inventory, attributes, pipe_rows = read_inventory(pipes, network, ledger)
    table = read_table(breaks, _BREAK_COLUMNS, "breaks")
    events, first, last = _read_breaks(table, inventory, ledger, start, until)
    notes = _fill_gaps(inventory, events, last + 1)
    if start is None or until is None:
        notes.append(
            f"The records are taken to be complete for {first}-{last}, the years of the first and "
            "last break; set --from and --until if they are not."
        )
    synthetic = any("synthetic" in path.name.lower() for path in input_files(pipes, breaks))
    return Records(
        pipes=inventory,
        breaks=events,
        set_aside=ledger.table(),
        start=first,
        until=last,
        attributes=tuple(attributes),
        network=network,
        assumptions=tuple(notes + ["The records are synthetic, by their file name."] * synthetic),
        settings={"pipes": pipes, "breaks": breaks, "from": first, "until": last},
        _rows={"pipes": pipe_rows, "breaks": len(table) + len(table.filtered_lines)},
        _inputs=input_files(pipes, breaks) + (network.inputs if network else ()),
    )


def require_records(records: object) -> None:
    if not isinstance(records, Records):
        raise InputError(f"expected records from wdsrel.load_records; got {type(records).__name__}")


def _read_breaks(
    table: Table, pipes: pd.DataFrame, ledger: Ledger, start: int | None, until: int | None
) -> tuple[pd.DataFrame, int, int]:
    dates, used = read_dates(table, "date"), ledger.open(table, "breaks")
    found = table.find("pipe", list(pipes.index))
    unnamed = np.array([not name for name in table.text("pipe", allow_missing=True)], dtype=bool)
    ledger.set_aside(table, "breaks", used, unnamed | np.isnan(dates.start), MISSING)
    ledger.set_aside(table, "breaks", used, found < 0, UNKNOWN)
    installed = pipes["installed"].to_numpy()[found]
    ledger.set_aside(table, "breaks", used, dates.end <= installed + 1e-9, "older than its pipe")
    if not used.any() and (start is None or until is None):
        raise InputError(f"{table.name}: no break has a date and a known pipe; do the ids match?")
    first = math.floor(dates.start[used].min()) if start is None else start
    last = math.floor(dates.start[used].max()) if until is None else until
    first = require_whole("the first year (--from)", first, FIRST_YEAR, LAST_YEAR)
    last = require_whole("the last year (--until)", last, first, LAST_YEAR)
    outside = (dates.start < first) | (dates.start >= last + 1)
    ledger.set_aside(table, "breaks", used, outside, "outside the window")

    # A break known only by its year falls midway through the part in which its pipe existed.
    earliest = np.fmax(dates.start, installed)
    events = pd.DataFrame(
        {
            "pipe": pipes.index[found],
            "year": np.where(dates.exact, earliest, (earliest + dates.end) / 2),
            "date": dates.iso,
            "position_m": _positions(table, pipes["length_m"].to_numpy()[found], used),
        }
    )
    # Two breaks in one year are two breaks; on one day at one place, they are one entered twice.
    repeats = np.zeros(len(table), dtype=bool)
    repeats[used] = events[used].duplicated(["pipe", "year", "position_m"])
    ledger.set_aside(table, "breaks", used, repeats & dates.exact, DUPLICATE)
    return events[used].sort_values(["year", "pipe"], ignore_index=True), first, last


def _positions(table: Table, length_m: np.ndarray, used: np.ndarray) -> np.ndarray:
    if "position" not in table:
        return np.full(len(table), np.nan)
    position_m = table.numbers("position", allow_missing=True, at_least=0)
    for row in np.flatnonzero(used & (position_m > 1.01 * length_m + 0.5))[:1]:
        cause = (
            f"the position, {position_m[row]:,.1f} m, is beyond its pipe's {length_m[row]:,.1f} m"
        )
        raise table.error(int(row), cause)
    return np.minimum(position_m, length_m)


def _fill_gaps(pipes: pd.DataFrame, events: pd.DataFrame, now: int) -> list[str]:
    """A pipe of unknown age or size still needs a rate, so it takes its material's median."""
    known = pipes[~(pipes["installed"] >= now)]  # later pipes must not colour the fit
    gaps, notes = pipes[["installed", "diameter_mm"]].isna(), []
    for column, words in (("installed", "installation date"), ("diameter_mm", "diameter")):
        if gaps[column].any():
            if known[column].isna().all():
                raise InputError(f"no pipe laid before {now} has a known {words}")
            typical = pipes["material"].map(known.groupby("material")[column].median())
            pipes[column] = pipes[column].fillna(typical).fillna(known[column].median())
            notes.append(
                f"{gaps[column].sum():,} pipes have no {words} and take their material's median."
            )
    first_break = events.groupby("pipe")["year"].min().reindex(pipes.index) - 1
    pipes["installed"] = pipes["installed"].mask(
        gaps["installed"] & (first_break < pipes["installed"]), first_break
    )
    names = np.array(["", "installed", "diameter", "installed diameter"])
    pipes["assumed"] = names[gaps["installed"] + 2 * gaps["diameter_mm"]]
    return notes
