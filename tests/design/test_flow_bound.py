"""The bound that hydraulics proves, against exhaustive search and hand calculations."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_loops import steady_state
from support import load_text

import wdsrel
from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.flow_bound import flow_bound
from wdsrel.design.settings import DesignSettings
from wdsrel.hydraulics.simulator import simulate

SIZES = [80, 150, 250]
ROUGHNESS = {"H-W": 110, "D-W": 0.5, "C-M": 0.012}
STRICT = {"objective": "cost", "catalog_only": True, "strict": True, "min_velocity_mps": 0}


def cost(lengths, sizes):
    return 1.1 * (np.array(sizes) / 25.4) ** 1.24 @ lengths / 0.3048


def bounds(text, **limits):
    """Without branching and with it. The file's own design must meet the limits."""
    network = load_text(text)
    problem = formulate(network, DesignSettings(diameters=SIZES, **STRICT, **limits)).problem
    runs = [simulate(network.model, network.model.duration_s)]
    return flow_bound(problem, runs), flow_bound(problem, runs, 60)


@st.composite
def small_networks(draw):
    """A template for the sizes of five pipes, and their lengths."""
    formula = draw(st.sampled_from(list(ROUGHNESS)))
    names = ["A", "B", "C"]
    rows = ["[JUNCTIONS]"]
    rows += [f"{n} {draw(st.integers(0, 15))} {draw(st.sampled_from([0.2, 8, 25]))}" for n in names]
    rows += ["[RESERVOIRS]", "R 50", f"S {draw(st.integers(35, 55))}", "[PIPES]"]
    ends = [("R", "A"), ("A", "B"), (draw(st.sampled_from("AB")), "C")]
    ends += [("S", draw(st.sampled_from("RAC"))), draw(st.permutations(["R", *names]))[:2]]
    lengths = [100 * draw(st.integers(1, 20)) for _ in ends]
    for k, ((start, end), length) in enumerate(zip(ends, lengths, strict=True)):
        status = draw(st.sampled_from(["Open", "Open", "CV", "Closed"])) if k > 2 else "Open"
        minor = draw(st.sampled_from([0, 10]))
        rows.append(f"P{k} {start} {end} {length} {{}} {ROUGHNESS[formula]} {minor} {status}")
    return "\n".join([*rows, "[OPTIONS]", "Units LPS", f"Headloss {formula}", ""]), lengths


@settings(max_examples=25)
@given(small_networks(), st.sampled_from([10, 25]), st.sampled_from([1.2, math.inf]))
def test_no_design_is_below_the_bound(network, least_m, fastest):
    template, lengths = network
    for sizes in sorted(itertools.product(SIZES, repeat=5), key=lambda own: cost(lengths, own)):
        pressure, speed = steady_state(template.format(*sizes))
        if pressure.min() >= least_m and speed.max() <= fastest:
            break
    else:
        assume(False)
    limits = {"min_pressure_m": least_m, "max_velocity_mps": fastest}
    relaxed, branched = bounds(template.format(*sizes), **limits)
    assert relaxed <= branched <= cost(lengths, sizes) * (1 + 1e-9)
    assert relaxed >= cost(lengths, [SIZES[0]] * 5) * (1 - 1e-9)


TWO_WAYS = """[JUNCTIONS]
A 0 0
B 0 {}
[RESERVOIRS]
R 50
[PIPES]
one R A 10 250 120
two A B 1000 250 120
three A B 1000 250 120
[OPTIONS]
Units LPS
"""


def test_the_pipes_across_a_cut_carry_the_demand_behind_it():
    # At 1 m/s, 80 mm carries 5.0 L/s and 150 mm 17.7 L/s.
    _, bound = bounds(TWO_WAYS.format(22), min_pressure_m=-1e3, max_velocity_mps=1)
    assert bound == pytest.approx(cost([10, 1000, 1000], [250, 80, 150]))


def test_a_path_loses_no_more_head_than_there_is():
    # By Hazen-Williams, 20 L/s lose 11.1 m in a kilometre of 150 mm, and 0.9 m in one of 250 mm.
    line = TWO_WAYS.format(20).replace("three A B 1000 250 120\n", "").replace("A 10", "A 1000")
    relaxed, branched = bounds(line, min_pressure_m=35, max_velocity_mps=math.inf)
    assert branched == pytest.approx(cost([1000, 1000], [250, 150]))
    wider_m = 1000 * (2 * 11.07 - 15) / (11.07 - 0.92)
    assert relaxed == pytest.approx(cost([wider_m, 2000 - wider_m], [250, 150]), rel=0.02)


def test_a_pump_voids_the_limit_on_head():
    pumped = TWO_WAYS.format(20).replace("one R A 10 250 120\n", "") + "[PUMPS]\nP R A POWER 30\n"
    assert bounds(pumped, min_pressure_m=60, max_velocity_mps=math.inf) == (-math.inf, -math.inf)


def test_a_loading_case_raises_the_bound_of_a_design():
    network, options = load_text(TWO_WAYS.format(1)), {"diameters": SIZES, "workers": 1, **STRICT}
    fire = pd.DataFrame({"case": ["fire"], "node": ["B"], "fire_flow_lps": [60]})
    plain, with_fire = (wdsrel.optimize(network, loading_cases=c, **options) for c in (None, fire))
    assert plain.bound < 0.9 * with_fire.bound <= with_fire.value


def test_a_wide_gap_is_laid_to_the_bound():
    options = {"hours": 24, "evaluations": 20, "workers": 1, "guarded": False, "fire_flow": 0}
    best = wdsrel.optimize(wdsrel.load("Net3", "n-1"), **options)
    assert best.gap > 0.1
    assert "the bound is weak" in best.summary()
