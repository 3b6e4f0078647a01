"""Plain EPANET runs from hour 0, as references. Nothing here uses wdsrel's code."""

import contextlib
import ctypes
import importlib.util
import os
import re
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np

HEAD, DEFICIT, FULL_DEMAND, STATUS = 10, 27, 32, 11


class Epanet:
    """A run of a file's text in one of EPANET's libraries."""

    def __init__(self, library, text):
        self.library, self.handle, self.time_s = library, ctypes.c_void_p(), 0
        library.EN_createproject(ctypes.byref(self.handle))
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "a.inp").write_text(text)
            self.call("open", os.fsencode(Path(folder, "a.inp")), os.devnull.encode(), b"")
        self.call("openH")
        self.call("initH", 10)
        self.metric = self.get("getflowunits", kind=ctypes.c_int) >= 5
        self.tanks, self.levels = {}, {}
        for name, *numbers in re.findall(r"(?m)^(T\d) (\S+) (\S+) (\S+) (\S+) \S+ 0", text):
            floor, level, low, high = map(float, numbers)
            self.tanks[self.index("node", name)] = floor, low, high
            self.levels[self.index("node", name)] = level

    def call(self, name, *arguments):
        code = getattr(self.library, f"EN_{name}")(self.handle, *arguments)
        assert code < 100 or name == "runH", (name, code)
        return code

    def get(self, name, *arguments, kind=ctypes.c_double):
        value = kind()
        self.call(name, *arguments, ctypes.byref(value))
        return value.value

    def index(self, what, name):
        return self.get(f"get{what}index", name.encode(), kind=ctypes.c_int)

    def nodes(self, names, what):
        return np.array([self.get("getnodevalue", self.index("node", n), what) for n in names])

    def solve(self):
        """Whether EPANET solved this step within its trials."""
        code = self.call("runH", ctypes.byref(ctypes.c_long()))
        return code < 100 and self.get("getstatistic", 0) <= self.get("getoption", 0)

    def advance(self):
        seconds = self.get("nextH", kind=ctypes.c_long)
        self.time_s += seconds
        for node, (floor, low, high) in self.tanks.items():
            self._hold_tank(node, floor, low, high, seconds)
        return seconds

    def _hold_tank(self, node, floor, low, high, seconds):
        """EPANET overlooks a limit that a tank misses by a fraction of a second."""
        level = self.get("getnodevalue", node, HEAD) - floor
        rise = (level - self.levels[node]) / max(seconds, 1)
        near = max(abs(rise), 1.5e-4 if self.metric else 5e-4)
        if (rise > 0 and level > high - near) or (rise < 0 and level < low + near):
            level = high if rise > 0 else low
            self.call("setnodevalue", node, 8, ctypes.c_double(level))
        self.levels[node] = level

    def close(self):
        self.call("closeH")
        self.call("close")
        self.library.EN_deleteproject(self.handle)


def epanet_2_2(text):
    from wntr.epanet.toolkit import ENepanet

    return contextlib.closing(Epanet(ENepanet(version=2.2).ENlib, text))


def epanet_2_3(text):
    return contextlib.closing(Epanet(ctypes.CDLL(importlib.util.find_spec("epanet").origin), text))


def heads_2_2(text, nodes):
    """The times and heads of every step, or None if a step is not solved."""
    times, heads = [], []
    with epanet_2_2(text) as run:
        while run.solve():
            times.append(run.time_s)
            heads.append(run.nodes(nodes, HEAD))
            if not run.advance():
                return times, np.array(heads)
    return None


def pressure_driven(case, required_m=15):
    """The file with pressure-driven demand, and with the faults of EPANET 2.3 worked around."""
    text = re.sub(r"(?m)^LINK .* DISABLED\n", "", case.text())
    metric = bool(re.search(r"Units (L|ML|CM)", text))
    if metric:
        text = text.replace("POWER 12", f"POWER {12 * 0.7457}")
    required = required_m if metric else required_m / 0.3048 * 0.4333
    options = f"Demand Model PDA\nRequired Pressure {required}\nBackflow Allowed No"
    return f"{text}[OPTIONS]\n{options}\nUnbalanced Continue\n"


def segment_links(case, link):
    """The links that stop when the segment of this link is shut, and the nodes inside it."""
    graph = nx.Graph()
    graph.add_node(link)
    for name, (*ends, _) in case.links.items():
        graph.add_edges_from((name, end) for end in ends if (name, end) not in case.valves)
    inside = nx.node_connected_component(graph, link)
    shut = [name for name, (*ends, _) in case.links.items() if inside & {name, *ends}]
    return shut, inside


def peak_time(case):
    """None if the run is not solved throughout."""
    best, most = 0, -1
    with epanet_2_3(pressure_driven(case)) as run:
        while run.solve():
            demand = run.nodes(case.demands, FULL_DEMAND).clip(0).sum()
            if demand > most * (1 + 1e-9):
                best, most = run.time_s, demand
            if not run.advance():
                return best
    return None


def shortfalls(case, shut, from_s, repair_s):
    """Each junction's mean shortfall, its mean demand, and the highest head, in the file's units.

    The run starts at hour 0, and the links are closed when it reaches `from_s`. None if unsolved.
    """
    with epanet_2_3(pressure_driven(case)) as run:
        run.call("settimeparam", 0, ctypes.c_long(from_s + repair_s))
        while run.time_s < from_s:
            run.solve()
            run.advance()
        _close_for_good(run, [run.index("link", name) for name in shut])
        short, demand, highest, end_s = 0, 0, 0, from_s + repair_s
        while run.solve():
            began_s, wanted = run.time_s, run.nodes(case.demands, FULL_DEMAND).clip(0)
            lacking = run.nodes(case.demands, DEFICIT).clip(0, wanted)
            highest = max(highest, run.nodes(case.demands, HEAD).max())
            run.advance()
            weight = (min(run.time_s, end_s) - began_s) / repair_s if repair_s else 1
            short, demand = short + weight * lacking, demand + weight * wanted
            if run.time_s >= end_s:
                return short, demand, highest
    return None


def _close_for_good(run, links):
    for control in range(run.get("getcount", 5, kind=ctypes.c_int), 0, -1):
        out = [ctypes.c_int(), ctypes.c_int(), ctypes.c_double(), ctypes.c_int(), ctypes.c_double()]
        run.call("getcontrol", control, *map(ctypes.byref, out))
        if out[1].value in links:
            run.call("deletecontrol", control)
    for rule in range(run.get("getcount", 6, kind=ctypes.c_int), 0, -1):
        out = [ctypes.c_int(), ctypes.c_int(), ctypes.c_double()]
        run.call("getthenaction", rule, 1, *map(ctypes.byref, out))
        if out[0].value in links:  # a generated rule acts on one link
            run.call("deleterule", rule)
    for link in links:
        if run.get("getlinktype", link, kind=ctypes.c_int) == 0:
            _remove_check_valve(run, link)
        run.call("setlinkvalue", link, 15, ctypes.c_double(0))
        run.call("setlinkvalue", link, STATUS, ctypes.c_double(0))


def _remove_check_valve(run, link):
    """Reopening the solver keeps the clock, the tanks and the statuses."""
    run.call("closeH")
    run.call("setlinktype", ctypes.byref(ctypes.c_int(link)), 1, 0)
    run.call("openH")
    area = run.get("getlinkvalue", link, 26)
    for value in (area + 1, area):  # a change makes EPANET set up its leaks again
        run.call("setlinkvalue", link, 26, ctypes.c_double(value))
