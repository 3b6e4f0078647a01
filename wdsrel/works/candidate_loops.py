"""Candidate loop pipes: the user's, or straight lines between nearby junctions."""

import networkx as nx
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.errors import InputError
from wdsrel.core.units import LENGTH_UNITS
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.toolkit import LinkKind
from wdsrel.io.table import Column, TableSource
from wdsrel.io.table_reader import read_table
from wdsrel.network.network import Network
from wdsrel.network.prices import DIAMETER, commercial_series

# Each junction is paired with this many of the nearest. More gives more choice, and takes longer.
_NEIGHBOURS = 10
# Junctions drawn on one spot would otherwise be joined for nothing.
_SHORTEST_M = 10.0
_MOST_LISTED = 100_000
_COLUMNS = (
    Column("from_node", "start(_node)?|from|node_?1"),
    Column("to_node", "end(_node)?|to|node_?2"),
    Column("length", units=LENGTH_UNITS, required=False),
    Column("diameter", DIAMETER.also, DIAMETER.units, required=False),
    Column("cost", "price", required=False),
)


def candidate_loops(
    network: Network,
    source: TableSource | None,
    longest_m: float,
    left_alone: Mask,
    notes: list[str],
) -> pd.DataFrame:
    """`start` and `end` (node positions), `length_m`, `diameter_m`, and any `cost` given.

    The pipes that are `left_alone` are no mains, so they lend a loop neither a size nor an end.
    """
    model, points = network.model, _metre_coordinates(network)
    mains = np.flatnonzero(~left_alone)
    if source is None:
        ends_of = np.column_stack([model.start, model.end])
        points[np.setdiff1d(ends_of[np.flatnonzero(left_alone)], ends_of[mains])] = np.nan
        loops = _proposed(model, points, longest_m, notes)
    else:
        loops = _listed(model, points, source, notes)
    widest = np.zeros(len(model.node_ids))
    for ends in (model.start, model.end):
        np.maximum.at(widest, ends[mains], model.diameter_m[mains])
    usual = np.minimum(widest[loops["start"]], widest[loops["end"]]).clip(
        commercial_series(model.units)[0]
    )
    return loops.assign(diameter_m=np.where(loops["diameter_m"].isna(), usual, loops["diameter_m"]))


def pressure_zones(model: Model) -> Ints:
    """Nodes share a zone unless a pump, control valve or shut link parts them."""
    free = (
        np.isin(model.link_kind, (LinkKind.PIPE, LinkKind.TCV))
        & ~model.always_closed
        & ~model.operated
    )
    graph = nx.empty_graph(len(model.node_ids))
    graph.add_edges_from(zip(model.start[free].tolist(), model.end[free].tolist(), strict=True))
    zone = np.empty(len(graph), dtype=int)
    for number, members in enumerate(nx.connected_components(graph)):
        zone[list(members)] = number
    return zone


def _metre_coordinates(network: Network) -> Floats:
    """A map's unit is not in the file, so it is scaled until typical pipes have their lengths."""
    model, points = network.model, network.coordinates()
    pipes = slice(model.pipe_count)
    drawn = np.hypot(*(points[model.start[pipes]] - points[model.end[pipes]]).T)
    known = drawn > 0
    return points * (
        np.median(model.length_m[pipes][known] / drawn[known]) if known.any() else np.nan
    )


def _proposed(model: Model, points: Floats, longest_m: float, notes: list[str]) -> pd.DataFrame:
    placed = np.flatnonzero(~np.isnan(points[: model.junction_count, 0]))
    pairs = np.empty((0, 2), dtype=int)
    if len(placed) > 1:
        distance, nearest = KDTree(points[placed]).query(points[placed], _NEIGHBOURS + 1)
        one, rank = np.nonzero(distance <= longest_m)
        pairs = np.unique(
            np.sort(np.column_stack([placed[one], placed[nearest[one, rank]]])), axis=0
        )
        notes.append(
            f"Loops are assumed: straight lines of up to {longest_m:g} m between junctions of "
            "one pressure zone, whatever lies in the way."
        )
    else:
        notes.append("No loops are proposed, as the file has no usable coordinates.")
    zone = pressure_zones(model)
    laid = {frozenset(pair) for pair in zip(model.start.tolist(), model.end.tolist(), strict=True)}
    new = np.array(
        [u != v and frozenset((u, v)) not in laid for u, v in pairs.tolist()], dtype=bool
    )
    start, end = pairs[new & (zone[pairs[:, 0]] == zone[pairs[:, 1]])].T
    length_m = np.hypot(*(points[start] - points[end]).T).clip(_SHORTEST_M)
    return pd.DataFrame(
        {"start": start, "end": end, "length_m": length_m, "diameter_m": np.nan, "cost": np.nan}
    )


def _listed(model: Model, points: Floats, source: TableSource, notes: list[str]) -> pd.DataFrame:
    table = read_table(source, _COLUMNS, "loops", no_spare_columns=True)
    start, end = (
        table.lookup(column, model.node_ids, "node") for column in ("from_node", "to_node")
    )
    length_m, diameter_m, cost = (
        table.optional_numbers(column, above=0) for column in ("length", "diameter", "cost")
    )
    if np.isnan(length_m).any():
        notes.append("Loops with no length are assumed to be straight lines.")
        length_m = np.where(
            np.isnan(length_m),
            np.hypot(*(points[start] - points[end]).T).clip(_SHORTEST_M),
            length_m,
        )
    for row in np.flatnonzero((start == end) | np.isnan(length_m))[:1]:
        raise table.error(
            int(row), "a loop needs two different nodes, and a length or their coordinates"
        )
    if len(table) > _MOST_LISTED:
        raise InputError(f"{table.name}: over the limit of {_MOST_LISTED:,} candidate loops")
    return pd.DataFrame(
        {"start": start, "end": end, "length_m": length_m, "diameter_m": diameter_m, "cost": cost}
    )
