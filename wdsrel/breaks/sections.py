"""Divide mains into "individual pipes" by where they break (Park et al. 2009)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.breaks.chains import find_chains
from wdsrel.breaks.records import Records, require_records
from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError
from wdsrel.core.wording import counted
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAPER_LENGTHS_M = (1, *(step * 10**power for power in range(4) for step in (2, 4, 6, 8, 10)))
_SLIVER_M = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sections(Result):
    """Stretches of main that break alike.

    Attributes
    ----------
    sections, breaks
        A pipes table and a breaks table, with sections as the pipes, for `load_records`.
    members
        The stretch of each original pipe that lies in each section.
    minimum_length_m, variances
        The chosen length, and the variance of slopes that each candidate gave.
    """

    records: Records
    sections: pd.DataFrame
    breaks: pd.DataFrame
    members: pd.DataFrame
    minimum_length_m: float
    variances: pd.DataFrame
    _title = "Sections that break alike"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Cumulative breaks along the mains, with each section's slope."""
        from wdsrel.breaks.plots import plot_sections

        return plot_sections(self.sections, ax)

    def _figures(self) -> dict[str, Any]:
        return {
            "sections": len(self.sections),
            "chains": self.sections["chain_id"].nunique(),
            "minimum_length_m": self.minimum_length_m,
            "sections_with_three_breaks": (self.sections["breaks"] >= 3).sum(),
            **self.records._figures(),
        }

    def _headline(self) -> list[str]:
        figures = self._figures()
        return [
            f"{self.sections['length_m'].sum() / 1e3:,.1f} km in {figures['chains']:,} chains make "
            f"{counted(len(self.sections), 'section')}, at a minimum length of "
            f"{self.minimum_length_m:g} m. "
            f"{figures['sections_with_three_breaks']:,} have three breaks or more.",
            *self.records._headline(),
        ]

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"sections": self.sections, "section_breaks": self.breaks, "members": self.members}
        return tables | {"variances": self.variances} | self.records._tables()


def find_sections(records: Records, minimum_lengths_m: Sequence[float] | None = None) -> Sections:
    """Find sections, trying each minimum length (by default the paper's, 1 m to 10 km).

    With a network, or `from_node` and `to_node` columns, no section spans unconnected pipes.
    Otherwise the table's rows are taken to run end to end, as in the paper.
    """
    require_records(records)
    candidates = PAPER_LENGTHS_M if minimum_lengths_m is None else minimum_lengths_m
    lengths = sorted({require_number("a minimum length", x, at_least=0.01) for x in candidates})
    if not lengths:
        raise InputError("give at least one minimum length")
    notes, pipes = list(records.assumptions), records.pipes
    if "start" in pipes:
        chains = find_chains(pipes)
    else:
        chains = [[(pipe, False) for pipe in range(len(pipes))]]
        notes += ["The pipes run end to end in the table's order."] * (len(pipes) > 1)
    line = _Line(pipes, chains)
    position_m = records.breaks["position_m"].to_numpy()
    if unplaced := int(np.isnan(position_m).sum()):
        notes.append(f"{unplaced:,} breaks have no position, and are put at their pipe's middle.")
    spots, chain_of = line.locate(records.pipe_of_break(), position_m)
    trials = [_cut(line.bounds, spots, chain_of, length) for length in lengths]
    variances = [
        np.var(np.bincount(owner, minlength=len(cuts) - 1) / np.diff(cuts))
        for cuts, owner in trials
    ]
    best = int(np.argmax(variances))
    cuts, owner = trials[best]
    names = pd.Index([f"S{number}" for number in range(1, len(cuts))], name="pipe")
    members = line.members(cuts, names)
    # A break counts at its cell's centre, so it can come from an older pipe just over the end.
    first_break = records.breaks["year"].groupby(names[owner]).min()
    sections = _describe(members, pipes, names, first_break).assign(
        length_m=np.diff(cuts),
        chain_id=np.searchsorted(line.bounds, cuts[:-1], "right"),
        breaks=np.bincount(owner, minlength=len(names)),
    )
    breaks = {
        "pipe": names[owner],
        "date": records.breaks["date"],
        "position_m": (spots - cuts[owner]).clip(0, np.diff(cuts)[owner]),
        "original_pipe": records.breaks["pipe"],
    }
    return Sections(
        records=records,
        sections=sections,
        breaks=pd.DataFrame(breaks),
        members=members,
        minimum_length_m=lengths[best],
        variances=pd.DataFrame(
            {"variance": variances, "sections": [len(cuts) - 1 for cuts, _ in trials]},
            pd.Index(lengths, name="minimum_length_m"),
        ),
        assumptions=tuple(notes),
        settings={**records.settings, "minimum_lengths_m": lengths},
        _inputs=records._inputs,
    )


class _Line:
    """All chains laid one after another. `bounds` are where the chains meet."""

    def __init__(self, pipes: pd.DataFrame, chains: list[list[tuple[int, bool]]]) -> None:
        self.ids = pipes.index
        self.order, backwards = np.array([step for chain in chains for step in chain]).T
        self.backwards = backwards.astype(bool)
        self.length_m = pipes["length_m"].to_numpy()[self.order]
        self.joints = np.append(0, self.length_m.cumsum())
        self.chain = np.repeat(np.arange(len(chains)), list(map(len, chains)))
        self.bounds = self.joints[np.append(0, np.cumsum(list(map(len, chains))))]

    def locate(self, pipes: Ints, position_m: Floats) -> tuple[Floats, Ints]:
        step = np.argsort(self.order)[pipes]
        length_m = self.length_m[step]
        along = np.where(np.isnan(position_m), length_m / 2, position_m)
        spots = self.joints[step] + np.where(self.backwards[step], length_m - along, along)
        return spots.clip(
            self.joints[step] + _SLIVER_M, self.joints[step + 1] - _SLIVER_M
        ), self.chain[step]

    def members(self, cuts: Floats, names: pd.Index) -> pd.DataFrame:
        points = np.union1d(cuts, self.joints)
        begin, end = points[:-1], points[1:]
        step, section = (
            np.searchsorted(marks, begin, "right") - 1 for marks in (self.joints, cuts)
        )
        near, far = begin - self.joints[step], end - self.joints[step]
        flip, length_m = self.backwards[step], self.length_m[step]
        return pd.DataFrame(
            {
                "section": names[section],
                "pipe": self.ids[self.order[step]],
                "from_m": np.where(flip, length_m - far, near).clip(0),
                "to_m": np.where(flip, length_m - near, far),
            }
        )


def _cut(bounds: Floats, spots: Floats, chain_of: Ints, length_m: float) -> tuple[Floats, Ints]:
    """The sections' ends for one minimum length, and the section of each break."""
    begin, end = bounds[chain_of], bounds[chain_of + 1]
    cell = begin + (spots - begin) // length_m * length_m
    # The cumulative count jumps at the centre of each cell that has breaks, and is flat between.
    centres = (cell + np.minimum(cell + length_m, end)) / 2
    struck = np.unique(chain_of)
    marks = np.unique(np.concatenate([centres, bounds[struck], bounds[struck + 1]]))
    middles = (marks[:-1] + marks[1:]) / 2
    middles = middles[np.isin(marks[:-1], centres) | np.isin(marks[1:], centres)]
    cuts = np.union1d(middles, bounds)
    piece = np.searchsorted(cuts, centres) - 1
    change = np.abs(np.diff(sum_by(piece, np.ones(len(piece)), len(cuts) - 1) / np.diff(cuts)))
    inner = ~np.isin(cuts[1:-1], bounds)
    merged = inner & (change < change[inner].mean()) if inner.any() else inner
    cuts = np.delete(cuts, 1 + np.flatnonzero(merged))
    return cuts, np.searchsorted(cuts, centres) - 1


def _describe(
    members: pd.DataFrame, pipes: pd.DataFrame, names: pd.Index, first_break: pd.Series
) -> pd.DataFrame:
    """A section is as old as its oldest pipe, and has the size and material of its longest."""
    parts = members.join(pipes[["installed", "diameter_mm", "material"]], on="pipe")
    parts["share"] = parts["to_m"] - parts["from_m"]
    longest = parts.sort_values("share", kind="stable").groupby("section").last()
    oldest = pd.concat([parts.set_index("section")["installed"], first_break])
    oldest = oldest.groupby(level=0).min().floordiv(1).astype(int)
    return longest[["diameter_mm", "material"]].assign(installed=oldest).reindex(names)
