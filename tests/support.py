"""Inputs and independent checks that several test files use."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import wdsrel

ROOT = Path(__file__).resolve().parents[1]
NETWORKS, CASES = ROOT / "networks", ROOT / "tests" / "cases"
SAMPLE, SAMPLE_VALVES = NETWORKS / "sample.inp", NETWORKS / "sample_valves.csv"
TOWN, TOWN_VALVES = NETWORKS / "synthetic_town.inp", NETWORKS / "synthetic_town_valves.csv"
SAMPLE_TEXT = SAMPLE.read_text()


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"public data ../shared/{name} is not here")
    return path


def sample_with(extra):
    return SAMPLE_TEXT.replace("[END]", f"{extra}\n[END]")


def load_text(text, valves=None):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.inp")
        path.write_text(text, encoding="utf-8")
        return wdsrel.load(path, valves)


def load_quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wdsrel.InputWarning)
        return wdsrel.load(*arguments, **options)


def wntr_results(model, hours=None):
    """A run of the EPANET 2.2 that WNTR bundles, which wdsrel itself never calls."""
    import wntr

    if hours is not None:
        model.options.time.duration = round(hours * 3600)
    model.options.quality.parameter = "NONE"
    with tempfile.TemporaryDirectory() as folder:
        return wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(Path(folder, "run")))


def old_epanet_heads(path, version):
    """Starting heads, in the file's units, from EPANET 2.0 or 2.2 reading the file itself."""
    from wntr.epanet.toolkit import ENepanet

    try:
        engine = ENepanet(version=version)
    except OSError:
        pytest.skip(f"WNTR has no EPANET {version} for this platform")
    engine.ENopen(str(path), str(path.with_suffix(".rpt")), "")
    engine.ENopenH()
    engine.ENinitH(0)
    engine.ENrunH()
    heads = [engine.ENgetnodevalue(node + 1, 10) for node in range(engine.ENgetcount(0))]
    engine.ENcloseH()
    engine.ENclose()
    return np.array(heads)


@st.composite
def tangled_networks(draw, most_nodes=9):
    """Small graphs with parallel, one-way and closed links, several sources and random valves.

    Returns the network, and its links as (name, start, end, kind) for checks that avoid wdsrel.
    """
    junctions = [f"J{n}" for n in range(draw(st.integers(2, most_nodes)))]
    reservoirs = [f"R{n}" for n in range(draw(st.integers(1, 3)))]
    nodes = junctions + reservoirs
    demands = {name: draw(st.sampled_from([0, 0, 5, 7, 11, 13, -3])) for name in junctions}
    starts = nodes + draw(st.lists(st.sampled_from(nodes), max_size=8))
    links, sections = [], {"PIPES": [], "PUMPS": [], "VALVES": []}
    for number, start in enumerate(starts):
        end = draw(st.sampled_from([node for node in nodes if node != start]))
        start, end = draw(st.permutations([start, end]))
        kind = draw(st.sampled_from(["Open"] * 5 + ["CV", "CV", "Closed", "pump", "tcv"]))
        kind = "Open" if number == 0 else kind
        links.append((f"L{number}", start, end, kind))
        section, rest = {"pump": ("PUMPS", "POWER 5"), "tcv": ("VALVES", "8 TCV 1")}.get(
            kind, ("PIPES", f"{100 * (number + 1)} 8 120 0 {kind}")
        )
        sections[section].append(f"L{number} {start} {end} {rest}")
    sections = {
        "JUNCTIONS": [f"{name} 0 {demand}" for name, demand in demands.items()],
        "RESERVOIRS": [f"{name} 200" for name in reservoirs],
        **sections,
    }
    text = "".join(
        f"[{name}]\n" + "".join(f"{r}\n" for r in rows) for name, rows in sections.items()
    )
    valves = [(name, node) for name, *ends, _ in links for node in ends if draw(st.booleans())]
    network = load_text(text, pd.DataFrame(valves, columns=["link", "node"]))
    return network, links, demands


PIPES, BREAKS = NETWORKS / "synthetic_pipes.csv", NETWORKS / "synthetic_breaks.csv"


def kitchener(until, **options):
    sizes = {"pipe": "WATMAINID", "length_m": "Shape__Length", "diameter_mm": "PIPE_SIZE"}
    mains = {"BREAK_TYPE": "MAIN", "STATUS": "REPAIR COMPLETED"}
    return wdsrel.load_records(
        wdsrel.TableFile(shared("data/breaks/kitchener_mains.csv"), sizes),
        wdsrel.TableFile(shared("data/breaks/kitchener_breaks.csv"), {"pipe": "ASSETID"}, mains),
        start=1997,
        until=until,
        **options,
    )


def ctrl_c_at(call, function=lambda *arguments, **options: None):
    """`function`, but with Ctrl-C pressed once, as it is called for the `call`th time."""
    calls = []

    def pressing(*arguments, **options):
        calls.append(None)
        if len(calls) == call:
            raise KeyboardInterrupt
        return function(*arguments, **options)

    return pressing
