import pandas as pd
import pytest
from support import CASES, TOWN, TOWN_VALVES, load_text, wntr_results

import wdsrel

# Two long dead ends whose tips are 50 m apart.
FORK = """[JUNCTIONS]
A 0 0
B 0 0
C 0 5
D 0 5
[RESERVOIRS]
R 60
[PIPES]
feed R A 10 300 120
left A C 2000 150 120
right B D 2000 150 120
{join}
[COORDINATES]
R 0 -10
A 0 0
B 1 0
C -25 2000
D 25 2000
[OPTIONS]
Units LPS
"""
PIPE, PRV = "join A B 1 300 120", "[VALVES]\njoin A B 300 PRV 30"


def test_a_short_loop_joins_two_dead_ends():
    network = load_text(FORK.format(join=PIPE))
    found = wdsrel.invest(network, 20_000, levers=["loops"], min_velocity_mps=0)
    [work] = found.works["work"]
    assert "from C to D, 50 m of 150 mm" in work
    only_the_feed = found.before.pipes.loc["feed", "breaks_per_year"]
    assert found.after.customer_outages_per_year == pytest.approx(only_the_feed)
    assert any("straight lines" in note for note in found.assumptions)


def test_no_loop_is_proposed_across_pressure_zones():
    network = load_text(FORK.format(join=PRV))
    assert wdsrel.invest(network, 20_000, levers=["loops"], min_velocity_mps=0).works.empty


def test_epanet_rejects_a_listed_loop_that_breaks_a_limit():
    network = load_text(
        FORK.format(join=PRV).replace("PRV 30", "PRV 5").replace("D 0 5", "D -50 15")
    )
    loops = pd.DataFrame({"from_node": ["C"], "to_node": ["D"], "length_m": [50], "cost": [7]})
    options = {"levers": ["loops"], "loops": loops, "min_velocity_mps": 0, "fire_flow": 0}
    assert wdsrel.invest(network, 10, min_pressure_m=0, **options).works["cost"].tolist() == [7]
    assert wdsrel.invest(network, 10, min_pressure_m=50, **options).works.empty


@pytest.mark.parametrize("budget", ["0.5%", "10%"])
def test_the_mix_is_best_and_its_files_bear_it_out(budget, tmp_path):
    network = wdsrel.load(TOWN, TOWN_VALVES)
    found = wdsrel.invest(network, budget, hours=0)
    figures, outages = found.to_dict(), found.after.customer_outages_per_year
    assert outages <= min(figures["levers_alone"].values()) + 1e-12
    assert outages < found.before.customer_outages_per_year
    assert figures["spent"] <= found.budget
    assert found.works["customer_outages_per_year"].iloc[-1] == pytest.approx(outages)
    found.write(tmp_path)
    built = wdsrel.load(tmp_path / "design.inp", tmp_path / "valves.csv")
    again = wdsrel.assess(built, break_rates=tmp_path / "break_rates.csv")
    assert again.customer_outages_per_year == pytest.approx(outages)
    model = built.to_wntr()
    assert wntr_results(model, 0).node["pressure"][model.junction_name_list].min().min() >= 15


def test_a_replacement_costs_its_full_price():
    network = load_text(FORK.format(join=PIPE))
    catalog = pd.DataFrame({"diameter_mm": [150, 300], "cost_per_m": [100, 400]})
    options = {"levers": ["replacements"], "catalog": catalog, "break_rates": {"left": 9.0}}
    assert wdsrel.invest(network, 199_999, min_velocity_mps=0, **options).works.empty
    found = wdsrel.invest(network, 200_001, min_velocity_mps=0, **options)
    assert found.works["work"].tolist() == ["left, 2,000 m of 150 mm"]
    assert found.works["cost"].tolist() == pytest.approx([200_000])


def test_a_loop_too_thin_to_carry_the_water_is_refused_with_its_cause():
    loops = pd.DataFrame({"from_node": ["C"], "to_node": ["D"], "diameter_mm": [10]})
    found = wdsrel.invest(
        load_text(FORK.format(join=PIPE)), 1e5, loops=loops, levers="loops", min_velocity_mps=0
    )
    assert found.works.empty
    assert "C to D: it cannot carry the water" in found.summary()


def test_a_loop_is_tested_with_the_pumps_as_they_are_at_the_peak_hour():
    found = wdsrel.invest(wdsrel.load("Net3", CASES / "Net3_valves.csv"), "1%", levers="loops")
    assert len(found.works) > 0


@pytest.mark.parametrize("wide_rate", [0.0, 0.01])
def test_a_break_rate_of_zero_gives_numbers(wide_rate):
    found = wdsrel.invest(
        load_text(FORK.format(join=PIPE)),
        1e4,
        break_rates=lambda diameter_mm: wide_rate if diameter_mm > 200 else 0.0,
        levers="valves",
    )
    # All the demand is lost with the 10 m feed, and half of it with the 1 m join.
    assert found.after.customer_outages_per_year == pytest.approx(wide_rate * 0.0105)
    assert found.after.pipes["breaks_per_year"].notna().all()


LOOP = pd.DataFrame({"from_node": ["C"], "to_node": ["D"]})
VALVE_PRICES = pd.DataFrame({"diameter_mm": [150, 300], "cost_eur": [900, 2000]})


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ({"levers": "valves", "loops": LOOP}, "loops"),
        ({"levers": "valves", "longest_loop_m": 80}, "longest_loop_m"),
        ({"levers": "loops", "loops": LOOP, "longest_loop_m": 80}, "longest_loop_m"),
        ({"levers": "replacements", "valve_prices": VALVE_PRICES}, "valve_prices"),
        ({"levers": "loops", "diameters": [150, 300]}, "diameters"),
    ],
)
def test_an_argument_with_no_effect_is_pointed_out(options, unused):
    with pytest.warns(wdsrel.InputWarning, match=f"^{unused} has no effect") as caught:
        wdsrel.invest(load_text(FORK.format(join=PIPE)), 1e4, **options)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [({"loops": "missing.csv"}, "no such file"), ({"longest_loop_m": -1}, "must be above 0")],
)
def test_a_bad_argument_is_refused_even_if_its_kind_of_work_is_off(options, words):
    with pytest.raises(wdsrel.InputError, match=words):
        wdsrel.invest(load_text(FORK.format(join=PIPE)), 1e4, levers="valves", **options)


def test_prices_in_two_currencies_are_not_passed_off_as_one():
    network = load_text(FORK.format(join=PIPE))
    assert "of 10,000 USD (1987) on" in wdsrel.invest(network, 1e4).summary()
    mixed = wdsrel.invest(network, 1e4, valve_prices=VALVE_PRICES).summary()
    assert "of 10,000 on" in mixed
    assert "in USD (1987) and valve prices in EUR" in mixed
