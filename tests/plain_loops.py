"""Every shutdown and every hydrant by a plain EPANET loop, in the first steady state.

Each case is solved from cold, and nothing here uses wdsrel's code. Flows are in the file's units.
"""

import ctypes

import networkx as nx
import numpy as np
from unbroken_runs import DEFICIT, FULL_DEMAND, HEAD, STATUS, epanet_2_3

_INT = ctypes.c_int


def _names(run, what, count):
    names = []
    for index in range(1, run.get("getcount", count, kind=_INT) + 1):
        name = ctypes.create_string_buffer(64)
        run.call(f"get{what}id", index, name)
        names.append(name.value.decode())
    return names


def _all_nodes(run, what, count):
    values = (ctypes.c_double * run.get("getcount", 0, kind=_INT))()
    run.call("getnodevalues", what, values)
    return np.array(values[:count])


def _junctions(run):
    nodes = _names(run, "node", 0)
    return nodes[: len(nodes) - run.get("getcount", 1, kind=_INT)]


def _solve(run, closed=()):
    run.call("initH", 10)
    for link in closed:
        run.call("setlinkvalue", link, STATUS, ctypes.c_double(0))
    return run.solve()


def steady_state(text):
    """The junctions' pressures and the links' velocities."""
    with epanet_2_3(text) as run:
        _solve(run)
        count, links = len(_junctions(run)), range(1, run.get("getcount", 2, kind=_INT) + 1)
        pressure = _all_nodes(run, HEAD, count) - _all_nodes(run, 0, count)
        return pressure, np.array([run.get("getlinkvalue", link, 9) for link in links])


def shutdown_shortfalls(text, valves, required_m=15, trace=False):
    """By the first pipe of each segment: each junction's shortfall. Also the demands.

    EPANET's figure for a junction that is cut off is noise, from 40% to 140% of its demand. With
    `trace`, a junction that no link joins to a tank or a reservoir loses just its demand.
    """
    with epanet_2_3(text) as run:
        run.call("setoption", 25, ctypes.c_double(2))
        run.call("setoption", 0, ctypes.c_double(200))
        run.call("setdemandmodel", 1, *map(ctypes.c_double, (0, required_m, 0.5)))
        nodes, links, count = _names(run, "node", 0), _names(run, "link", 2), len(_junctions(run))
        graph, touching = nx.empty_graph(range(1, len(links) + 1)), {name: [] for name in nodes}
        kinds = {link: run.get("getlinktype", link, kind=_INT) for link in graph}
        pipework = nx.MultiGraph([("source", node) for node in nodes[count:]])
        for link, name in enumerate(links, 1):
            ends = _INT(), _INT()
            run.call("getlinknodes", link, *map(ctypes.byref, ends))
            pipework.add_edge(*(nodes[end.value - 1] for end in ends), link)
            for node in (nodes[end.value - 1] for end in ends):
                touching[node].append(link)
                if (name, node) not in valves:
                    graph.add_edge(link, node)
        controls = []
        for control in range(1, run.get("getcount", 5, kind=_INT) + 1):
            out = [_INT(), _INT(), ctypes.c_double(), _INT(), ctypes.c_double()]
            run.call("getcontrol", control, *map(ctypes.byref, out))
            controls.append(out[1].value)
        found = {}
        for inside in nx.connected_components(graph):
            pipes = sorted(link for link in inside if kinds.get(link, 9) <= 1)
            if not pipes:
                continue
            shut = {link for part in inside for link in touching.get(part, [part])}
            checks = [link for link in shut if kinds[link] == 0]
            _set_kinds(run, checks, 1)
            for control, link in enumerate(controls, 1):
                run.call("setcontrolenabled", control, int(link not in shut))
            solved = _solve(run, shut)
            found[links[pipes[0] - 1]] = _all_nodes(run, DEFICIT, count) * (1 if solved else np.nan)
            if trace:
                dry = _cut_off(pipework, shut, nodes[:count])
                found[links[pipes[0] - 1]][dry] = _all_nodes(run, FULL_DEMAND, count).clip(0)[dry]
            _set_kinds(run, checks, 0)
        return found, _all_nodes(run, FULL_DEMAND, count).clip(0)


def _cut_off(pipework, shut, junctions):
    left = nx.subgraph_view(pipework, filter_edge=lambda start, end, link: link not in shut)
    reached = nx.node_connected_component(left, "source")
    return np.array([junction not in reached for junction in junctions])


def _set_kinds(run, links, kind):
    if links:
        run.call("closeH")
        for link in links:
            run.call("setlinktype", ctypes.byref(_INT(link)), kind, 0)
        run.call("openH")


def hydrant_flows(text, residual_m=14.06, halvings=12):
    """By junction with demand: the flow at the residual, and the available flow, by halving."""
    with epanet_2_3(text) as run:
        junctions = _junctions(run)
        count, metres = len(junctions), 1 if run.metric else 0.3048
        run.call("addpattern", b"fire")
        multiplier = run.get("getoption", 4)
        _solve(run)
        ground = _all_nodes(run, 0, count)
        customers = _all_nodes(run, FULL_DEMAND, count) > 0
        protected = customers & ((_all_nodes(run, HEAD, count) - ground) * metres >= residual_m)
        first = max(_all_nodes(run, FULL_DEMAND, count).clip(0).sum() / 2, 1e-3)
        found = {}
        for node in np.flatnonzero(customers).tolist():
            run.call("adddemand", node + 1, ctypes.c_double(0), b"fire", b"")
            category = run.get("getnumdemands", node + 1, kind=_INT)

            def holds(flow, watched, node=node, category=category):
                run.call("setbasedemand", node + 1, category, ctypes.c_double(flow / multiplier))
                _solve(run)
                pressure = (_all_nodes(run, HEAD, count) - ground) * metres
                return pressure[node] >= residual_m and (pressure[watched] >= residual_m).all()

            own = _largest(lambda flow: holds(flow, []), first, halvings)
            everyone = holds(own, protected)
            available = own if everyone else _largest(lambda q: holds(q, protected), own, halvings)
            found[junctions[node]] = own, available
            holds(0.0, [])
        return found


def _largest(holds, first, halvings):
    high = first
    for _ in range(30):
        if not holds(high):
            break
        high *= 2
    for _ in range(30):
        if holds(high / 2):
            break
        high /= 2
    else:
        return 0.0
    low = high / 2
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def harm(existing, design, valves, fire_flow):
    """The shutdowns and the hydrants that the design's text makes worse."""
    before, demand = shutdown_shortfalls(existing, valves, trace=True)
    after, _ = shutdown_shortfalls(design, valves, trace=True)
    rise = {pipe: (after[pipe].sum() - before[pipe].sum()) / demand.sum() for pipe in before}
    shutdowns = [pipe for pipe in before if rise[pipe] > 1e-4]
    if not fire_flow:
        return shutdowns, []
    old, new = hydrant_flows(existing), hydrant_flows(design)
    # Halving finds a flow to one part in 4,000.
    needed = {n: fire_flow / 1.0003 if q >= fire_flow else 0.95 * q for n, (q, _) in old.items()}
    return shutdowns, [node for node in old if new[node][0] < needed[node]]
