"""Isolation valve layers: the user's, the file's TCV links, or an assumed layout."""

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Ints, Mask
from wdsrel.core.errors import InputError, InputWarning
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.toolkit import LinkKind
from wdsrel.io.output import input_files
from wdsrel.io.table import Column, Table, TableSource
from wdsrel.io.table_reader import read_table

VALVE_COLUMNS = (
    Column("link", r"(link|pipe)(_?id|_name)?"),
    Column("node", r"(node|junction)(_?id|_name)?"),
)


@dataclass(frozen=True, eq=False)
class ValveLayer:
    """`ends[link]` tells whether a valve stands at the link's start, and at its end."""

    ends: Mask
    origin: str
    assumed: bool = False
    files: tuple[Path, ...] = ()
    # A checkpoint of format 1 belongs to the layout drawn in the order of the file's rows.
    ends_by_row_order: Mask | None = None

    def __len__(self) -> int:
        return int(self.ends.sum())

    def table(self, model: Model) -> pd.DataFrame:
        """WNTR's form of the layer."""
        links, sides = np.nonzero(self.ends)
        nodes = np.where(sides, model.end[links], model.start[links])
        return pd.DataFrame(
            {
                "link": pd.array([model.link_ids[link] for link in links], dtype="str"),
                "node": pd.array([model.node_ids[node] for node in nodes], dtype="str"),
            }
        )


def is_layout(valves: str) -> bool:
    """Whether text names a layout rather than a file."""
    return bool(re.fullmatch(r"n|n-1|tcv|random(:.*)?", valves.strip().lower()))


def valve_layer(model: Model, valves: TableSource | None, seed: int) -> ValveLayer:
    ends = np.zeros((len(model.link_ids), 2), dtype=bool)
    if valves is not None and not (isinstance(valves, str) and is_layout(valves)):
        table = read_table(valves, VALVE_COLUMNS, "valves")
        return ValveLayer(listed_ends(model, table), table.name, files=input_files(valves))
    layout = "n" if valves is None else str(valves).strip().lower()
    pipes = model.pipe_count
    if layout == "tcv":
        ends[model.link_kind == LinkKind.TCV, 0] = True
        if not ends.any():
            raise InputError("valves 'tcv': the network has no TCV links; give a valve table")
        return ValveLayer(ends, "the file's TCV links")
    if layout == "n":
        ends[:pipes] = True
        return ValveLayer(ends, "a valve at both ends of every pipe (n), the best case", True)
    by_id = _ranks_by_id(model.pipe_ids)
    return replace(
        _drawn_layer(model, layout, seed, by_id),
        ends_by_row_order=_drawn_layer(model, layout, seed, np.arange(pipes)).ends,
    )


def _drawn_layer(model: Model, layout: str, seed: int, rank: Ints) -> ValveLayer:
    """A layout that needs the pipes in some order, which `rank` gives."""
    if layout == "n-1":
        origin = "valves on all but one link at each node (n-1)"
        return ValveLayer(_all_but_one(model, rank), origin, True)
    share, seed = _random_settings(layout, seed)
    count = 2 * len(rank)
    chosen = np.random.default_rng(seed).permutation(count)[: round(share * count)]
    ends = np.zeros((len(model.link_ids), 2), dtype=bool)
    ends[np.argsort(rank)[chosen // 2], chosen % 2] = True
    return ValveLayer(ends, f"valves at a random {100 * share:g}% of pipe ends (seed {seed})", True)


def _ranks_by_id(ids: tuple[str, ...]) -> Ints:
    """P2 comes before P10, whatever the order of the file's rows."""
    keys = [(re.sub(r"[0-9]+", lambda digits: digits[0].zfill(32), name), name) for name in ids]
    return np.argsort(sorted(range(len(ids)), key=keys.__getitem__))


def listed_ends(model: Model, table: Table) -> Mask:
    """The link ends that a table of `link, node` names."""
    links = table.lookup("link", model.link_ids, "link")
    nodes = table.lookup("node", model.node_ids, "node")
    at_end = model.end[links] == nodes
    for row in np.flatnonzero(~at_end & (model.start[links] != nodes))[:1]:
        link = links[row]
        raise table.error(
            int(row),
            f"node {model.node_ids[nodes[row]]!r} is not on link {model.link_ids[link]!r}, which "
            f"joins {model.node_ids[model.start[link]]!r} and {model.node_ids[model.end[link]]!r}",
        )
    ends = np.zeros((len(model.link_ids), 2), dtype=bool)
    ends[links, at_end.astype(int)] = True
    if repeats := len(table) - int(ends.sum()):
        message = f"{table.name}: {repeats:,} repeated rows; each valve counts once"
        warnings.warn(message, InputWarning, stacklevel=2)
    return ends


def _all_but_one(model: Model, rank: Ints) -> Mask:
    """At each node the link left open is a pump or control valve, or else the widest pipe."""
    is_pipe = model.link_kind <= LinkKind.PIPE
    nodes = np.column_stack([model.start, model.end]).ravel()
    width = np.where(is_pipe, model.diameter_m, np.inf)
    tie_break = np.pad(rank, (0, len(width) - len(rank)))
    order = np.lexsort((np.repeat(tie_break, 2), -np.repeat(width, 2), nodes))
    ends = np.repeat(is_pipe, 2)
    ends[order[np.unique(nodes[order], return_index=True)[1]]] = False
    return ends.reshape(-1, 2)


def _random_settings(layout: str, seed: int) -> tuple[float, int]:
    match = re.fullmatch(r"random:(\d*\.?\d+)(%?)(?::(\d+))?", layout, re.ASCII)
    share = float(match[1]) / (100 if match[2] else 1) if match else np.nan
    if not match or not 0 <= share <= 1:
        raise InputError(f"valves {layout!r}: write random:SHARE, with a share from 0 to 1")
    return share, int(match[3] or seed)
