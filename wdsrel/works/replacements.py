"""Replacing pipes as a kind of work. A pipe keeps its size or gets a larger one."""

import contextlib
from dataclasses import replace

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.hydraulics.simulator import Simulator
from wdsrel.network.network import Network
from wdsrel.works.harm_check import Culprit
from wdsrel.works.state import LEAST_COST, LEAST_GAIN, Conditions, NetworkState, Refusal, Work

# More simulations rescue more replacements from a batch that misses a limit, and take longer.
_MOST_CHECKS = 40
# Each harmful replacement splits a batch in two, so a search that looks for harm gets more.
_MOST_GUARDED_CHECKS = 100


def replace_pipes(conditions: Conditions, state: NetworkState, budget: float) -> NetworkState:
    """Make the replacements that EPANET accepts, and spend what that frees on others."""
    scenario = Scenario(conditions.duration_s)
    with contextlib.closing(Simulator(state.network.model, scenario)) as simulator:
        works, refused = _accepted(conditions, state, budget, simulator)
    breaks = state.breaks.copy()
    breaks[[work.pipe for work in works]] = [work.breaks for work in works]
    return replace(
        state,
        network=_widened(state.network, works),
        breaks=breaks,
        works=(*state.works, *works),
        refused=(*state.refused, *refused),
    )


def _widened(network: Network, works: list[Work]) -> Network:
    model = network.model
    wider_mm = {
        model.pipe_ids[work.pipe]: work.diameter_m * 1e3
        for work in works
        if work.diameter_m > model.diameter_m[work.pipe]
    }
    return network.with_diameters(wider_mm) if wider_mm else network


def estimated_outages(conditions: Conditions, state: NetworkState, budget: float) -> float:
    """The customer outages that would be left if EPANET accepted every replacement."""
    share_lost = state.share_lost
    return state.outages - sum(
        (state.breaks[work.pipe] - work.breaks) * share_lost[work.pipe]
        for work in _proposed(conditions, state, state.breaks, budget)
    )


def _proposed(
    conditions: Conditions,
    state: NetworkState,
    breaks: Floats,
    budget: float,
    keep_size: Mask | None = None,
) -> list[Work]:
    """Each pipe at its best size, in order of gain for the cost, while the money lasts."""
    model, count = state.network.model, conditions.existing_pipes
    existing_m = model.diameter_m[:count, None]
    sizes_m = np.hstack([existing_m, np.maximum(conditions.sizes_m, existing_m)])
    new_breaks = conditions.rates.renewed(sizes_m)
    gain = (breaks[:count, None] - new_breaks) * state.share_lost[:count, None]
    cost = conditions.pipe_prices.price(sizes_m) * model.length_m[:count, None]
    if keep_size is not None:
        gain[keep_size[:, None] & (sizes_m > existing_m)] = 0
    gain[sizes_m > conditions.widest_m[:, None]] = 0
    gain[conditions.left_alone] = 0
    gain[cost > budget] = 0
    ratio = gain / cost.clip(LEAST_COST)
    best_size = ratio.argmax(axis=1)
    works = []
    for pipe in np.argsort(-ratio.max(axis=1), kind="stable").tolist():
        chosen = pipe, best_size[pipe]
        if gain[chosen] > LEAST_GAIN and cost[chosen] <= budget:
            budget -= cost[chosen]
            size_m, rate = float(sizes_m[chosen]), float(new_breaks[chosen])
            works.append(Work("replacement", float(cost[chosen]), pipe, size_m, rate))
    return works


def _accepted(
    conditions: Conditions, state: NetworkState, budget: float, simulator: Simulator
) -> tuple[list[Work], list[Refusal]]:
    """Try replacements in batches. One that fails loses the pipes at fault, or else is halved."""
    model = state.network.model
    limits = replace(conditions.limits, model=model)
    diameter_m = model.diameter_m[: model.pipe_count]
    keep_size = np.zeros(conditions.existing_pipes, dtype=bool)
    breaks = state.breaks.copy()
    accepted: list[Work] = []
    batches: list[list[Work]] = []
    refused: list[Refusal] = []
    for _ in range(_MOST_CHECKS if conditions.harm_check is None else _MOST_GUARDED_CHECKS):
        if not batches:
            left = budget - sum(work.cost for work in accepted)
            breaks[[work.pipe for work in accepted]] = 0  # so that none is chosen twice
            batches = [_proposed(conditions, state, breaks, left, keep_size)]
        batch = batches.pop()
        if not batch:
            break
        trial_m = diameter_m.copy()
        trial_m[[work.pipe for work in batch]] = [work.diameter_m for work in batch]
        trial = replace(model.pipes, diameter_m=trial_m)
        run = simulator.run(trial)
        missed = limits.margins(run, trial) < 0
        resized = np.flatnonzero(trial_m != diameter_m)
        at_fault = np.intersect1d(limits.element[missed & limits.on_pipe], resized)
        meets_limits = run.converged and not missed.any()
        if meets_limits and (culprit := _culprit(conditions, state.network, accepted, batch)):
            at = culprit.position
            keep_size[batch[at].pipe] = True
            refused.append(Refusal(batch[at], culprit.cause))
            batches += [part for part in (batch[at + 1 :], batch[:at]) if part]
        elif meets_limits:
            diameter_m = trial_m
            accepted += batch
        elif at_fault.size or len(batch) == 1:
            keep_size[at_fault if at_fault.size else batch[0].pipe] = True
            if rest := [work for work in batch if not keep_size[work.pipe]]:
                batches.append(rest)
        else:
            half = len(batch) // 2
            batches += [batch[half:], batch[:half]]
    return accepted, refused


def _culprit(
    conditions: Conditions, network: Network, accepted: list[Work], batch: list[Work]
) -> Culprit | None:
    if conditions.harm_check is None:
        return None
    return conditions.harm_check.culprit(
        len(batch), lambda count: _widened(network, accepted + batch[:count])
    )
