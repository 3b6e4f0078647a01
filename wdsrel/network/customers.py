"""How many customers each node has, from the user's table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wdsrel.core.arrays import Floats, sum_by
from wdsrel.hydraulics.model import Model
from wdsrel.io.output import input_files
from wdsrel.io.table import NO, YES, Column, TableSource, is_missing
from wdsrel.io.table_reader import read_table
from wdsrel.network.valves import VALVE_COLUMNS

_COLUMNS = (
    VALVE_COLUMNS[1],
    Column("customers", "count|connections"),
    Column("critical", "critical_customers", required=False),
)


@dataclass(frozen=True, eq=False)
class CustomerLayer:
    """Counts by node."""

    counts: Floats
    critical: Floats
    origin: str
    files: tuple[Path, ...]


def customer_layer(model: Model, source: TableSource) -> CustomerLayer:
    table = read_table(source, _COLUMNS, "customers")
    nodes = table.lookup("node", model.node_ids, "node")
    counts = table.numbers("customers", at_least=0)
    critical = np.zeros(len(table))
    cells = table.text("critical", allow_missing=True) if "critical" in table else []
    for row, cell in enumerate(cells):
        if cell.isascii() and cell.isdigit():
            critical[row] = int(cell)
        elif cell.lower() in YES:
            critical[row] = 1
        elif cell.lower() not in NO and not is_missing(cell):
            raise table.error(row, f"critical {cell!r} must be yes, no or a count")
    size = len(model.node_ids)
    by_node = sum_by(nodes, counts, size), sum_by(nodes, critical, size)
    return CustomerLayer(*by_node, table.name, input_files(source))
