"""From a Formulation to a Design: search, check the answer, and compare it with today."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Ints
from wdsrel.design.attempts import Answer, find_design
from wdsrel.design.guard.guard import Guard, Verdict
from wdsrel.design.performance import performance_table
from wdsrel.design.problem.build import Formulation
from wdsrel.design.problem.lower_bound import checked_bound
from wdsrel.design.problem.size_rules import size_rule_notes
from wdsrel.design.result import Design
from wdsrel.design.search.run import Search
from wdsrel.design.verify import checked_network
from wdsrel.hydraulics.limits import Kind
from wdsrel.hydraulics.simulator import simulate
from wdsrel.network.network import Network


def solve(
    formulation: Formulation,
    search: Search,
    warm_starts: Sequence[Ints] = (),
    guard: Guard | None = None,
) -> Design:
    formulation.require_attainable()
    guard = guard or formulation.guard(search.settings.workers)
    answer = find_design(formulation, search, warm_starts, guard)
    return answer.progress.finish(lambda: _design(formulation, answer, guard, search))


def _design(formulation: Formulation, answer: Answer, guard: Guard, search: Search) -> Design:
    problem, before, settings = formulation.problem, formulation.before, formulation.settings
    progress = answer.progress
    if answer.guarded:
        problem = problem.without_device_velocities()
    network = checked_network(formulation, problem, progress)
    best = progress.best
    assert best is not None
    after, missed = formulation.assess(network), formulation.missed_today
    columns = {
        f"{age}_{name}": assessment.pipes[name]
        for name in ("diameter_mm", "breaks_per_year", "cost")
        for age, assessment in (("old", before), ("new", after))
    }
    changes = after.pipes[["segment", "cut_set", "length_m"]].assign(**columns)
    anew = tuple(f"In the design: {a}" for a in after.assumptions if a not in before.assumptions)
    history = [(evals, secs, value) for _, evals, secs, miss, value in progress.history if not miss]
    today, verdict = _verdicts(formulation, network, answer, guard, search)
    kept = size_rule_notes(problem.model) if answer.guarded else []
    return Design(
        before=before,
        after=after,
        changes=changes[changes["old_diameter_mm"] != changes["new_diameter_mm"]],
        objective=settings.objective,
        value=best.value,
        bound=checked_bound(progress.bound, best.value),
        budget=None if settings.objective == "cost" else problem.capacity,
        evaluations=progress.evaluations,
        seconds=progress.seconds,
        stopped=progress.stopped,
        missed_today=pd.DataFrame(
            [(missed.name(row), Kind(kind).name.lower()) for row, kind in enumerate(missed.kind)],
            columns=["id", "limit"],
        ),
        guarded=answer.guarded,
        why_unguarded=answer.why_unguarded,
        performance=performance_table(today, verdict),
        shutdowns=guard.shutdown_table(verdict) if today else None,
        hydrants=guard.hydrant_table(verdict) if today else None,
        devices=tuple(np.array(problem.model.pipe_ids)[problem.model.devices].tolist()),
        history=pd.DataFrame(history, columns=["evaluations", "seconds", "value"]),
        engine_warnings=tuple(simulate(network.model, problem.duration_s).warnings),
        worker_failures=tuple(progress.failures),
        assumptions=(*before.assumptions, *anew, *formulation.assumptions, *kept, *answer.notes),
        settings={**before.settings, **settings.recorded(), **search.settings.recorded()},
        _choice=best.choice,
        _inputs=formulation.inputs,
    )


def _verdicts(
    formulation: Formulation, network: Network, answer: Answer, guard: Guard, search: Search
) -> tuple[Verdict | None, Verdict]:
    """Of the existing network, if it works, and of the design."""
    if formulation.no_baseline:
        return None, replace(formulation, network=network).guard(search.settings.workers).today
    model = formulation.problem.model
    design = model.with_diameters(network.model.diameter_m[: model.pipe_count])
    return guard.today, answer.verdict or guard.check(design)
