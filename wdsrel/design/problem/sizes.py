"""Which pipes may change, and to which sizes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError
from wdsrel.hydraulics.limits import area
from wdsrel.hydraulics.model import Model, as_typed
from wdsrel.hydraulics.simulator import Run
from wdsrel.io.table import PIPE_ID, TableSource
from wdsrel.io.table_reader import read_table
from wdsrel.network.prices import Catalog, commercial_series, same_size

_MOST_SIZES = 100
_DESIGN_VELOCITY_MPS = 1.5
# Models stand for tank risers and pump bodies with short pipes of absurd diameter.
_SHARE_OF_REAL_PIPES = 0.98


def offered_sizes(
    model: Model, diameters: Sequence[float] | None, catalog: Catalog, today: Run
) -> Floats:
    """The sizes on offer in metres: the user's list, the catalogue, or a commercial series."""
    if diameters is None and catalog.diameter_m.size:
        sizes = catalog.diameter_m
    elif diameters is None:
        sizes = _suitable_series(model, today)
    else:
        if isinstance(diameters, str) or not np.iterable(diameters) or not len(diameters):
            raise InputError(f"diameters must be a list of numbers; got {diameters!r}")
        listed = [require_number("a diameter", size, above=0) for size in diameters]
        sizes = np.unique(listed) * model.units.diameter_m
        # Catches inches given for a metric file, and millimetres for a US one.
        typical = np.median(model.diameter_m[: model.pipe_count])
        if sizes[0] > max(1.2, 8 * typical) or sizes[-1] < min(0.05, typical / 2):
            raise InputError(
                f"diameters are in the file's unit, {model.units.diameter}, and its typical pipe "
                f"is {typical / model.units.diameter_m:g}; {listed[0]:g} looks like another unit"
            )
    if len(sizes) > _MOST_SIZES:
        raise InputError(f"{len(sizes):,} sizes are on offer; the limit is {_MOST_SIZES}")
    unit_m = model.units.diameter_m
    return as_typed(sizes / unit_m) * unit_m


def changeable_pipes(model: Model, pipes: TableSource | Sequence[str] | None) -> Mask:
    if pipes is None:
        return np.ones(model.pipe_count, dtype=bool)
    if isinstance(pipes, list | tuple | set | frozenset | np.ndarray | pd.Index | pd.Series):
        pipes = pd.DataFrame({"pipe": list(pipes)})
    table = read_table(pipes, [PIPE_ID], "pipes", header_optional=True)  # type: ignore[arg-type]
    if not len(table):
        raise InputError(f"{table.name}: lists no pipes, so nothing may change")
    return np.isin(np.arange(model.pipe_count), table.lookup("pipe", model.pipe_ids, "pipe"))


def size_table(
    model: Model, sizes: Floats, changeable: Mask, must_change: Mask, leader: Ints
) -> tuple[Floats, Mask]:
    """Each pipe's sizes, today's among them, smallest first; and which of them it may take."""
    today, must_change = model.diameter_m[leader, None], must_change.copy()
    # A group of several sizes today has no size of its own to keep.
    np.logical_or.at(must_change, leader, today[:, 0] != model.diameter_m[: len(leader)])
    is_today = same_size(today, sizes)
    offered = is_today.any(axis=1)
    diameter_m = np.hstack([np.where(is_today, today, sizes), today])
    keeps = ~changeable | (~offered & ~must_change[leader])
    allowed: Mask = np.column_stack([np.repeat(changeable[:, None], len(sizes), axis=1), keeps])
    rows, order = np.arange(len(leader))[:, None], np.argsort(diameter_m, axis=1, kind="stable")
    return diameter_m[rows, order], allowed[rows, order]


def _suitable_series(model: Model, today: Run) -> Floats:
    """Up to one size above the network's large mains, and at least the paper's 16 in."""
    series, pipes = commercial_series(model.units), model.pipe_count
    large_m = np.quantile(
        model.diameter_m[:pipes],
        _SHARE_OF_REAL_PIPES,
        weights=model.length_m[:pipes],
        method="inverted_cdf",
    )
    peak_m3s = np.abs(today.flow_m3s[:, :pipes]).max() if today.converged else 0.0
    carries = np.searchsorted(area(series) * _DESIGN_VELOCITY_MPS, peak_m3s)
    above = np.searchsorted(series, max(float(large_m) * 1.001, 0.399))
    return series[: max(above, carries) + 1]
