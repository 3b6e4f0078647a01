"""Outages a year after a timed, unguarded search, beside the paper's GA and a plain annealer."""

import contextlib
import functools
import math
import multiprocessing
import random
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import header, row, valved

import wdsrel
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.evaluator import Evaluator
from wdsrel.design.settings import DesignSettings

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
            if evaluator.evaluate(other, give_up_at=0).feasible:
                choice, value = other, problem.total_value(other)
                best = min(best, value)
    return best


def peer(name: str, brief: dict, seconds: float, annealer: bool) -> float:
    if annealer:
        return anneal(formulate(valved(name), DesignSettings(**brief)).problem, seconds)
    return wdsrel.optimize(
        valved(name), time_limit=seconds, method="paper", workers=1, **brief
    ).value


def compare(name: str, hours: float, slowest: float, seconds: float) -> None:
    brief = {"diameters": SIZES, "hours": hours, "min_velocity_mps": slowest}
    ours = wdsrel.optimize(valved(name), time_limit=seconds, guarded=False, **brief)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:  # a core each
        annealed, paper = pool.map(functools.partial(peer, name, brief, seconds), [True, False])
    today = ours.before.outages_per_year
    figures = (today, ours.bound, ours.value, annealed, paper)
    ratio = (today - ours.value) / (today - annealed) if annealed < today else math.inf
    row(name, hours, slowest, *(f"{x:.5f}" for x in figures), f"{ratio:.2f}")


if __name__ == "__main__":
    columns = ("Today", "Bound", "wdsrel", "Annealer", "Paper's GA", "Gain / annealer's")
    header("Network", "Hours", "Min velocity", *columns)
    for name in ("Net3", "ky4", "KL"):
        for slowest in (0, 0.3):
            compare(name, 0, slowest, 30)
    for name in ("Net3", "ky8_v"):
        compare(name, 24, 0.3, 30)
