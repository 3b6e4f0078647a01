"""Each pipe's best sequence of actions: a shortest path, solved for all pipes at once."""

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.renewal.problem import MAINTAIN, REHABILITATE, REPLACE, RenewalProblem, next_state

# Pipes are solved in batches of about this many decisions. Larger batches take more memory.
_DECISIONS_AT_ONCE = 3_000_000


def best_actions(
    problem: RenewalProblem, prices: Floats, cost_weight: float = 1.0
) -> tuple[Ints, Floats]:
    """Minimise `cost_weight` times the net present cost, plus each year's spending times its price.

    Returns the actions and each pipe's minimum, which is infinite where no plan is permitted.
    """
    size = max(1, _DECISIONS_AT_ONCE // (2 * problem.years**2))
    actions = []
    minima = []
    for first in range(0, problem.count, size):
        decisions, minimum = _decide(problem, slice(first, first + size), prices, cost_weight)
        actions.append(_trace(decisions, len(minimum)))
        minima.append(minimum)
    return np.hstack(actions), np.concatenate(minima)


def _decide(
    problem: RenewalProblem, batch: slice, prices: Floats, cost_weight: float
) -> tuple[list[tuple[Mask, Mask]], Floats]:
    """Work back from the last year: in which states to rehabilitate, and in which to replace."""
    # An action that the rules or the pins exclude costs infinitely much.
    impossible = np.where(problem.possible[..., batch], 0.0, np.inf)
    forbidden = np.where(problem.permitted[..., batch], 0.0, np.inf)
    maintenance = problem.maintenance[..., batch]
    outages = problem.outages[..., batch]
    has_outages = outages.any()
    weights = cost_weight * problem.discount_factors
    cost_to_go = -weights[-1] * problem.salvage[..., batch]
    decisions = []
    for year in reversed(range(problem.years)):
        price = weights[year] + prices[year]
        reachable = np.s_[:, :, : year + 1]
        best = maintenance[reachable] * price + forbidden[year, MAINTAIN]
        best += impossible[MAINTAIN][reachable]
        best += cost_to_go[:, :, 1 : year + 2]
        if has_outages:
            best += outages[reachable] * weights[year]

        rehab = impossible[REHABILITATE][:, 0, : year + 1] + cost_to_go[:, 1, : year + 1]
        rehab += problem.rehab_cost[batch] * price + forbidden[year, REHABILITATE]
        rehabilitates = rehab < best[:, 0]
        np.minimum(best[:, 0], rehab, out=best[:, 0])

        new_pipe = problem.replace_cost[batch] * price + forbidden[year, REPLACE]
        replace = impossible[REPLACE][reachable] + (new_pipe + cost_to_go[1, 0, 0])
        decisions.append((rehabilitates, replace < best))
        cost_to_go = np.minimum(best, replace, out=best)
    return decisions[::-1], cost_to_go[0, 0, 0]


def _trace(decisions: list[tuple[Mask, Mask]], count: int) -> Ints:
    """Follow the decisions forwards from each pipe's present state."""
    pipes = np.arange(count)
    state: Ints = np.zeros((3, count), dtype=int)
    actions = np.full((len(decisions), count), MAINTAIN, dtype=np.int8)
    for year, (rehabilitates, replaces) in enumerate(decisions):
        replaced, rehabilitated, maintained = state
        actions[year, rehabilitates[replaced, maintained, pipes] & (rehabilitated == 0)] = (
            REHABILITATE
        )
        actions[year, replaces[replaced, rehabilitated, maintained, pipes]] = REPLACE
        state = next_state(state, actions[year])
    return actions
