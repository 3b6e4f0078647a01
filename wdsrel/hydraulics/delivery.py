"""What each junction receives, pressure-driven, with and without a set of links shut."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import MOST_STEPS, Instant, Scenario
from wdsrel.hydraulics.toolkit import LinkKind, NodeKind, NodeValue, solved

# On a small network, and with many nodes dry, a warm start saves less than its bookkeeping costs.
_FEWEST_WARM_LINKS, _MOST_WARM_DRY_NODES = 500, 200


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
        self._warm = False
        self.today = self._run()
        self._plain = (model.link_kind == LinkKind.PIPE) & ~model.operated & ~model.always_closed
        if self._unsupplied.size or not self.today.converged:
            self.today = self._mended(self.today, self._unsupplied[:0], self._unsupplied)

    def close(self) -> None:
        self._project.close()

    def rewind(self) -> None:
        """Forget the flows of earlier shutdowns."""
        self._warm = False

    def without(self, links: Ints, nodes: Ints) -> Delivery:
        """`nodes` are those that the shut links cut off."""
        if (quick := self._from_the_last_flows(links, nodes)) is not None:
            return self._mended(quick, links, np.union1d(nodes, self._unsupplied))
        with self._project.without(links.tolist()):
            found = self._run()
        return self._mended(found, links, np.union1d(nodes, self._unsupplied))

    def _from_the_last_flows(self, links: Ints, nodes: Ints) -> Delivery | None:
        """One instant with only plain pipes shut takes far fewer trials from a nearby solution."""
        model, project, today = self.model, self._project, self.today
        small = len(model.link_ids) < _FEWEST_WARM_LINKS or len(nodes) > _MOST_WARM_DRY_NODES
        if small or self.scenario.duration_s or model.switched_by_pressure:
            return None
        dry = np.zeros(len(model.node_ids), dtype=bool)
        dry[nodes] = True
        idle = dry[model.start] | dry[model.end]
        idle[links] = True
        shut = np.flatnonzero(idle & ~model.always_closed)
        if not self._plain[shut].all():
            return None
        junctions = nodes[nodes < model.junction_count]
        drawing = junctions[model.mean_demand_m3s[junctions] != 0]
        with project.without(shut.tolist(), drawing.tolist()):
            if self._warm:
                project.switch_pipes(shut, is_open=False)
                self._warm = project.solve_warm()
            else:
                project.start()
                self._warm = solved(project.solve()[1])
        instant = project.instant()
        # A pump or valve that has switched may stay so, and mislead this solution or the next.
        switched = (instant.is_open != today.last.is_open) | (
            instant.regulating != today.last.regulating
        )
        switched[shut] = False
        self._warm &= not switched.any()
        if not self._warm:
            return None
        count, flow_m3s = model.junction_count, model.units.flow_m3s
        short = project.node_values(NodeValue.DEFICIT)[:count] * flow_m3s
        project.switch_pipes(shut, is_open=True)
        pressure_m = instant.head_m[:count] - model.elevation_m[:count]
        return Delivery(
            today.demand_m3s, short.clip(0, today.demand_m3s), pressure_m, True, instant
        )

    def _mended(self, found: Delivery, links: Ints, nodes: Ints) -> Delivery:
        model, demand_m3s = self.model, self.today.demand_m3s
        if not found.converged and not self.scenario.duration_s:
            nodes = np.union1d(nodes, self._switched_off(found.last))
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

    def _switched_off(self, instant: Instant) -> Ints:
        """The nodes that pipes closed by a control or a rule part from every source."""
        model = self.model
        passing = instant.is_open | (model.link_kind != LinkKind.PIPE) | ~model.operated
        graph = nx.empty_graph(len(model.node_ids))
        passing &= ~model.always_closed
        graph.add_edges_from(np.column_stack([model.start, model.end])[passing].tolist())
        is_source = (model.node_kind != NodeKind.JUNCTION) | (model.mean_demand_m3s < 0)
        groups = (list(members) for members in nx.connected_components(graph))
        return np.array([n for nodes in groups if not is_source[nodes].any() for n in nodes], int)

    def _run(self) -> Delivery:
        project, units, count = self._project, self.model.units, self.model.junction_count
        duration_s = left_s = self.scenario.duration_s
        demand, shortfall, lowest = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        converged, self._warm = True, False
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
