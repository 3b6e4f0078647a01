"""Limits by junction, groups of pipes, and further loading cases, from the user's tables."""

import math

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError
from wdsrel.core.units import FLOW_UNITS, FOOT_M, Units
from wdsrel.core.wording import some
from wdsrel.design.problem.arrays import Check
from wdsrel.hydraulics.limits import Limits, stated_rows
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import Scenario, peak_moment
from wdsrel.io.table import PIPE_ID, Column, Table, TableSource
from wdsrel.io.table_reader import read_table

_PRESSURE_UNITS = {"m": 1.0, "ft": FOOT_M, "psi": 0.70307, "kpa": 0.101972, "bar": 10.1972}
_FLOW_UNITS = {"lps": 1e-3, "l_per_s": 1e-3, "m3s": 1.0, "m3_per_s": 1.0, "m3_per_h": 1 / 3600}
_FLOW_UNITS = _FLOW_UNITS | {u.lower(): Units(u).flow_m3s for u in FLOW_UNITS if u != "LPS"}
_NODE = "(node|junction)(_?id|_name|_index.*)?"
_LEAST = Column(
    "min_pressure", "(minimum_pressure|min_head|pmin)(_head.*)?", _PRESSURE_UNITS, required=False
)
_MOST = Column(
    "max_pressure", "(maximum_pressure|max_head|pmax)(_head.*)?", _PRESSURE_UNITS, required=False
)
_MOST_CASES = 200


def pressure_limits(
    model: Model, least_m: float, every_junction: bool, source: TableSource | None
) -> tuple[Floats, Floats]:
    """The least and most pressure at each junction; NaN where there is no limit."""
    count = model.junction_count
    low, high = (
        np.where(every_junction | (model.base_demand_m3s[:count] > 0), least_m, np.nan),
        np.full(count, np.nan),
    )
    if source is None:
        return low, high
    table = read_table(
        source, [Column("node", _NODE), _LEAST, _MOST], "node limits", no_spare_columns=True
    )
    if "min_pressure" not in table and "max_pressure" not in table:
        raise InputError(f"{table.name}: the node limits need min_pressure_m or max_pressure_m")
    nodes = table.lookup("node", model.node_ids[:count], "junction")
    table.require_unique("node", nodes.tolist())
    for column, limits in (("min_pressure", low), ("max_pressure", high)):
        given = table.optional_numbers(column)
        limits[nodes] = np.where(np.isnan(given), limits[nodes], given)
    for row in np.flatnonzero(high[nodes] <= low[nodes])[:1]:
        raise table.error(
            int(row), f"the maximum pressure is not above the minimum of {low[nodes[row]]:g} m"
        )
    return low, high


def group_leaders(model: Model, changeable: Mask, source: TableSource | None) -> Ints:
    """For each pipe, the first of its group; itself if it has none."""
    leader = np.arange(model.pipe_count)
    if source is not None:
        table = read_table(source, [PIPE_ID, Column("group")], "groups")
        pipes, first = table.lookup("pipe", model.pipe_ids, "pipe"), dict[str, int]()
        table.require_unique("pipe", pipes.tolist())
        if not changeable[pipes].all():
            fixed = some(model.pipe_ids[pipe] for pipe in pipes[~changeable[pipes]])
            raise InputError(f"{table.name}: pipe {fixed} is in a group, but may not change")
        leader[pipes] = [
            first.setdefault(name, pipe)
            for name, pipe in zip(table.text("group"), pipes, strict=True)
        ]
    return leader


def loading_cases(
    model: Model,
    duration_s: int,
    pressures: tuple[Floats, Floats],
    least_m: float,
    peak_factor: float | None,
    source: TableSource | None,
) -> list[Check]:
    """Steady states at today's peak hour, held to a minimum pressure with no allowance."""
    if peak_factor is None and source is None:
        return []
    moment, checks = peak_moment(model, duration_s), []

    def add(name: str, factor: float, fires: dict[int, float], own_m: float) -> None:
        low = (
            pressures[0].copy()
            if math.isnan(own_m)
            else np.where(np.isnan(pressures[0]), np.nan, own_m)
        )
        low[list(fires)] = np.nan_to_num(
            low[list(fires)], nan=least_m if math.isnan(own_m) else own_m
        )
        rows = stated_rows(model, Limits(0, 0, math.inf), (low, low * np.nan), tanks=False)
        checks.append(Check(name, Scenario(0, moment, factor, tuple(fires.items())), rows))

    if peak_factor is not None:
        add("peak", require_number("peak_factor", peak_factor, above=0, at_most=100), {}, math.nan)
    if source is not None:
        fire = Column("fire_flow", units=_FLOW_UNITS, required=False)
        columns = [
            Column("case"),
            Column("demand_factor", "peak_factor", required=False),
            Column("node", _NODE, required=False),
            fire,
            _LEAST,
        ]
        table = read_table(source, columns, "loading cases", no_spare_columns=True)
        names, flows = np.array(table.text("case")), table.optional_numbers("fire_flow", above=0)
        if len(set(names)) > _MOST_CASES:
            raise InputError(f"{table.name}: over the limit of {_MOST_CASES} loading cases")
        cells = table.text("node", allow_missing=True) if "node" in table else [""] * len(table)
        nodes = (
            table.find("node", model.node_ids[: model.junction_count])
            if "node" in table
            else np.full(len(table), -1)
        )
        for row, cell in enumerate(cells):
            if (cell and nodes[row] < 0) or bool(cell) == np.isnan(flows[row]):
                cause = (
                    f"there is no junction {cell!r}"
                    if cell and nodes[row] < 0
                    else "give a node and a fire_flow_lps together"
                )
                raise table.error(row, cause)
        factors, least = (
            table.optional_numbers("demand_factor", above=0),
            table.optional_numbers("min_pressure"),
        )
        for name in dict.fromkeys(names):
            rows = np.flatnonzero(names == name)
            fires = {
                int(n): float(flows[rows[nodes[rows] == n]].sum()) for n in nodes[rows] if n >= 0
            }
            factor, own_m = (_one_value(table, rows, values) for values in (factors, least))
            add(str(name), 1.0 if math.isnan(factor) else factor, fires, own_m)
    return checks


def _one_value(table: Table, rows: Ints, values: Floats) -> float:
    given = rows[~np.isnan(values[rows])]
    for row in given[values[given] != values[given[:1]]][:1]:
        raise table.error(
            int(row), "one case has two different demand factors or minimum pressures"
        )
    return float(values[given[0]]) if given.size else math.nan
