import json

import numpy as np
import pandas as pd
import pytest
from comparisons import load
from generated_networks import generate
from plain_loops import hydrant_flows
from support import SAMPLE, TOWN, load_text, shared

import wdsrel
from wdsrel.cli.main import main

GPM = 6.30902e-5
HILL = """[JUNCTIONS]
LOW 0 5 DAY
HIGH 25 1
[RESERVOIRS]
R 50
[PIPES]
MAIN R LOW 1000 200 100
RISE LOW HIGH 10 200 100
[PATTERNS]
DAY 1 2 1
[TIMES]
Duration 2
[OPTIONS]
Units LPS
{extra}"""


def main_flow(headloss_m):
    """Hazen-Williams for MAIN, by hand."""
    return (headloss_m * 100**1.852 * 0.2**4.871 / (10.667 * 1000)) ** (1 / 1.852)


@pytest.mark.parametrize(
    ("settings", "other_lps"), [({}, 11), ({"hours": 0}, 6), ({"demand_factor": 2}, 22)]
)
def test_both_flows_by_hand(settings, other_lps):
    low = wdsrel.fire(load_text(HILL.format(extra="")), **settings).hydrants.loc["LOW"]
    assert low["flow_at_residual_m3s"] == pytest.approx(main_flow(35.94) - other_lps / 1e3, 2e-3)
    assert low["available_flow_m3s"] == pytest.approx(main_flow(10.94) - other_lps / 1e3, 2e-3)
    assert low["limiting_node"] == "HIGH"


@pytest.mark.parametrize(
    "extra",
    [
        "Demand Model PDA\nRequired Pressure 45",
        "[PIPES]\nSPARE R LOW 9 300 99 0 Closed\n[CONTROLS]\nLINK SPARE OPEN IF NODE LOW BELOW 30",
    ],
)
def test_other_demands_are_fixed_and_controls_are_held(extra):
    low = wdsrel.fire(load_text(HILL.format(extra=extra)), hours=0).hydrants.loc["LOW"]
    assert low["flow_at_residual_m3s"] == pytest.approx(main_flow(35.94) - 0.006, 2e-3)


def test_each_hydrant_has_its_own_need_and_two_verdicts():
    table = pd.DataFrame({"Node": ["LOW", "HIGH"], "Required flow (L/s)": [50, None]})
    found = wdsrel.fire(load_text(HILL.format(extra="")), hydrants=table, fire_flow="10 L/s")
    assert found.hydrants["required_flow_m3s"].tolist() == pytest.approx([0.05, 0.01])
    assert found.hydrants["passes_at_hydrant"].tolist() == [True, True]
    assert found.to_dict()["failing"] == ["LOW"]
    assert "limited by the pressure at HIGH" in found.summary()


def test_a_customer_who_is_low_already_limits_no_one():
    found = wdsrel.fire(load_text(HILL.format(extra="")), residual_m="40 psi")
    assert found.low_without_fire == ("HIGH",)
    assert found.hydrants["limiting_node"].tolist() == ["LOW", "HIGH"]
    assert found.hydrants.loc["HIGH", "available_flow_m3s"] == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fire_flow": "500 gallons"}, "give a flow such as"),
        ({"residual_m": "1,4 bar"}, "give a pressure such as"),
        ({"hydrants": ["R"]}, "junction 'R'"),
        ({"hydrants": pd.DataFrame({"node": ["LOW"], "fire_flow": [9]})}, "unit"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(wdsrel.InputError, match=message):
        wdsrel.fire(load_text(HILL.format(extra="")), **settings)


def test_a_town_agrees_with_a_plain_loop():
    found, expected = wdsrel.fire(wdsrel.load(TOWN), hours=0), hydrant_flows(TOWN.read_text())
    flows = found.hydrants.loc[list(expected), ["flow_at_residual_m3s", "available_flow_m3s"]]
    assert flows.to_numpy() / GPM == pytest.approx(np.array(list(expected.values())), rel=0.01)


def test_generated_networks_agree_with_a_plain_loop():
    compared = 0
    for seed in range(100):
        case = generate(seed)
        text, network = case.text(), load(case, seed)
        switches = "IF NODE J" in text or "POWER" in text or "EMITTERS" in text
        if switches or wdsrel.assess(network).unsupplied:
            continue
        table = wdsrel.fire(network, hours=0).hydrants
        if table["static_pressure_m"].min() < -100 or not table["converged"].all():
            continue
        for node, flows in hydrant_flows(text).items():
            ours = table.loc[node, ["flow_at_residual_m3s", "available_flow_m3s"]].tolist()
            expected = np.array(flows) * network.model.units.flow_m3s
            assert ours == pytest.approx(expected, rel=0.02, abs=1e-4), (seed, node)
            compared += 1
    assert compared > 50


@pytest.mark.parametrize(("name", "reaching"), [("ky4", [764, 662]), ("KL", [604, 549])])
def test_public_networks(name, reaching):
    network = wdsrel.load(shared(f"data/networks/{name}.inp"))
    flows = wdsrel.fire(network, hours=0).hydrants["flow_at_residual_m3s"]
    assert [(flows >= gpm * GPM).sum() for gpm in (500, 1000)] == reaching


def test_the_command_writes_flows_in_the_files_units(tmp_path, capsys):
    assert main(["fire", str(SAMPLE), "--fire-flow", "1500", "--json", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "hydrants.csv")
    assert table.columns[0] == "node"
    assert (table["required_flow_gpm"] == 1500).all()
    passing = (table["available_flow_gpm"] >= 1500).sum()
    assert json.loads(capsys.readouterr().out)["passing"] == passing
    assert 0 < passing < len(table)


def test_a_column_that_is_not_read_and_a_tiny_flow_are_warned_of(save):
    network = wdsrel.load(SAMPLE)
    with pytest.warns(wdsrel.InputWarning, match="no column is a required flow.*caudal_lps"):
        wdsrel.fire(network, hydrants=save("node,caudal_lps\nN3,100\n", "hydrants.csv"))
    with pytest.warns(wdsrel.InputWarning, match="A plain number is in the file's own unit"):
        wdsrel.fire(network, fire_flow=0.0315)
