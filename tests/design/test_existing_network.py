"""Work on a network that stays in the ground: leave, reline, duplicate, replace or build."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from exhaustive import COLUMNS, random_town
from plain_loops import harm, steady_state
from support import SAMPLE, TOWN, TOWN_VALVES, load_text, wntr_results

import wdsrel
from wdsrel.cli.main import main
from wdsrel.reliability.rates import st_louis_rate

PLAIN = {"strict": True, "min_velocity_mps": 0, "max_velocity_mps": math.inf, "guarded": False}
PLAIN |= {"workers": 1, "fire_flow": 0, "evaluations": 400}
LINE = """[JUNCTIONS]
A 0 5
B 0 20
[RESERVOIRS]
R 50
[PIPES]
one R A 1000 200 80 ; cast iron
two A B 400 150 80
[OPTIONS]
Units LPS
"""


def table(*rows):
    return pd.DataFrame([(*row, "")[:6] for row in rows], columns=COLUMNS)


def text(network):
    return network.file.to_bytes().decode()


def cheapest(network, options, least_m=40, **more):
    settings = PLAIN | {"evaluations": 40, "min_pressure_m": least_m} | more
    return wdsrel.optimize(load_text(network), objective="cost", options=options, **settings)


@pytest.mark.parametrize("seed", range(8))
def test_it_equals_exhaustive_search(seed):
    town, objective = random_town(seed), ["cost", "reliability", "customers", "cost"][seed % 4]
    limit = {"budget": town.best("cost", 24, 1.6) + 60_000} if objective != "cost" else {}
    limit |= {"max_outages": 0.2} if seed % 4 == 3 else {}
    right = town.best(
        objective, 24, 1.6, limit.get("budget", math.inf), limit.get("max_outages", math.inf)
    )
    settings = PLAIN | limit | {"min_pressure_m": 24, "max_velocity_mps": 1.6}
    network = load_text(town.text())
    best = wdsrel.optimize(network, objective=objective, options=town.options, **settings)
    assert best.value == pytest.approx(right)
    assert best.bound <= right * (1 + 1e-9)
    assert best.after.cost == pytest.approx(best.works["cost"].sum())
    if objective != "cost":
        name = "outages_per_year" if objective == "reliability" else "customer_outages_per_year"
        assert getattr(best.after, name) == pytest.approx(right)


def test_the_written_file_differs_only_by_the_work():
    options = table(("one", "reline", np.nan, 130, 20), ("two", "duplicate", 150, 120, 50))
    best = cheapest(LINE, options, 44)
    expected = LINE.replace("200 80", "200 130").replace(
        "150 80\n", "150 80\n two_dup  A  B  400  150  120  ;duplicates two\n"
    )
    assert text(best.network) == expected
    assert best.value == best.after.cost == 1000 * 20 + 400 * 50
    assert best.before.cost == 0
    assert best.works["action"].to_dict() == {"one": "reline", "two": "duplicate"}
    assert {("two_dup", "A"), ("two_dup", "B")} <= set(map(tuple, best.network.valves.to_numpy()))
    assert wntr_results(best.to_wntr()).node["pressure"]["B"][0] >= 44


def test_the_cheapest_work_mends_a_pressure_that_is_too_low():
    options = table(("two", "replace", 200, 130, 1))
    assert cheapest(LINE, options, 38, strict=False).value == 400
    assert cheapest(LINE, options, 38, strict=False, max_outages=9).value == 400
    low = LINE.replace("R 50", "R 25")
    assert cheapest(low, options, 15, strict=False, max_outages=9).value == 0


def test_leaving_is_free_unless_work_is_required():
    row = ("two", "replace", 100, 140, 30)
    assert "no work is needed" in cheapest(LINE, table(row), 5).summary()
    assert cheapest(LINE, table((*row, "yes")), 5).value == 400 * 30


@pytest.mark.parametrize(
    "candidate",
    ["new R B 900 0.001 100", "new R B 900 1 100 0 Closed", "new R B 900 300 100 Open"],
)
@pytest.mark.parametrize("status", ["", "[STATUS]\nnew Closed\n", "[STATUS]\nnew Open\n"])
def test_a_candidate_is_closed_unless_it_is_built(candidate, status):
    network = LINE.replace("[OPTIONS]", f"{candidate}\n{status}[OPTIONS]")
    options = table(("new", "build", 200, 130, 60))
    unbuilt, built = cheapest(network, options, 5), cheapest(network, options, 45)
    assert (unbuilt.value, built.value) == (0, 900 * 60)
    assert steady_state(text(unbuilt.network))[0] == pytest.approx(steady_state(LINE)[0], abs=1e-3)
    assert unbuilt.after.pipes.loc["new", "breaks_per_year"] == 0
    assert steady_state(text(built.network))[0].min() >= 45


def test_a_new_customer_is_connected_and_the_old_ones_are_guarded():
    network = LINE.replace("[RES", "C 0 3\n[RES").replace("[OPT", "new A C 300 1 100\n[OPT")
    options = table(*(("new", "build", size, 130, size) for size in (25, 100, 150)))
    best = wdsrel.optimize(load_text(network), objective="cost", options=options, workers=1)
    assert best.works["diameter_mm"].tolist() == [100]
    assert best.shutdowns is not None
    assert best.before.unsupplied == ("C",)


def test_new_pipe_breaks_like_new_pipe():
    options = table(("one", "replace", 200, 130, 100), ("two", "reline", np.nan, 130, 1))
    settings = PLAIN | {"break_rates": {"one": 3.0, "two": 2.0}, "budget": 1e6}
    best = wdsrel.optimize(load_text(LINE), options=options, **settings)
    assert best.works["action"].to_dict() == {"one": "replace"}
    assert best.value == pytest.approx(st_louis_rate(200) + 2)


def test_a_thin_duplicate_does_not_pass_for_a_second_supply():
    options = table(*(("one", "duplicate", size, 130, size) for size in (50, 200)))
    free, guarded = (
        wdsrel.optimize(load_text(LINE), options=options, budget=1e5, guarded=flag, workers=1)
        for flag in (False, True)
    )
    assert (free.works["diameter_mm"].tolist(), len(guarded.works)) == ([50], 0)


@pytest.mark.parametrize("objective", ["reliability", "customers", "service"])
def test_work_from_the_catalogue_does_no_harm(objective):
    town = wdsrel.load(TOWN, TOWN_VALVES)
    settings = {"hours": 0, "evaluations": 40, "workers": 1, "budget": "5%"}
    best = wdsrel.optimize(town, objective=objective, existing=True, **settings)
    assert best.guarded
    assert best.value < 0.98 * best._existing_value
    assert best.works["cost"].sum() <= best.budget == pytest.approx(0.05 * wdsrel.assess(town).cost)
    valves = set(map(tuple, best.network.valves.to_numpy()))
    assert harm(text(town), text(best.network), valves, 500) == ([], [])
    again = wdsrel.assess(load_text(text(best.network), best.network.valves))
    assert again.outages_per_year == pytest.approx(best.after.outages_per_year)


@pytest.mark.parametrize("seed", range(3))
def test_the_cheapest_work_that_makes_every_hydrant_pass(seed):
    town = random_town(seed)

    def passes(pipes):
        fires = ({**town.junctions, n: (z, q + 22)} for n, (z, q) in town.junctions.items())
        return all(replace(town, junctions=own).meets(pipes, 14.06, math.inf) for own in fires)

    designs = sorted(town.designs(), key=lambda design: design[1])
    right = next(cost for pipes, cost in designs if passes(pipes))
    settings = {"objective": "cost", "options": town.options, "fire_flow": 22, "workers": 1}
    settings["evaluations"] = 400
    best = wdsrel.optimize(load_text(town.text()), require_fire_flow=True, **settings)
    assert best.value == pytest.approx(right)
    assert right > 0
    assert "Each of the 5 hydrants passes." in best.summary()


def test_a_hydrant_that_no_work_can_help_is_named_first():
    network = load_text(
        LINE.replace("A 0 5", "A 0 5\nHILL 40 1").replace("[OPT", "up R HILL 9 150 99\n[OPT")
    )
    settings = {"objective": "cost", "existing": True, "fire_flow": 60, "workers": 1}
    settings["evaluations"] = 60
    best = wdsrel.optimize(network, require_fire_flow=True, **settings)
    assert best.hydrants_beyond_help == ("HILL",)
    assert best.summary().startswith("Caution: 1 hydrant cannot pass")
    passes = wdsrel.fire(best.network, fire_flow=60).hydrants["passes"]
    assert passes.to_dict() == {"A": True, "HILL": False, "B": True}
    with pytest.raises(wdsrel.InfeasibleError, match=r"\(HILL\) cannot pass"):
        wdsrel.optimize(best.network, require_fire_flow=True, **settings)


def test_sweep_front_and_study_agree_with_exhaustive_search(tmp_path):
    town, budgets = random_town(1), [120_000, 200_000]
    settings = PLAIN | {"options": town.options, "min_pressure_m": 10, "evaluations": 300}
    network, right = (
        load_text(town.text()),
        [town.best("reliability", 10, budget=b) for b in budgets],
    )
    swept = wdsrel.sweep(network, budgets, **settings)
    assert swept.points["value"].tolist() == pytest.approx(right)
    cases = wdsrel.study([network], budgets=budgets, **settings)
    assert cases["value"].tolist() == pytest.approx(right)
    del settings["guarded"]
    found = wdsrel.front(network, **settings | {"evaluations": 1500})
    within = [found.points.query(f"cost <= {b}")["outages_per_year"].min() for b in budgets]
    assert within == pytest.approx(right)
    last = len(found.points)
    assert found.works(last)["cost"].sum() == pytest.approx(found.points["cost"][last])
    for result in (swept, found, wdsrel.front(network, "resilience", **settings)):
        result.write(tmp_path / str(id(result)))
        assert "point" in pd.read_csv(tmp_path / str(id(result)) / "works.csv")


def test_a_group_takes_one_option():
    options = table(*((p, "replace", d, 130, d) for p in ("one", "two") for d in (200, 300)))
    groups = pd.DataFrame({"pipe": ["one", "two"], "group": "street"})
    assert cheapest(LINE, options, 40).works["diameter_mm"].to_dict() == {"two": 200}
    assert cheapest(LINE, options, 40, groups=groups).value == 1400 * 200


def test_the_command_writes_the_works(save, tmp_path, capsys):
    options = save(
        "Pipe;Action;Diameter (in);Roughness;Cost ($/ft)\nP1;Duplicate;12;130;40,5\n", "o.csv"
    )
    flags = ["--options", str(options), "--budget", "1e6", "--out", str(tmp_path / "out"), "--json"]
    assert main(["optimize", str(SAMPLE), "--min-velocity", "0", *flags]) == 0
    [work] = json.loads(capsys.readouterr().out)["works"]
    listed = pd.read_csv(tmp_path / "out" / "works.csv").iloc[0]
    assert listed["cost"] == pytest.approx(40.5 * listed["length_ft"]) == work["cost"]
    assert (listed["diameter_in"], listed["new_pipe"]) == (12, "P1_dup")


def test_a_duplicate_gets_an_id_that_is_free_and_short_enough():
    long = "x" * 31
    network = LINE.replace("one R", f"{long} R").replace(
        "[OPT", "two_dup R A 9 1 99 0 Closed\n[OPT"
    )
    rows = [(pipe, "duplicate", 150, 130, 1, "yes") for pipe in (long, "two")]
    assert cheapest(network, table(*rows), 5).works["new_pipe"].tolist() == ["DUP1", "DUP2"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("one", "clean", 200, 130, 1)], "row 1: the action 'clean' is not one of"),
        ([("one", "replace", np.nan, 130, 1)], "needs a diameter"),
        ([("one", "replace", 0.2, 130, 1)], "no pipe is 0.2 mm wide"),
        ([("one", "reline", np.nan, np.nan, 1)], "relining needs the roughness"),
        ([("one", "replace", 200, 0.1, 1)], "needs a Hazen-Williams C factor"),
        ([("one", "replace", 200, 130, -1)], "must be at least 0"),
        ([("one", "replace", 200, 130, 1, "maybe")], "must be yes or no"),
        ([("six", "replace", 200, 130, 1)], "there is no pipe 'six'"),
        ([("one", "replace", 200, 130, 1)] * 2, "row 2: .* repeats row 1"),
        ([("one", "build", 200, 130, 1), ("one", "reline", 200, 130, 1)], "no other action"),
        ([("two", "duplicate", 200, 130, 1)], "check valve"),
        ([("one", "replace", d, 130, 1, r) for d, r in ((200, "yes"), (250, "no"))], "same value"),
    ],
)
def test_a_bad_row_is_named(rows, cause):
    with pytest.raises(wdsrel.InputError, match=cause):
        cheapest(LINE.replace("150 80", "150 80 0 CV"), table(*rows))


def test_a_case_may_set_each_nodes_demand_and_pressure():
    cases = pd.DataFrame({"case": "x", "node": ["A", "B"], "demand_lps": [0, 40]})
    options = table(*(("two", "replace", d, 130, d) for d in (150, 200, 250)))

    def pressure_at_b(size):
        loaded = LINE.replace("A 0 5", "A 0 0").replace("B 0 20", "B 0 40")
        return steady_state(loaded.replace("150 80", f"{size} 130"))[0][1]

    for size in (150, 200):
        limits = cases.assign(min_pressure_m=[np.nan, pressure_at_b(size) - 0.01])
        assert cheapest(LINE, options, 5, loading_cases=limits).value == 400 * size


def test_a_node_may_be_exempt():
    options, exempt = table(("two", "replace", 200, 130, 1)), {"node": ["B"], "exempt": ["yes"]}
    assert cheapest(LINE, options, 40).value == 400
    assert cheapest(LINE, options, 40, node_limits=pd.DataFrame(exempt)).value == 0


def test_a_checkpoint_knows_its_options(sample, tmp_path):
    settings = {"checkpoint": tmp_path / "saved.json", "evaluations": 10, "workers": 1}
    wdsrel.optimize(sample, options=table(("P1", "replace", 400, 130, 5)), **settings)
    with pytest.raises(wdsrel.InputError, match="have changed"):
        wdsrel.optimize(
            sample, options=table(("P1", "replace", 400, 120, 5)), resume=True, **settings
        )


def test_a_loading_case_of_a_pressure_driven_file_is_delivered_in_full():
    driven = LINE + "Demand Model PDA\nRequired Pressure 40\n"
    fire = pd.DataFrame({"case": ["fire"], "node": "B", "fire_flow_lps": 15, "min_pressure_m": 14})
    options = table(("two", "replace", 200, 130, 1))
    assert steady_state(LINE.replace("B 0 20", "B 0 35"))[0][1] < 14
    assert cheapest(driven, options, 1, loading_cases=fire).value == 400


def test_a_misspelt_column_is_named():
    options = table(("two", "replace", 200, 130, 1, "yes")).rename(columns={"required": "requried"})
    with pytest.warns(wdsrel.InputWarning, match="were not read: requried"):
        cheapest(LINE, options, 5)


def test_required_work_cannot_be_left_out():
    with pytest.raises(wdsrel.InputError, match="requires work on pipe two"):
        cheapest(LINE, table(("two", "replace", 200, 130, 1, "yes")), pipes=["one"])


@pytest.mark.parametrize("guarded", [False, True])
def test_no_money_goes_to_work_that_gains_nothing(guarded):
    network = LINE.replace("[RES", "C 0 5\n[RES").replace("[OPT", "new A C 500 1 80\n[OPT")
    rows = [("one", "reline", np.nan, 130, 30), ("two", "reline", np.nan, 130, 20)]
    rows += [("new", "build", 150, 130, 20)]
    settings = {"budget": 2e5, "evaluations": 60, "min_velocity_mps": 0, "workers": 1}
    best = wdsrel.optimize(
        load_text(network), options=table(*rows), guarded=guarded, fire_flow=0, **settings
    )
    assert best.works["action"].to_dict() == {"new": "build"}


def test_a_group_of_several_sizes_may_be_relined():
    options = table(*((pipe, "reline", np.nan, 130, 1) for pipe in ("one", "two")))
    groups = pd.DataFrame({"pipe": ["one", "two"], "group": "street"})
    assert cheapest(LINE, options, 40, groups=groups).value == 1400
