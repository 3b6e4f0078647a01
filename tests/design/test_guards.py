"""Guarded designs, judged by a plain EPANET loop on the files that they write."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from plain_loops import harm, hydrant_flows, shutdown_shortfalls
from support import CASES, SAMPLE, SAMPLE_VALVES, TOWN, TOWN_VALVES, ctrl_c_at, load_text, shared

import wdsrel
from wdsrel.cli.main import main
from wdsrel.design.problem.build import formulate
from wdsrel.design.search.guarded import GuardedSearch
from wdsrel.design.settings import DesignSettings

QUICK = {"hours": 0, "evaluations": 60, "workers": 1}
# The layout sees no use for the two mains of the loop, and would narrow them to pay for the spur.
LOOP = """[JUNCTIONS]
A 0 10
B 0 25
C 0 2
[RESERVOIRS]
R 45
[PIPES]
LEFT R A 900 250 110
RIGHT R B 900 250 110
ACROSS A B 500 200 110
SPUR B C 1500 150 110
[OPTIONS]
Units LPS
"""
SIZES = [100, 150, 200, 250, 300]
ON_THE_LOOP = {"diameters": SIZES, "min_velocity_mps": 0, "workers": 1, "evaluations": 150}


def text(network):
    return network.file.to_bytes().decode()


def harm_of(design, fire_flow):
    valves = set(map(tuple, design.network.valves.to_numpy()))
    return harm(text(design.before.network), text(design.network), valves, fire_flow)


@pytest.fixture(scope="module")
def town():
    return wdsrel.load(TOWN, TOWN_VALVES)


def test_an_unguarded_design_does_harm_and_says_so():
    free = wdsrel.optimize(load_text(LOOP), guarded=False, fire_flow=60, **ON_THE_LOOP)
    shutdowns, hydrants = harm_of(free, 60)
    assert len(shutdowns) == free.shutdowns["worse"].sum() > 0
    assert set() < set(hydrants) <= set(free.hydrants.index[free.hydrants["worse"]])
    assert free.summary().count("Caution") == 2


def test_the_default_design_does_no_harm(town):
    safe = wdsrel.optimize(town, **QUICK)
    assert safe.guarded
    assert harm_of(safe, 500) == ([], [])
    assert safe.value < 0.96 * safe.before.outages_per_year


def test_the_summarys_figures_are_those_of_the_other_commands(town):
    design = wdsrel.optimize(town, **QUICK)
    figures = design.to_dict()
    for key, network in (("before", town), ("after", design.network)):
        shut = wdsrel.assess(network, hydraulic=True, hours=0)
        assert figures[key]["hydraulic_outages_per_year"] == pytest.approx(shut.outages_per_year)
        assert figures[key]["hydraulic_minutes_lost_per_year"] == pytest.approx(
            shut.minutes_lost_per_year, rel=1e-4
        )
        assert figures[key]["hydrants_passing"] == wdsrel.fire(network, hours=0).passing


def test_water_age_by_hand():
    design = wdsrel.optimize(load_text(LOOP), **ON_THE_LOOP | {"evaluations": 2})
    volume = np.pi / 4 * (1800 * 0.25**2 + 500 * 0.2**2 + 1500 * 0.15**2)
    age = design.performance.loc["mean_water_age_hours", "existing"]
    assert age == pytest.approx(volume / 0.037 / 3600, rel=1e-4)


@pytest.mark.parametrize(("budget", "fire_flow"), [(1, 0), (1, 30), (1.1, 60), (0.93, 20)])
def test_it_equals_brute_force(budget, fire_flow):
    network = load_text(LOOP)
    valves, most = set(map(tuple, network.valves.to_numpy())), budget * wdsrel.assess(network).cost
    length = network.pipes["length_m"].to_numpy()

    def cost(sizes):
        return 1.1 * (np.array(sizes) / 25.4) ** 1.24 @ length / 0.3048

    affordable = [s for s in itertools.product(SIZES, repeat=4) if cost(s) <= most * (1 + 1e-9)]
    for sizes in sorted(affordable, key=lambda sizes: -sizes[3]):  # only the spur is a cut set
        candidate = network.with_diameters(dict(zip(network.pipes.index, sizes, strict=True)))
        if harm(LOOP, text(candidate), valves, fire_flow) == ([], []):
            break
    best = wdsrel.optimize(network, budget=most, fire_flow=fire_flow, **ON_THE_LOOP)
    assert best.guarded
    assert best.network.pipes.loc["SPUR", "diameter_mm"] == pytest.approx(sizes[3])
    assert harm_of(best, fire_flow) == ([], [])


def test_a_weak_hydrant_loses_at_most_five_per_cent():
    best = wdsrel.optimize(load_text(LOOP), budget="105%", fire_flow=900, **ON_THE_LOOP)
    old, new = hydrant_flows(LOOP), hydrant_flows(text(best.network))
    assert all(0.95 * old[node][0] <= new[node][0] < 900 for node in old)


def test_a_slow_pipe_at_most_doubles_and_stays_within_eight_inches():
    slow = LOOP.replace("1500 150", "150 {}").replace("C 0 2", "C 0 0.2")
    for now, expected in ((50, 100), (125, 200), (250, 250)):
        options = {"diameters": SIZES, "budget": "200%", **QUICK}
        best = wdsrel.optimize(load_text(slow.format(now)), **options)
        assert best.network.pipes.loc["SPUR", "diameter_mm"] == pytest.approx(expected)
    free = wdsrel.optimize(load_text(slow.format(50)), guarded=False, **options)
    assert free.network.pipes.loc["SPUR", "diameter_mm"] == pytest.approx(300)


def test_a_slow_pipe_is_widened_as_far_as_a_limit_needs():
    network = load_text(LOOP.replace("1500 150", "1500 50").replace("C 0 2", "C 0 0.2"))
    fire = pd.DataFrame({"case": ["fire"], "node": ["C"], "fire_flow_lps": [20]})
    best = wdsrel.optimize(network, loading_cases=fire, budget="300%", diameters=SIZES, **QUICK)
    # By Hazen-Williams, 20 L/s lose 140 m in 100 mm, and 19 m in 150 mm.
    assert best.network.pipes.loc["SPUR", "diameter_mm"] == pytest.approx(150)
    assert best.guarded
    assert "widened beyond the usual rule: SPUR" in best.summary()


@pytest.mark.parametrize("min_velocity_mps", [0.3, 0])
def test_a_service_line_stays(min_velocity_mps):
    network = wdsrel.load(CASES / "faults/service_stub.inp")
    best = wdsrel.optimize(network, min_velocity_mps=min_velocity_mps, **QUICK)
    assert best.network.pipes.loc["S", "diameter_mm"] == pytest.approx(25)


def test_modelling_devices_keep_their_size_and_are_listed():
    best = wdsrel.optimize(wdsrel.load("Net3", "n-1"), **QUICK)
    assert best.devices == ("20", "40", "50")
    assert not best.changes.index.isin(best.devices).any()
    assert "3 modelling devices, and not widened: 20, 40, 50" in best.summary()
    dummy = wdsrel.optimize(wdsrel.load(CASES / "faults/one_dummy_pipe.inp", "n-1"), **QUICK)
    assert dummy.network.pipes.loc["D", "diameter_mm"] == pytest.approx(1)


def test_a_given_repair_time_is_guarded_while_the_tanks_drain():
    net3, options = wdsrel.load("Net3", CASES / "Net3_valves.csv"), {"hours": 24, "repair_hours": 6}
    best = wdsrel.optimize(net3, evaluations=25, workers=1, fire_flow=0, **options)
    old, new = (wdsrel.assess(n, hydraulic=True, **options) for n in (net3, best.network))
    assert best.guarded
    minutes = best.performance.loc["hydraulic_minutes_lost_per_year"].tolist()
    assert minutes == pytest.approx(
        [old.minutes_lost_per_year, new.minutes_lost_per_year], rel=1e-4
    )
    rise = new.segments["undelivered_m3s"] - old.segments["undelivered_m3s"]
    assert rise[new.segments["pipes"] > 0].max() < 1e-4
    assert "tanks may run dry" not in best.summary()


def test_the_summary_says_what_was_not_checked():
    quick = wdsrel.optimize(wdsrel.load("Net1"), **QUICK | {"evaluations": 2}).summary()
    assert quick.splitlines()[1].startswith("The checks end at hour 0 of the file's 24")
    assert "tanks may run dry" in quick
    steady = wdsrel.optimize(load_text(LOOP), **QUICK | {"evaluations": 2}).summary()
    assert "The checks end" not in steady
    assert "tanks" not in steady


def test_the_shutdown_guard_notices_a_hundredth_of_a_percent():
    network = load_text(LOOP.replace("R 45", "R 19"))
    valves = set(map(tuple, network.valves.to_numpy()))
    guard = formulate(network, DesignSettings(fire_flow=0)).guard(workers=1)
    before, demand = shutdown_shortfalls(text(network), valves, trace=True)
    for left_mm, worse in ((249.99, False), (249.5, True)):
        design = network.with_diameters({"LEFT": left_mm})
        after, _ = shutdown_shortfalls(text(design), valves, trace=True)
        rise = max(after[pipe].sum() - before[pipe].sum() for pipe in before) / demand.sum()
        assert 1e-4 < rise < 2e-3 if worse else 0 < rise < 5e-5
        assert guard.check(design.model).safe != worse


def test_the_existing_network_is_never_worse_than_itself():
    richmond = wdsrel.load(shared("data/networks/richmond.inp"), "n-1")
    assert wdsrel.optimize(richmond, hours=0, evaluations=8, workers=1).guarded


@pytest.mark.parametrize("objective", ["reliability", "customers", "service"])
def test_with_no_safe_design_the_unguarded_one_leads_with_that_fact(objective):
    best = wdsrel.optimize(load_text(LOOP), budget="60%", objective=objective, **ON_THE_LOOP)
    assert not best.guarded
    assert best.summary().startswith("Caution: this design is unguarded")
    assert best.after.cost <= best.budget
    assert best.evaluations <= 150


def test_checking_shutdowns_never_falls_back_on_an_unsafe_design():
    with pytest.raises(wdsrel.InfeasibleError, match="makes no shutdown worse"):
        wdsrel.optimize(load_text(LOOP), budget="55%", check_shutdowns=True, **ON_THE_LOOP)


@pytest.mark.parametrize(
    ("settings", "guarded"),
    [
        ({"guarded": False}, False),
        ({"check_shutdowns": False}, False),
        ({"method": "paper"}, False),
        ({"objective": "cost"}, False),
        ({"objective": "cost", "guarded": True}, True),
        ({"method": "paper", "guarded": True}, True),
        ({"objective": "customers"}, True),
    ],
)
def test_which_designs_are_guarded(settings, guarded):
    best = wdsrel.optimize(load_text(LOOP), **settings, **ON_THE_LOOP)
    assert (best.guarded, best.why_unguarded) == (guarded, "")
    assert (harm_of(best, 31.545) == ([], [])) or not guarded


def test_unguarded_states_the_first_releases_problem_and_keeps_its_keys(capsys):
    flags = ["--valves", str(TOWN_VALVES), "--hours", "0", "--evaluations", "100", "--json"]
    assert main(["optimize", str(TOWN), *flags, "--unguarded", "--workers", "1"]) == 0
    found = json.loads(capsys.readouterr().out)
    released = json.loads((CASES / "summary_v1.json").read_text())
    assert found["before"]["outages_per_year"] == released["before"]["outages_per_year"]
    assert (found["bound"], found["budget"]) == pytest.approx(
        (released["bound"], released["budget"])
    )
    assert released.keys() <= found.keys()
    assert released["after"].keys() <= found["after"].keys()


def test_a_seed_repeats_on_any_number_of_workers_and_after_a_stop(town, tmp_path, monkeypatch):
    options = {"hours": 0, "evaluations": 80, "seed": 3}
    whole = wdsrel.optimize(town, workers=2, **options)
    options |= {"checkpoint": tmp_path / "saved.json", "workers": 1}
    with monkeypatch.context() as patch:
        patch.setattr(GuardedSearch, "_stage", ctrl_c_at(5, GuardedSearch._stage))
        part = wdsrel.optimize(town, **options)
    assert (part.stopped, part.guarded) == ("interrupted", True)
    assert wdsrel.optimize(town, resume=True, **options).to_dict() == whole.to_dict()


def test_the_service_objective_widens_the_pipes_that_stand_in_for_others():
    weak = LOOP.replace("LEFT R A 900 250", "LEFT R A 900 100").replace("500 200", "500 100")
    network, options = load_text(weak), {"budget": "125%", **ON_THE_LOOP}
    valves = set(map(tuple, network.valves.to_numpy()))

    def minutes(design):
        shortfalls, demand = shutdown_shortfalls(text(design.network), valves)
        breaks = design.after.pipes["breaks_per_year"]
        return sum(
            360 * breaks[pipe] * own.sum() / demand.sum() for pipe, own in shortfalls.items()
        )

    service, layout = (
        wdsrel.optimize(network, objective=name, **options) for name in ("service", "customers")
    )
    assert service.value == pytest.approx(minutes(service), rel=1e-3)
    assert service.bound <= service.value < 0.5 * minutes(layout)
    assert {"LEFT", "ACROSS"} <= set(service.changes.index)


def test_a_front_says_which_of_its_points_are_unsafe():
    network = load_text(LOOP)
    found = wdsrel.front(network, **ON_THE_LOOP)
    valves = set(map(tuple, network.valves.to_numpy()))
    for point, row in found.checks.iterrows():
        shutdowns, hydrants = harm(LOOP, text(found.network(point)), valves, 31.545)
        assert (row["shutdowns_worse"], row["safe"]) == (len(shutdowns), not shutdowns + hydrants)
    assert "these are unsafe: 1" in found.summary()


def test_sweeps_and_studies_are_guarded():
    options = {"min_velocity_mps": 0, **QUICK}
    points = wdsrel.sweep(load_text(LOOP), ["60%", "100%"], **options)
    assert points.points["guarded"].tolist() == [False, True]
    assert points.summary().startswith("Caution: point 1 is unguarded")
    table = wdsrel.study([SAMPLE], valves=[SAMPLE_VALVES], **options)
    assert table[["guarded", "shutdowns_worse", "hydrants_worse"]].to_numpy().tolist() == [
        [1, 0, 0]
    ]


def test_a_large_network_gains_most_of_what_an_unguarded_one_does():
    network = wdsrel.load(shared("data/networks/KL.inp"), shared("cases/KL_valves.csv"))
    best = wdsrel.optimize(network, diameters=[6, 8, 10, 12, 14, 16], hours=0, evaluations=25)
    assert best.value < 24.6
    assert harm_of(best, 0) == ([], [])
    assert (best.performance["design"] <= best.performance["existing"]).iloc[:3].all()
