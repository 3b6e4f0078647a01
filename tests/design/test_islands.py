"""One search on several workers or a cluster, on a long run, and against the clock."""

import os
from random import Random

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TOWN, TOWN_VALVES, ctrl_c_at, load_text, wntr_results

import wdsrel
from wdsrel.design import timetable
from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.evaluator import Evaluator
from wdsrel.design.search import workers
from wdsrel.design.search.diversion import Diversions
from wdsrel.design.search.genetic import GeneticSearch
from wdsrel.design.search.move_tabu import tabu_moves
from wdsrel.design.search.uniform_sizes import best_sizes
from wdsrel.design.settings import DesignSettings

PLAIN = {"guarded": False, "fire_flow": 0, "workers": 1}
ISLANDS = PLAIN | {"hours": 0, "evaluations": 480, "min_velocity_mps": 0.05, "min_pressure_m": 30}
RING = """[JUNCTIONS]
A 0 10
B 0 10
C 0 10
[RESERVOIRS]
R 50
[PIPES]
RA R A 500 200 120
AB A B 500 150 120
BC B C 500 100 120
CR C R 500 25 120
[OPTIONS]
Units LPS
"""


@pytest.fixture(scope="module")
def town():
    return wdsrel.load(TOWN, TOWN_VALVES)


@pytest.fixture(scope="module")
def unbroken(town):
    return wdsrel.optimize(town, **ISLANDS)


def test_resumed_islands_equal_unbroken_ones(town, unbroken, tmp_path):
    options = ISLANDS | {"checkpoint": tmp_path / "saved.json"}
    assert wdsrel.optimize(town, progress=ctrl_c_at(9), **options).stopped == "interrupted"
    assert wdsrel.optimize(town, resume=True, **options).to_dict() == unbroken.to_dict()


def test_islands_exchange_designs(monkeypatch):
    arrivals, take_in = [], GeneticSearch.take_in
    monkeypatch.setattr(GeneticSearch, "take_in", lambda *own: arrivals.append(1) or take_in(*own))
    wdsrel.optimize(wdsrel.load("Net1", "n-1"), hours=72, evaluations=320, budget="120%", **PLAIN)
    assert arrivals


@pytest.mark.filterwarnings("ignore")
def test_one_search_on_dask_outlives_a_worker(town, unbroken, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_SLOW_LINK_STEPS", 0)  # so that no job is done here
    shape = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=2, **shape) as client:
        victim, reports = psutil.Process(next(iter(client.run(os.getpid).values()))), []

        def kill_once(now):
            reports.append(now)
            if len(reports) == 6:
                victim.kill()

        with distributed.get_task_stream(client) as stream:
            remote = wdsrel.optimize(town, scheduler=client, progress=kill_once, **ISLANDS)
        assert not victim.is_running()
    assert sum(task["key"].startswith("_work") for task in stream.data) > 5
    assert remote.to_dict() == unbroken.to_dict()


def test_the_binding_hours_give_a_designs_own_margins_and_estimate_anothers():
    problem = formulate(wdsrel.load("Net3"), DesignSettings(hours=96)).problem
    evaluator, wider = Evaluator(problem), problem.start.copy()
    wider[problem.model.has_fixed_flow] = problem.largest[problem.model.has_fixed_flow]
    whole = [evaluator.evaluate(choice).margin for choice in (problem.start, wider)]
    evaluator.snapshots = evaluator.evaluate_whole(problem.start).snapshots
    brief = [evaluator.evaluate(choice) for choice in (problem.start, wider)]
    assert len(brief[0].run.time_s) < 10
    on_head = ~problem.rows.on_pipe
    assert brief[0].feasible
    assert brief[0].margin[on_head] == pytest.approx(whole[0][on_head], abs=1e-9)
    real, estimated = whole[1] - whole[0], brief[1].margin - brief[0].margin
    assert np.abs(real).max() > 0.1
    assert np.corrcoef(real, estimated)[0, 1] > 0.9


@pytest.mark.parametrize("guarded", [False, True])
def test_a_long_runs_design_holds_in_epanet_2_2(guarded):
    options = PLAIN | {"guarded": guarded, "hours": 96, "evaluations": 100, "min_pressure_m": 20}
    best = wdsrel.optimize(wdsrel.load("Net3", "n-1"), **options)
    assert best.value < 0.97 * best.before.outages_per_year
    assert best.evaluations <= 100
    old, new = (wntr_results(own.to_wntr(), 96).node for own in (best.before.network, best.network))
    customers = best.network.nodes.query("base_demand_m3s > 0").index
    needed = old["pressure"][customers].min().clip(upper=20)
    assert (new["pressure"][customers].min() >= needed - 0.01).all()
    assert (new["head"].iloc[-1] >= old["head"].iloc[-1] - 0.11)[["1", "2", "3"]].all()


def test_checks_that_do_not_fit_the_time_limit_are_left_out_and_named(town, monkeypatch):
    for name in ("_GUARDED_CHECK_SHARE", "_LEAST_CHECK_S"):
        monkeypatch.setattr(timetable, name, 0)
    options = {"time_limit": 60, "evaluations": 20, "hours": 0, "workers": 1, "budget": "300%"}
    best = wdsrel.optimize(town, **options)
    assert (best.guarded, best.shutdowns, best.hydrants) == (False, None, None)
    assert best.summary().startswith("Caution: this design is unguarded and unchecked, because")
    slow = best.missed_today.query("limit == 'min_velocity'")["id"]
    assert best.changes["new_diameter_mm"].reindex(slow).max() == pytest.approx(203.2)
    assert wdsrel.optimize(town, guarded=True, **options).guarded


def test_a_diversion_turns_the_flow_round_a_loop():
    sizes = [25, 100, 150, 200]
    problem = formulate(
        load_text(RING), DesignSettings(diameters=sizes, min_velocity_mps=0)
    ).problem
    choice, flows = problem.start.copy(), np.array([0.03, 0.02, 0.01, 0])
    assert Diversions(problem, Random(0)).divert(choice, flows, 0, 1)
    assert flows == pytest.approx([0, -0.01, -0.02, -0.03])
    assert problem.diameters(choice) * 1e3 == pytest.approx([25, 100, 150, 200])


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_the_tabu_search_meets_the_limits_and_beats_any_single_move(seed):
    rng, pipes = np.random.default_rng(seed), np.repeat(np.arange(4), 2)
    effects, cost, slack = rng.normal(size=(3, 8)), rng.normal(size=8), rng.uniform(0, 1, 3)

    class Linear:
        def effects(self, rows):
            return effects[rows]

        def change(self, amounts):
            return effects @ amounts

    made = tabu_moves(Linear(), pipes, cost, 0 * cost, np.inf, slack, rng)
    assert np.bincount(pipes[made], minlength=4).max() <= 1
    assert (slack + effects @ made > -1e-5).all()
    singles = [c for c, own in zip(cost, effects.T, strict=True) if (slack + own > 0).all()]
    assert cost @ made <= min([0, *singles]) + 1e-5


@pytest.mark.parametrize("seed", range(5))
def test_uniform_sizes_are_the_best_on_a_tree(seed):
    tree = load_text(RING.replace("CR C R 500 25", "CR R2 B 500 100").replace("R 50", "R 50\nR2 9"))
    stated = DesignSettings(diameters=[100, 150, 200], min_velocity_mps=0, max_velocity_mps=np.inf)
    problem, rng = formulate(tree, stated).problem, np.random.default_rng(seed)
    gain = np.where(problem.allowed, rng.normal(0, 0.2, problem.allowed.shape), -np.inf)
    reward, model = rng.uniform(0, 3, 5), problem.model

    def worth(choice):
        sizes = pd.Series(np.tile(problem.diameters(choice), 2))
        at_node = sizes.groupby(np.concatenate([model.start, model.end]))
        return gain[problem.pipes, choice].sum() + reward @ (at_node.mean() / at_node.max())

    every = np.stack(np.meshgrid(*(np.flatnonzero(row) for row in problem.allowed)), -1)
    best = max(map(worth, every.reshape(-1, 4)))
    assert worth(best_sizes(problem, gain, reward)) == pytest.approx(best)
