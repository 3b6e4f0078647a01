"""The guards of `invest`, judged by a plain EPANET loop on the files that a plan writes."""

import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from plain_loops import hydrant_flows, shutdown_shortfalls
from support import TOWN, TOWN_VALVES, load_text

import wdsrel
from wdsrel.cli.main import main
from wdsrel.design.guard.shutdown_guard import ShutdownGuard

FIRE_LPS = 31.545
STEADY = {"min_velocity_mps": 0, "max_velocity_mps": 20}


def pairs(valves):
    return set(valves.itertuples(index=False, name=None))


def harm_in_files(network, plan, folder, fire_flow=FIRE_LPS):
    """The pipes whose shutdown, and the hydrants, that the written plan makes worse."""
    plan.write(folder)
    old_text, new_text = network.file.to_bytes().decode(), (folder / "design.inp").read_text()
    old_valves = pairs(network.valves)
    new_valves = pairs(pd.read_csv(folder / "valves.csv", dtype=str)[["link", "node"]])
    before, demand = shutdown_shortfalls(old_text, old_valves)
    after, _ = shutdown_shortfalls(new_text, new_valves)
    graph = nx.empty_graph(network.links.index)
    for link, *ends in network.links[["start", "end"]].itertuples():
        graph.add_edges_from((link, ("node", n)) for n in ends if (link, n) not in old_valves)
    allowed = {
        pipe: shortfall.sum()
        for first, shortfall in before.items()
        for pipe in nx.node_connected_component(graph, first)
    }
    # No network here is short with nothing shut, so a new pipe's shutdown may cost nothing.
    worse = [p for p in after if after[p].sum() > allowed.get(p, 0) + 1e-4 * demand.sum()]
    if not fire_flow:
        return worse, []
    old, new = hydrant_flows(old_text), hydrant_flows(new_text)

    def loses(node):
        (at_hydrant, available), (new_at_hydrant, new_available) = old[node], new[node]
        if available >= fire_flow:
            return new_available < fire_flow
        return new_at_hydrant < (fire_flow if at_hydrant >= fire_flow else 0.95 * at_hydrant)

    return worse, list(filter(loses, old))


def both_plans(network, budget, **options):
    options = STEADY | options
    return [wdsrel.invest(network, budget, guarded=on, **options) for on in (False, True)]


# A hill and a valley have a main each. Joined, a fire in the valley takes the hill's pressure.
HILL = """[JUNCTIONS]
hill 43 1
valley 0 4
{junctions}
[RESERVOIRS]
R 60
[PIPES]
up R hill 800 150 120
down R valley 1300 150 120
{pipes}
[OPTIONS]
Units LPS
"""


def hill_with_villages(count):
    """Each pair of villages can be joined with no harm, and gains less than the pair before."""
    villages = [(f"{side}{n}", 2 - 0.1 * n) for n in range(count) for side in "ab"]
    text = HILL.format(
        junctions="\n".join(f"{name} 0 {demand}" for name, demand in villages),
        pipes="\n".join(f"to_{name} R {name} 900 200 120" for name, _ in villages),
    )
    ends = [("hill", "valley"), *((f"a{n}", f"b{n}") for n in range(count))]
    loops = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(length_m=50, cost=10.0)
    return load_text(text), loops


@pytest.mark.parametrize("harmful_cost", [10, 25, 29])
def test_a_loop_that_drains_a_hill_in_a_fire_is_refused_and_another_is_built(
    harmful_cost, tmp_path
):
    network, loops = hill_with_villages(8)
    loops.loc[0, "cost"] = harmful_cost  # which decides where in a batch it comes
    unguarded, guarded = both_plans(network, 80, levers="loops", loops=loops, min_pressure_m=5)
    assert harm_in_files(network, unguarded, tmp_path) == ([], ["valley"])
    assert "Caution: with these works, the hydrant at valley loses fire flow" in unguarded.summary()
    assert harm_in_files(network, guarded, tmp_path) == ([], [])
    assert guarded.refused_loops.to_numpy().tolist() == [
        ["hill", "valley", "the hydrant at valley loses fire flow"]
    ]
    assert len(guarded.works) == 8
    assert (guarded.guarded, guarded.harms, unguarded.guarded) == (True, (), False)


@pytest.mark.parametrize(
    "options",
    [{"fire_flow": 0}, {"fire_flow": "2 L/s"}, {"hydrants": ["hill"]}, {"residual_m": "5 psi"}],
)
def test_the_hydrants_and_their_needs_are_the_users_to_set(options):
    network, loops = hill_with_villages(0)
    options = options | {"levers": "loops", "loops": loops, "min_pressure_m": 5}
    assert len(wdsrel.invest(network, 10, **STEADY, **options).works) == 1


def test_a_loop_that_is_safe_only_with_a_later_one_is_not_built_without_it(tmp_path):
    pipes = "lane hill top 20 300 120\nbranch R far 600 200 120"
    network = load_text(HILL.format(junctions="top 30 0.1\nfar 0 1", pipes=pipes))
    loops = pd.DataFrame({"from_node": ["hill", "R"], "to_node": ["valley", "top"]})
    options = {
        "levers": ["loops", "replacements"],
        "loops": loops.assign(length_m=50, diameter_mm=150, cost=[10, 600]),
        "catalog": pd.DataFrame({"diameter_mm": [200], "cost_per_m": [1]}),
        "break_rates": {"branch": 0.3},
        "min_pressure_m": 5,
    }
    unguarded, guarded = both_plans(network, 610, **options)
    assert unguarded.works["lever"].tolist() == ["loop", "replacement"]
    assert harm_in_files(network, unguarded, tmp_path) == ([], ["valley"])
    assert guarded.works["lever"].tolist() == ["loop", "loop"]
    assert harm_in_files(network, guarded, tmp_path) == ([], [])


def test_with_nothing_to_compare_with_the_plan_is_unguarded_and_says_so_first(monkeypatch):
    # As when EPANET cannot solve the existing network pressure-driven.
    monkeypatch.setattr(ShutdownGuard, "measure_today", lambda guard: None)
    network, loops = hill_with_villages(0)
    plan = wdsrel.invest(network, 10, levers="loops", loops=loops, min_pressure_m=5, **STEADY)
    assert (len(plan.works), plan.guarded, plan.harms) == (1, False, None)
    assert plan.summary().startswith("Caution: these works are unguarded, because EPANET cannot")
    assert plan.to_dict()["after"]["hydraulic_outages_per_year"] is None


def test_hydrants_that_are_not_tested_are_pointed_out():
    with pytest.warns(wdsrel.InputWarning, match="^hydrants has no effect, as fire_flow=0"):
        plan = wdsrel.invest(hill_with_villages(0)[0], 10, hydrants=["hill"], fire_flow=0)
    assert "hydrant" not in plan.summary().lower()


# With the trunk shut, the hill lives on the bypass. Whatever then fills the low tank starves it.
TANK = """[JUNCTIONS]
A 0 1
hill 30 10
mid 0 3
far 0 2
stub 0 0
[RESERVOIRS]
R 60
[TANKS]
T 10 2 0 9 30 0
[PIPES]
trunk R A 900 300 120
link A hill 100 300 120
bypass R hill 1000 125 120
fill A mid 600 {fill} 120
inlet mid T 20 {fill} 120 0 CV
branch R far 600 100 120
spur far stub 300 100 120
[OPTIONS]
Units LPS
"""


def test_a_wider_pipe_that_starves_a_hill_in_a_shutdown_is_refused(tmp_path):
    network = load_text(TANK.format(fill=50).replace("T 20 50", "T 20 150"))
    catalog = pd.DataFrame({"diameter_mm": [50, 150], "cost_per_m": [1, 1]})
    options = {"levers": "replacements", "catalog": catalog, "fire_flow": 0}
    unguarded, guarded = both_plans(network, 600, **options)
    assert unguarded.works["work"].tolist() == ["fill, 600 m of 150 mm"]
    assert harm_in_files(network, unguarded, tmp_path, 0)[0] == ["trunk"]
    assert harm_in_files(network, guarded, tmp_path, 0)[0] == []
    assert guarded.works["work"].tolist() == ["branch, 600 m of 150 mm"]
    assert guarded.refused_works.to_numpy().tolist() == [
        ["replacement", "fill, 600 m of 150 mm", "the shutdown of pipe trunk delivers less water"]
    ]
    assert "EPANET refused 1 wider pipe, such as fill" in guarded.summary()


VALVE_PRICES = pd.DataFrame({"diameter_mm": [50, 400], "cost": [1, 1]})


@pytest.mark.parametrize("new_searches", [5, 0])
def test_a_valve_that_leaves_a_drain_open_in_a_shutdown_is_refused(
    new_searches, tmp_path, monkeypatch
):
    monkeypatch.setattr("wdsrel.works.new_valves._MOST_NEW_SEARCHES", new_searches)
    valves = [("trunk", "R"), ("link", "A"), ("bypass", "R"), ("bypass", "hill"), ("branch", "R")]
    valves += [("link", "hill"), ("inlet", "T")]
    text = TANK.format(fill=150).replace("900 300", "4000 300")
    network = load_text(text, pd.DataFrame(valves, columns=["link", "node"]))
    options = {"levers": "valves", "valve_prices": VALVE_PRICES, "fire_flow": 0}
    unguarded, guarded = both_plans(network, 1, **options)
    assert unguarded.works["work"].tolist() == ["trunk at A"]
    assert harm_in_files(network, unguarded, tmp_path, 0)[0] == ["trunk"]
    assert harm_in_files(network, guarded, tmp_path, 0)[0] == []
    assert guarded.refused_works["work"].tolist() == ["trunk at A"]
    assert len(guarded.works) == min(new_searches, 1)


PAIR = """[JUNCTIONS]
A {ground} 5
B 0 5
[RESERVOIRS]
R 60
[PIPES]
a R A 1000 150 120
b R B 1000 100 120
[OPTIONS]
Units LPS
"""


def test_low_pressure_in_place_of_no_water_is_no_harm(tmp_path):
    network = load_text(PAIR.format(ground=27))
    loops = pd.DataFrame({"from_node": ["A"], "to_node": ["B"], "length_m": 50, "cost": 1})
    plan = wdsrel.invest(network, 1, levers="loops", loops=loops, fire_flow=0, **STEADY)
    assert len(plan.works) == 1
    assert harm_in_files(network, plan, tmp_path, 0)[0] == []
    after, _ = shutdown_shortfalls(
        (tmp_path / "design.inp").read_text(), pairs(plan.network.valves)
    )
    assert 0 < after["a"].sum() < 0.5


def test_a_new_pipes_shutdown_is_held_to_the_existing_network_with_nothing_shut():
    # The hill is short while the tank fills, so shutting the tank's pipe helps. A loop's cannot.
    text = PAIR.format(ground=0).replace("B 0 5", "B 0 5\nhill 44 5\n[RESERVOIRS]\nlow 0")
    text += "[PIPES]\nup R hill 500 150 120\nfill hill low 500 100 120\n"
    loops = pd.DataFrame({"from_node": ["A"], "to_node": ["B"], "length_m": 50, "cost": 1})
    plan = wdsrel.invest(load_text(text), 1, levers="loops", loops=loops, fire_flow=0, **STEADY)
    assert (len(plan.works), plan.harms) == (1, ())


@pytest.mark.parametrize(("old_mm", "widest_mm"), [(50, 100), (150, 200), (250, 250)])
def test_a_slow_pipe_may_double_but_not_pass_8_inches(old_mm, widest_mm):
    network = load_text(
        PAIR.format(ground=0).replace("A 0 5", "A 0 0.3").replace(" 150 ", f" {old_mm} ")
    )
    catalog = pd.DataFrame({"diameter_mm": [50, 100, 150, 200, 250, 400], "cost_per_m": 1})
    plans = both_plans(network, 1e4, levers="replacements", catalog=catalog, min_velocity_mps=0.3)
    assert [round(plan.network.pipes["diameter_mm"]["a"]) for plan in plans] == [400, widest_mm]


HOUSE = """[JUNCTIONS]
riser 0 0
A 0 5
B 0 5
house 0 0.2
[RESERVOIRS]
R 60
[PIPES]
connector R riser 10 2500 120
a riser A 500 200 120
b riser B 500 200 120
service A house 25 25 120
[COORDINATES]
R 0 -10
riser 0 0
A 0 500
B 40 500
house 25 500
[OPTIONS]
Units LPS
"""


@pytest.mark.parametrize("levers", ["valves", "replacements"])
def test_devices_and_service_lines_are_left_alone_and_listed(levers):
    network = load_text(HOUSE, pd.DataFrame({"link": ["a"], "node": ["riser"]}))
    rates = {"connector": 5.0, "service": 5.0}
    unguarded, guarded = both_plans(network, 1e7, levers=levers, break_rates=rates)
    assert unguarded.works["work"].str.contains("service").any()
    assert len(guarded.works)
    assert not guarded.works["work"].str.contains("service|connector").any()
    assert guarded.devices == ("connector",)
    assert "1 service line, and not widened: service." in guarded.summary()


def test_no_loop_is_proposed_to_the_end_of_a_service_line():
    network = load_text(HOUSE)
    unguarded, guarded = both_plans(network, 1e5, levers="loops", break_rates={"service": 5.0})
    assert unguarded.works["work"].str.contains("house").any()
    assert guarded.works["work"].tolist() == ["LOOP1 from A to B, 40 m of 200 mm"]


def test_the_figures_before_and_after_are_those_of_the_written_files(tmp_path):
    town = wdsrel.load(TOWN, TOWN_VALVES)
    plan = wdsrel.invest(town, "3%", hours=0, repair_hours=3)
    assert harm_in_files(town, plan, tmp_path, 500) == ([], [])
    built = wdsrel.load(tmp_path / "design.inp", tmp_path / "valves.csv")
    figures = json.loads((tmp_path / "summary.json").read_text())
    for age, network, rates in (
        ("before", town, None),
        ("after", built, tmp_path / "break_rates.csv"),
    ):
        own = figures[age]
        again = wdsrel.assess(network, break_rates=rates, hydraulic=True, hours=0)
        assert own["hydraulic_outages_per_year"] == pytest.approx(again.outages_per_year)
        assert own["hydraulic_minutes_lost_per_year"] == pytest.approx(
            again.minutes_lost_per_year / 2
        )
        flows = hydrant_flows(network.file.to_bytes().decode())
        assert own["hydrants_passing"] == sum(available >= 500 for _, available in flows.values())
    assert figures["after"]["mean_water_age_hours"] > figures["before"]["mean_water_age_hours"]
    assert "Hydrants that pass" in plan.summary()


def test_an_unguarded_plan_is_that_of_the_first_release():
    stored = json.loads(Path(__file__).with_name("investment_v1.json").read_text())
    plan = wdsrel.invest(wdsrel.load(TOWN, TOWN_VALVES), "10%", hours=0, guarded=False).to_dict()
    pd.testing.assert_frame_equal(pd.DataFrame(plan["works"]), pd.DataFrame(stored["works"]))
    assert plan["levers_alone"] == pytest.approx(stored["levers_alone"])


def test_the_command_takes_the_guards(save, capsys):
    network, loops = hill_with_villages(0)
    command = ["invest", str(save(network.file.to_bytes().decode(), "hill.inp")), "--budget", "10"]
    command += ["--levers", "loops", "--loops", str(save(loops.to_csv(index=False), "loops.csv"))]
    command += ["--min-velocity", "0", "--min-pressure", "5", "--json"]
    only_the_hill = str(save("node\nhill\n", "hydrants.csv"))
    for flags, jobs in (
        ([], 0),
        (["--unguarded"], 1),
        (["--fire-flow", "0"], 1),
        (["--residual", "5psi"], 1),
        (["--hydrants", only_the_hill], 1),
    ):
        assert main(command + flags) == 0
        assert len(json.loads(capsys.readouterr().out)["works"]) == jobs, flags
