"""Checkpoints: of this release, of the first one, and ones that cannot be written."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import CASES, SAMPLE, SAMPLE_VALVES, ctrl_c_at, load_quietly, load_text, sample_with

import wdsrel
from wdsrel.design import study_checkpoint, version_1
from wdsrel.io import checkpoint as checkpoints

OLD = Path(__file__).with_name("checkpoints_v1")
TIGHT = {"min_velocity_mps": 0, "min_pressure_m": 44, "diameters": [4, 6, 8, 12], "workers": 1}
PUMPED = {"min_pressure_m": 30, "diameters": [150, 200, 250], "strict": True, "workers": 1}
GRID = {"budgets": "100%,120%", "seeds": [0, 1], "evaluations": 30}
CALLS = {
    "optimize": wdsrel.optimize,
    "sweep": lambda network, **options: wdsrel.sweep(network, ["100%"], **options),
    "front": wdsrel.front,
    "study": lambda network, **options: wdsrel.study([network], **options),
}


@pytest.fixture
def old(tmp_path):
    """The options that resume a copy of a checkpoint that the first release wrote."""
    return lambda name: {"checkpoint": shutil.copy(OLD / f"{name}.json", tmp_path), "resume": True}


@pytest.fixture(scope="module")
def other_valves(sample):
    """Other customers lose water, but the cut sets, and so the sizing problem, are the same."""
    before = wdsrel.assess(sample)
    for valve in sample.valves.index:
        network = sample.with_valves(sample.valves.drop(valve))
        after = wdsrel.assess(network)
        same_cut_sets = after.pipes["cut_set"].equals(before.pipes["cut_set"])
        if same_cut_sets and after.customer_outages_per_year > before.customer_outages_per_year:
            return network
    raise AssertionError("the sample has no such valve")


@pytest.mark.parametrize("name", CALLS)
def test_every_changed_input_is_refused(name, sample, other_valves, tmp_path):
    call = CALLS[name]
    options = {**TIGHT, "evaluations": 12, "checkpoint": tmp_path / "saved.json"}
    call(sample, **options)
    looped = wdsrel.assess(sample).pipes.query("not cut_set").index[0]
    prices = pd.DataFrame({"diameter_in": [4, 12], "cost_per_m": [20, 90]})
    changes = [
        (other_valves, {}),
        (load_text(sample_with("[OPTIONS]\nDemand Multiplier 0.9"), SAMPLE_VALVES), {}),
        (sample, {"break_rates": {looped: 0.5}}),
        (sample, {"catalog": prices}),
        (sample, {"min_pressure_m": 43}),
        (sample, {"peak_factor": 0.5}),
        (sample, {"pipes": ["P1"]}),
        (sample, {"failure_model": "linear"}),
    ]
    for network, change in changes:
        with pytest.raises(wdsrel.InputError, match="have changed"):
            call(network, resume=True, **options | change)
    same_again = sample.with_valves(sample.valves[::-1])
    call(same_again, resume=True, **options | {"min_pressure_m": 44.0, "strict": False})


@pytest.mark.parametrize("measure", ["reliability", "resilience"])
def test_a_resumed_front_equals_an_unbroken_one(sample, measure, tmp_path):
    options, reports = {**TIGHT, "evaluations": 250}, []
    whole = wdsrel.front(sample, measure, progress=reports.append, **options)
    for report in (4, len(reports) // 2, len(reports) - 3):
        path = tmp_path / f"{report}.json"
        part = wdsrel.front(sample, measure, checkpoint=path, progress=ctrl_c_at(report), **options)
        assert part.stopped == "interrupted"
        resumed = wdsrel.front(sample, measure, checkpoint=path, resume=True, **options)
        assert resumed.to_dict() == whole.to_dict()


def test_a_resumed_front_stalls_when_an_unbroken_one_does(sample, tmp_path):
    options, reports = {**TIGHT, "pipes": ["P1", "P2"]}, []
    whole = wdsrel.front(sample, progress=reports.append, **options)
    options["checkpoint"] = tmp_path / "saved.json"
    wdsrel.front(sample, progress=ctrl_c_at(len(reports) - 20), **options)
    assert whole.stopped == "stalled"
    assert wdsrel.front(sample, resume=True, **options).to_dict() == whole.to_dict()


def test_a_resumed_guarded_search_equals_an_unbroken_one(sample, tmp_path):
    options, reports = {**TIGHT, "evaluations": 200, "check_shutdowns": True}, []
    whole = wdsrel.optimize(sample, progress=reports.append, **options)
    for report in (5, len(reports) // 2):
        path = tmp_path / f"{report}.json"
        wdsrel.optimize(sample, checkpoint=path, progress=ctrl_c_at(report), **options)
        resumed = wdsrel.optimize(sample, checkpoint=path, resume=True, **options)
        assert resumed.to_dict() == whole.to_dict()


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_that_cannot_be_written_costs_only_a_warning(name, sample, save, monkeypatch):
    monkeypatch.setattr(checkpoints, "_EVERY_S", 0)
    path = save("a file, not a folder", "folder") / "saved.json"
    with pytest.warns(wdsrel.InputWarning, match="not up to date") as warned:
        found = CALLS[name](sample, evaluations=30, checkpoint=path, **TIGHT)
    assert len(warned) == 1
    assert str(found.to_dict()) == str(CALLS[name](sample, evaluations=30, **TIGHT).to_dict())


@pytest.mark.parametrize(
    ("name", "call", "options"),
    [
        ("optimize", wdsrel.optimize, {"evaluations": 120}),
        ("sweep", wdsrel.sweep, {"evaluations": 40, "budgets": "100%,110%,120%"}),
        ("front", wdsrel.front, {"evaluations": 100}),
    ],
)
def test_a_version_1_search_goes_on_where_it_stopped(name, call, options, sample, old):
    resuming, saved = old(name), json.loads((OLD / f"{name}.json").read_text())["sections"]
    for _ in range(2):  # the second time, the file has been saved in this release's format
        resumed = call(sample, **resuming, **options, **TIGHT)
        assert version_1.RESUMED in resumed.assumptions
        if name == "front":
            for _, cost, outages in saved["front"]["archive"]:
                affordable = resumed.points[resumed.points["cost"] <= cost * (1 + 1e-9)]
                assert affordable["outages_per_year"].min() <= outages * (1 + 1e-9)
        else:
            designs = resumed.designs.values() if name == "sweep" else [resumed]
            for design, section in zip(designs, saved.values(), strict=False):
                assert design.value <= section["best"][1] * (1 + 1e-9)
                assert design.history["evaluations"][0] == section["history"][0][1]
                assert design.history["seconds"][0] == section["history"][0][2]
    head = json.loads(Path(resuming["checkpoint"]).read_text())
    assert (head["format_version"], head["begun_in_version"]) == (2, 1)
    with pytest.raises(wdsrel.InputError, match="have changed"):
        call(sample, **old(name), **options, **TIGHT | {"min_pressure_m": 43})


def test_a_version_1_search_that_checked_shutdowns_starts_from_its_designs(sample, old):
    sections = json.loads((OLD / "check_shutdowns.json").read_text())["sections"]
    stored = min(stage["best"][1] for stage in sections.values())
    best = wdsrel.optimize(
        sample, evaluations=1, check_shutdowns=True, **old("check_shutdowns"), **TIGHT
    )
    assert not best.shutdowns["worse"].any()
    assert best.value == pytest.approx(stored)
    assert best.value < best.before.outages_per_year


def test_a_version_1_search_of_a_network_with_corrected_cut_sets_starts_again(old):
    network = load_text((CASES / "faults/pump_closed.inp").read_text())
    with pytest.warns(wdsrel.InputWarning, match="have been corrected"):
        best = wdsrel.optimize(
            network, budget="150%", min_velocity_mps=0, evaluations=30, **old("standby")
        )
    assert 0 < best.value < best.before.outages_per_year


def test_only_a_version_1_run_is_stated_as_first_released(sample, old, monkeypatch):
    stated, formulate = [], version_1.formulate
    monkeypatch.setattr(version_1, "formulate", lambda *args: stated.append(1) or formulate(*args))
    wdsrel.optimize(sample, evaluations=10, **TIGHT)
    assert not stated
    resuming = old("optimize")
    for _ in range(2):
        wdsrel.optimize(sample, evaluations=10, **resuming, **TIGHT)
    assert len(stated) == 2


def test_version_1_designs_that_the_corrected_pump_cannot_supply_are_dropped(old):
    # 10 kW lift 25 L/s by 40.8 m. By Hazen-Williams, 150 mm loses 12.6 m of that and 200 mm 3.1 m.
    network = load_quietly(OLD / "power_pump.inp")
    with pytest.warns(wdsrel.InputWarning, match="starts again"):
        best = wdsrel.optimize(network, objective="cost", evaluations=30, **old("pump"), **PUMPED)
    assert best.after.pipes["diameter_mm"].tolist() == pytest.approx([200])
    with pytest.warns(wdsrel.InputWarning, match="starts again"):
        found = wdsrel.front(network, evaluations=60, **old("pump_front"), **PUMPED)
    assert found.diameters_mm["P"].tolist() == pytest.approx([200, 250])


def test_a_version_1_study_keeps_its_rows_after_a_spot_check(sample, old):
    ran = []
    table = wdsrel.study(
        [SAMPLE],
        valves=[SAMPLE_VALVES],
        progress=lambda *done: ran.append(done),
        **old("study"),
        **GRID,
        **TIGHT,
    )
    assert len(ran) == 2  # one of the three stored cases, and the fourth case
    assert "run again and gave the same figures" in table.attrs["assumptions"][-1]
    stored = pd.DataFrame(json.loads((OLD / "study.json").read_text())["sections"]).T
    assert table.loc[2, stored.columns].tolist() == stored.loc["2"].tolist()


def test_a_version_1_study_whose_design_is_not_found_again_keeps_what_holds(
    sample, old, monkeypatch
):
    monkeypatch.setattr(study_checkpoint, "_OF_THE_DESIGN", ("no such figure",))
    table = wdsrel.study([sample], **old("study"), **GRID, **TIGHT)
    assert table["cost"][2] == pytest.approx(173542.98)
    assert table["customer_outages_per_year"].isna().tolist() == [False, True, True, False]
    assert "left empty" in table.attrs["assumptions"][-1]


def test_a_version_1_study_never_returns_another_valve_tables_figures(other_valves, old):
    resuming, whole = old("study"), wdsrel.study([other_valves], guarded=False, **GRID, **TIGHT)
    with pytest.warns(wdsrel.InputWarning, match="run again"):
        table = wdsrel.study([other_valves], **resuming, **GRID, **TIGHT)
    pd.testing.assert_frame_equal(table, whole)
    with pytest.warns(wdsrel.InputWarning, match="run again"):  # now saved as version 2
        table = wdsrel.study([other_valves], **resuming, **GRID, **TIGHT)
    pd.testing.assert_frame_equal(table, whole)
