"""The whole programme of Kim (2003): a 0-1 variable for each pipe, year, state and action."""

import math

import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.highs import solve_programme
from wdsrel.renewal.problem import MAINTAIN, REPLACE, RenewalProblem, next_state


def list_arcs(problem: RenewalProblem, most: float = math.inf) -> Ints | None:
    """Rows of year, action, the three parts of the state, and pipe. None if over `most`."""
    states = np.vstack([np.zeros((3, problem.count), dtype=int), np.arange(problem.count)])
    arcs = []
    total = 0
    for year in range(problem.years):
        allowed = problem.possible[(slice(None), *states)] & problem.permitted[year][:, states[3]]
        action, which = np.nonzero(allowed)
        total += len(action)
        if total > most:
            return None
        arcs.append(np.vstack([np.full(len(action), year), action, states[:, which]]))
        states = np.unique(
            np.vstack([next_state(states[:3, which], action), states[3, which]]), axis=1
        )
    return np.hstack(arcs)


def solve_arcs(
    problem: RenewalProblem,
    arcs: Ints,
    budgets: Floats,
    cost_unit: float,
    gap: float,
    seconds: float,
    start: Ints | None = None,
) -> tuple[Ints | None, float]:
    """The best actions found, and a lower bound, which is infinite if no plan fits."""
    year = arcs[0]
    action = arcs[1]
    pipe = arcs[5]
    state = tuple(arcs[2:])
    state_after = (*next_state(arcs[2:5], action), pipe)
    each_arc = np.arange(len(year))

    maintained = action == MAINTAIN
    works = np.where(action == REPLACE, problem.replace_cost[pipe], problem.rehab_cost[pipe])
    spending = np.where(maintained, problem.maintenance[state], works)
    outages = np.where(maintained, problem.outages[state], 0)
    cost = problem.discount_factors[year] * (spending + outages)
    continues = year < problem.years - 1
    cost -= np.where(continues, 0, problem.discount_factors[-1] * problem.salvage[state_after])

    # One unit flows out of each pipe's first node, and is conserved at every later one.
    shape = (problem.years + 1, *problem.remaining.shape)
    tails = np.ravel_multi_index((year, *state), shape)
    heads = np.ravel_multi_index((year + 1, *state_after), shape)[continues]
    nodes, node = np.unique(np.concatenate([tails, heads]), return_inverse=True)
    signs = np.concatenate([np.ones(len(tails)), -np.ones(len(heads))])
    flow = sparse.csr_array((signs, (node, np.concatenate([each_arc, each_arc[continues]]))))
    supply = (nodes < problem.count).astype(float)
    money = sparse.csr_array((spending / cost_unit, (year, each_arc)))

    taken = None
    if start is not None:
        visited = problem.follow(start).states
        on_path = [visited[part][year, pipe] == state[part] for part in range(3)]
        taken = np.all([*on_path, start[year, pipe] == action], axis=0).astype(float)
    answer = solve_programme(
        cost / cost_unit,
        sparse.vstack([flow, money]),
        np.concatenate([supply, np.full(problem.years, -np.inf)]),
        np.concatenate([supply, budgets / cost_unit]),
        whole=True,
        seconds=seconds,
        gap=gap,
        start=taken,
    )
    if answer.values is None:
        return None, answer.bound * cost_unit
    actions = np.empty((problem.years, problem.count), dtype=np.int8)
    used = answer.values > 0.5
    actions[year[used], pipe[used]] = action[used]
    return actions, answer.bound * cost_unit
