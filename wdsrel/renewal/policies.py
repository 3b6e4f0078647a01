"""The rules of thumb that a plan is compared with. They ignore pins, and may overspend."""

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.renewal.problem import MAINTAIN, REPLACE, Plans, Renewal, step


def end_of_life(problem: Renewal) -> Plans:
    """Replace each pipe when its life runs out."""
    return oldest_first(problem, np.zeros(problem.count), np.full(problem.years, -np.inf))


def oldest_first(problem: Renewal, age: Floats, money: Floats) -> Plans:
    """Do what must be done, then replace the oldest pipes until the year's money is gone."""
    pipes, age = np.arange(problem.count), age.astype(float)
    state: Ints = np.zeros((3, problem.count), dtype=int)
    actions = np.empty((problem.years, problem.count), dtype=np.int8)
    for year, allowed in enumerate(money):
        at = (*state, pipes)
        replaces, upkeep = ~problem.possible[MAINTAIN][at], problem.maintenance[at]
        left = allowed - np.where(replaces, problem.replace_cost, upkeep).sum()
        queue = np.flatnonzero(problem.possible[REPLACE][at] & ~replaces)
        queue = queue[np.argsort(-age[queue], kind="stable")]
        spent = (problem.replace_cost - upkeep)[queue].cumsum()
        replaces[queue[np.maximum.accumulate(spent) <= left]] = True
        actions[year] = np.where(replaces, REPLACE, MAINTAIN)
        state, age = step(state, actions[year]), np.where(replaces, 0, age + 1)
    return problem.follow(actions)
