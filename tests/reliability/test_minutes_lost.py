import numpy as np
import pandas as pd
import pytest
from comparisons import load
from generated_networks import generate
from plain_loops import shutdown_shortfalls
from support import CASES, load_text

import wdsrel
from wdsrel.reliability.shutdowns import Shutdowns

CHAIN = """[JUNCTIONS]
A 0 3
B 0 1 BIG
[RESERVOIRS]
R 50
[PIPES]
P1 R A 1000 200 100
P2 A B 1000 200 100
[PATTERNS]
BIG 6 12
[OPTIONS]
Units LPS
"""
RATES = {"P1": 0.5, "P2": 2}


def test_by_hand():
    network = load_text(CHAIN)
    found = wdsrel.assess(network, break_rates=RATES)
    assert found.minutes_lost_per_year == pytest.approx(360 * (0.5 + 2 * 9 / 12))
    assert "a repair takes 6 hours" in found.summary()
    customers = pd.DataFrame({"node": ["A", "B"], "customers": [90, 10]})
    counted = wdsrel.assess(network, break_rates=RATES, customers=customers, repair_hours=2)
    assert counted.minutes_lost_per_year == pytest.approx(120 * (0.5 + 2 * 0.1))
    assert counted.customer_outages_per_year == found.customer_outages_per_year
    assert "For the minutes lost" not in counted.summary()


def test_low_pressure_counts_by_the_share_of_demand_lost():
    network = wdsrel.load(CASES / "faults/emitter_backflow.inp")
    rates = {"MAIN": 1, "THIN": 1, "UP": 1}
    assert wdsrel.assess(network, break_rates=rates).minutes_lost_per_year == 0
    found = wdsrel.assess(network, break_rates=rates, hydraulic=True)
    assert found.minutes_lost_per_year == pytest.approx(360 * 15.42 / 20, rel=1e-3)


def test_low_pressure_counts_by_customers_not_by_demand():
    """With WIDE shut, A gets 15.42 of its 20 L/s too little. B has a main of its own."""
    network = load_text(
        "[JUNCTIONS]\nA 0 20\nB 0 60\n[RESERVOIRS]\nR 60\n[PIPES]\nWIDE R A 500 300 100\n"
        "THIN R A 2000 75 100\nOWN R B 500 300 100\n[OPTIONS]\nUnits LPS\n"
    )
    customers = pd.DataFrame({"node": ["A", "B"], "customers": [90, 10]})
    rates = {"WIDE": 1, "THIN": 0, "OWN": 0}
    found = wdsrel.assess(network, break_rates=rates, customers=customers, hydraulic=True)
    assert found.minutes_lost_per_year == pytest.approx(360 * 0.9 * 15.42 / 20, rel=1e-3)
    assert found.customer_outages_per_year == pytest.approx(0.25 * 15.42 / 20, rel=1e-3)


@pytest.mark.parametrize(("spare_mm", "outages"), [(25, 0), (50, 1)])
def test_a_junction_that_is_short_already_counts_if_it_loses_a_further_percent(spare_mm, outages):
    text = (
        "[JUNCTIONS]\nA 0 20\n[RESERVOIRS]\nR 20\n[PIPES]\nMAIN R A 1000 125 100\n"
        f"SPARE R A 3000 {spare_mm} 100\n[OPTIONS]\nUnits LPS\n"
    )
    shortfalls, _ = shutdown_shortfalls(text, {(p, n) for p in ("MAIN", "SPARE") for n in "RA"})
    found = wdsrel.assess(load_text(text), break_rates={"MAIN": 0, "SPARE": 1}, hydraulic=True)
    lost = found.segments.loc[found.pipes.loc["SPARE", "segment"], "undelivered_m3s"] / 0.02
    assert shortfalls["SPARE"].sum() > 20 * lost + 1  # it is short with nothing shut
    assert (0.01 < lost < 0.03) if outages else (0.001 < lost < 0.01)
    assert found.outages_per_year == outages


def test_a_table_with_no_customers_is_not_a_perfect_service(save):
    with pytest.raises(wdsrel.InputError, match=r"none\.csv: counts no customers"):
        wdsrel.assess(load_text(CHAIN), customers=save("node,customers\n", "none.csv"))


def test_a_large_network_agrees_with_a_plain_loop_on_any_number_of_threads():
    network = wdsrel.load("ky4", CASES / "ky4_valves.csv")
    found, alone = (
        wdsrel.assess(network, hydraulic=True, min_pressure_m=27, workers=count) for count in (2, 1)
    )
    pd.testing.assert_frame_equal(found.segments, alone.segments, check_exact=True)
    valves = set(map(tuple, network.valves.to_numpy()))
    shortfalls, demand = shutdown_shortfalls(network.path.read_text(), valves, 27)
    ours = found.segments.loc[found.pipes.loc[list(shortfalls), "segment"], "undelivered_m3s"]
    expected = np.array([own.sum() for own in shortfalls.values()])
    assert ours.to_numpy() / 6.30902e-5 == pytest.approx(expected, abs=1e-3 * demand.sum())
    assert (found.segments["low_pressure_junctions"] > 0).any()


def test_a_shutdown_that_is_passed_over_harms_no_one_else(monkeypatch):
    doubtful, passed_over = Shutdowns.doubtful, []

    def counting(self, segments, *rest):
        kept = doubtful(self, segments, *rest)
        passed_over.append(len(segments) - len(kept))
        return kept

    for seed in range(120):
        network, settings = load(generate(seed, version_2_3=True), seed), {"hydraulic": True}
        settings["min_pressure_m"] = [15, 22][seed % 2]
        monkeypatch.setattr(Shutdowns, "doubtful", counting)
        quick = wdsrel.assess(network, **settings).segments
        monkeypatch.setattr(Shutdowns, "doubtful", lambda self, segments, *_: list(segments))
        whole = wdsrel.assess(network, **settings).segments
        assert quick["low_pressure_at"].tolist() == whole["low_pressure_at"].tolist(), seed
        assert quick["undelivered_m3s"].tolist() == pytest.approx(
            whole["undelivered_m3s"].tolist(), abs=1e-5
        ), seed
    assert sum(passed_over) > 200
