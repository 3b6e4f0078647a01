"""The work that may be done to each pipe: the user's table, or rows made from the catalogue."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument, counted, some
from wdsrel.hydraulics.model import PLACEHOLDER_M, Model, as_typed
from wdsrel.hydraulics.toolkit import Headloss, LinkKind
from wdsrel.io.table import PIPE_ID, Column, Table, TableSource
from wdsrel.io.table_reader import read_table
from wdsrel.network.prices import DIAMETER, PRICE_NAMES, PRICE_UNITS, Catalog, currency_in

Action = IntEnum("Action", "REPLACE RELINE DUPLICATE BUILD", start=0)

_COLUMNS = (
    PIPE_ID,
    Column("action", "work|option"),
    replace(DIAMETER, also=f"(new_)?({DIAMETER.also})", required=False),
    Column("roughness", "new_roughness|roughness_after|c_factor|c", required=False),
    Column("roughness_mm", "new_roughness_mm", required=False),
    Column("cost", PRICE_NAMES, PRICE_UNITS),
    Column("required", required=False),
)
_MOST_ROWS_A_PIPE = 200
_WIDEST_M = 20.0
# Usual design values for a new main: a C factor, a roughness height in mm, and Manning's n.
_NEW_PIPE = {
    Headloss.HAZEN_WILLIAMS: ("a C factor of {:g}", 130.0),
    Headloss.DARCY_WEISBACH: ("a roughness height of {:g} mm", 0.1),
    Headloss.CHEZY_MANNING: ("a Manning's n of {:g}", 0.011),
}
# A value outside these belongs to another headloss formula.
_LIKELY_ROUGHNESS = {
    Headloss.HAZEN_WILLIAMS: ("a Hazen-Williams C factor", 10.0, 200.0),
    Headloss.DARCY_WEISBACH: ("a Darcy-Weisbach roughness height", 0.0, 50.0),
    Headloss.CHEZY_MANNING: ("Manning's n", 0.0, 0.1),
}


@dataclass(frozen=True, eq=False)
class Options:
    """A row for each thing that may be done to a pipe. `roughness` is in the file's units."""

    pipe: Ints
    action: Ints
    diameter_m: Floats
    roughness: Floats
    cost_per_m: Floats
    required: Mask  # whether the row's pipe must take one of its rows
    name: str
    currency: str
    assumptions: tuple[str, ...]

    def only(self, keep: Mask) -> "Options":
        arrays = {k: v[keep] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def pipes_with(self, action: Action) -> Ints:
        return np.unique(self.pipe[self.action == action])

    def price_list(self) -> Catalog | None:
        """The median price of new pipe of each size; None if no row lays any."""
        new = self.action != Action.RELINE
        sizes = np.unique(self.diameter_m[new])
        prices = [np.median(self.cost_per_m[new & (self.diameter_m == size)]) for size in sizes]
        return Catalog(sizes, np.array(prices), self.name, self.currency) if sizes.size else None


def read_options(model: Model, source: TableSource) -> Options:
    table = read_table(source, _COLUMNS, "options", no_spare_columns=True)
    if not len(table):
        raise InputError(f"{table.name}: lists no options, so nothing may change")
    table.warn_of_unread()
    pipe, action = table.lookup("pipe", model.pipe_ids, "pipe"), _actions(table)
    _require_possible(model, table, pipe, action)
    diameter_m = _diameters(model, table, pipe, action)
    roughness, assumptions = _roughnesses(model, table, pipe, action)
    cost_per_m = table.numbers("cost", at_least=0)
    table.require_unique("pipe", list(zip(pipe, action, diameter_m, roughness, strict=True)))
    currency = currency_in(table.heading("cost"))
    required = _required(table, pipe)
    return Options(
        pipe, action, diameter_m, roughness, cost_per_m, required, table.name, currency, assumptions
    )


def catalogue_options(model: Model, sizes_m: Floats, catalog: Catalog) -> Options:
    """Each pipe may be replaced by one at least as wide, or be duplicated in any size."""
    existing_m, real = model.pipes.diameter_m, ~model.devices
    offered = {
        Action.REPLACE: real[:, None] & (sizes_m > existing_m[:, None] * (1 - 1e-4)),
        Action.DUPLICATE: np.outer(real & _is_plain(model) & ~_is_closed(model), sizes_m > 0),
    }
    action, pipe, size = np.nonzero(np.array(list(offered.values())))
    new, wording = _new_roughness(model)
    smoother = np.maximum if model.headloss == Headloss.HAZEN_WILLIAMS else np.minimum
    note = (
        "Any pipe may be replaced by one at least as wide, or duplicated, at the price of new "
        f"pipe. New pipe has {wording}, or the old pipe's roughness if that is smoother. To reline "
        f"pipes or price each job, give {argument('options')}."
    )
    return Options(
        pipe,
        np.array(list(offered))[action],
        sizes_m[size],
        smoother(model.roughness[pipe], new),
        catalog.price(sizes_m)[size],
        np.zeros(len(pipe), dtype=bool),
        "the catalogue",
        catalog.currency,
        (note,),
    )


def _actions(table: Table) -> Ints:
    cells = table.text("action")
    for row, cell in enumerate(cells):
        if cell.upper() not in Action.__members__:
            known = ", ".join(action.name.lower() for action in Action)
            raise table.error(
                row,
                f"the action {cell[:40]!r} is not one of {known}; leaving a pipe needs no row",
            )
    return np.array([Action[cell.upper()] for cell in cells])


def _is_plain(model: Model) -> Mask:
    return ((model.link_kind == LinkKind.PIPE) & ~model.operated)[: model.pipe_count]


def _is_closed(model: Model) -> Mask:
    return model.always_closed[: model.pipe_count]


def _require_possible(model: Model, table: Table, pipe: Ints, action: Ints) -> None:
    builds, duplicates = action == Action.BUILD, action == Action.DUPLICATE
    faults = {
        "is a candidate to build, so it can have no other action": (
            np.isin(pipe, pipe[builds]) & ~builds
        ),
        "has a check valve or a control, which a duplicate would bypass": (
            duplicates & ~_is_plain(model)[pipe]
        ),
        "has a check valve or a control, so it cannot be a candidate that stays closed": (
            builds & ~_is_plain(model)[pipe]
        ),
        "is closed or only a placeholder, so it cannot be duplicated; use build": (
            duplicates & (_is_closed(model) | model.placeholders)[pipe]
        ),
        f"has over {_MOST_ROWS_A_PIPE} options": np.bincount(pipe)[pipe] > _MOST_ROWS_A_PIPE,
    }
    for fault, rows in faults.items():
        for row in np.flatnonzero(rows)[:1]:
            raise table.error(int(row), f"pipe {model.pipe_ids[pipe[row]]} {fault}")


def _diameters(model: Model, table: Table, pipe: Ints, action: Ints) -> Floats:
    given = table.optional_numbers("diameter", above=0)
    for row in np.flatnonzero(np.isnan(given) & (action != Action.RELINE))[:1]:
        raise table.error(int(row), "new pipe needs a diameter, in a column such as diameter_mm")
    for row in np.flatnonzero((given < PLACEHOLDER_M) | (given > _WIDEST_M))[:1]:
        raise table.error(
            int(row),
            f"no pipe is {given[row] * 1e3:,g} mm wide; check the unit of "
            f"{table.heading('diameter')}",
        )
    unit_m = model.units.diameter_m
    written = as_typed(given / unit_m) * unit_m
    return np.where(np.isnan(given), model.diameter_m[pipe], written)


def _roughnesses(
    model: Model, table: Table, pipe: Ints, action: Ints
) -> tuple[Floats, tuple[str, ...]]:
    kind, least, most = _LIKELY_ROUGHNESS[model.headloss]
    given = table.optional_numbers("roughness", above=0)
    if "roughness_mm" in table:
        if model.headloss != Headloss.DARCY_WEISBACH or "roughness" in table:
            raise InputError(
                f"{table.name}: the network needs {kind}, in one column named roughness"
            )
        heights = table.optional_numbers("roughness_mm", above=0) / model.units.length_m
        given = as_typed(heights)
    for row in np.flatnonzero((given < least) | (given > most))[:1]:
        raise table.error(int(row), f"the network needs {kind}, which {given[row]:g} cannot be")
    missing = np.isnan(given)
    for row in np.flatnonzero(missing & (action == Action.RELINE))[:1]:
        raise table.error(int(row), "relining needs the roughness that it leaves")
    new, wording = _new_roughness(model)
    notes = []
    if (assumed := missing & (action != Action.BUILD)).any():
        count = counted(assumed.sum(), "row")
        notes.append(f"New pipe has {wording}, where {table.name} gives no roughness ({count}).")
    if (own := missing & (action == Action.BUILD)).any():
        names = some(model.pipe_ids[at] for at in np.unique(pipe[own]))
        notes.append(f"With no roughness in {table.name}, these keep the file's: {names}.")
    return np.select([assumed, own], [new, model.roughness[pipe]], given), tuple(notes)


def _new_roughness(model: Model) -> tuple[float, str]:
    wording, value = _NEW_PIPE[model.headloss]
    unit = model.units.length_m if model.headloss == Headloss.DARCY_WEISBACH else 1.0
    return round(value / unit, 4), wording.format(value)


def _required(table: Table, pipe: Ints) -> Mask:
    given = table.switches("required")
    required = np.isin(pipe, pipe[given == 1])
    for row in np.flatnonzero(required & (given == 0))[:1]:
        raise table.error(
            int(row),
            "this pipe is required in another row; required means that the pipe must take one of "
            "its rows, so give them all the same value",
        )
    return required
