"""Run the cases of a study, on local processes or on Dask."""

import contextlib
import functools
import multiprocessing
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from wdsrel.core.cluster import connected, outcome, share
from wdsrel.core.errors import WdsrelError
from wdsrel.core.parallel import Pool
from wdsrel.core.wording import flags_in_use, naming_flags
from wdsrel.design.problem.formulation import Formulation
from wdsrel.design.search.run import Search
from wdsrel.design.settings import SearchSettings
from wdsrel.design.solve import solve
from wdsrel.design.tables import outcome_row


@dataclass(frozen=True, eq=False)
class Case:
    """All that a worker needs, so that it reads no file, and words its messages as we do."""

    name: str
    formulation: Formulation
    budget: float | str | None
    how: SearchSettings
    flags: Mapping[str, str] | None = field(default_factory=flags_in_use)


def at_budget(formulation: Formulation, budget: float | str | None) -> Formulation:
    return formulation if budget is None else formulation.with_budget(budget)


def run_cases(
    cases: list[Case], workers: int, scheduler: Any, patience_s: float
) -> Generator[tuple[int, Any], None, None]:
    """Each case's position and its row, or `Lost`, as they finish."""
    if scheduler is None:
        yield from _run_here(cases, workers, patience_s)
    else:
        yield from _run_on_dask(cases, scheduler, patience_s)


def _run_case(_: object, case: Case) -> dict[str, Any]:
    try:
        with naming_flags(case.flags):
            return outcome_row(solve(at_budget(case.formulation, case.budget), Search(case.how)))
    except WdsrelError as error:
        return outcome_row(None, str(error))
    except Exception as error:
        error.add_note(f"This ended the study, in a case of network {case.name}.")
        raise


def _run_here(cases: list[Case], count: int, patience_s: float) -> Iterator[tuple[int, Any]]:
    with contextlib.closing(Pool(count)) as pool:
        yield from pool.run(_run_case, cases, patience_s)


def _run_apart(formulation: Formulation, rest: dict[str, Any], patience_s: float) -> Any:
    """On a Dask worker: in a child process, so that a crash or hang in EPANET spares the worker."""
    multiprocessing.current_process().daemon = False  # Dask's are daemons, which may have no child
    [(_, result)] = _run_here([Case(formulation=formulation, **rest)], 1, patience_s)
    return result


def _run_on_dask(cases: list[Case], scheduler: Any, patience_s: float) -> Iterator[tuple[int, Any]]:
    with connected(scheduler) as client, contextlib.ExitStack() as stack:
        import distributed

        distinct = {id(case.formulation): case.formulation for case in cases}
        shared = {key: share(client, value) for key, value in distinct.items()}
        futures = {}
        for position, case in enumerate(cases):
            rest = {name: value for name, value in vars(case).items() if name != "formulation"}
            task = functools.partial(_run_apart, rest=rest, patience_s=patience_s)
            futures[client.submit(task, shared[id(case.formulation)], pure=False)] = position
        stack.callback(client.cancel, list(futures))
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], outcome(future)
