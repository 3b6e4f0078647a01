"""What each junction receives, pressure-driven, with and without a set of links shut."""

from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import MOST_STEPS, Instant, Scenario
from wdsrel.hydraulics.toolkit import NodeValue, solved


@dataclass(frozen=True, eq=False)
class Delivery:
    """By junction: the mean demand and the mean shortfall over the run, and the lowest pressure."""

    demand_m3s: Floats
    shortfall_m3s: Floats
    pressure_m: Floats
    converged: bool
    last: Instant


class Deliveries:
    """Runs one shutdown after another on one project. `unsupplied` nodes never have water."""

    def __init__(self, model: Model, scenario: Scenario, unsupplied: Ints | None = None) -> None:
        self.model, self.scenario = model, scenario
        self._project = scenario.open(model)
        self._unsupplied = np.empty(0, dtype=int) if unsupplied is None else unsupplied
        self.today = self._run()
        if self._unsupplied.size:
            self.today = self._mended(self.today, self._unsupplied[:0], self._unsupplied)

    def close(self) -> None:
        self._project.close()

    def scenario_without(self, links: Ints) -> Scenario:
        return replace(self.scenario, shut=tuple(links.tolist()))

    def without(self, links: Ints, nodes: Ints) -> Delivery:
        """`nodes` are those that the shut links cut off."""
        with self._project.without(links.tolist()):
            found = self._run()
        return self._mended(found, links, np.union1d(nodes, self._unsupplied))

    def _mended(self, found: Delivery, links: Ints, nodes: Ints) -> Delivery:
        model, demand_m3s = self.model, self.today.demand_m3s
        junctions = nodes[nodes < model.junction_count]
        if not found.converged and nodes.size:
            # Demands, pumps and valves that no water reaches can keep EPANET from settling.
            idle = np.flatnonzero(np.isin(model.start, nodes) | np.isin(model.end, nodes))
            with self._project.without(np.union1d(links, idle).tolist(), junctions.tolist()):
                found = self._run()
            found.demand_m3s[junctions] = demand_m3s[junctions]
            if not np.delete(demand_m3s, junctions).any():  # no one is left to solve for
                found = replace(found, converged=True)
        # EPANET prints a head, and a trickle, for a junction that nothing reaches.
        found.shortfall_m3s[junctions] = found.demand_m3s[junctions]
        found.pressure_m[junctions] = 0
        return found

    def _run(self) -> Delivery:
        project, units, count = self._project, self.model.units, self.model.junction_count
        duration_s = left_s = self.scenario.duration_s
        demand, shortfall, lowest = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        converged = True
        project.start()
        for _ in range(MOST_STEPS):
            converged &= solved(project.solve()[1])
            wanted = project.node_values(NodeValue.FULL_DEMAND)[:count].clip(0)
            short = project.node_values(NodeValue.DEFICIT)[:count].clip(0, wanted)
            lowest = np.minimum(lowest, project.node_values(NodeValue.HEAD)[:count])
            # EPANET's last step may run past the end of the repair.
            seconds = min(project.advance(), left_s) if left_s else 0
            weight = seconds / duration_s if duration_s else 1.0
            demand += weight * wanted
            shortfall += weight * short
            left_s -= seconds
            if not left_s or not converged:
                break
        return Delivery(
            demand * units.flow_m3s,
            shortfall * units.flow_m3s,
            lowest * units.length_m - self.model.elevation_m[:count],
            converged and not left_s and bool(np.isfinite(lowest).all()),
            project.instant(),
        )
