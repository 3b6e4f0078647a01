"""The junctions that have a hydrant, and the flow that each must give."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.errors import InputError, InputWarning
from wdsrel.core.quantities import flow_m3s, pressure_m
from wdsrel.core.units import FLOW_HEADER_UNITS, Units
from wdsrel.core.wording import argument, figure, some
from wdsrel.hydraulics.model import Model
from wdsrel.io.output import input_files
from wdsrel.io.table import Column, TableSource
from wdsrel.io.table_reader import read_table

# The least flow, and the pressure of 20 psi, that North American fire codes ask of a hydrant.
FIRE_FLOW, RESIDUAL_M = "500 gpm", 14.06
_COLUMNS = (
    Column("node", r"(node|junction|hydrant)(_?id|_name)?"),
    Column(
        "fire_flow",
        r"(required|needed)(_fire)?(_flow)?|flow",
        FLOW_HEADER_UNITS,
        required=False,
    ),
)
_GPM = Units("GPM").flow_m3s
_LEAST_LIKELY_M3S = 1e-4


@dataclass(frozen=True, eq=False)
class Hydrants:
    nodes: Ints
    required_m3s: Floats
    residual_m: float
    assumptions: tuple[str, ...]
    files: tuple[Path, ...] = ()

    def __len__(self) -> int:
        return len(self.nodes)


def read_hydrants(
    model: Model,
    source: TableSource | Sequence[str] | None,
    fire_flow: float | str = FIRE_FLOW,
    residual: float | str = RESIDUAL_M,
) -> Hydrants:
    """With no table, every junction with demand has a hydrant."""
    fire_flow_m3s = flow_m3s("fire_flow", fire_flow, model.units)
    residual_m = pressure_m("residual_m", residual)
    usual = f"{figure(fire_flow_m3s / _GPM)} gpm ({figure(fire_flow_m3s * 1e3)} L/s)"
    need = f"{usual} at {residual_m:.4g} m of pressure"
    if 0 < fire_flow_m3s < _LEAST_LIKELY_M3S:
        warnings.warn(
            f"{argument('fire_flow')} is only {usual}. A plain number is in the file's own unit "
            f"({model.units.flow}); or write the unit, as in 31.5lps",
            InputWarning,
            stacklevel=3,
        )
    if source is None:
        nodes: Ints = np.flatnonzero(model.base_demand_m3s > 0)
        note = (
            f"Hydrants are assumed: one at each junction with demand, which must give {need}. "
            f"Give {argument('hydrants')} for your own."
        )
        return Hydrants(nodes, np.full(len(nodes), fire_flow_m3s), residual_m, (note,))
    listed = isinstance(source, list | tuple | pd.Index | pd.Series | np.ndarray)
    given = pd.DataFrame({"node": list(source)}) if listed else source  # type: ignore[arg-type]
    table = read_table(given, _COLUMNS, "hydrants", header_optional=True, no_spare_columns=True)  # type: ignore[arg-type]
    if not len(table):
        raise InputError(f"{table.name}: lists no hydrants")
    nodes = table.lookup("node", model.node_ids[: model.junction_count], "junction")
    table.require_unique("node", nodes.tolist())
    own = table.optional_numbers("fire_flow", at_least=0)
    notes: tuple[str, ...] = ()
    if np.isnan(own).any():
        notes = (f"A hydrant with no flow of its own in {table.name} must give {need}.",)
    if "fire_flow" not in table and len(table.header) > 1:
        unread = some(name for at, name in enumerate(table.header) if at != table.positions["node"])
        warnings.warn(
            f"{table.name}: no column is a required flow, so every hydrant must give {usual}. Not "
            f"read: {unread}. Name the column of flows fire_flow_lps or fire_flow_gpm",
            InputWarning,
            stacklevel=3,
        )
    required = np.where(np.isnan(own), fire_flow_m3s, own)
    return Hydrants(nodes, required, residual_m, notes, input_files(source))
