"""New valves as a kind of work.

A valve's place is a pipe end: 2 x link + side, which is its position in a flattened valve layer.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats
from wdsrel.network.network import Network
from wdsrel.works.state import LEAST_COST, Conditions, NetworkState, Work
from wdsrel.works.valve_search import ValveSet, best_valves


def with_valves_at(network: Network, ends: tuple[int, ...]) -> Network:
    valved = network.layer.ends.copy()
    valved.ravel()[list(ends)] = True
    return replace(network, layer=replace(network.layer, ends=valved))


def valve_table(network: Network, ends: tuple[int, ...]) -> pd.DataFrame:
    """The `link` and `node` of these pipe ends."""
    no_valves = replace(network.layer, ends=np.zeros_like(network.layer.ends))
    return with_valves_at(replace(network, layer=no_valves), ends).valves


def valve_sets(conditions: Conditions, state: NetworkState, budget: float) -> list[ValveSet]:
    """The best new valves at every cost up to the budget, cheapest first."""
    model, valved = state.network.model, state.network.layer.ends
    prices = _prices(conditions, state)
    return best_valves(model, valved, state.breaks, state.measure.weights, prices, budget)


def install_valves(
    conditions: Conditions, state: NetworkState, ends: tuple[int, ...]
) -> NetworkState:
    """Valves in one segment pay together, so they are one job."""
    prices = _prices(conditions, state)
    ordered = pd.Series(sorted(ends), dtype=int)
    works = [
        Work("valves", float(prices[own // 2].sum()), valve_ends=tuple(own))
        for _, own in ordered.groupby(state.consequences.pipe_segment[ordered // 2])
    ]
    return replace(state, network=with_valves_at(state.network, ends), works=(*state.works, *works))


def _prices(conditions: Conditions, state: NetworkState) -> Floats:
    """The price of a valve on each pipe."""
    diameter_m = state.network.model.diameter_m[: len(state.breaks)]
    return conditions.valve_prices.price(diameter_m).clip(LEAST_COST)
