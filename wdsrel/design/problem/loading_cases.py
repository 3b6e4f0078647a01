"""Further steady states that a design must pass: a higher peak, or fire flows."""

import math

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError
from wdsrel.core.units import FLOW_HEADER_UNITS
from wdsrel.design.problem.arrays import Check
from wdsrel.design.problem.pressure_limits import MIN_PRESSURE, NODE_HEADER
from wdsrel.hydraulics.limits import Limits, stated_rows
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import peak_moment
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.io.table import Column, Table, TableSource
from wdsrel.io.table_reader import read_table

_MOST_CASES = 200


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
        fire = Column("fire_flow", units=FLOW_HEADER_UNITS, required=False)
        columns = [
            Column("case"),
            Column("demand_factor", "peak_factor", required=False),
            Column("node", NODE_HEADER, required=False),
            fire,
            MIN_PRESSURE,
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
