import math

import pandas as pd
import pytest
from support import TOWN, TOWN_VALVES, load_text, shared, wntr_results

import wdsrel

SIZES = [100, 150, 200, 250, 300, 400]
LINE = """[JUNCTIONS]
A 0 0
B 0 20
[RESERVOIRS]
R 50
[PIPES]
one R A 1000 0.001 120
two A B 400 0.001 120
[OPTIONS]
Units LPS
"""


def cheapest(**options):
    options |= {"objective": "cost", "diameters": SIZES, "min_velocity_mps": 0, "workers": 1}
    design = wdsrel.optimize(load_text(LINE), max_velocity_mps=math.inf, **options)
    return design.after.pipes["diameter_mm"].round().tolist()


def by_hand(accept, flow_lps=20):
    """The cheapest pair of sizes whose pressures at A and B pass, by Hazen-Williams."""

    def loss(length, size):
        return 10.667 * length * (flow_lps / 1e3 / 120) ** 1.852 / (size / 1e3) ** 4.871

    pairs = [
        [one, two]
        for one in SIZES
        for two in SIZES
        if accept(one, two, 50 - loss(1000, one), 50 - loss(1000, one) - loss(400, two))
    ]
    return min(pairs, key=lambda pair: 1000 * pair[0] ** 1.24 + 400 * pair[1] ** 1.24)


def test_least_cost_from_placeholders():
    assert cheapest(min_pressure_m=40) == by_hand(lambda one, two, a, b: b >= 40)


def test_a_group_shares_one_size():
    groups = pd.DataFrame({"pipe": ["one", "two"], "group": "street"})
    expected = by_hand(lambda one, two, a, b: b >= 40 and one == two)
    assert cheapest(min_pressure_m=40, groups=groups) == expected != cheapest(min_pressure_m=40)


def test_limits_by_junction():
    limits = pd.DataFrame(
        {"node": ["A", "B"], "min_pressure_m": [49, None], "max_pressure_m": [None, 30]}
    )
    assert cheapest(node_limits=limits) == by_hand(lambda one, two, a, b: a >= 49 and 15 <= b <= 30)


def test_further_loading_cases():
    assert cheapest(peak_factor=3) == by_hand(lambda one, two, a, b: b >= 15, 60)
    fire = {"case": "fire", "node": ["B"], "fire_flow_lps": 100, "min_pressure_m": 5}
    assert cheapest(loading_cases=pd.DataFrame(fire)) == by_hand(lambda *sizes: sizes[3] >= 5, 120)


def test_a_reliability_floor():
    def breaks(length, size):
        d = size / 25.4
        return (
            length / 1609.344 * (0.6858 / d**3.26 + 2.7158 / d**1.3131 + 2.7685 / d**3.5792 + 0.042)
        )

    def reliable(one, two, a, b):
        return b >= 15 and math.exp(-breaks(1000, one) - breaks(400, two)) >= 0.85

    assert cheapest(min_reliability=0.85) == by_hand(reliable) != cheapest()
    with pytest.raises(wdsrel.InfeasibleError, match="reliability floor binds"):
        cheapest(min_reliability=0.999)


def test_the_two_loop_record():
    network = wdsrel.load(shared("data/design/TLN.inp"))
    limits = {"min_pressure_m": 30, "min_velocity_mps": 0, "max_velocity_mps": math.inf}
    catalog = shared("data/design/TLN_cost.csv")
    best = wdsrel.optimize(network, objective="cost", catalog=catalog, evaluations=1000, **limits)
    assert best.value == pytest.approx(419_000)
    model = best.to_wntr()
    assert wntr_results(model).node["pressure"][model.junction_name_list].min().min() >= 30


def test_checking_shutdowns_leaves_none_worse():
    town = wdsrel.load(TOWN, TOWN_VALVES)
    options = {"hours": 0, "evaluations": 150, "workers": 1, "min_velocity_mps": 0}
    options |= {"min_pressure_m": 35, "diameters": [3, 4, 6, 8, 12]}
    free, guarded = (wdsrel.optimize(town, check_shutdowns=on, **options) for on in (False, True))
    today, after_free, after_guarded = (
        wdsrel.assess(n, hydraulic=True, min_pressure_m=35).segments.query("pipes > 0")
        for n in (steady(town), steady(free.network), steady(guarded.network))
    )
    noise = 1e-4 * town.nodes["base_demand_m3s"].sum()
    assert (after_free["undelivered_m3s"] - today["undelivered_m3s"]).max() > 10 * noise
    assert "Caution: shutting" in free.summary()
    assert (after_guarded["undelivered_m3s"] - today["undelivered_m3s"]).max() <= 2 * noise
    assert guarded.value < guarded.before.outages_per_year


def steady(network):
    model = network.to_wntr()
    model.options.time.duration = 0
    return wdsrel.load(model, network.valves)


def test_a_guarded_sweep_from_under_todays_cost_is_the_same_with_a_checkpoint(tmp_path):
    town = wdsrel.load(TOWN, TOWN_VALVES)
    options = {"hours": 0, "evaluations": 150, "workers": 1, "min_velocity_mps": 0}
    options |= {"min_pressure_m": 35, "diameters": [3, 4, 6, 8, 12], "check_shutdowns": True}
    plain, kept = (
        wdsrel.sweep(town, "97%,100%", checkpoint=path, **options).points
        for path in (None, tmp_path / "saved.json")
    )
    assert plain.equals(kept)
    assert plain["shutdowns_worse"].tolist() == [0, 0]
    assert plain["value"].is_monotonic_decreasing


def test_the_two_reservoir_record_from_options_and_loading_cases():
    prices = pd.read_csv(shared("data/design/TRN_cost.csv")).assign(roughness=120)
    cleaning = pd.read_csv(shared("data/design/TRN_cleaning.csv"))
    options = [prices.assign(pipe=p, action="build", required="yes") for p in (6, 8, 11, 13, 14)]
    options += [prices.assign(pipe=pipe, action="duplicate") for pipe in cleaning["pipe"]]
    options.append(cleaning[["pipe", "cost_per_m"]].assign(action="reline", roughness=120))
    best = wdsrel.optimize(
        wdsrel.load(shared("data/design/TRN.inp")),
        objective="cost",
        options=pd.concat(options),
        loading_cases=shared("data/design/TRN_cases.csv"),
        min_velocity_mps=0,
        evaluations=290,
        workers=1,
    )
    assert round(best.value) == 1_750_103
    assert best.works["diameter_mm"].round().to_dict() == {
        **{"4": 356, "6": 305, "8": 203, "11": 203, "13": 152, "14": 254}
    }
