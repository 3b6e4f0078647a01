"""Put the chosen jobs in order, each with its gain once those before it are done."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats
from wdsrel.network.network import Network
from wdsrel.reliability.consequences import Consequences
from wdsrel.works.state import State, Work
from wdsrel.works.valve_plan import site_table


def _gains(today: State, final: State, works: Sequence[Work]) -> Floats:
    """New valves change only their own segment's outages, so only a loop needs a fresh trace."""
    model, count = final.network.model, len(today.breaks)
    breaks = np.append(today.breaks, final.breaks[count:])
    all_valves, old_valves = final.network.layer.ends, final.network.layer.ends.copy()
    old_valves.ravel()[[site for work in works for site in work.sites]] = False
    closed, valved = model.always_closed.copy(), np.zeros(len(breaks), dtype=bool)
    closed[count : len(breaks)] = True
    values = []
    for work in (None, *works):
        if work and work.lever == "loop":
            closed[work.pipe] = False
        if work is None or work.lever == "loop":
            built = replace(model, always_closed=closed)
            old, new = (Consequences.of(built, ends) for ends in (old_valves, all_valves))
        elif work.lever == "valves":
            valved |= old.pipe_segment == old.pipe_segment[work.sites[0] // 2]
        else:
            breaks[work.pipe] = work.breaks
        exposures = (state.demand_share[state.pipe_segment] for state in (new, old))
        values.append(breaks @ np.where(valved, *exposures))
    return -np.diff(values)


def ordered_works(today: State, final: State) -> pd.DataFrame:
    """Works by gain for their cost. Each is tried in the order chosen, then in the order found."""
    cost = np.array([work.cost for work in final.works])
    works = [
        final.works[k]
        for k in np.argsort(-_gains(today, final, final.works) / cost.clip(1e-9), kind="stable")
    ]
    table = pd.DataFrame(
        [(work.lever, _describe(final.network, work), work.cost) for work in works],
        pd.RangeIndex(1, len(works) + 1, name="order"),
        ["lever", "work", "cost"],
    ).assign(gain=_gains(today, final, works))
    return table.assign(
        spent=table["cost"].cumsum(),
        customer_outages_per_year=today.outages - table["gain"].cumsum(),
    )


def _describe(network: Network, work: Work) -> str:
    model, units = network.model, network.model.units
    if work.lever == "valves":
        return ", ".join(
            f"{link} at {node}" for link, node in site_table(network, work.sites).to_numpy()
        )
    length = f"{model.length_m[work.pipe] / units.length_m:,.0f} {units.length}"
    size = f"{length} of {model.diameter_m[work.pipe] / units.diameter_m:g} {units.diameter}"
    ends = (
        f" from {model.node_ids[model.start[work.pipe]]} to {model.node_ids[model.end[work.pipe]]}"
    )
    return f"{model.link_ids[work.pipe]}{ends * (work.lever == 'loop')}, {size}"
