"""Small networks whose right answers come from an unbroken EPANET run, or from a hand sum."""

import pandas as pd
import pytest
from support import CASES, load_text

import wdsrel

FAULTS = CASES / "faults"


def text_of(name):
    return (FAULTS / f"{name}.inp").read_text()


def shortfall_lps(network, pipe, **settings):
    found = wdsrel.assess(network, hydraulic=True, **settings)
    return 1e3 * found.segments.loc[found.pipes.loc[pipe, "segment"], "undelivered_m3s"]


def test_valves_before_pipes():
    network = wdsrel.load(FAULTS / "valves_before_pipes.inp")
    found = wdsrel.assess(network)
    assert found.outages_per_year == pytest.approx(0.96091, abs=1e-5)
    assert found.cost == pytest.approx(148_405.50, abs=0.01)
    assert wdsrel.isolate(network, "P3").valves.to_numpy().tolist() == [["P3", "J1"]]
    design = wdsrel.optimize(network, objective="cost", evaluations=40, workers=1)
    assert design.after.cost < found.cost
    assert design.network.links.loc["V", "diameter_mm"] == 200


@pytest.mark.parametrize(
    "opened",
    [
        "[STATUS]\nV OPEN",
        "[CONTROLS]\nLINK V OPEN AT TIME 0",
        "[STATUS]\nV CLOSED\n[RULES]\nRULE 1\nIF SYSTEM TIME > 0\nTHEN VALVE V STATUS IS OPEN",
    ],
)
@pytest.mark.parametrize("kind", ["PRV", "PSV"])
def test_a_pressure_valve_that_is_fixed_open_passes_both_ways(kind, opened):
    text = text_of("open_prv").replace("[STATUS]\nV OPEN", opened).replace("PRV", kind)
    found = wdsrel.isolate(load_text(text, FAULTS / "open_prv_valves.csv"), "P2")
    assert found.valves.to_numpy().tolist() == [["P1", "A"], ["P2", "B"]]
    assert found.demand_lost_m3s == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "pipe", "lost_lps", "standby"),
    [
        ("fcv_zero", "", "", "MAIN", 20, "V"),
        ("fcv_zero", "FCV 0 0", "PRV 0 0", "MAIN", 20, "V"),
        ("fcv_zero", "FCV 0 0", "PCV 0 1", "MAIN", 20, "V"),
        ("fcv_zero", "FCV 0 0", "TCV 0 0", "MAIN", 0, None),
        ("fcv_zero", "[END]", "[CONTROLS]\nLINK V 30 AT TIME 1", "MAIN", 0, None),
        ("only_ever_closed", "", "", "P1", 20, "P3"),
        ("only_ever_closed", "P3 CLOSED", "P3 OPEN", "P1", 0, None),
        ("only_ever_closed", "CLOSED AT TIME 1", "OPEN AT TIME 1 DISABLED", "P1", 20, "P3"),
        ("pump_closed", "", "", "P1", 10, "U"),
        ("pump_closed", "U Closed", "U 0", "P1", 10, "U"),
        ("pump_closed", "c\n[CURVES]", "c PATTERN s\n[PATTERNS]\ns 0 1\n[CURVES]", "P1", 0, None),
        ("pump_closed", "[STATUS]\nU Closed", "[CONTROLS]\nLINK U 0 AT TIME 0", "P1", 10, "U"),
    ],
)
def test_a_link_that_nothing_can_open_is_no_backup(name, old, new, pipe, lost_lps, standby):
    found = wdsrel.isolate(load_text(text_of(name).replace(old, new)), pipe)
    assert 1e3 * found.demand_lost_m3s == pytest.approx(lost_lps, rel=1e-4)
    named = [note.split(": ")[-1] for note in found.assumptions if "Standby" in note]
    assert named == ([f"{standby}."] if standby else [])


def test_a_prv_at_zero_feeds_the_customers_below_it():
    text = text_of("fcv_zero").replace("FCV", "PRV").replace("B 0 0", "B 30 0")
    network = load_text(text)
    assert wdsrel.isolate(network, "MAIN").demand_lost_m3s == 0
    assert shortfall_lps(network, "MAIN") == pytest.approx(0, abs=1e-3)


def test_an_empty_tank_is_named():
    assert "empty at the start: T." in wdsrel.assess(load_text(text_of("empty_tank"))).summary()
    filled = text_of("empty_tank").replace("T 45 0", "T 45 2")
    assert "empty" not in wdsrel.assess(load_text(filled)).summary()


@pytest.mark.parametrize(
    ("name", "pipe", "repair_hours", "expected_lps"),
    [
        ("emitter_backflow", "MAIN", None, 15.42),
        ("fcv_zero_at_peak", "MAIN", None, 15.85),
        ("tank_pipe_tempclosed", "MAIN", None, 0),
        ("pump_setting_rule", "MAIN", 8, 0),
        ("repair_overshoot", "P1", 0.5, 10),
        ("repair_overshoot", "P1", 1.5, 10),
        ("pattern_drift", "P1", 2, 10.5),
    ],
)
def test_shortfalls(name, pipe, repair_hours, expected_lps):
    found = shortfall_lps(load_text(text_of(name)), pipe, repair_hours=repair_hours)
    assert found == pytest.approx(expected_lps, abs=0.006)


def test_a_run_that_the_files_own_trials_would_halt_reaches_its_peak():
    found = wdsrel.assess(load_text(text_of("halted_run")), hydraulic=True)
    assert found.reliability == pytest.approx(0.756, abs=5e-4)


def test_a_run_that_is_cut_short_is_said_to_be(monkeypatch):
    from wdsrel.hydraulics import peak

    monkeypatch.setattr(peak, "MOST_STEPS", 2)
    found = wdsrel.assess(load_text(text_of("halted_run")), hydraulic=True)
    assert "halted at hour 1," in found.summary()


def test_a_customer_with_no_pressure_is_named():
    found = wdsrel.assess(load_text(text_of("negative_pressure")), hydraulic=True)
    assert found.to_dict()["no_pressure_junctions"] == ["J1"]
    assert "no pressure (1): J1" in found.summary()


def test_an_inflow_is_not_forced_through_a_shut_pipe():
    text = """[JUNCTIONS]
WELL 0 -20
J 0 20
[RESERVOIRS]
R 60
[PIPES]
FEED WELL J 100 200 100
THIN R J 2000 75 100
[OPTIONS]
Units LPS"""
    # The same thin pipe and demand as in `emitter_backflow`, once the well is cut off.
    assert shortfall_lps(load_text(text), "FEED") == pytest.approx(15.42, abs=0.01)


def test_an_island_does_not_stop_the_hydraulic_check():
    text = text_of("island").replace("J2 0 5", "J2 0 0")
    found = wdsrel.assess(load_text(text), hydraulic=True)
    assert found.unsupplied == ("J2", "J3")
    assert found.segments["converged"].all()
    assert found.segments["undelivered_m3s"].max() == pytest.approx(0.01, rel=1e-4)


def test_each_nodes_outages_count_low_pressure():
    found = wdsrel.assess(load_text(text_of("emitter_backflow")), hydraulic=True)
    assert wdsrel.assess(found.network).nodes.loc["LOW", "outages_per_year"] == 0
    assert found.nodes.loc["LOW", "outages_per_year"] == found.pipes.loc["MAIN", "breaks_per_year"]


def test_many_tcvs_get_a_hint():
    junctions = "".join(f"J{n} 0 1\n" for n in range(7))
    valves = "".join(f"V{n} J{n} J{n + 1} 100 TCV 0\n" for n in range(6))
    text = f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\nR 9\n[PIPES]\nP R J0 9 9 99\n[VALVES]\n{valves}"
    assert "give valves='tcv'" in wdsrel.assess(load_text(text)).summary()
    surveyed = pd.DataFrame({"link": ["P"], "node": ["R"]})
    assert "tcv" not in wdsrel.assess(load_text(text, surveyed)).summary()
