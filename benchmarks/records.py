"""Least-cost designs and fronts of the published problems, beside pymoo's GA.

python records.py [TLN HAN NYT TRN FOS PES GOY MOD BIN EXN fronts bounds]
"""

import contextlib
import statistics
import sys

import numpy as np
from common import header, row, shared
from confirm import least_margins
from moocore import hypervolume
from problems import problem
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

import wdsrel
from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.evaluator import Evaluator
from wdsrel.design.settings import DesignSettings

# The best known cost, the share by which a run may exceed it, the seeds, and the seconds allowed.
TARGETS = {
    "TLN": (419_000, 0, 10, 5),
    "HAN": (6_081_151, 0, 10, 30),
    "NYT": (38_643_523, 0, 10, 20),
    "TRN": (1_750_103, 0, 10, 20),
    "FOS": (29_203, 0.005, 10, 60),
    "PES": (1_811_887, 0.001, 10, 60),
    "GOY": (177_010, 0.001, 10, 60),
    "MOD": (2_539_438, 0, 3, 120),
    "BIN": (1_923_426, 0, 3, 120),
    "EXN": (16_272_180, 0, 3, 600),
}
PEER_SECONDS = 10
FRONT_SECONDS = {"TLN": 10, "HAN": 30, "MOD": 300}


def pymoo_ga(name: str) -> str:
    network, settings = problem(name)
    stated = formulate(network, DesignSettings(objective="cost", **settings)).problem
    columns, free = np.argsort(~stated.allowed, axis=1, kind="stable"), stated.free

    class Sizing(ElementwiseProblem):
        def _evaluate(self, x, out):
            choice = stated.start.copy()
            choice[free] = columns[free, x.astype(int)]
            trial = evaluator.evaluate(choice)
            out["F"], out["G"] = trial.value, trial.violation

    whole = {"vtype": float, "repair": RoundingRepair()}
    algorithm = GA(
        100, IntegerRandomSampling(), crossover=SBX(eta=3, **whole), mutation=PM(eta=3, **whole)
    )
    sizing = Sizing(n_var=len(free), n_ieq_constr=1, xl=0, xu=stated.allowed[free].sum(axis=1) - 1)
    with contextlib.closing(Evaluator(stated)) as evaluator:
        found = minimize(sizing, algorithm, TimeBasedTermination(PEER_SECONDS), seed=0).F
    return "None feasible" if found is None else f"{found[0]:,.0f}"


def least_cost(name: str) -> None:
    record, allowance, seeds, seconds = TARGETS[name]
    target = record * (1 + allowance) + 0.5

    def stop_at_target(now) -> None:
        if now.best is not None and now.best <= target:
            raise KeyboardInterrupt

    network, settings = problem(name)
    limits = {"objective": "cost", "time_limit": seconds, "progress": stop_at_target}
    runs = [wdsrel.optimize(network, seed=seed, **limits, **settings) for seed in range(seeds)]
    confirmed = (
        sum(min(least_margins(run, settings, accuracy)) >= 0 for run in runs)
        for accuracy in (None, 1e-5)
    )
    row(
        name,
        f"{record:,}" + (f" + {allowance:.1%}" if allowance else ""),
        f"{sum(run.value <= target for run in runs)} of {seeds}",
        f"{statistics.median(run.value for run in runs):,.0f}",
        f"{statistics.median(r.seconds for r in runs):.1f}, {max(r.seconds for r in runs):.1f}",
        ", ".join(map(str, confirmed)),
        pymoo_ga(name),
    )


def fronts() -> None:
    header("Front", "Seconds", "Simulations", "Hypervolume / published", "Reference point")
    for name, seconds in FRONT_SECONDS.items():
        published = np.loadtxt(shared(f"data/design/{name}.reference")) * [1e6, 1]
        reference = published.max(axis=0) + 0.1 * np.ptp(published, axis=0)
        network, settings = problem(name)
        found = wdsrel.front(network, "resilience", time_limit=seconds, **settings)
        ours = hypervolume(found.points.to_numpy() * [1, -1], ref=reference)
        ratio = ours / hypervolume(published, ref=reference)
        corner = f"{reference[0]:,.0f}; {-reference[1]:.4f}"
        row(name, seconds, f"{found.evaluations:,}", f"{ratio:.2%}", corner)


def bounds() -> None:
    header("Problem", "Best known", "Knapsack", "With hydraulics", "With 3 s of branching")
    for name in ("TLN", "HAN", "NYT", "FOS", "PES", "MOD", "BIN"):
        network, settings = problem(name)
        knapsack = formulate(network, DesignSettings(objective="cost", **settings)).problem
        found = (
            wdsrel.optimize(
                network, objective="cost", evaluations=150, time_limit=limit, **settings
            )
            for limit in (None, 60)
        )
        figures = (TARGETS[name][0], knapsack.knapsack_bound, *(own.bound for own in found))
        row(name, *(f"{figure:,.0f}" for figure in figures))


if __name__ == "__main__":
    columns = ("Reached", "Median cost", "Median, longest (s)", "Confirmed", "pymoo's GA")
    header("Problem", "Target", *columns)
    for name in sys.argv[1:] or [*TARGETS, "fronts", "bounds"]:
        least_cost(name) if name in TARGETS else {"fronts": fronts, "bounds": bounds}[name]()
