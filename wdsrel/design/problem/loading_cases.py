"""Further steady states that a design must pass: a higher peak, fire flows, or other demands."""

import math
from dataclasses import dataclass, field

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError
from wdsrel.core.units import FLOW_HEADER_UNITS
from wdsrel.design.problem.arrays import Check
from wdsrel.design.problem.pressure_limits import MIN_PRESSURE, NODE_HEADER
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import peak_moment
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.io.table import Column, Table, TableSource
from wdsrel.io.table_reader import read_table

_MOST_CASES = 200
_COLUMNS = (
    Column("case"),
    Column("demand_factor", "peak_factor", required=False),
    Column("node", NODE_HEADER, required=False),
    Column("fire_flow", units=FLOW_HEADER_UNITS, required=False),
    Column("demand", "total_demand", FLOW_HEADER_UNITS, required=False),
    MIN_PRESSURE,
)


@dataclass(frozen=True)
class _Case:
    """The mappings are by junction. `least_m` is NaN where the usual minimum holds."""

    name: str
    factor: float = 1.0
    least_m: float = math.nan
    fires: dict[int, float] = field(default_factory=dict)
    demands: dict[int, float] = field(default_factory=dict)
    own_least_m: dict[int, float] = field(default_factory=dict)

    def minimum_pressures(self, usual_m: Floats, default_m: float) -> Floats:
        low = usual_m.copy()
        drawing = [*self.fires, *(node for node, flow in self.demands.items() if flow > 0)]
        low[drawing] = np.nan_to_num(low[drawing], nan=default_m)
        if not math.isnan(self.least_m):
            low[~np.isnan(low)] = self.least_m
        low[list(self.own_least_m)] = list(self.own_least_m.values())
        return low


def loading_cases(
    model: Model,
    duration_s: int,
    pressures: tuple[Floats, Floats],
    least_m: float,
    peak_factor: float | None,
    source: TableSource | None,
) -> list[Check]:
    """Steady states at today's peak hour, held to a minimum pressure with no allowance."""
    cases = [] if source is None else _read_cases(model, source)
    if peak_factor is not None:
        factor = require_number("peak_factor", peak_factor, above=0, at_most=100)
        cases.insert(0, _Case("peak", factor))
    if not cases:
        return []
    moment, checks = peak_moment(model, duration_s), []
    for case in cases:
        low = case.minimum_pressures(pressures[0], least_m)
        fires, demands = tuple(case.fires.items()), tuple(case.demands.items())
        scenario = Scenario(0, moment, case.factor, fires, demands_m3s=demands)
        checks.append(Check.of_pressures(case.name, model, scenario, low))
    return checks


def _read_cases(model: Model, source: TableSource) -> list[_Case]:
    table = read_table(source, _COLUMNS, "loading cases", no_spare_columns=True)
    table.warn_of_unread()
    names = np.array(table.text("case"))
    if len(set(names)) > _MOST_CASES:
        raise InputError(f"{table.name}: over the limit of {_MOST_CASES} loading cases")
    fires, demands = table.optional_numbers("fire_flow", above=0), table.optional_numbers("demand")
    factors = table.optional_numbers("demand_factor", above=0)
    least = table.optional_numbers("min_pressure")
    nodes = _junctions(model, table)
    has_flow = ~np.isnan(fires) | ~np.isnan(demands)
    for row in np.flatnonzero(np.where(nodes < 0, has_flow, ~has_flow & np.isnan(least)))[:1]:
        raise table.error(
            int(row), "give a node and a fire_flow_lps, demand_lps or min_pressure_m together"
        )
    # Beside a fire flow alone, a minimum pressure is that of the whole case.
    at_node = (nodes >= 0) & (np.isnan(fires) | ~np.isnan(demands))
    keys = [(names[r], nodes[r]) if at_node[r] else r for r in range(len(table))]
    if at_node.any():
        table.require_unique("node", keys)

    def by_node(rows: Ints, values: Floats) -> dict[int, float]:
        given = rows[~np.isnan(values[rows])]
        return {int(n): float(values[given[nodes[given] == n]].sum()) for n in nodes[given]}

    cases = []
    for name in dict.fromkeys(names):
        rows = np.flatnonzero(names == name)
        factor = _one_value(table, rows, factors)
        cases.append(
            _Case(
                str(name),
                1.0 if math.isnan(factor) else factor,
                _one_value(table, rows[~at_node[rows]], least),
                by_node(rows, fires),
                by_node(rows, demands),
                by_node(rows[at_node[rows]], least),
            )
        )
    return cases


def _junctions(model: Model, table: Table) -> Ints:
    """-1 for a row with no node."""
    if "node" not in table:
        return np.full(len(table), -1)
    nodes = table.find("node", model.node_ids[: model.junction_count])
    for row, cell in enumerate(table.text("node", allow_missing=True)):
        if cell and nodes[row] < 0:
            raise table.error(row, f"there is no junction {cell!r}")
    return nodes


def _one_value(table: Table, rows: Ints, values: Floats) -> float:
    given = rows[~np.isnan(values[rows])]
    for row in given[values[given] != values[given[:1]]][:1]:
        raise table.error(
            int(row), "one case has two different demand factors or minimum pressures"
        )
    return float(values[given[0]]) if given.size else math.nan
