"""`study`: optimise a grid of networks, valve layers, budgets and seeds, here or on Dask."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from wdsrel.core.amounts import expand_amounts
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InfeasibleError, InputError
from wdsrel.core.parallel import Lost, Pool, core_count
from wdsrel.design.keywords import read_settings, takes_settings
from wdsrel.design.problem.build import Formulation, formulate
from wdsrel.design.search.run import Search
from wdsrel.design.sweep import outcome_row
from wdsrel.design.verify import solve
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.fingerprint import fingerprint
from wdsrel.io.table import TableSource
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network, load
from wdsrel.report.result import plain

_MOST_CASES = 100_000


@dataclass(frozen=True, eq=False)
class _Case:
    """All that a worker needs, so that it reads no file."""

    formulation: Formulation
    budget: float | str | None
    search: Search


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

    A case that is infeasible, or whose worker dies or hangs, has its cause in `failure`, and the
    other cases go on. `evaluations` and `time_limit` apply to each case.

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
    searches = [Search(replace(how, seed=seed, workers=1)) for seed in seeds]
    patience_s = require_number("case_timeout", case_timeout, above=0, infinite=True) + (
        how.time_limit or 0
    )
    count = int(how.workers or core_count())
    if not 0 < len(networks) * len(valves) * len(amounts) * len(searches) <= _MOST_CASES:
        raise InputError(f"a study needs from 1 to {_MOST_CASES:,} cases")
    keys, cases, identities, notes = [], [], [], dict[str, None]()
    for name, network in _named(networks):
        for layer in valves:
            valved = network if layer is None else network.with_valves(layer)
            formulation = formulate(valved, replace(settings, budget=amounts[0]))
            notes |= dict.fromkeys(formulation.before.assumptions + formulation.assumptions)
            label = layer if isinstance(layer, str) else valved.layer.origin
            for amount in amounts:
                problem = (
                    formulation if amount is None else formulation.with_budget(amount)
                ).problem
                for search in searches:
                    keys.append(
                        {
                            "network": name,
                            "valves": label,
                            "budget": amount,
                            "seed": search.settings.seed,
                        }
                    )
                    cases.append(_Case(formulation, amount, search))
                    identities.append(
                        (
                            problem.fingerprint,
                            plain(search.settings.recorded()),
                            settings.check_shutdowns or False,
                        )
                    )
    saved = Checkpoint(how.checkpoint, fingerprint(identities), how.resume)
    rows = {int(index): row for index, row in saved.sections.items()}
    waiting = [index for index in range(len(cases)) if index not in rows]
    chosen = [cases[index] for index in waiting]
    results = (
        _run_here(chosen, count, patience_s)
        if scheduler is None
        else _run_on_dask(chosen, scheduler, patience_s)
    )
    with contextlib.closing(results):  # type: ignore[type-var]
        for position, result in results:
            lost = isinstance(result, Lost)
            rows[waiting[position]] = outcome_row(None, result.cause) if lost else result
            if not lost:
                saved.keep(str(waiting[position]), result)
            if progress:
                progress(len(rows), len(cases))
    table = pd.DataFrame([key | rows[index] for index, key in enumerate(keys)])
    table.attrs["assumptions"] = tuple(notes)
    return table


def _named(
    networks: Sequence[Network | FilePath] | Mapping[str, Network],
) -> list[tuple[str, Network]]:
    if isinstance(networks, Mapping):
        return list(networks.items())
    loaded = [network if isinstance(network, Network) else load(network) for network in networks]
    return [(network.name, network) for network in loaded]


def _run_case(_: object, case: _Case) -> dict[str, Any]:
    try:
        formulation = (
            case.formulation if case.budget is None else case.formulation.with_budget(case.budget)
        )
        return outcome_row(solve(formulation, case.search))
    except InfeasibleError as error:
        return outcome_row(None, str(error))


def _run_here(cases: list[_Case], count: int, patience_s: float) -> Iterator[tuple[int, Any]]:
    with contextlib.closing(Pool(count)) as pool:
        yield from pool.run(_run_case, cases, patience_s)


def _run_apart(
    formulation: Formulation, budget: float | str | None, search: Search, patience_s: float
) -> Any:
    """On a Dask worker: in a child process, so that a crash or hang in EPANET spares the worker."""
    multiprocessing.current_process().daemon = False  # Dask's are daemons, which may have no child
    [(_, result)] = _run_here([_Case(formulation, budget, search)], 1, patience_s)
    return result


def _run_on_dask(
    cases: list[_Case], scheduler: Any, patience_s: float
) -> Iterator[tuple[int, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; in the project folder: pip install ".[dask]"'
        ) from None
    with contextlib.ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=15, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"cannot reach the Dask scheduler at {scheduler}: {error}"
                ) from None
        # Sent as tasks, not scattered, so that the scheduler can replace what a worker loses.
        distinct = {id(case.formulation): case.formulation for case in cases}
        shared = {key: client.submit(_same, [value], pure=False) for key, value in distinct.items()}
        futures = {
            client.submit(
                _run_apart, shared[id(c.formulation)], c.budget, c.search, patience_s, pure=False
            ): position
            for position, c in enumerate(cases)
        }
        stack.callback(client.cancel, list(futures))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker:
                yield futures[future], Lost("its Dask workers kept dying")


def _same(boxed: list[Formulation]) -> Formulation:
    return boxed[0]
