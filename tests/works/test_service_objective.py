"""Works chosen for the minutes lost, against brute force on a plain graph."""

import itertools
import json

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TOWN, TOWN_VALVES, load_text, tangled_networks

import wdsrel
from wdsrel.cli.main import main
from wdsrel.reliability.rates import st_louis_rate


def minutes_lost(links, sources, valves, breaks, customers, repair_hours):
    """Shut each pipe's segment, and count the customers whom no source reaches."""
    joined, flows = nx.empty_graph(name for name, *_ in links), nx.DiGraph()
    flows.add_edges_from(("source", node) for node in sources)
    for name, start, end, kind in links:
        joined.add_edges_from((name, node) for node in (start, end) if (name, node) not in valves)
        if kind != "Closed":
            nx.add_path(flows, [start, name, end])
        if kind in ("Open", "tcv"):
            nx.add_path(flows, [end, name, start])
    supplied, total = nx.descendants(flows, "source"), 0.0
    for pipe, rate in breaks.items():
        rest = nx.restricted_view(flows, nx.node_connected_component(joined, pipe), [])
        dry = supplied - nx.descendants(rest, "source")
        total += rate * sum(customers.get(node, 0) for node in dry)
    return total * 60 * repair_hours / sum(customers.values())


def table_of(customers):
    return pd.DataFrame(customers.items(), columns=["node", "customers"])


@settings(max_examples=40)
@given(tangled_networks(most_nodes=5), st.integers(1, 2), st.data())
def test_valves_for_a_table_of_customers_equal_brute_force(case, count, data):
    network, links, demands = case
    customers = {node: data.draw(st.sampled_from([0, 1, 30, 700])) for node in demands}
    customers["J0"] += 1
    plan = wdsrel.add_valves(network, count, customers=table_of(customers), repair_hours=4)
    breaks = plan.before.pipes["breaks_per_year"].to_dict()
    sources = [node for node in network.nodes.index if demands.get(node, -1) < 0]
    old = set(network.valves.itertuples(index=False, name=None))
    free = {(name, node) for name, *ends, _ in links if name in breaks for node in ends} - old

    def left_by(valves):
        return minutes_lost(links, sources, old.union(valves), breaks, customers, 4)

    sets = (own for size in range(count + 1) for own in itertools.combinations(free, size))
    best = pytest.approx(min(map(left_by, sets)), abs=1e-9)
    assert left_by(plan.added.itertuples(index=False, name=None)) == best
    assert plan.after.minutes_lost_per_year == best
    assert plan.curve["minutes_lost_per_year"].iloc[-1] == best


# Three like dead ends, each of two pipes. A has the most base demand, and B the most mean demand.
STAR = """[JUNCTIONS]
H 0 0
A 0 6
B 0 1 heavy
C 0 1
A2 0 0
B2 0 0
C2 0 0
[RESERVOIRS]
R 60
[PIPES]
feed R H 10 400 120
a H A 1000 150 120
b H B 1000 150 120
c H C 1000 150 120
a2 A A2 1000 150 120
b2 B B2 1000 150 120
c2 C C2 1000 150 120
[PATTERNS]
heavy 9
[OPTIONS]
Units LPS
"""
STAR_VALVES = pd.DataFrame({"link": ["feed", "a", "b", "c"], "node": "H"})
AT_C = table_of({"A": 10, "B": 10, "C": 500})
CHOICES = [
    ({}, "A", "customers"),
    ({"objective": "service"}, "B", "service"),
    ({"customers": AT_C}, "C", "service"),
    ({"customers": AT_C, "objective": "customers"}, "A", "customers"),
]


@pytest.mark.parametrize(("options", "node", "objective"), CHOICES)
def test_the_weights_decide_where_one_valve_goes(options, node, objective):
    network = load_text(STAR, STAR_VALVES)
    plan = wdsrel.add_valves(network, 1, **options)
    assert (plan.added["node"].tolist(), plan.objective) == ([node], objective)
    prices = pd.DataFrame({"diameter_mm": [150, 400], "cost": [100, 100]})
    works = wdsrel.invest(network, 100, levers="valves", valve_prices=prices, **options).works
    assert works["work"].tolist() == [f"{node.lower()}2 at {node}"]


@pytest.mark.parametrize(("options", "node"), [choice[:2] for choice in CHOICES])
def test_the_weights_decide_which_loop_and_which_pipe_are_built(options, node):
    network = load_text(STAR)
    loops = pd.DataFrame({"from_node": "H", "to_node": list("ABC"), "length_m": 900, "cost": 5})
    options = options | {"min_velocity_mps": 0}
    [loop] = wdsrel.invest(network, 5, levers="loops", loops=loops, **options).works["work"]
    assert f"from H to {node}," in loop
    catalog = pd.DataFrame({"diameter_mm": [150, 200], "cost_per_m": [1, 1]})
    found = wdsrel.invest(network, 1000, levers="replacements", catalog=catalog, **options)
    assert found.works["work"].tolist() == [f"{node.lower()}, 1,000 m of 200 mm"]


def test_tables_and_plots_name_the_measure_that_they_hold():
    town = wdsrel.load(TOWN, TOWN_VALVES)
    customers = table_of({f"J{n}": n % 7 for n in range(1, 80)})
    plan = wdsrel.invest(town, "2%", hours=0, customers=customers, repair_hours=3)
    before, after = plan.before.minutes_lost_per_year, plan.after.minutes_lost_per_year
    assert plan.works["minutes_lost_per_year"].iloc[-1] == pytest.approx(after)
    assert plan.works["minutes_saved_per_year"].sum() == pytest.approx(before - after)
    assert after <= min(plan.to_dict()["levers_alone_minutes_lost"].values()) + 1e-9
    assert "levers_alone" not in plan.to_dict()
    valves = wdsrel.add_valves(town, 3, customers=customers)
    for result, table in ((plan, plan.works), (plan, plan.curves), (valves, valves.curve)):
        assert not {"gain", "customer_outages_per_year"} & set(table)
        assert result.plot().get_ylabel() == "minutes lost a year, average customer"
        assert "customer's minutes lost from" in result.summary()


@pytest.mark.parametrize(
    "command", [["add-valves", "--count", "1"], ["invest", "--budget", "1500"]]
)
def test_the_commands_take_the_weights(command, save, capsys):
    files = [save(STAR, "star.inp"), "--valves", save(STAR_VALVES.to_csv(index=False), "v.csv")]
    weights = ["--customers", save(AT_C.to_csv(index=False), "c.csv"), "--repair-hours", "2"]
    assert main([*command, *map(str, files + weights), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["objective"] == "service"
    # One valve spares the 500 customers at C the breaks of 1 km of 150 mm pipe.
    saved = found["before"]["minutes_lost_per_year"] - found["after"]["minutes_lost_per_year"]
    assert saved == pytest.approx(st_louis_rate(150) * 120 * 500 / 520)


@pytest.mark.parametrize("call", [wdsrel.add_valves, wdsrel.invest])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "cost"}, "objective must be"),
        ({"repair_hours": 0}, "repair_hours must be above 0"),
        ({"customers": "missing.csv"}, "no such file"),
    ],
)
def test_bad_weights_are_refused(call, options, words):
    with pytest.raises(wdsrel.InputError, match=words):
        call(load_text(STAR), 1, **options)
