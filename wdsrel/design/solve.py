"""From a Formulation to a Design: search, check the answer, and compare its shutdowns."""

from collections.abc import Sequence

import pandas as pd

from wdsrel.core.arrays import Ints
from wdsrel.design.guarded import GuardedSearch
from wdsrel.design.problem.build import Formulation
from wdsrel.design.problem.lower_bound import checked_bound
from wdsrel.design.problem.shutdown_check import ShutdownCheck
from wdsrel.design.result import Design
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import SearchProgress
from wdsrel.design.verify import checked_network
from wdsrel.hydraulics.limits import Kind
from wdsrel.hydraulics.simulator import simulate
from wdsrel.network.network import Network


def solve(
    formulation: Formulation,
    search: Search,
    warm_starts: Sequence[Ints] = (),
    guard: ShutdownCheck | None = None,
) -> Design:
    formulation.require_attainable()
    if guard is None and not formulation.no_baseline:
        guard = ShutdownCheck(formulation)
    shutdowns: pd.DataFrame | None
    if guard and formulation.settings.check_shutdowns:
        progress, network, shutdowns = GuardedSearch(formulation, search, warm_starts, guard).run()
    else:
        progress = search.run(formulation.problem, warm_starts)
        network, shutdowns = progress.finish(lambda: _verified(formulation, progress, guard))
    return progress.finish(lambda: _design(formulation, network, progress, shutdowns, search))


def _verified(
    formulation: Formulation, progress: SearchProgress, guard: ShutdownCheck | None
) -> tuple[Network, pd.DataFrame | None]:
    network = checked_network(formulation, formulation.problem, progress)
    return network, guard.compare(network.model) if guard else None


def _design(
    formulation: Formulation,
    network: Network,
    progress: SearchProgress,
    shutdowns: pd.DataFrame | None,
    search: Search,
) -> Design:
    problem, before, settings = formulation.problem, formulation.before, formulation.settings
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
    history = [step for step in history if step[2] >= best.value]  # any lower was unsafe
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
        shutdowns=shutdowns,
        history=pd.DataFrame(history, columns=["evaluations", "seconds", "value"]),
        engine_warnings=tuple(simulate(network.model, problem.duration_s).warnings),
        worker_failures=tuple(progress.failures),
        assumptions=before.assumptions + anew + formulation.assumptions,
        settings={**before.settings, **settings.recorded(), **search.settings.recorded()},
        _choice=best.choice,
        _inputs=formulation.inputs,
    )
