"""Compare wdsrel with plain EPANET runs on one generated network.

Each function returns how many values it compared, and raises AssertionError on a difference.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
import unbroken_runs
from generated_networks import FLOW_UNITS, generate
from support import load_text

import wdsrel
from wdsrel.hydraulics.simulator import simulate

# Demand-driven, EPANET forces water through closed links, at heads that mean nothing.
ABSURD_HEAD = 1500


def load(case, seed, valves=None):
    table = pd.DataFrame(case.valves, columns=["link", "node"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wdsrel.InputWarning)
        return load_text(case.shuffled_text(seed), table if valves is None else valves)


def compare_heads(seed):
    """Heads at every step against EPANET 2.2, unless wdsrel warned that the versions differ."""
    case = generate(seed)
    network = load(case, seed)
    nodes, metres = network.nodes, network.model.units.length_m
    reference = unbroken_runs.heads_2_2(case.text(), nodes.index)
    if reference is None or any("earlier versions" in note for note in network.warnings):
        return 0
    times, heads = reference
    run, compared = simulate(network.model, case.hours * 3600), 0
    emitters = nodes.index.isin([row.split()[0] for row in case.sections.get("EMITTERS", ())])
    for step, expected in enumerate(heads):
        sucks = (expected * metres < nodes["elevation_m"])[emitters].any()
        if np.abs(expected).max() > ABSURD_HEAD or sucks:
            break
        assert run.time_s[step] == pytest.approx(times[step], abs=2)
        flowing = np.bincount(
            np.r_[network.model.start, network.model.end], np.tile(abs(run.flow_m3s[step]), 2)
        )
        live = flowing > 1e-5  # the head of a dead end behind a closed link is arbitrary
        assert run.head_m[step][live] == pytest.approx(expected[live] * metres, abs=0.05, rel=1e-3)
        compared += live.sum()
    return compared


def compare_order(seed):
    """The same figures whatever the order of the sections and rows."""
    case = generate(seed, version_2_3=True)
    for valves in (None, "n-1", "random:0.5"):
        one, other = (wdsrel.assess(load(case, order, valves)) for order in (seed, seed + 1))
        for table in ("pipes", "nodes"):
            tables = (getattr(a, table).drop(columns="segment").sort_index() for a in (one, other))
            pd.testing.assert_frame_equal(*tables)
    return 1


def compare_layout(seed):
    """Whoever the layout cuts off is dry in EPANET, all through a run of any length.

    Where nothing switches with time, the junctions that EPANET leaves dry are exactly those.
    """
    case = generate(seed, version_2_3=True, lossless=True)
    switches = case.sections.keys() & {"CONTROLS", "RULES"} or "PATTERN SPEED" in case.text()
    network, junctions, compared = load(case, seed), np.array(list(case.demands)), 0
    unsupplied = set(wdsrel.assess(network).unsupplied)
    for link in case.links:
        shut, inside = unbroken_runs.segment_links(case, link)
        found = unbroken_runs.shortfalls(case, shut, 0, 8 * 3600)
        if found is not None:
            dry = set(junctions[found[0] > 0.9 * found[1]])
            cut_off = (set(wdsrel.isolate(network, link).nodes.index) | unsupplied) & set(junctions)
            assert cut_off <= dry if switches else cut_off == dry, (link, cut_off, dry)
            assert inside & set(junctions) <= cut_off
            compared += 1
    return compared


def compare_shutdowns(seed):
    """Each segment's shortfall against a run that closes its links when it reaches the peak."""
    case = generate(seed, version_2_3=True)
    repair_s = [0, 1800, 5400, 6 * 3600][seed % 4]
    peak_s = unbroken_runs.peak_time(case)
    today = None if peak_s is None else unbroken_runs.shortfalls(case, [], peak_s, repair_s)
    if today is None or today[2] > ABSURD_HEAD:
        return 0
    network, compared = load(case, seed), 0
    found = wdsrel.assess(network, hydraulic=True, repair_hours=repair_s / 3600)
    unit_m3s = FLOW_UNITS[network.model.units.flow] / 1e3
    supplied = ~np.isin(list(case.demands), found.unsupplied)
    for segment, pipes in found.pipes.groupby("segment"):
        shut, _ = unbroken_runs.segment_links(case, pipes.index[0])
        reference = unbroken_runs.shortfalls(case, shut, peak_s, repair_s)
        if reference is not None and reference[2] < ABSURD_HEAD:
            expected = (reference[0] - today[0]).clip(0)[supplied].sum() * unit_m3s
            assert found.segments.loc[segment, "converged"], pipes.index[0]
            assert found.segments.loc[segment, "undelivered_m3s"] == pytest.approx(
                expected, abs=2e-3 * today[1].sum() * unit_m3s + 1e-5
            ), pipes.index[0]
            compared += 1
    return compared


COMPARISONS = (compare_heads, compare_order, compare_layout, compare_shutdowns)
