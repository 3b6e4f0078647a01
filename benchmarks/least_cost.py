"""Least-cost designs and fronts of the published benchmarks, beside pymoo's GA.

python least_cost.py [TLN HAN MOD BIN fronts cores]
"""

import contextlib
import math
import statistics
import sys
from functools import partial

import numpy as np
from common import header, row, shared, timed
from distributed import Client
from moocore import hypervolume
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
    problem = formulate(network, DesignSettings(objective="cost", **options)).problem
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
        ratio = hypervolume(found.points.to_numpy() * [1, -1], ref=reference) / hypervolume(
            published, ref=reference
        )
        row(
            name,
            seconds,
            f"{found.evaluations:,}",
            f"{ratio:.2%}",
            f"{reference[0]:,.0f}; {-reference[1]:.4f}",
        )


def cores() -> None:
    network, options = benchmark("HAN")
    options |= {"objective": "cost"}
    header("Job", "One core", "Two", "Speed-up")
    jobs = {
        "One search of 1,500 simulations": partial(wdsrel.optimize, network, evaluations=1500),
        "A study of 8 cases of 200": partial(
            wdsrel.study, [network], seeds=range(8), evaluations=200
        ),
    }
    for name, job in jobs.items():
        one, two = (timed(partial(job, workers=count, **options))[0] for count in (1, 2))
        row(name, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}")
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        two = timed(partial(job, scheduler=client, **options))[0]
    row("The same on Dask", "", f"{two:.1f} s", f"{one / two:.2f}")


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*TARGETS, "fronts", "cores"]
    header(
        "Problem", "Target", "Reached", "Median cost; simulations, time", "Slowest", "pymoo's GA"
    )
    for name in chosen:
        least_cost(name) if name in TARGETS else {"fronts": fronts, "cores": cores}[name]()
