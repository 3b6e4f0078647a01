"""`optimize`: formulate, search, and check the answer afresh."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wdsrel.design.effort import Effort, Progress
from wdsrel.design.evaluator import Evaluator
from wdsrel.design.formulation import Brief, Formulation, formulate
from wdsrel.design.result import Design
from wdsrel.design.search import METHODS, search
from wdsrel.design.workers import default_workers
from wdsrel.errors import InfeasibleError, require_choice, require_number, require_whole
from wdsrel.hydraulics.limits import Kind
from wdsrel.hydraulics.simulator import simulate
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.network.network import Network
from wdsrel.reliability.rates import RateSource


def optimize(
    network: Network,
    *,
    objective: str = "reliability",
    budget: float | str = "100%",
    diameters: Sequence[float] | None = None,
    catalog: TableSource | None = None,
    catalog_only: bool = False,
    pipes: TableSource | Sequence[str] | None = None,
    break_rates: RateSource | None = None,
    failure_model: str = "exponential",
    hours: float | None = None,
    min_pressure_m: float = 15.0,
    min_velocity_mps: float = 0.3,
    max_velocity_mps: float = 3.0,
    strict: bool = False,
    method: str = "guided",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Design:
    """Choose pipe diameters, checking every accepted design with EPANET.

    Ctrl-C ends the search and returns the best design so far.

    Parameters
    ----------
    objective
        ``"reliability"`` (fewest outages anywhere) or ``"customers"`` (fewest customer outages).
    budget
        The most that all the pipes may cost: an amount, or a percentage of today's cost.
    diameters
        The sizes on offer, in the file's unit (inches or mm). By default the catalogue's, or
        else a commercial series.
    catalog, break_rates, failure_model
        As for `assess`.
    catalog_only
        Whether a pipe must take a size on offer, rather than keep today's.
    pipes
        The pipes that may change, as ids or a table. By default all.
    hours
        How long to simulate; 0 is one steady state. By default the file's duration.
    min_pressure_m, min_velocity_mps, max_velocity_mps
        Limits on the pressure at junctions with demand, and on each pipe's peak velocity. No
        tank may end over 0.1 m lower than it does today.
    strict
        By default, what misses a limit today may stay as it is. True allows nothing.
    method
        ``"guided"``, or ``"paper"`` for the plain genetic algorithm of Jun et al. (2009).
    seed, evaluations
        Together they repeat a run exactly, on any number of workers.
    time_limit
        Seconds. The search also ends when it closes the gap or stalls.
    workers
        Processes; by default one for each core.
    progress
        Called often with the search's `seconds`, `evaluations`, `best` and `bound`.

    Raises
    ------
    InfeasibleError
        If no design that meets the limits was found.

    Examples
    --------
    >>> import wdsrel
    >>> network = wdsrel.load("Net1", valves="n-1")
    >>> best = optimize(network, budget="110%", hours=0, evaluations=200, workers=1)
    >>> best.bound <= best.after.outages_per_year < best.before.outages_per_year
    True
    """
    given = locals()
    brief = Brief(**{name: given[name] for name in Brief.__dataclass_fields__})
    require_choice("method", method, METHODS)
    seed = require_whole("seed", seed)
    count = default_workers() if workers is None else require_whole("workers", workers, 1, 1024)
    most = math.inf if evaluations is None else require_whole("evaluations", evaluations, 1)
    seconds = math.inf if time_limit is None else require_number("time_limit", time_limit, above=0)
    formulation = formulate(network, brief)
    effort = Effort(formulation.problem.relaxation.bound, most, seconds, progress)
    stopped = search(formulation.problem, effort, method, seed, count)
    run = {"method": method, "seed": seed, "evaluations": evaluations, "time_limit": time_limit}
    return checked_design(formulation, effort, stopped, run)


def checked_design(
    formulation: Formulation, effort: Effort, stopped: str, run_settings: dict[str, Any]
) -> Design:
    """Edit the user's file, read it back, and simulate it in a new EPANET project."""
    problem, before, best = formulation.problem, formulation.before, effort.best
    assert best is not None
    if not best.feasible:
        raise InfeasibleError(_what_binds(formulation, effort, stopped))
    diameter_m = problem.diameters(best.choice)
    changed = np.flatnonzero(diameter_m != problem.model.diameter_m[: len(diameter_m)])
    sizes_mm = pd.Series(diameter_m * 1e3, before.pipes.index).iloc[changed]
    network = formulation.network.with_diameters(sizes_mm)
    run = simulate(network.model, problem.duration_s)
    margin = problem.rows.margins(run, network.model.diameter_m[: len(diameter_m)])
    if not run.converged or (margin < 0).any():
        causes = "; ".join(problem.rows.misses(margin) + run.warnings)
        raise InfeasibleError(f"the design failed when its file was simulated afresh: {causes}")
    after = formulation.assess(network)
    columns = {
        f"{age}_{name}": assessment.pipes[name]
        for name in ("diameter_mm", "breaks_per_year", "cost")
        for age, assessment in (("old", before), ("new", after))
    }
    missed = formulation.missed_today
    anew = tuple(f"In the design: {a}" for a in after.assumptions if a not in before.assumptions)
    history = [(evals, secs, value) for _, evals, secs, miss, value in effort.history if not miss]
    return Design(
        before=before,
        after=after,
        changes=after.pipes[["segment", "cut_set", "length_m"]].assign(**columns).iloc[changed],
        objective=formulation.brief.objective,
        value=best.value,
        bound=min(effort.bound, best.value),
        budget=problem.capacity,
        evaluations=effort.evaluations,
        seconds=effort.seconds,
        stopped=stopped,
        missed_today=pd.DataFrame(
            [(missed.name(row), Kind(kind).name.lower()) for row, kind in enumerate(missed.kind)],
            columns=["id", "limit"],
        ),
        history=pd.DataFrame(history, columns=["evaluations", "seconds", "value"]),
        engine_warnings=tuple(run.warnings),
        assumptions=before.assumptions + anew + formulation.assumptions,
        settings={**before.settings, **vars(formulation.brief), **run_settings},
        _inputs=before._inputs + input_files(formulation.brief.pipes),
    )


def _what_binds(formulation: Formulation, effort: Effort, stopped: str) -> str:
    problem = formulation.problem
    assert effort.best is not None
    with contextlib.closing(Evaluator(problem)) as evaluator:
        closest = evaluator.evaluate(effort.best.choice)
    if closest.run.converged:
        causes = problem.rows.misses(closest.margin)
    else:
        causes = [f"convergence: {'; '.join(closest.run.warnings)}; try fewer --hours"]
    if (spare := problem.spare(closest.choice)) < 0:
        causes.append(f"the budget of {problem.capacity:,.2f}, by {-spare:,.2f}")
    elif spare < 0.02 * problem.capacity:
        causes.append(f"(it spends all but {spare:,.2f} of the budget of {problem.capacity:,.2f})")
    if formulation.no_baseline:
        causes.append(f"({formulation.no_baseline}, so the limits hold everywhere.)")
    return "\n  ".join(
        [
            f"no design that meets the limits was found in {effort.evaluations:,} simulations "
            f"({stopped}). The closest misses:",
            *causes,
        ]
    )
