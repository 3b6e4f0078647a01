"""`study`: optimise a grid of networks, valve layers, budgets and seeds, here or on Dask."""

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from wdsrel.core.amounts import expand_amounts
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError
from wdsrel.core.parallel import Lost, core_count
from wdsrel.design.errors import InterruptedStudy
from wdsrel.design.keywords import read_settings, takes_settings
from wdsrel.design.study_checkpoint import (
    Row,
    keep_row,
    require_same_study,
    spot_checked_rows,
    stored_rows,
)
from wdsrel.design.study_grid import Grid, lay_out
from wdsrel.design.study_workers import run_cases
from wdsrel.design.tables import outcome_row
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.table import TableSource
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network, load, require_network

_MOST_CASES = 100_000


@takes_settings
def study(
    networks: Sequence[Network | FilePath] | Mapping[str, Network],
    *,
    valves: Sequence[TableSource | None] = (None,),
    budgets: str | Sequence[float | str] | None = None,
    seeds: Sequence[int] = (0,),
    scheduler: Any = None,
    case_timeout: float = 3600.0,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Run `optimize` for every combination, and return a row for each.

    A case that is infeasible, whose network cannot be optimised, or whose worker dies or hangs, has
    its cause in `failure`, and the other cases go on. `evaluations` and `time_limit` apply to each
    case.

    Parameters
    ----------
    networks : Sequence[Network | FilePath] | Mapping[str, Network]
        Loaded networks or files; or networks by the names to give them in the table.
    valves : Sequence[TableSource | None]
        The valve layers to give each network, as for `load`. None keeps a network's own.
    budgets : str | Sequence[float | str] | None
        A list of amounts or percentages, or ``"FIRST:LAST:STEP"``. By default 100%.
    seeds : Sequence[int]
        Each case is searched once with each seed.
    scheduler : str | distributed.Client | None
        A Dask scheduler's address, or a Dask client. By default the cases run on this computer.
    case_timeout : float
        Seconds after which a case has hung, on top of its `time_limit`.
    progress : Callable[[int, int], None] | None
        Called with the number of cases done, and their total.

    Returns
    -------
    pandas.DataFrame
        A row for each case. Its ``attrs["assumptions"]`` lists what the cases assume.

    Raises
    ------
    InputError
        If a setting, valve layer or budget suits none of the networks.
    KeyboardInterrupt
        On Ctrl-C. Its attribute `cases` is the table of the finished cases.

    Examples
    --------
    >>> table = study(["Net1"], valves=["n", "n-1"], hours=0, evaluations=20, workers=1)
    >>> table["valves"].tolist()
    ['n', 'n-1']
    """
    settings, how = read_settings("study", options)
    amounts: Sequence[float | str | None] = (
        [None] if budgets is None else expand_amounts("budgets", budgets)
    )
    if not all(pd.api.types.is_list_like(axis) for axis in (networks, valves, seeds)):
        raise InputError("networks, valves and seeds must be lists")
    searches = [replace(how, seed=seed, workers=1) for seed in seeds]
    patience_s = require_number("case_timeout", case_timeout, above=0, infinite=True)
    patience_s += how.time_limit or 0
    if not 0 < len(networks) * len(valves) * len(amounts) * len(searches) <= _MOST_CASES:
        raise InputError(f"a study needs from 1 to {_MOST_CASES:,} cases")
    checkpoint = Checkpoint(how.checkpoint, how.resume)
    grid = lay_out(_named(networks), valves, amounts, searches, settings, checkpoint)
    require_same_study(checkpoint, grid)
    rows = {number: outcome_row(None, cause) for number, cause in grid.failures.items()}
    rows |= stored_rows(checkpoint, grid)

    def run(numbers: Iterable[int]) -> dict[int, Row]:
        """Run those of these cases that have no row yet, and return all the rows so far."""
        waiting = [number for number in numbers if number not in rows]
        cases = [grid.cases[number] for number in waiting]
        results = run_cases(cases, int(how.workers or core_count()), scheduler, patience_s)
        with contextlib.closing(results):
            for position, result in results:
                number = waiting[position]
                if isinstance(result, Lost):
                    rows[number] = outcome_row(None, result.cause)
                else:
                    rows[number] = result
                    keep_row(checkpoint, number, result)
                if progress:
                    progress(len(rows), len(grid.keys))
        return rows

    notes: list[str] = []
    try:
        if checkpoint.begun_in_version == 1:
            kept, notes = spot_checked_rows(checkpoint, grid, run)
            rows |= kept
        run(grid.cases)
    except KeyboardInterrupt:
        interruption = InterruptedStudy(f"{len(rows):,} of {len(grid.keys):,} cases are finished")
        interruption.cases = _table(grid, rows, notes)
        raise interruption from None
    return _table(grid, rows, notes)


def _named(
    networks: Sequence[Network | FilePath] | Mapping[str, Network],
) -> list[tuple[str, Network]]:
    if isinstance(networks, Mapping):
        for network in networks.values():
            require_network(network)
        return list(networks.items())
    loaded = [network if isinstance(network, Network) else load(network) for network in networks]
    return [(network.name, network) for network in loaded]


def _table(grid: Grid, rows: dict[int, Row], notes: list[str]) -> pd.DataFrame:
    columns = [*grid.keys[0], *outcome_row(None)]
    table = pd.DataFrame([grid.keys[n] | rows[n] for n in sorted(rows)], columns=columns)
    formulations = dict.fromkeys(case.formulation for case in grid.cases.values())
    assumed = [
        note
        for f in formulations
        for note in (*f.before.assumptions, *f.assumptions, *f.budget_notes())
    ]
    table.attrs["assumptions"] = tuple(dict.fromkeys(assumed + notes))
    table.attrs["currency"] = next((f.catalog.currency for f in formulations), "")
    return table
