import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, TOWN, TOWN_VALVES, load_text, shared, tangled_networks

import wdsrel

TWIN = """[JUNCTIONS]
A 0 0
B 0 40
[RESERVOIRS]
R 40
[PIPES]
feed R A 10 500 120 0 Open
main A B 1000 300 120 0 {status}
thin A B 1000 100 120 0 Open
[OPTIONS]
Units LPS
{extra}
"""


def wet_nodes(links, sources, closed_ends):
    """Nodes that water reaches, and links that it enters, by plain flooding."""
    wet, entered = set(sources), set()
    for _ in range(len(links) + 1):
        for name, start, end, kind in links:
            for here, there in [(start, end)] + [(end, start)] * (kind not in ("CV", "pump")):
                if here in wet and (name, here) not in closed_ends:
                    entered.add(name)
                    if kind != "Closed" and (name, there) not in closed_ends:
                        wet.add(there)
    return wet, entered


@settings(max_examples=150)
@given(tangled_networks(), st.data())
def test_the_valves_listed_stop_the_water_and_cut_off_who_is_listed(case, data):
    network, links, demands = case
    pipe = data.draw(st.sampled_from([name for name, *_ in links]))
    stuck = network.valves.iloc[: data.draw(st.integers(0, 2))]
    found = wdsrel.isolate(network, pipe, stuck=stuck if len(stuck) else None)
    sources = {n for n in network.nodes.index if n[0] == "R" or demands[n] < 0}
    closed = set(map(tuple, found.valves.to_numpy()))
    before = wet_nodes(links, sources, set())[0]
    after, entered = wet_nodes(links, sources - set(found.sources), closed)
    assert not closed & set(map(tuple, stuck.to_numpy()))
    assert not entered & set(found.links.index[found.links["effect"] == "direct"])
    assert before - after == set(found.nodes.index)
    lost_gpm = sum(max(demands.get(node, 0), 0) for node in before - after)
    assert found.demand_lost_m3s == pytest.approx(lost_gpm * 6.30902e-5, rel=1e-4)
    for valve in closed if all(kind != "Closed" for *_, kind in links) else ():
        wet, entered = wet_nodes(links, sources - set(found.sources), closed - {valve})
        direct = found.links.index[found.links["effect"] == "direct"]
        assert wet != after or entered & set(direct) or found.nodes.empty


def test_a_stuck_valve_widens_the_shutdown_and_customers_are_counted():
    network = load_text(TWIN.format(status="Open", extra=""))
    customers = pd.DataFrame({"node": ["B", "B"], "customers": [30, 1], "critical": ["no", "Yes"]})
    assert wdsrel.isolate(network, "main", customers=customers).to_dict()["customers"] == 0
    stuck = pd.DataFrame({"link": ["main"], "node": ["A"]})
    wider = wdsrel.isolate(network, "main", stuck=stuck, customers=customers).to_dict()
    assert wider["valves"] == [{"link": "feed", "node": "A"}]
    assert wider["nodes"] == {"direct": ["A"], "unintended": ["B"]}
    assert (wider["customers"], wider["critical_customers"]) == (31, 1)
    with pytest.raises(wdsrel.InputError, match="did you mean main"):
        wdsrel.isolate(network, "MAIN")


def thin_pipe_shortfall_m3s():
    """Hazen-Williams and Wagner's square root, solved by hand."""
    from scipy.optimize import brentq

    loss = 10.667 * 1000 / (120**1.852 * 0.1**4.871)
    return 0.04 - brentq(lambda q: 15 * (q / 0.04) ** 2 - 40 + loss * q**1.852, 0, 0.04)


@pytest.mark.parametrize("repair_hours", [None, 3])
@pytest.mark.parametrize(
    ("status", "extra"),
    [
        ("Open", ""),
        ("CV", ""),
        ("Open", "[CONTROLS]\nLINK main OPEN IF NODE B BELOW 30\nLINK main OPEN AT TIME 1"),
        ("Open", "[RULES]\nRULE 1\nIF NODE B PRESSURE < 30\nTHEN LINK main STATUS IS OPEN"),
    ],
)
def test_nothing_reopens_a_shut_segment(status, extra, repair_hours):
    network = load_text(TWIN.format(status=status, extra=extra))
    found = wdsrel.assess(network, hydraulic=True, repair_hours=repair_hours)
    by_pipe = found.segments.loc[found.pipes["segment"]].set_axis(found.pipes.index)
    assert by_pipe["undelivered_m3s"].tolist() == pytest.approx(
        [0.04, thin_pipe_shortfall_m3s(), 0], rel=2e-3, abs=1e-7
    )
    assert by_pipe["low_pressure_at"].tolist() == ["", "B", ""]
    assert by_pipe["cut_set"].tolist() == [True, True, False]
    assert wdsrel.assess(network).pipes["cut_set"].tolist() == [True, False, False]


def test_only_the_added_shortfall_counts():
    found = wdsrel.assess(load_text(TWIN.format(status="Closed", extra="")), hydraulic=True)
    by_pipe = found.segments.loc[found.pipes["segment"], "undelivered_m3s"].tolist()
    delivered = 0.04 - thin_pipe_shortfall_m3s()
    assert by_pipe == pytest.approx([delivered, 0, delivered], rel=5e-3, abs=1e-7)


def test_shortfalls_agree_with_wntrs_own_simulator():
    import wntr

    model = wdsrel.load(TOWN).to_wntr()
    model.options.time.duration = 0
    network = wdsrel.load(model, TOWN_VALVES)
    found = wdsrel.assess(network, hydraulic=True, min_pressure_m=45)
    hydraulic = model.options.hydraulic
    hydraulic.demand_model, hydraulic.required_pressure, hydraulic.minimum_pressure = "PDD", 45, 0

    def delivered(shut):
        for name, pipe in model.pipes():
            pipe.initial_status = "Closed" if name in shut else "Open"
        model.reset_initial_values()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            demand = wntr.sim.WNTRSimulator(model).run_sim().node["demand"]
        return demand[model.junction_name_list].iloc[0]

    today = delivered(set())
    hurt = found.segments[found.segments["pipes"] > 0].nlargest(3, "low_pressure_junctions")
    assert hurt["low_pressure_junctions"].min() > 0
    for segment, row in hurt.iterrows():
        nodes = found.nodes.index[found.nodes["segment"] == segment]
        shut = set(found.pipes.index[found.pipes["segment"] == segment])
        shut |= {link for node in nodes for link in model.get_links_for_node(node)}
        expected = (today - delivered(shut)).clip(0).sum()
        assert row["undelivered_m3s"] == pytest.approx(expected, rel=0.01)


def test_stuck_valves_agree_with_monte_carlo():
    network, rng = wdsrel.load("Net3", CASES / "Net3_valves.csv"), np.random.default_rng(0)
    found = wdsrel.assess(network, valve_failure=0.1)
    works = rng.random((300, len(network.valves))) > 0.1
    draws = np.array(
        [
            wdsrel.assess(network.with_valves(network.valves[held])).customer_outages_per_year
            for held in works
        ]
    )
    error = draws.std() / len(draws) ** 0.5
    assert found.customer_outages_with_stuck_valves == pytest.approx(draws.mean(), abs=3 * error)
    assert draws.mean() > found.customer_outages_per_year + 10 * error


def test_stuck_valves_equal_the_sum_over_all_outcomes(sample):
    count, chance = len(sample.valves), 0.2
    works = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1
    weight = np.where(works, 1 - chance, chance).prod(axis=1)
    outages = np.array(
        [
            wdsrel.assess(sample.with_valves(sample.valves[held])).customer_outages_per_year
            for held in works
        ]
    )
    found = wdsrel.assess(sample, valve_failure=chance)
    assert found.customer_outages_with_stuck_valves == pytest.approx(weight @ outages)
    saved = weight @ outages - (weight * outages) @ works / (1 - chance)
    ranked = sample.valves.merge(found.valves_to_maintain)
    assert ranked["customer_outages_saved"].tolist() == pytest.approx(saved, abs=1e-12)


def test_demand_hidden_in_a_pattern_is_pointed_out(sample):
    assert "most of all at 203" in wdsrel.isolate(wdsrel.load("Net3"), "233").summary()
    assert "patterns" not in wdsrel.isolate(sample, "P2", stuck="P4:N4").summary()


def test_shutting_the_only_source_of_a_looped_network_counts_as_solved():
    network = wdsrel.load(shared("data/design/HAN.inp"))
    network = network.with_diameters(dict.fromkeys(network.pipes.index, 1016))
    segments = wdsrel.assess(network, hydraulic=True).segments
    assert segments["converged"].all()
    assert segments["undelivered_m3s"].max() == pytest.approx(19940 / 3600, rel=1e-4)
