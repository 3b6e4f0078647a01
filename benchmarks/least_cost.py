"""Least-cost designs and fronts of the published benchmarks, beside pymoo's GA.

python least_cost.py [TLN HAN MOD BIN fronts]
"""

import contextlib
import math
import statistics
import sys

import numpy as np
from common import header, row, shared
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

import wdsrel
from wdsrel.design.evaluator import Evaluator
from wdsrel.design.formulation import Brief, formulate
from wdsrel.design.front_search import hypervolume

# The cost to reach, seeds, seconds allowed, and seconds for the peer.
TARGETS = {
    "TLN": (419_000, 10, 5, 5),
    "HAN": (6_081_151, 10, 30, 30),
    "MOD": (2_539_438, 3, 300, 30),
    "BIN": (1_930_000, 3, 300, 30),
}
FRONT_SECONDS = {"TLN": 10, "HAN": 30, "MOD": 60}


def benchmark(name: str) -> tuple[wdsrel.Network, dict]:
    options = {
        "catalog": shared(f"data/design/{name}_cost.csv"),
        "catalog_only": True,
        "strict": True,
        "every_junction": True,
        "min_pressure_m": 30 if name in ("TLN", "HAN") else 20,
        "min_velocity_mps": 0,
        "max_velocity_mps": 2 if name == "MOD" else math.inf,
        "node_limits": shared("data/design/MOD_maxp.csv") if name == "MOD" else None,
    }
    return wdsrel.load(shared(f"data/design/{name}.inp")), options


def pymoo_ga(name: str, seconds: float) -> str:
    network, options = benchmark(name)
    problem = formulate(network, Brief(objective="cost", **options)).problem
    columns = np.argsort(~problem.allowed, axis=1, kind="stable")

    class Sizing(ElementwiseProblem):
        def _evaluate(self, x, out):
            trial = evaluator.evaluate(columns[problem.pipes, x.astype(int)])
            out["F"], out["G"] = trial.value, trial.violation

    whole = {"vtype": float, "repair": RoundingRepair()}
    algorithm = GA(
        100, IntegerRandomSampling(), crossover=SBX(eta=3, **whole), mutation=PM(eta=3, **whole)
    )
    sizing = Sizing(n_var=len(columns), n_ieq_constr=1, xl=0, xu=problem.allowed.sum(axis=1) - 1)
    with contextlib.closing(Evaluator(problem)) as evaluator:
        found = minimize(sizing, algorithm, TimeBasedTermination(seconds), seed=0).F
    best = "none feasible" if found is None else f"{found[0]:,.0f}"
    return f"{best}; {evaluator.evaluations:,}, {seconds} s"


def least_cost(name: str) -> None:
    target, seeds, seconds, peer_seconds = TARGETS[name]

    def stop_at_target(now) -> None:
        if now.best is not None and now.best <= target + 1e-6:
            raise KeyboardInterrupt

    network, options = benchmark(name)
    limits = {"objective": "cost", "time_limit": seconds, "progress": stop_at_target}
    runs = [wdsrel.optimize(network, seed=seed, **limits, **options) for seed in range(seeds)]
    reached = sum(run.value <= target + 1e-6 for run in runs)
    cost, evaluations, took = (
        statistics.median(getattr(run, key) for run in runs)
        for key in ("value", "evaluations", "seconds")
    )
    slowest = max(run.seconds for run in runs)
    ours = f"{cost:,.0f}; {evaluations:,.0f}, {took:.1f} s"
    row(
        name,
        f"{target:,}",
        f"{reached} of {seeds}",
        ours,
        f"{slowest:.1f} s",
        pymoo_ga(name, peer_seconds),
    )


def fronts() -> None:
    header("Front", "Seconds", "Simulations", "Hypervolume / published", "Reference point")
    for name, seconds in FRONT_SECONDS.items():
        published = np.loadtxt(shared(f"data/design/{name}.reference")) * [1e6, 1]
        reference = published.max(axis=0) + 0.1 * np.ptp(published, axis=0)
        network, options = benchmark(name)
        found = wdsrel.front(network, "resilience", time_limit=seconds, **options)
        ratio = hypervolume(found.points.to_numpy() * [1, -1], reference) / hypervolume(
            published, reference
        )
        row(
            name,
            seconds,
            f"{found.evaluations:,}",
            f"{ratio:.2%}",
            f"{reference[0]:,.0f}; {-reference[1]:.4f}",
        )


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*TARGETS, "fronts"]
    header(
        "Problem", "Target", "Reached", "Median cost; simulations, time", "Slowest", "pymoo's GA"
    )
    for name in chosen:
        fronts() if name == "fronts" else least_cost(name)
