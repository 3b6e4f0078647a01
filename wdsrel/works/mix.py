"""Split one budget between the kinds of work."""

from collections.abc import Collection

from wdsrel.works.new_valves import install_valves, valve_sets
from wdsrel.works.replacements import estimated_outages, replace_pipes
from wdsrel.works.state import Conditions, NetworkState
from wdsrel.works.valve_search import BUDGET_SLACK, ValveSet

# The shares of the budget tried for loops, and of the rest for valves. More shares may find a
# better mix, but each one for loops costs a whole search for valves.
_LOOP_SHARES = (0, 0.2, 0.5, 0.8, 1)
_VALVE_SHARES = (0, 0.25, 0.5, 0.7, 0.85, 0.95, 1)


def best_mix(
    conditions: Conditions, looped: list[NetworkState], budget: float, kinds: Collection[str]
) -> tuple[NetworkState, dict[str, NetworkState]]:
    """The best state found, and the state that each kind of work reaches alone.

    `looped` is the existing network, and then the network after each further loop.
    """
    existing = looped[0]
    valves_after: dict[NetworkState, list[ValveSet]] = {}
    for share in _LOOP_SHARES:
        state = [state for state in looped if state.cost <= share * budget][-1]
        if "valves" not in kinds:
            valves_after[state] = [ValveSet()]
        elif state not in valves_after:
            valves_after[state] = valve_sets(conditions, state, budget - state.cost)
    alone = {}
    if "valves" in kinds:
        alone["valves"] = install_valves(conditions, existing, valves_after[existing][-1].ends)
    if "loops" in kinds:
        alone["loops"] = looped[-1]
    if "replacements" in kinds:
        alone["replacements"] = replace_pipes(conditions, existing, budget)
        mixes = [
            _valves_and_replacements(conditions, state, sets, budget)
            for state, sets in valves_after.items()
        ]
    else:
        mixes = [
            install_valves(conditions, state, sets[-1].ends) for state, sets in valves_after.items()
        ]
    best = min([*mixes, *alone.values()], key=lambda state: (state.outages, state.cost))
    return best, alone


def _valves_and_replacements(
    conditions: Conditions, state: NetworkState, sets: list[ValveSet], budget: float
) -> NetworkState:
    """After some loops: the best split of the rest of the budget."""
    left = budget - state.cost
    choices = set()
    for share in _VALVE_SHARES:
        affordable = [valves for valves in sets if valves.cost <= share * left * BUDGET_SLACK]
        choices.add(affordable[-1].ends)
    valved = min(
        (install_valves(conditions, state, ends) for ends in sorted(choices)),
        key=lambda valved: estimated_outages(conditions, valved, budget - valved.cost),
    )
    return replace_pipes(conditions, valved, budget - valved.cost)
