"""Ctrl-C at any point, and a network that fails, cost no finished work."""

import json

import pandas as pd
import pytest
from support import SAMPLE, SAMPLE_VALVES, ctrl_c_at, load_text, sample_with

import wdsrel
from wdsrel.cli.main import main
from wdsrel.design import solve, study, sweep, verify
from wdsrel.design.guard.guard import Guard
from wdsrel.design.search import genetic, guarded
from wdsrel.design.search.front_tasks import OutageTask

QUICK = {"min_velocity_mps": 0, "evaluations": 30, "workers": 1}
BUDGETS = ["100%", "110%", "120%"]


@pytest.fixture
def press(monkeypatch):
    def at(owner, name, call):
        monkeypatch.setattr(owner, name, ctrl_c_at(call, getattr(owner, name)))

    return at


@pytest.fixture
def unsolvable():
    return load_text(sample_with("[OPTIONS]\nTrials 1"))


@pytest.mark.parametrize(
    ("owner", "name", "finished"),
    [
        (sweep, "solve", 1),
        (guarded.GuardedSearch, "_begin", 1),
        (verify, "written_network", 2),
        (Guard, "shutdown_table", 2),
        (solve, "performance_table", 2),
    ],
)
def test_a_sweep_keeps_its_finished_points(sample, press, owner, name, finished):
    whole = wdsrel.sweep(sample, BUDGETS, **QUICK)
    press(owner, name, 2)
    part = wdsrel.sweep(sample, BUDGETS, **QUICK)
    assert part.stopped == "interrupted"
    assert part.points["value"].tolist() == whole.points["value"].tolist()[:finished]
    assert "interrupted" in part.summary()


@pytest.mark.parametrize("check_shutdowns", [False, True])
@pytest.mark.parametrize(
    ("owner", "name"), [(verify, "written_network"), (Guard, "shutdown_table")]
)
def test_a_design_is_still_checked_and_returned(sample, press, owner, name, check_shutdowns):
    press(owner, name, 1)
    best = wdsrel.optimize(sample, budget="200%", check_shutdowns=check_shutdowns, **QUICK)
    assert best.stopped == "interrupted"
    assert best.value <= best.before.outages_per_year
    assert not (check_shutdowns and best.shutdowns["worse"].any())


@pytest.mark.parametrize(("owner", "name"), [(verify, "written_network"), (OutageTask, "perform")])
def test_a_front_keeps_its_cheapest_design(sample, press, owner, name):
    press(owner, name, 1)
    found = wdsrel.front(sample, **QUICK)
    assert found.stopped == "interrupted"
    assert found.points["cost"][1] < wdsrel.assess(sample).cost


def test_a_search_with_no_design_yet_ends_the_sweep_and_keeps_its_checkpoint(press, tmp_path):
    press(genetic.GeneticSearch, "advance", 1)
    limits = ["--strict", "--min-pressure", "60", "--min-velocity", "0", "--evaluations", "30"]
    limits.append("--unguarded")
    assert main(["sweep", str(SAMPLE), *limits, "--workers", "1", "--out", str(tmp_path)]) == 3
    assert len(json.loads((tmp_path / "checkpoint.json").read_text())["sections"]) == 1


def test_a_study_hands_over_its_finished_cases(sample):
    with pytest.raises(KeyboardInterrupt) as stop:
        wdsrel.study([sample], budgets=BUDGETS, progress=ctrl_c_at(2), **QUICK)
    assert stop.value.cases["budget"].tolist() == BUDGETS[:2]
    assert stop.value.cases["value"].notna().all()


def test_the_study_command_writes_its_finished_cases(press, tmp_path):
    press(study, "keep_row", 2)
    grid = ["--budgets", ",".join(BUDGETS), "--evaluations", "10", "--workers", "1"]
    assert main(["study", str(SAMPLE), *grid, "--out", str(tmp_path)]) == 0
    assert pd.read_csv(tmp_path / "study.csv")["budget"].tolist() == BUDGETS[:2]
    assert (tmp_path / "checkpoint.json").exists()


def test_a_network_that_cannot_be_optimised_fails_only_its_own_rows(sample, unsolvable):
    networks = {"stuck": unsolvable, "other": wdsrel.load("Net1"), "good": sample}
    table = wdsrel.study(networks, valves=[SAMPLE_VALVES], seeds=[0, 1], hours=0, **QUICK)
    assert table["value"].notna().tolist() == [False] * 4 + [True] * 2
    assert table["failure"][:2].str.match("stuck: EPANET does not reach convergence").all()
    assert table["failure"][2:4].str.match("other: .*sample_valves.csv").all()
    assert table["valves"].nunique() == 1
    assert table["valves"].notna().all()


@pytest.mark.parametrize(
    "mistake", [{"hours": -1}, {"valves": ["n", "missing.csv"]}, {"budgets": ["100%", "lots"]}]
)
def test_a_mistake_for_every_network_ends_the_study_and_names_one(sample, mistake):
    with pytest.raises(wdsrel.InputError, match="with network first"):
        wdsrel.study({"first": sample, "second": sample}, **mistake, **QUICK)


def test_a_workers_message_names_the_flag(save, capsys):
    stuck = save(sample_with("[OPTIONS]\nTrials 1"))
    limits = ["--strict", "--min-velocity", "0", "--evaluations", "10", "--workers", "1"]
    assert main(["study", str(stuck), *limits]) == 3
    assert "try fewer --hours" in capsys.readouterr().err
