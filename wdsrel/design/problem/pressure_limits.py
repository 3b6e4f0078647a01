"""The pressure limits at each junction, from the settings and the user's table."""

import numpy as np

from wdsrel.core.arrays import Floats
from wdsrel.core.errors import InputError
from wdsrel.core.units import PRESSURE_UNITS
from wdsrel.hydraulics.model import Model
from wdsrel.io.table import Column, TableSource
from wdsrel.io.table_reader import read_table

NODE_HEADER = "(node|junction)(_?id|_name|_index.*)?"
MIN_PRESSURE = Column(
    "min_pressure", "(minimum_pressure|min_head|pmin)(_head.*)?", PRESSURE_UNITS, required=False
)
_MAX_PRESSURE = Column(
    "max_pressure", "(maximum_pressure|max_head|pmax)(_head.*)?", PRESSURE_UNITS, required=False
)
_EXEMPT = Column("exempt", required=False)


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
        source,
        [Column("node", NODE_HEADER), MIN_PRESSURE, _MAX_PRESSURE, _EXEMPT],
        "node limits",
        no_spare_columns=True,
    )
    if len(table.positions) < 2:
        raise InputError(
            f"{table.name}: the node limits need min_pressure_m, max_pressure_m or exempt"
        )
    table.warn_of_unread()
    nodes = table.lookup("node", model.node_ids[:count], "junction")
    table.require_unique("node", nodes.tolist())
    exempt = table.switches("exempt") == 1
    for row in np.flatnonzero(exempt & ~np.isnan(table.optional_numbers("min_pressure")))[:1]:
        raise table.error(int(row), "a node that is exempt can have no minimum pressure")
    low[nodes[exempt]] = np.nan
    for column, limits in (("min_pressure", low), ("max_pressure", high)):
        given = table.optional_numbers(column)
        limits[nodes] = np.where(np.isnan(given), limits[nodes], given)
    for row in np.flatnonzero(high[nodes] <= low[nodes])[:1]:
        raise table.error(
            int(row), f"the maximum pressure is not above the minimum of {low[nodes[row]]:g} m"
        )
    return low, high
