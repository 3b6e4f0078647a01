"""Whether a design makes any shutdown worse, and the loading cases that would prevent it."""

import contextlib
import math
from functools import cached_property

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Ints, Mask
from wdsrel.design.problem.arrays import Check
from wdsrel.design.problem.build import Formulation
from wdsrel.hydraulics.delivery import Deliveries
from wdsrel.hydraulics.limits import Limits, stated_rows
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import peak_scenario
from wdsrel.hydraulics.sensitivity import exponent, resistance
from wdsrel.hydraulics.simulator import simulate
from wdsrel.reliability.shutdowns import Shutdown

# A shortfall is worse if it grows by this share of the whole demand, well above EPANET's noise.
WORSE_BY = 1e-4
# Link-solutions to spend on a report that no one asked for: about three seconds.
_UNASKED_WORK = 2.5e6
_NOISE_M = 1e-3
_BLAMED_SHARE = 0.35


class ShutdownCheck:
    """Shuts each segment at today's peak hour, pressure-driven, before and after."""

    def __init__(self, formulation: Formulation) -> None:
        self._model = model = formulation.problem.model
        self._isolations = formulation.consequences.isolations
        self._limit = formulation.settings.min_pressure_m
        self._scenario = peak_scenario(model, formulation.problem.duration_s, self._limit)
        self._unsupplied = np.flatnonzero(~self._isolations.supplied[: len(model.node_ids)])
        self.segments = self._worth_shutting(bool(formulation.settings.check_shutdowns))

    @cached_property
    def _today(self) -> pd.DataFrame:
        return self._shortfalls(self._model)

    def compare(self, design: Model) -> pd.DataFrame:
        """By segment, from 1: the demand not delivered today and in the design."""
        today = self._today
        after = today if design.text == self._model.text else self._shortfalls(design)
        table = pd.DataFrame({"today_m3s": today["shortfall"], "design_m3s": after["shortfall"]})
        table["worse"] = table["design_m3s"] - table["today_m3s"] > WORSE_BY * today["demand"]
        return table.set_axis(pd.Index(self.segments + 1, name="segment"))

    def check(self, segment: int) -> Check:
        """No junction that the shutdown leaves supplied may get less than it does today."""
        model, shutdown = self._model, self._shutdown(segment - 1)
        with contextlib.closing(Deliveries(model, self._scenario, self._unsupplied)) as deliveries:
            today = deliveries.without(shutdown.links, shutdown.nodes)
            scenario = deliveries.scenario_without(shutdown.links)
        served = (today.demand_m3s > 0) & (today.pressure_m > 0)
        low = np.where(served, today.pressure_m.clip(max=self._limit) - _NOISE_M, np.nan)
        rows = stated_rows(model, Limits(0, 0, math.inf), (low, low * np.nan), tanks=False)
        return Check(f"with segment {segment} shut", scenario, rows)

    def pipes_to_blame(self, design: Model, segments: pd.Index) -> Mask:
        """The narrowed pipes that waste the most extra power in each of these shutdowns."""
        model = self._model
        pipes, blamed = np.arange(model.pipe_count), np.zeros(model.pipe_count, dtype=bool)
        with contextlib.closing(Deliveries(design, self._scenario, self._unsupplied)) as deliveries:
            for shutdown in map(self._shutdown, segments - 1):
                flow = np.abs(
                    deliveries.without(shutdown.links, shutdown.nodes).last.flow_m3s[pipes]
                )
                new, old = (
                    resistance(model, pipes, m.diameter_m[pipes], flow) for m in (design, model)
                )
                waste = (new - old).clip(0) * flow ** (exponent(model) + 1)
                order = np.argsort(-waste, kind="stable")
                blamed[
                    order[waste[order].cumsum() - waste[order] < _BLAMED_SHARE * waste.sum()]
                ] = True
        return blamed

    def _shutdown(self, segment: int) -> Shutdown:
        return Shutdown.of_segment(self._model, self._isolations, segment)

    def _shortfalls(self, model: Model) -> pd.DataFrame:
        with contextlib.closing(Deliveries(model, self._scenario, self._unsupplied)) as deliveries:
            shutdowns = map(self._shutdown, self.segments)
            found = (deliveries.without(shutdown.links, shutdown.nodes) for shutdown in shutdowns)
            rows = [
                (f.shortfall_m3s.sum() if f.converged else np.nan, f.demand_m3s.sum())
                for f in found
            ]
        return pd.DataFrame(rows, columns=["shortfall", "demand"], dtype=float)

    def _worth_shutting(self, all_of_them: bool) -> Ints:
        """The segments with a pipe that can break; on a large network, those that carry most."""
        model = self._model
        segment = self._isolations.segment[len(model.node_ids) :][: model.pipe_count]
        most = len(segment) if all_of_them else int(_UNASKED_WORK / len(model.link_ids))
        if len(np.unique(segment)) <= most:
            return np.unique(segment)
        flow = np.abs(simulate(model, 0).flow_m3s[0, : len(segment)])
        return np.sort(pd.unique(segment[np.argsort(-flow, kind="stable")])[:most])
