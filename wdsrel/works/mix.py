"""Split one budget between the kinds of work."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from wdsrel.works.new_valves import install_safe_valves, install_valves, valve_sets
from wdsrel.works.replacements import estimated_outages, replace_pipes
from wdsrel.works.state import Conditions, NetworkState, Refusal
from wdsrel.works.valve_search import BUDGET_SLACK, ValveSet

# The shares of the budget tried for loops, and of the rest for valves. More shares may find a
# better mix, but each one for loops costs a whole search for valves.
_LOOP_SHARES = (0, 0.2, 0.5, 0.8, 1)
_VALVE_SHARES = (0, 0.25, 0.5, 0.7, 0.85, 0.95, 1)

# A way to spend the budget, which can be followed with or without the check for harm.
Strategy = Callable[[Conditions], NetworkState]


class Mix(NamedTuple):
    """The best state found, the state that each kind of work reaches alone, and harmful works."""

    best: NetworkState
    alone: dict[str, NetworkState]
    refused: list[Refusal]


def best_mix(
    conditions: Conditions, looped: list[NetworkState], budget: float, kinds: Collection[str]
) -> Mix:
    """`looped` is the existing network, and then the network after each further loop.

    Harm is rare and slow to look for. So each strategy is first followed without the check, and
    again with it only if the result does harm and could be the best.
    """
    existing, unchecked = looped[0], replace(conditions, harm_check=None)
    valves_after: dict[NetworkState, list[ValveSet]] = {}
    for share in _LOOP_SHARES:
        state = [state for state in looped if state.cost <= share * budget][-1]
        if "valves" not in kinds:
            valves_after[state] = [ValveSet()]
        elif state not in valves_after:
            valves_after[state] = valve_sets(conditions, state, budget - state.cost)

    def safely(strategy: Strategy, draft: NetworkState) -> NetworkState:
        return strategy(conditions) if conditions.does_harm(draft) else draft

    alone = {}
    if "valves" in kinds:
        alone["valves"] = _only_valves(conditions, existing, valves_after[existing], budget)
    if "loops" in kinds:
        alone["loops"] = looped[-1]
    if "replacements" in kinds:
        strategy = partial(replace_pipes, state=existing, budget=budget)
        alone["replacements"] = safely(strategy, strategy(unchecked))

    spend_rest = _valves_and_replacements if "replacements" in kinds else _only_valves
    strategies = {
        state: partial(spend_rest, state=state, sets=sets, budget=budget)
        for state, sets in valves_after.items()
    }
    drafts = {state: strategy(unchecked) for state, strategy in strategies.items()}
    mixes: dict[NetworkState, NetworkState] = {}
    for state, draft in sorted(drafts.items(), key=lambda item: _rank(item[1])):
        if _rank(draft) > min(map(_rank, [*mixes.values(), *alone.values()])):
            break
        if conditions.does_harm(draft) and conditions.does_harm(state):
            continue  # these loops are safe only with the later ones of their batch
        mixes[state] = safely(strategies[state], draft)
    safe = [*(mixes[state] for state in drafts if state in mixes), *alone.values()]
    best = min(safe, key=_rank)
    return Mix(best, alone, [refusal for state in (best, *safe) for refusal in state.refused])


def _rank(state: NetworkState) -> tuple[float, float]:
    return state.outages, state.cost


def _only_valves(
    conditions: Conditions, state: NetworkState, sets: list[ValveSet], budget: float
) -> NetworkState:
    return install_safe_valves(conditions, state, sets[-1].ends, budget - state.cost)


def _valves_and_replacements(
    conditions: Conditions, state: NetworkState, sets: list[ValveSet], budget: float
) -> NetworkState:
    """After some loops: the best split of the rest of the budget."""
    left = budget - state.cost
    allowances = {}
    for share in _VALVE_SHARES:
        affordable = [valves for valves in sets if valves.cost <= share * left * BUDGET_SLACK]
        allowances[affordable[-1].ends] = share * left

    def outages_left(ends: tuple[int, ...]) -> float:
        valved = install_valves(conditions, state, ends)
        return estimated_outages(conditions, valved, budget - valved.cost)

    ends = min(sorted(allowances), key=outages_left)
    valved = install_safe_valves(conditions, state, ends, allowances[ends])
    return replace_pipes(conditions, valved, budget - valved.cost)
