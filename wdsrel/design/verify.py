"""Check a search's answer afresh from its edited file, or say which limits it misses."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Ints
from wdsrel.core.errors import InfeasibleError
from wdsrel.core.wording import argument, figure
from wdsrel.design.errors import InterruptedSearch
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.choices import Choices
from wdsrel.design.problem.evaluator import Evaluator
from wdsrel.design.problem.formulation import Formulation
from wdsrel.design.search.stopping import SearchProgress
from wdsrel.hydraulics.limits import Kind
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.simulator import Run, Simulator
from wdsrel.network.network import Network
from wdsrel.network.prices import money

# A design that leaves less than this share of the budget may be held back by it.
_NEARLY_SPENT = 0.02


def checked_network(
    formulation: Formulation, problem: Problem, progress: SearchProgress
) -> tuple[Network, list[Run]]:
    assert progress.best is not None
    if not progress.best.feasible:
        error = InterruptedSearch if progress.interrupted else InfeasibleError
        raise error(limits_missed(formulation, problem, progress))
    return written_network(formulation.choices, problem, progress.best.choice)


def written_network(choices: Choices, problem: Problem, choice: Ints) -> tuple[Network, list[Run]]:
    """Edit the user's file, read it back, and simulate it afresh. Also those runs."""
    network = choices.written(choice)
    model, misses, runs = network.model, [], []
    for check in (own.on(model) for own in problem.checks):
        with contextlib.closing(Simulator(model, check.scenario)) as simulator:
            run = simulator.run(model.pipes)
        runs.append(_with_links_of(problem.model, model, run))
        if (missed := check.rows.misses(check.rows.margins(run, model.pipes))) or not run.converged:
            misses += missed + run.warnings
    if misses:
        causes = "; ".join(misses)
        raise InfeasibleError(f"the design failed when its file was simulated afresh: {causes}")
    return network, runs


def _with_links_of(wanted: Model, simulated: Model, run: Run) -> Run:
    """The run with a flow of 0 for each link that the simulated model lacks."""
    flows = np.zeros((len(run.time_s), len(wanted.link_ids)))
    flows[:, pd.Index(wanted.link_ids).get_indexer(pd.Index(simulated.link_ids))] = run.flow_m3s
    return replace(run, flow_m3s=flows)


def limits_missed(formulation: Formulation, problem: Problem, progress: SearchProgress) -> str:
    assert progress.best is not None
    with contextlib.closing(Evaluator(problem)) as evaluator:
        closest = evaluator.evaluate(progress.best.choice)
    causes = problem.misses(closest.margin)
    if not closest.converged:
        warned = "; ".join(closest.runs[-1].warnings)
        causes = [f"convergence: {warned}; try fewer {argument('hours')}"]
    spare = problem.spare(closest.choice)
    if formulation.settings.objective == "cost":
        measure = formulation.settings.measure("reliability")
        limit = f"the reliability floor, which limits {measure} to {figure(problem.capacity)}"
        excess = figure(-spare)
    else:
        limit = f"the budget of {money(problem.capacity, formulation.catalog.currency)}"
        excess = money(-spare, formulation.catalog.currency)
    if spare < 0:
        causes.append(f"{limit}, by {excess}")
    elif spare < _NEARLY_SPENT * problem.capacity:
        causes.append(f"(it uses nearly all of {limit})")
    if (problem.rows.kind == Kind.MIN_VELOCITY).any():
        causes.append(
            f"(The minimum velocity may bar wide pipes; try {argument('min_velocity_mps', 0)}.)"
        )
    if formulation.no_baseline:
        causes.append(f"({formulation.no_baseline}, so the limits hold everywhere.)")
    heading = (
        f"no design that meets the limits was found in {progress.evaluations:,} simulations "
        f"({progress.stopped}). The closest misses:"
    )
    return "\n  ".join([heading, *causes])
