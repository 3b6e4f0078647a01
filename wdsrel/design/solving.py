"""From a Formulation to a Design: search, guard the shutdowns, and check the answer afresh."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wdsrel.arrays import Ints
from wdsrel.design.effort import Effort
from wdsrel.design.evaluator import Evaluator
from wdsrel.design.formulation import Formulation
from wdsrel.design.guard import Guard
from wdsrel.design.problem import Problem
from wdsrel.design.result import Design
from wdsrel.design.search import Search
from wdsrel.errors import InfeasibleError
from wdsrel.hydraulics.limits import Kind
from wdsrel.hydraulics.simulator import simulate
from wdsrel.network.network import Network

_CASES_AT_ONCE, _MOST_STAGES = 6, 40
# The share of a limit that the first search may use, leaving the rest for mending shutdowns.
_FIRST_SHARE, _LATER_SHARE = 0.4, 0.3


def solve(
    formulation: Formulation,
    search: Search,
    warm_starts: Sequence[Ints] = (),
    guard: Guard | None = None,
) -> Design:
    formulation.require_attainable()
    problem, guarded = formulation.problem, formulation.brief.check_shutdowns
    guard = guard or (None if formulation.no_baseline else Guard(formulation))
    effort = _limited(search, _FIRST_SHARE if guarded else 1, None).run(problem, warm_starts)
    while True:
        network = checked_network(formulation, problem, effort)
        shutdowns = guard.compare(network.model) if guard else None
        if not guarded or guard is None or shutdowns is None or not shutdowns["worse"].any():
            return _design(formulation, network, effort, shutdowns, search)
        offending = shutdowns[shutdowns["worse"]]
        worst = (offending["design_m3s"] - offending["today_m3s"]).nlargest(_CASES_AT_ONCE)
        problem = replace(problem, checks=(*problem.checks, *map(guard.check, worst.index)))
        assert effort.best is not None
        starts = [effort.best.choice, *warm_starts]
        out_of_stages = (
            len(problem.checks) > len(formulation.problem.checks) + _MOST_STAGES * _CASES_AT_ONCE
        )
        if out_of_stages:
            raise InfeasibleError(
                f"after {_MOST_STAGES} rounds, shutting segment {worst.index[0]} is still "
                "worse than today"
            )
        # After Ctrl-C, only a design that is known to be safe may be returned.
        stage = (
            replace(search, evaluations=1)
            if effort.stopped == "interrupted"
            else _limited(search, _LATER_SHARE, effort)
        )
        effort = stage.run(problem, starts, brief=True).after(effort)


def _limited(search: Search, share: float, spent: Effort | None) -> Search:
    """A share of what is left of the limits, but always enough for a repair."""
    if share == 1:
        return search
    evaluations, seconds = search.evaluations, search.time_limit
    if evaluations is not None:
        evaluations = max(
            int(share * (evaluations - (spent.evaluations if spent else 0))), min(evaluations, 100)
        )
    if seconds is not None:
        seconds = max(share * (seconds - (spent.seconds if spent else 0)), 0.1 * seconds)
    return replace(search, evaluations=evaluations, time_limit=seconds)


def checked_network(formulation: Formulation, problem: Problem, effort: Effort) -> Network:
    assert effort.best is not None
    if not effort.best.feasible:
        raise InfeasibleError(_what_binds(formulation, problem, effort))
    return written_network(formulation, problem, effort.best.choice)


def written_network(formulation: Formulation, problem: Problem, choice: Ints) -> Network:
    """Edit the user's file, read it back, and simulate it in new EPANET projects."""
    diameter_m = problem.diameters(choice)
    changed = np.flatnonzero(diameter_m != problem.model.diameter_m[: len(diameter_m)])
    sizes_mm = pd.Series(diameter_m * 1e3, problem.model.pipe_ids).iloc[changed]
    network = formulation.network.with_diameters(sizes_mm)
    as_read = np.broadcast_to(
        network.model.diameter_m[: len(choice), None], problem.diameter_m.shape
    )
    with contextlib.closing(
        Evaluator(replace(problem, model=network.model, diameter_m=as_read))
    ) as fresh:
        trial = fresh.evaluate(choice)
    if not trial.feasible:
        causes = "; ".join(problem.misses(trial.margin) + trial.runs[-1].warnings)
        raise InfeasibleError(f"the design failed when its file was simulated afresh: {causes}")
    return network


def _design(
    formulation: Formulation,
    network: Network,
    effort: Effort,
    shutdowns: pd.DataFrame | None,
    search: Search,
) -> Design:
    problem, before, brief, best = (
        formulation.problem,
        formulation.before,
        formulation.brief,
        effort.best,
    )
    assert best is not None
    after, missed = formulation.assess(network), formulation.missed_today
    columns = {
        f"{age}_{name}": assessment.pipes[name]
        for name in ("diameter_mm", "breaks_per_year", "cost")
        for age, assessment in (("old", before), ("new", after))
    }
    changes = after.pipes[["segment", "cut_set", "length_m"]].assign(**columns)
    anew = tuple(f"In the design: {a}" for a in after.assumptions if a not in before.assumptions)
    history = [(evals, secs, value) for _, evals, secs, miss, value in effort.history if not miss]
    return Design(
        before=before,
        after=after,
        changes=changes[changes["old_diameter_mm"] != changes["new_diameter_mm"]],
        objective=brief.objective,
        value=best.value,
        bound=min(effort.bound, best.value),
        budget=None if brief.objective == "cost" else problem.capacity,
        evaluations=effort.evaluations,
        seconds=effort.seconds,
        stopped=effort.stopped,
        missed_today=pd.DataFrame(
            [(missed.name(row), Kind(kind).name.lower()) for row, kind in enumerate(missed.kind)],
            columns=["id", "limit"],
        ),
        shutdowns=shutdowns,
        history=pd.DataFrame(history, columns=["evaluations", "seconds", "value"]),
        engine_warnings=tuple(simulate(network.model, problem.duration_s).warnings),
        worker_failures=tuple(effort.failures),
        assumptions=before.assumptions + anew + formulation.assumptions,
        settings={**before.settings, **vars(brief), **search.settings},
        _choice=best.choice,
        _inputs=formulation.inputs,
    )


def _what_binds(formulation: Formulation, problem: Problem, effort: Effort) -> str:
    assert effort.best is not None
    with contextlib.closing(Evaluator(problem)) as evaluator:
        closest = evaluator.evaluate(effort.best.choice)
    causes = problem.misses(closest.margin)
    if not closest.converged:
        causes = [f"convergence: {'; '.join(closest.runs[-1].warnings)}; try fewer --hours"]
    limit = f"the budget of {problem.capacity:,.2f}"
    if formulation.brief.objective == "cost":
        limit = f"the reliability floor of {problem.capacity:.6g} outages a year"
    if (spare := problem.spare(closest.choice)) < 0:
        causes.append(f"{limit}, by {-spare:,.6g}")
    elif spare < 0.02 * problem.capacity:
        causes.append(f"(it uses nearly all of {limit})")
    if formulation.no_baseline:
        causes.append(f"({formulation.no_baseline}, so the limits hold everywhere.)")
    heading = (
        f"no design that meets the limits was found in {effort.evaluations:,} simulations "
        f"({effort.stopped}). The closest misses:"
    )
    return "\n  ".join([heading, *causes])
