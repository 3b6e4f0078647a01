"""What each junction receives, pressure-driven, with and without a set of links shut."""

from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import MOST_STEPS, Scenario
from wdsrel.hydraulics.toolkit import LinkKind, LinkValue, NodeValue, Project, solved


@dataclass(frozen=True, eq=False)
class Delivery:
    """By junction: the mean demand and the mean shortfall over the run, and the lowest pressure."""

    demand_m3s: Floats
    shortfall_m3s: Floats
    pressure_m: Floats
    converged: bool
    last_flow_m3s: Floats  # by link


class Deliveries:
    """Plain pipes are shut and reopened on one project. Anything else gets a project of its own."""

    def __init__(self, model: Model, scenario: Scenario) -> None:
        self.model, self.scenario = model, scenario
        self._project = scenario.open(model)
        plain = (model.link_kind == LinkKind.PIPE) & ~model.operated
        self._plain, self._inflow = plain, model.base_demand_m3s < 0
        self.today = self._run(self._project)

    def close(self) -> None:
        self._project.close()

    def scenario_without(self, links: Ints, nodes: Ints) -> Scenario:
        """`nodes` are those cut off; water that one of them injects would force a shut link."""
        return replace(
            self.scenario,
            shut=tuple(links.tolist()),
            dry=tuple(nodes[self._inflow[nodes]].tolist()),
        )

    def without(self, links: Ints, nodes: Ints) -> Delivery:
        links = links[~self.model.always_closed[links]]
        if self._plain[links].all() and not self._inflow[nodes].any():
            indexes = (links + 1).tolist()
            self._project.set_link_values(LinkValue.INITIAL_STATUS, indexes, [0] * len(indexes))
            found = self._run(self._project)
            self._project.set_link_values(LinkValue.INITIAL_STATUS, indexes, [1] * len(indexes))
        else:
            found = self._run_afresh(self.scenario_without(links, nodes))
        junctions = nodes[nodes < len(found.demand_m3s)]
        if not found.converged and nodes.size:
            # Demands that nothing can reach can keep EPANET from settling, so try without them.
            scenario = replace(self.scenario, shut=tuple(links.tolist()), dry=tuple(nodes.tolist()))
            found = self._run_afresh(scenario)
            found.demand_m3s[junctions] = self.today.demand_m3s[junctions]
            if not np.delete(self.today.demand_m3s, junctions).any():  # no one is left to solve for
                found = replace(found, converged=True)
        # EPANET prints a head, and a trickle, for a junction that nothing reaches.
        found.shortfall_m3s[junctions], found.pressure_m[junctions] = found.demand_m3s[junctions], 0
        return found

    def _run_afresh(self, scenario: Scenario) -> Delivery:
        with scenario.open(self.model) as project:
            return self._run(project)

    def _run(self, project: Project) -> Delivery:
        units, count = self.model.units, self.model.junction_count
        demand, shortfall, lowest = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        project.start()
        for _ in range(MOST_STEPS):
            code = project.solve()[1]
            wanted, short, head = (
                project.node_values(value)[:count]
                for value in (NodeValue.FULL_DEMAND, NodeValue.DEFICIT, NodeValue.HEAD)
            )
            seconds = project.advance() if solved(code) else 0
            weight = seconds / self.scenario.duration_s if self.scenario.duration_s else 1.0
            if weight:
                wanted = wanted.clip(0)
                demand, shortfall = (
                    demand + weight * wanted,
                    shortfall + weight * short.clip(0, wanted),
                )
                lowest = np.minimum(lowest, head)
            if not seconds:
                break
        pressure_m = lowest * units.length_m - self.model.elevation_m[:count]
        return Delivery(
            demand * units.flow_m3s,
            shortfall * units.flow_m3s,
            pressure_m,
            solved(code) and not seconds,
            project.link_values(LinkValue.FLOW) * units.flow_m3s,
        )
