import os
import subprocess
import sys

import numpy as np
import pytest
from generated_networks import generate
from support import CASES, SAMPLE, load_quietly, load_text, sample_with, shared, wntr_results

import wdsrel
from wdsrel.hydraulics import pump_power
from wdsrel.hydraulics.simulator import simulate

FAULTS = CASES / "faults"
TANK = """[JUNCTIONS]
J 0 20
[RESERVOIRS]
R {head}
[TANKS]
T 35.3 2 0.5 6.17 {diameter} 0
[PIPES]
A R J 500 200 100
B J T 500 200 100
[OPTIONS]
Units LPS
"""


def test_a_metric_pump_has_its_kilowatts():
    network = wdsrel.load(FAULTS / "power_pump_si.inp")
    assert simulate(network.model, 0).head_m[0, 1] == pytest.approx(10e3 / 9.81 / 25, abs=0.05)
    assert "34% too strongly" in wdsrel.assess(network).summary()


def test_wntr_gets_the_pumps_watts():
    model = wdsrel.load(FAULTS / "power_pump_si.inp").to_wntr()
    assert model.get_link("PU").power == pytest.approx(10_000)
    assert wntr_results(model).node["head"]["J"].iloc[0] == pytest.approx(40.8, abs=0.05)


def test_an_engine_that_gets_the_probe_right_is_not_corrected(monkeypatch):
    mended = pump_power._PROBE.replace(b"POWER 10", b"POWER 7.457")
    monkeypatch.setattr(pump_power, "_PROBE", mended)
    monkeypatch.setattr(pump_power, "excess_power", pump_power.excess_power.__wrapped__)
    model = wdsrel.load(FAULTS / "power_pump_si.inp").model
    assert model.overpowered_pumps == ()
    assert simulate(model, 0).head_m[0, 1] == pytest.approx(54.7, abs=0.05)


def test_goyangs_design_has_its_pressure_in_epanet_2_2():
    design = wdsrel.optimize(
        load_quietly(shared("data/design/GOY.inp")),
        objective="cost",
        catalog=shared("data/design/GOY_cost.csv"),
        catalog_only=True,
        strict=True,
        min_velocity_mps=0,
        evaluations=150,
        workers=1,
    )
    model = design.to_wntr()
    lowest = wntr_results(model).node["pressure"][model.junction_name_list].min(axis=None)
    assert 15 - 1e-3 < lowest < 16


@pytest.mark.parametrize("head", [70, 20], ids=["filling", "draining"])
def test_a_tank_takes_or_gives_only_what_it_holds(head):
    for diameter in np.arange(5, 12, 0.37):
        run = simulate(load_text(TANK.format(head=head, diameter=diameter)).model, 30 * 3600)
        volume = run.flow_m3s[:-1, 1] @ np.diff(run.time_s)
        depth = 4.17 if head == 70 else -1.5
        assert volume == pytest.approx(np.pi / 4 * diameter**2 * depth, abs=0.15)


def test_a_disabled_control_on_pressure_is_not_obeyed():
    control = "[CONTROLS]\nLINK B CLOSED IF NODE J BELOW 99 DISABLED"
    model = load_text(TANK.format(head=70, diameter=9) + control).model
    assert simulate(model, 0).flow_m3s[0, 1] > 0.01


def test_a_state_that_misses_only_a_very_tight_accuracy_is_still_solved():
    """A rule shuts the reservoir off and the tank runs dry, so the flows are mostly noise."""
    network = load_text(generate(9).text())
    assert wdsrel.optimize(network, evaluations=6, workers=1).guarded


def test_richmond_is_optimised_although_epanet_2_3_halts():
    network = load_quietly(shared("data/networks/richmond.inp"))
    design = wdsrel.optimize(network, hours=3, evaluations=2, workers=1, check_shutdowns=False)
    assert design.after.outages_per_year <= design.before.outages_per_year
    assert simulate(network.model, 86400).converged


def test_a_step_that_runs_out_of_trials_is_tried_again(sample):
    slow = load_text(sample_with("[OPTIONS]\nTrials 10\nAccuracy 0.00001\nDampLimit 100"))
    run = simulate(slow.model, 0)
    assert run.converged
    assert run.head_m == pytest.approx(simulate(sample.model, 0).head_m, abs=1e-2)
    assert "Hour 0 needed more trials or damping" in run.warnings[0]


def test_another_package_called_epanet_does_no_harm(tmp_path):
    (tmp_path / "epanet").mkdir()
    (tmp_path / "epanet" / "__init__.py").write_text("toolkit = None")
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    command = [sys.executable, "-m", "wdsrel", "reliability", str(SAMPLE)]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
