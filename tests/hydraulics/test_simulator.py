import contextlib
import re
from dataclasses import replace

import numpy as np
import pytest
from support import SAMPLE_TEXT, load_text, sample_with, wntr_results

import wdsrel
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.hydraulics.simulator import Simulator, simulate

PRESSURE_DRIVEN = """[LEAKAGE]
P2 2 0.5
[EMITTERS]
N4 3
[OPTIONS]
Demand Model PDA
Required Pressure 70"""


def test_a_day_equals_wntrs_epanet():
    network = wdsrel.load("Net3")
    run, results = simulate(network.model, 86400), wntr_results(network.to_wntr(), 24)
    hourly = np.array(run.time_s) % 3600 == 0
    expected = results.node["head"][list(network.nodes.index)].to_numpy()
    assert run.head_m[hourly] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: wdsrel.load("Net3"),
        lambda: wdsrel.load("ky10"),
        lambda: load_text(re.sub(r"(?m)^(P\d.*)", r"\1 3.7", SAMPLE_TEXT)),
        lambda: load_text(sample_with(PRESSURE_DRIVEN)),
    ],
    ids=["tanks", "pressure valves", "minor losses", "pressure-driven"],
)
def test_a_run_equals_a_fresh_one_of_the_written_file_to_the_last_digit(make):
    network, rng = make(), np.random.default_rng(1)
    with contextlib.closing(Simulator(network.model, Scenario(6 * 3600))) as simulator:
        for _ in range(6):
            diameter_m = rng.choice([8, 10, 12, 16], len(network.pipes)) * 0.0254
            run = simulator.run(replace(network.model.pipes, diameter_m=diameter_m))
    written = network.with_diameters(dict(zip(network.pipes.index, diameter_m * 1e3, strict=True)))
    assert np.array_equal(run.head_m, simulate(written.model, 6 * 3600).head_m)


def test_a_run_stops_when_told():
    model = wdsrel.load("Net1").model
    with contextlib.closing(Simulator(model, Scenario(86400))) as simulator:
        run = simulator.run(model.pipes, lambda head, flow: True)
    assert (run.time_s, run.stopped_early) == ([0], True)


def test_warnings_come_back_as_data():
    low = simulate(load_text(SAMPLE_TEXT.replace("R    200", "R 20")).model, 0)
    assert low.converged
    assert "negative pressures" in low.warnings[0]
    assert not simulate(load_text(sample_with("[OPTIONS]\nTrials 1")).model, 0).converged


def test_an_endless_simulation_is_refused(sample):
    with pytest.raises(wdsrel.InputError, match="too long a simulation"):
        Simulator(sample.model, Scenario(3600 * 10**6))


def test_nothing_leaks(sample):
    import psutil

    process = psutil.Process()
    handles = getattr(process, "num_fds", None) or process.num_handles
    # The first gives warnings.
    sizes = [replace(sample.model.pipes, diameter_m=np.full(7, d * 0.0254)) for d in (2, 12)]
    with contextlib.closing(Simulator(sample.model, Scenario(0))) as simulator:
        simulator.run(sizes[0])
        memory, opened = process.memory_info().rss, handles()
        for count in range(100_000):
            simulator.run(sizes[count % 2])
        for _ in range(50):
            simulate(sample.model, 0)
            with pytest.raises(wdsrel.InputError):
                load_text(SAMPLE_TEXT.replace("1500", "x"))
        assert handles() == opened
        assert process.memory_info().rss - memory < 4e6
