import contextlib
import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from support import CASES, SAMPLE_TEXT, TOWN, TOWN_VALVES, load_text, sample_with, wntr_results

import wdsrel
from wdsrel.design.search import workers
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.hydraulics.simulator import Simulator

SIZES = [6, 8, 10, 12, 14, 16]


@pytest.fixture(scope="module")
def town():
    return wdsrel.load(TOWN, TOWN_VALVES)


def optimize(network, **options):
    """The problem of Jun et al. (2009). test_guards.py has the guarded one."""
    return wdsrel.optimize(network, **{"workers": 1, "guarded": False, **options})


def brute_force(network, sizes, share, pressure, slowest, fastest, by_customers):
    """The least objective over every design, with the formulas and limits written out afresh."""
    pipes, nodes = wdsrel.assess(network).pipes, network.nodes
    feet, today = pipes["length_m"].to_numpy() / 0.3048, pipes["diameter_mm"].to_numpy() / 25.4
    weights = pipes["demand_share_lost" if by_customers else "cut_set"].to_numpy()
    inches = np.array(list(itertools.product(sizes, repeat=len(feet))), dtype=float)
    inches = inches[inches**1.24 @ feet <= share * (today**1.24 @ feet) * (1 + 1e-12)]
    rate = 0.6858 / inches**3.26 + 2.7158 / inches**1.3131 + 2.7685 / inches**3.5792 + 0.042
    outages = rate @ (feet / 5280 * weights)
    with contextlib.closing(Simulator(network.model, Scenario(0))) as simulator:
        for design in np.argsort(outages):
            run = simulator.run(replace(network.model.pipes, diameter_m=inches[design] * 0.0254))
            speed = np.abs(run.flow_m3s[0]) / (math.pi / 4 * (inches[design] * 0.0254) ** 2)
            lowest = (run.head_m[0] - nodes["elevation_m"])[nodes["base_demand_m3s"] > 0].min()
            if lowest >= pressure and slowest <= speed.min() and speed.max() <= fastest:
                return outages[design]
    return None


@pytest.mark.parametrize("seed", range(12))
def test_equals_brute_force(sample, seed):
    rng = random.Random(seed)
    share, pressure = rng.choice([0.7, 0.8, 0.9, 1, 1.2]), rng.choice([15, 42, 44])
    slowest, fastest = rng.choice([0, 0.1, 0.2]), rng.choice([0.8, 1.2, 3])
    objective, sizes = rng.choice(["reliability", "customers"]), [4, 6, 8, 12]
    expected = brute_force(
        sample, sizes, share, pressure, slowest, fastest, objective == "customers"
    )
    with pytest.raises(wdsrel.InfeasibleError) if expected is None else contextlib.nullcontext():
        best = optimize(
            sample,
            objective=objective,
            budget=f"{100 * share}%",
            diameters=sizes,
            catalog_only=True,
            strict=True,
            min_pressure_m=pressure,
            min_velocity_mps=slowest,
            max_velocity_mps=fastest,
            seed=seed,
        )
        assert best.value == pytest.approx(expected)
        assert best.bound <= best.value


def test_a_day_long_design_holds_in_wntrs_epanet(tmp_path):
    import wntr

    network = wdsrel.load("Net3", CASES / "Net3_valves.csv")
    best = optimize(network, hours=24, diameters=SIZES, evaluations=150)
    assert best.bound <= best.after.outages_per_year < 0.95 * best.before.outages_per_year
    assert best.after.cost <= best.before.cost
    best.write_inp(tmp_path / "design.inp")
    new = wntr_results(wntr.network.WaterNetworkModel(str(tmp_path / "design.inp")), 24)
    old = wntr_results(network.to_wntr(), 24)
    customers = network.nodes.query("base_demand_m3s > 0").index
    assert new.node["pressure"][customers].min().min() >= 15 - 1e-3
    peak, peak_today = (run.link["velocity"][network.pipes.index].max() for run in (new, old))
    assert (peak <= peak_today.clip(lower=3) + 1e-3).all()
    tanks = network.nodes.query("kind == 'tank'").index
    assert (new.node["head"][tanks].iloc[-1] >= old.node["head"][tanks].iloc[-1] - 0.101).all()


def test_min_velocity_holds_where_it_holds_today(town):
    best = optimize(town, evaluations=120)
    peak, today = (wntr_results(n.to_wntr()).link["velocity"].max() for n in (best.network, town))
    assert peak[today >= 0.3].min() >= 0.3 - 1e-3
    assert set(best.missed_today["id"]) == set(today.index[today < 0.3])
    assert f"{(today < 0.3).sum()} pipes under the minimum velocity" in best.summary()


def test_what_misses_a_limit_today_gets_no_worse(sample):
    best = optimize(sample, min_pressure_m=46, max_velocity_mps=0.5, min_velocity_mps=0)
    new, old = (wntr_results(n.to_wntr()) for n in (best.network, sample))
    customers = ["N1", "N2", "N3", "N5", "N6"]
    floor = old.node["pressure"][customers].iloc[0].clip(upper=46)
    assert (new.node["pressure"][customers].iloc[0] >= floor - 1e-3).all()
    assert (
        new.link["velocity"].iloc[0] <= old.link["velocity"].iloc[0].clip(lower=0.5) + 1e-3
    ).all()
    assert best.to_dict()["missed_today"] == {
        "min_pressure": (floor < 46).sum(),
        "max_velocity": (old.link["velocity"].iloc[0] > 0.5).sum(),
        "min_velocity": 0,
    }
    assert best.value < best.before.outages_per_year


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"budget": "10%"}, "the budget binds"),
        ({"strict": True, "min_velocity_mps": 0, "min_pressure_m": 60}, "minimum pressure.*N1"),
        ({"strict": True, "min_velocity_mps": 1}, r"\(P6, P7\).*velocity"),
    ],
)
def test_an_infeasible_problem_names_what_binds(sample, options, cause):
    with pytest.raises(wdsrel.InfeasibleError, match=cause):
        optimize(sample, evaluations=100, **options)


@pytest.mark.parametrize("strict", [False, True])
def test_a_run_that_does_not_converge_is_infeasible(strict):
    network = load_text(sample_with("[OPTIONS]\nTrials 1"))
    with pytest.raises(wdsrel.InfeasibleError, match="convergence for today's network at hour 0"):
        optimize(network, min_velocity_mps=0, evaluations=50, strict=strict)


@pytest.mark.parametrize("method", ["guided", "paper"])
def test_a_seed_repeats_on_any_number_of_workers(town, method, monkeypatch):
    monkeypatch.setattr(workers, "_SOLO_SECONDS", 0)
    state = random.getstate()
    one, three, other = (
        optimize(town, method=method, seed=seed, evaluations=320, workers=count, budget="110%")
        for seed, count in ((1, 1), (1, 3), (2, 1))
    )
    assert one.to_dict() == three.to_dict()
    assert one.network.file.to_bytes() == three.network.file.to_bytes()
    assert one.history["value"].tolist() != other.history["value"].tolist()
    assert one.value < one.before.outages_per_year
    assert one.evaluations <= 320
    assert random.getstate() == state


def test_a_large_network_in_parallel_windows_closes_most_of_the_gap():
    network = wdsrel.load("ky4", CASES / "ky4_valves.csv")
    assert optimize(network, diameters=SIZES, min_velocity_mps=0).value <= 34.1715
    limited = optimize(network, diameters=SIZES, evaluations=400)
    assert limited.value < 38


def test_only_listed_pipes_change(sample, save):
    listed = optimize(sample, pipes=save("P1\nP5\n", "pipes.txt"), budget="120%")
    assert set() < set(listed.changes.index) <= {"P1", "P5"}
    assert listed.value == optimize(sample, pipes=["P5", "P1"], budget="120%").value


def test_todays_size_stays_on_offer_unless_catalog_only(sample):
    options = {"diameters": [7, 11], "min_velocity_mps": 0, "budget": "150%"}
    assert optimize(sample, **options).after.pipes.loc["P1", "diameter_mm"] == pytest.approx(304.8)
    only = optimize(sample, catalog_only=True, **options).after.pipes["diameter_mm"] / 25.4
    assert set(only.round(9)) <= {7, 11}


def test_a_change_that_gains_nothing_is_not_made(sample):
    best = optimize(sample, budget="1000%", diameters=SIZES, min_velocity_mps=0)
    assert (best.stopped, best.gap) == ("gap closed", 0)
    assert set(best.changes.index) == set(best.after.pipes.query("cut_set").index)


def test_linear_model_and_own_rates(sample):
    best = optimize(sample, failure_model="linear", break_rates=lambda mm: 100 / mm)
    assert best.value == pytest.approx(-math.log(best.after.reliability))
    assert best.after.reliability > best.before.reliability


def test_ctrl_c_returns_the_best_so_far(town):
    def press_ctrl_c(now):
        if now.evaluations > 30:
            raise KeyboardInterrupt

    best = optimize(town, progress=press_ctrl_c)
    assert best.stopped == "interrupted"
    assert best.value < best.before.outages_per_year


def test_the_time_limit_ends_the_search(town):
    assert optimize(town, time_limit=0.2).stopped == "time limit"


@pytest.mark.parametrize(
    "options",
    [
        {"budget": "lots"},
        {"budget": -1},
        {"budget": float("nan")},
        {"diameters": []},
        {"diameters": [150, 200]},
        {"diameters": [6, -8]},
        {"hours": -1},
        {"min_velocity_mps": 4},
        {"evaluations": 0},
        {"workers": 0},
        {"seed": -1},
        {"objective": "beauty"},
        {"pipes": ["P9"]},
    ],
)
def test_bad_settings(sample, options):
    with pytest.raises(wdsrel.InputError):
        optimize(sample, **options)


@pytest.mark.parametrize(
    ("extra", "fixed"),
    [
        ("", ["P1", "P6", "P7"]),
        ("[EMITTERS]\nN5 1", ["P7"]),
        ("[OPTIONS]\nDemand Model PDA", []),
        ("[PIPES]\ntwin N5 N6 700 6 120", ["P1", "P6"]),
    ],
)
def test_which_flows_are_fixed(extra, fixed):
    network = load_text(sample_with(extra))
    assert list(network.pipes.index[network.model.has_fixed_flow]) == fixed


def test_placeholder_diameters_earn_no_allowance():
    tiny = SAMPLE_TEXT
    for inches in ("12        120", "10        120", "8         120", "6         120"):
        tiny = tiny.replace(f"    {inches}", "    0.01 120")
    best = optimize(load_text(tiny), budget=150_000, min_velocity_mps=0, evaluations=100)
    assert wntr_results(best.to_wntr()).node["pressure"].drop(columns="R").min().min() >= 15
    assert any("taken for placeholders" in note for note in best.assumptions)
    assert best.after.pipes["diameter_mm"].min() > 150
    assert 0.5 * best.value < best.bound <= best.value
    with pytest.raises(wdsrel.InputError, match="give budget an amount"):
        optimize(load_text(tiny))
