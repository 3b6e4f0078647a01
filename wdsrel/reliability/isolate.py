"""`isolate`: which valves to close for one pipe, and who loses water."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.core.errors import InputError
from wdsrel.core.wording import figure, some
from wdsrel.io.output import input_files
from wdsrel.io.table import Table, TableFile, TableSource
from wdsrel.io.table_reader import read_table
from wdsrel.network.network import Network, require_network
from wdsrel.network.valves import VALVE_COLUMNS, listed_ends
from wdsrel.reliability.consequences import demand_caveats
from wdsrel.reliability.network_map import network_map
from wdsrel.reliability.supply_loss import find_isolations, source_nodes, valves_to_close
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Isolation(Result):
    """One shutdown.

    Attributes
    ----------
    valves
        Those to close, as `link, node`. A valve with no water behind it is left out.
    links, nodes
        What loses water, and whether that is `direct` (inside the segment) or `unintended`.
    sources
        Reservoirs, tanks and inflows inside the segment, which no valve separates from the pipe.
    """

    network: Network
    pipe: str
    valves: pd.DataFrame
    links: pd.DataFrame
    nodes: pd.DataFrame
    sources: tuple[str, ...]
    demand_lost_m3s: float
    _title = "Shutdown plan"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the shutdown and its valves."""
        from wdsrel.reliability.plots import plot_isolation

        return plot_isolation(self.network, self.pipe, self.links, self.valves, ax)

    def _figures(self) -> dict[str, Any]:
        def by_effect(table: pd.DataFrame) -> dict[str, list[str]]:
            return {
                effect: list(table.index[table["effect"] == effect])
                for effect in ("direct", "unintended")
            }

        counted, total = "customers" in self.nodes, self.network.model.base_demand_m3s.clip(0).sum()
        return {
            "pipe": self.pipe,
            "valves": self.valves.to_dict("records"),
            "links": by_effect(self.links),
            "nodes": by_effect(self.nodes),
            "sources": self.sources,
            "demand_lost_m3s": self.demand_lost_m3s,
            "demand_share_lost": self.demand_lost_m3s / (total or 1.0),
            "customers": self.nodes["customers"].sum() if counted else None,
            "critical_customers": self.nodes["critical"].sum() if counted else None,
        }

    def _headline(self) -> list[str]:
        figures, units = self._figures(), self.network.model.units
        valves = [f"{link} at {node}" for link, node in self.valves.to_numpy()]
        lines = [f"To repair pipe {self.pipe}, close: {some(valves, 30) or 'no valve'}."]
        if self.sources:
            lines.append(
                f"No valve separates it from {some(self.sources)}, which must be stopped too."
            )
        for effect, words in (("direct", "Shut off"), ("unintended", "Cut off unintentionally")):
            links, nodes = (
                some(figures[kind][effect], 10) or "none" for kind in ("links", "nodes")
            )
            lines.append(f"{words}: links {links}; nodes {nodes}.")
        lost = f"{figure(self.demand_lost_m3s / units.flow_m3s)} {units.flow}"
        lines.append(f"Base demand lost: {lost} ({figures['demand_share_lost']:.1%}).")
        if figures["customers"] is not None:
            critical = some(self.nodes.index[self.nodes["critical"] > 0], 20)
            where = f", at {critical}" if critical else ""
            lines.append(
                f"Customers without water: {figures['customers']:,.0f}; critical: "
                f"{figures['critical_customers']:,.0f}{where}."
            )
        return lines

    def _map(self) -> MapView:
        return network_map(self.network, self.links, {}, self.nodes, self.pipe)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "valves_to_close": self.valves,
            "links_cut_off": self.links,
            "nodes_cut_off": self.nodes,
        }
        return {name: self.network.model.units.for_people(table) for name, table in tables.items()}


def isolate(
    network: Network,
    pipe: str,
    *,
    stuck: TableSource | Sequence[tuple[str, str]] | None = None,
    customers: TableSource | None = None,
) -> Isolation:
    """Plan the shutdown of a pipe, or of any other link.

    Parameters
    ----------
    network
        From `load`.
    pipe
        The id of the link to repair.
    stuck
        A table of ``link, node``, a list of such pairs, or ``"P3:N1,P4:N4"``: valves that
        will not close, so that the shutdown widens.
    customers
        A table of ``node, customers`` and optionally ``critical`` (yes or no, or a count).

    Returns
    -------
    Isolation
        The valves to close, and the links and nodes that lose water.

    Examples
    --------
    >>> import wdsrel
    >>> isolate(wdsrel.load("Net1"), "111").valves.to_numpy().tolist()
    [['111', '11'], ['111', '21']]
    """
    require_network(network)
    network = network.with_customers(customers)
    model, pipe, valved = network.model, str(pipe), network.layer.ends
    if pipe not in model.link_ids:
        alike = [name for name in model.link_ids if pipe.casefold() in name.casefold()]
        hint = f"; did you mean {some(alike)}?" if alike else ""
        raise InputError(f"{network.name} has no link {pipe!r}{hint}")
    if stuck is not None:
        table = _stuck_valves(stuck)
        broken = listed_ends(model, table)
        if (absent := broken & ~valved).any():
            link, node = replace(network.layer, ends=absent).table(model).iloc[0]
            raise InputError(f"{table.name}: link {link!r} has no valve at node {node!r}")
        valved = valved & ~broken
    isolations, count = find_isolations(model, valved), len(model.node_ids)
    segment = int(isolations.segment[count + model.link_ids.index(pipe)])
    inside, cut_off = isolations.segment == segment, isolations.cut_off(segment)
    effect, shown = np.where(inside, "direct", "unintended"), inside | cut_off
    nodes = network.nodes[["kind", "base_demand_m3s"]].assign(effect=effect[:count])
    if (layer := network.customers) is not None:
        nodes = nodes.assign(customers=layer.counts, critical=layer.critical)
    links = network.links[["kind", "length_m", "diameter_mm"]].assign(effect=effect[count:])
    shut, valve = valves_to_close(model, valved, isolations).T
    working = replace(network.layer, ends=valved).table(model)
    return Isolation(
        network=replace(network, layer=replace(network.layer, ends=valved)),
        pipe=pipe,
        valves=working.iloc[np.sort(valve[shut == segment])].reset_index(drop=True),
        links=links[shown[count:]],
        nodes=nodes[cut_off[:count]],
        sources=tuple(nodes.index[inside[:count] & source_nodes(model)]),
        demand_lost_m3s=float(model.base_demand_m3s.clip(0)[cut_off[:count]].sum()),
        assumptions=network.assumptions + demand_caveats(model),
        settings={
            "network": network.file.name,
            "valves": network.layer.origin,
            "stuck": stuck,
            "customers": customers,
        },
        _inputs=network.inputs + input_files(stuck),
    )


def _stuck_valves(given: Any) -> Table:
    source = given.source if isinstance(given, TableFile) else given
    if isinstance(source, str) and re.fullmatch(r"[^:/\\]+:[^:/\\]+(,[^:/\\]+:[^:/\\]+)*", source):
        source = [valve.split(":") for valve in source.split(",")]
    if not isinstance(source, list | tuple):
        return read_table(given, VALVE_COLUMNS, "stuck valves")
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in source):
        raise InputError("each stuck valve must be a pair of a link and a node")
    pairs = pd.DataFrame(source, columns=["link", "node"])
    return replace(read_table(pairs, VALVE_COLUMNS, ""), name="stuck valves", row_word="number")
