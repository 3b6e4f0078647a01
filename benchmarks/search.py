"""Outages a year after a timed search, beside the paper's GA and a plain annealer."""

import contextlib
import math
import random
import sys
import time

import numpy as np
from common import header, row, valved

import wdsrel
from wdsrel.design.evaluator import Evaluator
from wdsrel.design.formulation import Brief, formulate
from wdsrel.design.problem import Problem

SIZES = [6, 8, 10, 12, 14, 16]


def anneal(problem: Problem, seconds: float) -> float:
    """One core: resize one or two pipes, and simulate only what the temperature accepts."""
    rng, began = random.Random(0), time.monotonic()
    sizes = [np.flatnonzero(allowed).tolist() for allowed in problem.allowed]
    choice, free = problem.start, problem.free.tolist()
    best = value = problem.total_value(choice)
    hottest = 0.05 * value / len(free)
    with contextlib.closing(Evaluator(problem)) as evaluator:
        while (spent := (time.monotonic() - began) / seconds) < 1:
            other = choice.copy()
            for pipe in rng.sample(free, rng.choice([1, 2])):
                other[pipe] = rng.choice(sizes[pipe])
            rise = problem.total_value(other) - value
            if problem.spare(other) < 0 or rise > -hottest * 1e-3**spent * math.log(rng.random()):
                continue
            if evaluator.evaluate(other, hopeless=0).feasible:
                choice, value = other, problem.total_value(other)
                best = min(best, value)
    return best


def compare(name: str, hours: float, slowest: float, seconds: float, seeds: int) -> None:
    network = valved(name)
    brief = {"diameters": SIZES, "hours": hours, "min_velocity_mps": slowest}
    runs = [wdsrel.optimize(network, time_limit=seconds, seed=s, **brief) for s in range(seeds)]
    paper = wdsrel.optimize(network, time_limit=seconds, method="paper", **brief)
    peer = anneal(formulate(network, Brief(**brief)).problem, seconds)
    today, worst = paper.before.outages_per_year, max(run.value for run in runs)
    figures = (today, paper.bound, worst, peer, paper.value)
    ratio = (today - worst) / (today - peer) if peer < today else math.inf
    row(name, hours, slowest, *(f"{x:.5f}" for x in figures), f"{ratio:.2f}")


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 2
    columns = ("Today", "Bound", "wdsrel", "Annealer", "Paper's GA", "Gain over annealer's")
    header("Network", "Hours", "Min velocity", *columns)
    for name in ("Net3", "ky4", "KL"):
        for slowest in (0, 0.3):
            compare(name, 0, slowest, 30, seeds)
    for name in ("Net3", "ky8_v"):
        compare(name, 24, 0.3, 120, 1)
