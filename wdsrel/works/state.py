"""The three ways to spend money on an existing network, each applied to a state of it."""

import contextlib
import heapq
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Mask, sum_by
from wdsrel.hydraulics.delivery import Deliveries
from wdsrel.hydraulics.limits import Rows
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.hydraulics.simulator import Simulator, simulate
from wdsrel.hydraulics.toolkit import LinkKind
from wdsrel.network.network import Network
from wdsrel.network.prices import Catalog
from wdsrel.reliability.consequences import Consequences
from wdsrel.reliability.rates import BreakRates
from wdsrel.reliability.shutdowns import Shutdown
from wdsrel.works.candidate_loops import hoped_gains
from wdsrel.works.valve_plan import with_sites

_MOST_LOOP_TRIALS, _MOST_LOOP_CHECKS, _MOST_SIZE_CHECKS = 400, 80, 40
_FULL_SEARCH_PIPES = 1500  # a larger network gets fewer, as each takes longer
_CARRIED_SHARE = 0.9


@dataclass(frozen=True)
class Work:
    """One job. `pipe` and `sites` are positions in the final network."""

    lever: str
    cost: float
    pipe: int = -1
    diameter_m: float = 0.0
    breaks: float = 0.0
    sites: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class State:
    """A network after some works, with its pipes' breaks a year."""

    network: Network
    breaks: Floats
    works: tuple[Work, ...] = ()

    @cached_property
    def consequences(self) -> Consequences:
        return Consequences.of(self.network.model, self.network.layer.ends)

    @property
    def exposure(self) -> Floats:
        """The share of demand that each pipe's break cuts off."""
        return self.consequences.demand_share[self.consequences.pipe_segment]

    @property
    def outages(self) -> float:
        return float(self.breaks @ self.exposure)

    @property
    def cost(self) -> float:
        return sum(work.cost for work in self.works)

    def with_valves(self, sites: tuple[int, ...], prices: Floats) -> "State":
        """Valves in one segment pay together, so they are one job."""
        ordered = pd.Series(sorted(sites), dtype=int)
        jobs = ordered.groupby(self.consequences.pipe_segment[ordered // 2])
        works = (Work("valves", float(prices[own // 2].sum()), sites=tuple(own)) for _, own in jobs)
        return State(with_sites(self.network, sites), self.breaks, (*self.works, *works))


@dataclass(frozen=True, eq=False)
class Site:
    """What holds for every state: the limits, prices and break rates."""

    rows: Rows
    duration_s: int
    peak: Scenario
    rates: BreakRates
    pipe_prices: Catalog
    valve_prices: Catalog
    sizes_m: Floats

    def faults(self, model: Model) -> list[str]:
        run = simulate(model, self.duration_s)
        margin = replace(self.rows, model=model).margins(run, model.diameter_m[: model.pipe_count])
        return self.rows.misses(margin) if run.converged else ["convergence"]

    def _carries(self, old: State, new: State) -> bool:
        """Whether a loop, at the peak hour, supplies those it rescues in its best shutdown."""
        before, after = old.consequences, new.consequences
        pipe = int((old.breaks * (old.exposure - new.exposure[:-1])).argmax())
        was, now = (
            Shutdown.of_segment(state.network.model, c.isolations, c.pipe_segment[pipe])
            for state, c in ((old, before), (new, after))
        )
        rescued = np.setdiff1d(was.nodes[was.nodes < old.network.model.junction_count], now.nodes)
        # New pipes come before the pumps and valves, and so move them along.
        first, added, moment = (
            self.rows.model.pipe_count,
            len(new.breaks) - self.rows.model.pipe_count,
            self.peak.moment,
        )
        links = tuple(
            (link + added * (link >= first), is_open, setting)
            for link, is_open, setting in moment.links
        )
        peak = replace(self.peak, moment=replace(moment, links=links))
        with contextlib.closing(Deliveries(new.network.model, peak)) as deliveries:
            today, shut = deliveries.today, deliveries.without(now.links, now.nodes)
        usual, left = ((d.demand_m3s - d.shortfall_m3s)[rescued].sum() for d in (today, shut))
        return shut.converged and left >= _CARRIED_SHARE * usual

    def add_loops(
        self, state: State, loops: pd.DataFrame, budget: float
    ) -> tuple[list[State], list[tuple[str, str, str]]]:
        """The state after each further loop, best for its cost first; and those EPANET refuses."""
        refused, names = [], state.network.model.node_ids
        length_m, diameter_m = loops["length_m"].to_numpy(), loops["diameter_m"].to_numpy()
        listed = self.pipe_prices.price(diameter_m) * length_m + 2 * self.valve_prices.price(
            diameter_m
        )
        cost = np.where(loops["cost"].isna(), listed, loops["cost"]).clip(1e-9)
        now = state.consequences
        beyond = now.demand_share - now.isolations.inside(now.demand_m3s) / (
            now.demand_m3s.sum() or 1
        )
        at_stake = sum_by(now.pipe_segment, state.breaks, len(beyond)) * beyond.clip(0)
        hoped = hoped_gains(loops, now.isolations, at_stake) / cost
        # A loop's gain mostly falls as others are built, so it is reworked only when it leads.
        queue = [(-ratio, loop, -1) for loop, ratio in enumerate(hoped.tolist()) if ratio > 0]
        heapq.heapify(queue)
        share = float(np.clip(_FULL_SEARCH_PIPES / len(state.breaks), 0.1, 1))
        states, trials, checks = (
            [state],
            int(share * _MOST_LOOP_TRIALS),
            int(share * _MOST_LOOP_CHECKS),
        )
        while queue and checks:
            _, loop, as_of = heapq.heappop(queue)
            state, (start, end) = states[-1], loops[["start", "end"]].iloc[loop]
            if state.cost + cost[loop] > budget:
                continue
            if as_of == len(states):
                checks -= 1
                network = state.network._with_pipe(start, end, length_m[loop], diameter_m[loop])
                breaks = self.rates.new_per_km(diameter_m[[loop]]) * length_m[loop] / 1e3
                work = Work("loop", float(cost[loop]), len(state.breaks))
                looped = State(network, np.append(state.breaks, breaks), (*state.works, work))
                if faults := self.faults(network.model):
                    refused.append(
                        (names[start], names[end], f"the network then misses {faults[0]}")
                    )
                elif not self._carries(state, looped):
                    refused.append(
                        (names[start], names[end], "it cannot carry the water in a shutdown")
                    )
                else:
                    states.append(looped)
            elif trials:
                trials -= 1
                after = Consequences.of(*_sketch_loop(state.network, start, end))
                gain = state.outages - state.breaks @ after.demand_share[after.pipe_segment[:-1]]
                if gain > 1e-12:
                    heapq.heappush(queue, (-gain / cost[loop], loop, len(states)))
        return states, refused

    def replacements(self, state: State, budget: float, barred: Mask | None = None) -> list[Work]:
        """By gain for the cost. A pipe is renewed at its size or a larger one, never a smaller."""
        model, count = state.network.model, self.rows.model.pipe_count
        today, length_m = model.diameter_m[:count, None], model.length_m[:count, None]
        sizes = np.hstack([today, np.maximum(self.sizes_m, today)])
        breaks = self.rates.renewed(sizes)
        gain, cost = (
            (state.breaks[:count, None] - breaks) * state.exposure[:count, None],
            self.pipe_prices.price(sizes) * length_m,
        )
        if barred is not None:
            gain[barred[:, None] & (sizes > today)] = 0
        gain[cost > budget] = 0
        best, pipes = (gain / cost.clip(1e-9)).argmax(axis=1), np.arange(count)
        gain, cost, works = gain[pipes, best], cost[pipes, best], []
        for pipe in np.argsort(-gain / cost.clip(1e-9), kind="stable").tolist():
            if gain[pipe] > 1e-12 and cost[pipe] <= budget:
                budget -= cost[pipe]
                works.append(
                    Work(
                        "replacement",
                        float(cost[pipe]),
                        pipe,
                        float(sizes[pipe, best[pipe]]),
                        float(breaks[pipe, best[pipe]]),
                    )
                )
        return works

    def replace_pipes(self, state: State, budget: float) -> State:
        """Make the replacements that EPANET accepts, and spend what that frees on others."""
        model = state.network.model
        rows, diameter_m = replace(self.rows, model=model), model.diameter_m[: model.pipe_count]
        simulator, done = Simulator(model, Scenario(self.duration_s)), list[Work]()
        barred, breaks = np.zeros(self.rows.model.pipe_count, dtype=bool), state.breaks.copy()
        pending: list[list[Work]] = []
        for _ in range(_MOST_SIZE_CHECKS):
            if not pending:
                left = budget - sum(work.cost for work in done)
                breaks[[work.pipe for work in done]] = 0  # so that none is chosen twice
                pending = [self.replacements(replace(state, breaks=breaks), left, barred)]
            if not (group := pending.pop()):
                break
            trial = diameter_m.copy()
            trial[[work.pipe for work in group]] = [work.diameter_m for work in group]
            run = simulator.run(trial)
            missed = rows.margins(run, trial) < 0
            own = np.intersect1d(
                rows.element[missed & rows.on_pipe], np.flatnonzero(trial != diameter_m)
            )
            if run.converged and not missed.any():
                diameter_m, done = trial, done + group
            elif own.size or len(group) == 1:
                barred[own if own.size else group[0].pipe] = True
                pending += [rest] if (rest := [w for w in group if not barred[w.pipe]]) else []
            else:
                pending += [group[len(group) // 2 :], group[: len(group) // 2]]
        simulator.close()
        breaks = state.breaks.copy()
        breaks[[work.pipe for work in done]] = [work.breaks for work in done]
        wider = {
            model.pipe_ids[w.pipe]: w.diameter_m * 1e3
            for w in done
            if w.diameter_m > model.diameter_m[w.pipe]
        }
        return State(
            state.network.with_diameters(wider) if wider else state.network,
            breaks,
            (*state.works, *done),
        )


def _sketch_loop(network: Network, start: int, end: int) -> tuple[Model, Mask]:
    """Just enough of the network with one more pipe, valved at both ends, to trace supply."""
    model, at = network.model, network.model.pipe_count
    added = {
        "link_kind": LinkKind.PIPE,
        "start": start,
        "end": end,
        "always_closed": False,
        "direction": 0,
    }
    arrays: dict = {
        name: np.insert(getattr(model, name), at, value) for name, value in added.items()
    }
    return replace(model, link_ids=(*model.link_ids, ""), **arrays), np.insert(
        network.layer.ends, at, True, axis=0
    )
