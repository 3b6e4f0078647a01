"""From a Formulation to a Design: search, guard the shutdowns, and check the answer afresh."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Ints, Mask
from wdsrel.core.errors import InfeasibleError
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.build import Formulation
from wdsrel.design.problem.evaluator import Candidate, Evaluator
from wdsrel.design.problem.shutdown_check import ShutdownCheck
from wdsrel.design.result import Design
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import Effort
from wdsrel.hydraulics.limits import Kind
from wdsrel.hydraulics.simulator import simulate
from wdsrel.network.network import Network

_MOST_STAGES, _STAGE_SHARE = 40, 0.15


def solve(
    formulation: Formulation,
    search: Search,
    warm_starts: Sequence[Ints] = (),
    guard: ShutdownCheck | None = None,
) -> Design:
    formulation.require_attainable()
    guard = guard or (None if formulation.no_baseline else ShutdownCheck(formulation))
    if guard and formulation.settings.check_shutdowns:
        return _solve_guarded(formulation, search, warm_starts, guard)
    effort = search.run(formulation.problem, warm_starts)
    network = checked_network(formulation, formulation.problem, effort)
    return _design(
        formulation, network, effort, guard.compare(network.model) if guard else None, search
    )


def _solve_guarded(
    formulation: Formulation, search: Search, warm_starts: Sequence[Ints], guard: ShutdownCheck
) -> Design:
    """Search in stages. Each learns from the shutdowns that the one before made worse."""
    problem, starts, effort = formulation.problem, list(warm_starts), None
    safe: tuple[Candidate, Network, pd.DataFrame] | None = None
    for turn in range(_MOST_STAGES):
        stage = _stage(search, effort, turn).run(problem, starts, repair_only=effort is not None)
        effort = stage.after(effort) if effort else stage
        assert effort.best is not None
        gained = effort.best.feasible and not (safe and safe[0].rank <= effort.best.rank)
        if not gained and "limit" in effort.stopped and not _spent(search, effort):
            starts = [effort.best.choice, *starts[:1]]
            continue
        if safe and not gained:
            break
        network = checked_network(formulation, problem, effort)
        shutdowns = guard.compare(network.model)
        rise = (shutdowns["design_m3s"] - shutdowns["today_m3s"])[shutdowns["worse"]]
        if rise.empty:
            safe, starts = (effort.best, network, shutdowns), [effort.best.choice, *warm_starts]
        else:
            problem = replace(problem, checks=(*problem.checks, guard.check(rise.idxmax())))
            problem = _held(problem, guard.pipes_to_blame(network.model, rise.index))
            if not safe and problem.spare(problem.start) < 0:  # today's design is no way back
                starts = [effort.best.choice, *warm_starts]
        if safe and (_spent(search, effort) or (rise.empty and "limit" not in effort.stopped)):
            break
    if safe is None or effort is None:
        raise InfeasibleError(
            f"after {_MOST_STAGES} rounds, shutting segment {rise.idxmax()} is still worse "
            "than today"
        )
    effort.best, network, shutdowns = safe
    if effort.bound > formulation.problem.relaxation.bound:  # a stage's bound is for fewer sizes
        effort.bound = formulation.problem.relaxation.bound
        effort.stopped = effort.stopped.replace("gap closed", "stalled")
    return _design(formulation, network, effort, shutdowns, search)


def _held(problem: Problem, culprits: Mask) -> Problem:
    """Keep the culprits at today's size or more, if the budget allows. That saves many rounds."""
    narrower = np.arange(problem.allowed.shape[1]) < problem.start[:, None]
    allowed = problem.allowed & ~(
        narrower & np.isin(problem.pipes, problem.leader[culprits])[:, None]
    )
    cheapest = np.where(allowed, problem.weight, np.inf).min(axis=1).sum()
    return problem if cheapest > problem.capacity else replace(problem, allowed=allowed)


def _spent(search: Search, effort: Effort) -> bool:
    return (
        effort.stopped == "interrupted"
        or effort.evaluations >= 0.95 * (search.settings.evaluations or np.inf)
        or effort.seconds >= 0.95 * (search.settings.time_limit or np.inf)
    )


def _stage(search: Search, spent: Effort | None, turn: int) -> Search:
    """A share of the limits. Past them, or after Ctrl-C, little more than the starts are tried."""
    if spent and spent.stopped == "interrupted":
        return search.changed(evaluations=1)
    share = _STAGE_SHARE / (4 if spent and _spent(search, spent) else 1)
    return search.changed(
        seed=search.settings.seed + turn,
        evaluations=search.settings.evaluations
        and max(int(share * search.settings.evaluations), 10),
        time_limit=search.settings.time_limit and share * search.settings.time_limit,
    )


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
    problem, before, settings, best = (
        formulation.problem,
        formulation.before,
        formulation.settings,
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
    history = [step for step in history if step[2] >= best.value]  # any lower was unsafe
    return Design(
        before=before,
        after=after,
        changes=changes[changes["old_diameter_mm"] != changes["new_diameter_mm"]],
        objective=settings.objective,
        value=best.value,
        bound=min(effort.bound, best.value),
        budget=None if settings.objective == "cost" else problem.capacity,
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
        settings={**before.settings, **settings.recorded(), **search.settings.recorded()},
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
    if formulation.settings.objective == "cost":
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
