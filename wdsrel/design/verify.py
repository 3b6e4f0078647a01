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
from wdsrel.design.problem.build import Formulation
from wdsrel.design.problem.evaluator import Evaluator
from wdsrel.design.search.stopping import SearchProgress
from wdsrel.network.network import Network
from wdsrel.network.prices import money

# A design that leaves less than this share of the budget may be held back by it.
_NEARLY_SPENT = 0.02


def checked_network(
    formulation: Formulation, problem: Problem, progress: SearchProgress
) -> Network:
    assert progress.best is not None
    if not progress.best.feasible:
        error = InterruptedSearch if progress.interrupted else InfeasibleError
        raise error(limits_missed(formulation, problem, progress))
    return written_network(formulation.network, problem, progress.best.choice)


def written_network(existing: Network, problem: Problem, choice: Ints) -> Network:
    """Edit the user's file, read it back, and simulate it in new EPANET projects."""
    diameter_m = problem.diameters(choice)
    changed = np.flatnonzero(diameter_m != problem.model.diameter_m[: len(diameter_m)])
    sizes_mm = pd.Series(diameter_m * 1e3, problem.model.pipe_ids).iloc[changed]
    network = existing.with_diameters(sizes_mm)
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
    if formulation.no_baseline:
        causes.append(f"({formulation.no_baseline}, so the limits hold everywhere.)")
    heading = (
        f"no design that meets the limits was found in {progress.evaluations:,} simulations "
        f"({progress.stopped}). The closest misses:"
    )
    return "\n  ".join([heading, *causes])
