import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import TOWN, load_text

import wdsrel
from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.evaluator import Evaluator
from wdsrel.design.search.prediction import Prediction
from wdsrel.design.settings import DesignSettings
from wdsrel.hydraulics.response import Response
from wdsrel.hydraulics.sensitivity import Equations

ZONE = """
[JUNCTIONS]
A 0 100
B 0 0
C 0 300
D 0 300
[RESERVOIRS]
R 300
[PIPES]
P1 R A 3000 8 {0} 2
P2 A B 2000 8 {0}
P3 C D 2000 6 {0}
P4 R B 9000 6 {0}
P5 C D 3000 6 {0}
[VALVES]
V B C 8 PRV 60
[OPTIONS]
Headloss {1}
Accuracy 0.00001
"""


@pytest.mark.parametrize(
    "make",
    [
        lambda: wdsrel.load(TOWN),
        lambda: load_text(ZONE.format(120, "H-W")),
        lambda: load_text(ZONE.format(0.5, "D-W")),
        lambda: load_text(ZONE.format(0.011, "C-M")),
    ],
)
def test_predictions_match_epanet_for_a_small_change(make):
    network = make()
    problem = formulate(network, DesignSettings(hours=0, min_velocity_mps=0)).problem
    with contextlib.closing(Evaluator(problem)) as evaluator:
        today, states = evaluator.evaluate(problem.start), problem.pipe_states(problem.start)
        diameter_m = states.diameter_m
        equations = Equations(problem.model, evaluator.simulators[0].regulators)
        response = Response(equations, problem.rows, today.run, states, today.margin)
        pipes = np.sort(np.argsort(-np.abs(today.run.flow_m3s[0, : len(diameter_m)]))[:5])
        response.consider(pipes, replace(states, diameter_m=diameter_m * 0.97)[pipes])
        heads = np.flatnonzero(~problem.rows.on_pipe)
        for move, pipe in enumerate(pipes):
            changed = replace(
                states, diameter_m=np.where(problem.pipes == pipe, 0.97, 1) * diameter_m
            )
            actual = (
                problem.rows.margins(evaluator.simulators[0].run(changed), changed) - today.margin
            )
            predicted = response.change(np.eye(5)[move])
            assert predicted[heads] == pytest.approx(
                actual[heads], abs=0.05 * abs(actual[heads]).max() + 1e-6
            )
            rows = np.arange(len(predicted))
            assert response.effects(rows)[:, move] == pytest.approx(predicted, abs=1e-9)


@pytest.mark.parametrize("action", ["duplicate", "replace", "reline"])
def test_large_work_on_a_branch_is_predicted_exactly(action):
    network = load_text(ZONE.format(120, "H-W").replace("P5 C D 3000 6 120", ""))
    options = pd.DataFrame({"pipe": ["P3"], "action": action, "diameter_in": 10, "roughness": 90})
    settings = DesignSettings(options=options.assign(cost_per_m=1), min_velocity_mps=0)
    problem = formulate(network, settings).problem
    [pipe], heads = problem.free, ~problem.rows.on_pipe
    with contextlib.closing(Evaluator(problem)) as evaluator:
        today, worked = evaluator.evaluate(problem.start), evaluator.evaluate(problem.largest)
        equations = Equations(problem.model, evaluator.simulators[0].regulators)
    prediction = Prediction(problem, equations, today)
    prediction.consider(problem.free, problem.largest[[pipe]])
    actual = (worked.margin - today.margin)[heads]
    assert actual.max() > 0.1
    assert prediction.change(np.ones(1))[heads] == pytest.approx(actual, abs=1e-3 * actual.max())
