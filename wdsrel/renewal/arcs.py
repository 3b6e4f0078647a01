"""The whole programme of Kim (2003): a 0-1 variable for each pipe, year, state and action."""

import math

import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.highs import solve_programme
from wdsrel.renewal.problem import MAINTAIN, REPLACE, Renewal, step


def list_arcs(problem: Renewal, most: float = math.inf) -> Ints | None:
    """Rows of year, action, the three parts of the state, and pipe. None if over `most`."""
    states = np.vstack([np.zeros((3, problem.count), dtype=int), np.arange(problem.count)])
    arcs, total = [], 0
    for year in range(problem.years):
        allowed = problem.possible[(slice(None), *states)] & problem.permitted[year][:, states[3]]
        action, which = np.nonzero(allowed)
        if (total := total + len(action)) > most:
            return None
        arcs.append(np.vstack([np.full(len(action), year), action, states[:, which]]))
        states = np.unique(np.vstack([step(states[:3, which], action), states[3, which]]), axis=1)
    return np.hstack(arcs)


def solve_arcs(
    problem: Renewal,
    arcs: Ints,
    budgets: Floats,
    unit: float,
    gap: float,
    seconds: float,
    start: Ints | None = None,
) -> tuple[Ints | None, float]:
    """The best actions found, and a lower bound, which is infinite if no plan fits."""
    year, action, pipe, state = arcs[0], arcs[1], arcs[5], tuple(arcs[2:])
    after, each = (*step(arcs[2:5], action), pipe), np.arange(len(year))
    works = np.where(action == REPLACE, problem.replace_cost[pipe], problem.rehab_cost[pipe])
    spending = np.where(action == MAINTAIN, problem.maintenance[state], works)
    cost = problem.weights[year] * (spending + (action == MAINTAIN) * problem.outages[state])
    inner = year < problem.years - 1
    cost -= ~inner * problem.weights[-1] * problem.salvage[after]

    shape = (problem.years + 1, *problem.remaining.shape)
    ends = [
        np.ravel_multi_index((year, *state), shape),
        np.ravel_multi_index((year + 1, *after), shape)[inner],
    ]
    nodes, node = np.unique(np.concatenate(ends), return_inverse=True)
    signs = np.concatenate([np.ones(len(year)), -np.ones(inner.sum())])
    flow = sparse.csr_array((signs, (node, np.concatenate([each, each[inner]]))))
    supply = (nodes < problem.count).astype(float)
    money = sparse.csr_array((spending / unit, (year, each)))
    taken = None
    if start is not None:
        trail = problem.follow(start).states
        on_path = [trail[part][year, pipe] == state[part] for part in range(3)]
        taken = np.all([*on_path, start[year, pipe] == action], axis=0).astype(float)
    answer = solve_programme(
        cost / unit,
        sparse.vstack([flow, money]),
        np.concatenate([supply, np.full(problem.years, -np.inf)]),
        np.concatenate([supply, budgets / unit]),
        whole=True,
        seconds=seconds,
        gap=gap,
        start=taken,
    )
    if answer.values is None:
        return None, answer.bound * unit
    actions, used = np.empty((problem.years, problem.count), dtype=np.int8), answer.values > 0.5
    actions[year[used], pipe[used]] = action[used]
    return actions, answer.bound * unit
