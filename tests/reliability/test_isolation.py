import pytest
from hypothesis import given, settings
from support import CASES, load_text, sample_with, shared, tangled_networks

import wdsrel


def partition(*labelled):
    groups = {}
    for kind, labels in enumerate(labelled):
        for name, label in labels.items():
            groups.setdefault(label, set()).add((kind, name))
    return {frozenset(group) for group in groups.values()}


def our_partition(result):
    model, segment = result.network.model, result._consequences.isolations.segment
    links = dict(zip(model.link_ids, segment[len(model.node_ids) :] + 1, strict=True))
    return result.nodes["segment"].to_dict(), links


def wntr_partition(network):
    import wntr

    nodes, links, _ = wntr.metrics.valve_segments(network.to_wntr().to_graph(), network.valves)
    return partition(nodes, links)


def reached(links, sources, gone_nodes=(), gone_links=()):
    """Brute force: the nodes and links that water reaches."""
    nodes, wet = set(sources) - set(gone_nodes), set()
    for _ in range(len(links) + 1):
        for name, start, end, kind in links:
            for here, there in [(start, end)] + [(end, start)] * (kind not in ("CV", "pump")):
                if here in nodes and name not in gone_links:
                    wet.add(name)
                    nodes |= {there} - set(gone_nodes) if kind != "Closed" else set()
    return nodes, wet


@settings(max_examples=400)
@given(tangled_networks())
def test_every_shutdown_equals_brute_force(case):
    network, links, demands = case
    result = wdsrel.assess(network)
    node_segment, link_segment = our_partition(result)
    sources = [node for node in node_segment if demands.get(node, -1) < 0]
    nodes_today, links_today = reached(links, sources)
    assert set(result.unsupplied) == set(demands) - nodes_today
    exposure = dict.fromkeys(node_segment, 0.0)
    for segment, row in result.segments.iterrows():
        own_nodes = {node for node, label in node_segment.items() if label == segment}
        own_links = {link for link, label in link_segment.items() if label == segment}
        nodes, wet = reached(links, sources, own_nodes, own_links)
        beyond_nodes, beyond_links = result.unintended_isolation(segment)
        assert set(beyond_nodes) == nodes_today - nodes - own_nodes
        assert set(beyond_links) == links_today - wet - own_links
        assert row["unintended_nodes"] == len(beyond_nodes)
        lost = sum(max(demands.get(node, 0), 0) for node in nodes_today - nodes)
        assert row["cut_set"] == (lost > 0)
        total = sum(demand for demand in demands.values() if demand > 0)
        assert row["demand_share_lost"] == pytest.approx(lost / (total or 1), abs=1e-12)
        for node in nodes_today - nodes:
            exposure[node] += row["breaks_per_year"]
    assert result.nodes["outages_per_year"].to_dict() == pytest.approx(exposure, abs=1e-12)


@settings(max_examples=40)
@given(tangled_networks())
def test_segments_equal_wntrs(case):
    assert partition(*our_partition(wdsrel.assess(case[0]))) == wntr_partition(case[0])


def test_net3_segments_equal_wntrs():
    network = wdsrel.load("Net3", CASES / "Net3_valves.csv")
    assert partition(*our_partition(wdsrel.assess(network))) == wntr_partition(network)


def test_wntrs_own_test_layer():
    import pandas as pd

    result = wdsrel.assess(wdsrel.load("Net3", shared("data/valved/valve_layer_random.csv")))
    expected = [
        pd.read_csv(shared(f"data/valved/{kind}_segments_random.csv"), dtype=str, index_col=0)["0"]
        for kind in ("node", "link")
    ]
    assert partition(*our_partition(result)) == partition(*expected)


def test_table_1_of_the_paper(sample):
    result = wdsrel.assess(sample)
    found = {
        " ".join(pipes.index): (
            " ".join(result.unintended_isolation(segment)[1]),
            result.segments.loc[segment, "cut_set"],
        )
        for segment, pipes in result.pipes.groupby("segment")
    }
    assert found == {
        "P1": ("P2 P3 P4 P5 P6 P7", True),
        "P2 P4": ("", True),
        "P3": ("P6 P7", True),
        "P5": ("", False),
        "P6 P7": ("", True),
    }


RULE = "[RULES]\nRULE 1\nIF {}\nTHEN {} STATUS IS OPEN\n"


@pytest.mark.parametrize(
    ("operation", "unsupplied"),
    [
        ("", ("N5", "N6")),
        ("[CONTROLS]\nLINK P6 OPEN AT TIME 3", ()),
        ("[CONTROLS]\nLINK P6 OPEN AT TIME 3 DISABLED", ("N5", "N6")),
        (RULE.format("SYSTEM TIME > 1", "PIPE P6"), ()),
        (RULE.format("SYSTEM TIME > 1", "PIPE P5") + "ELSE PIPE P6 STATUS IS OPEN", ()),
        (RULE.format("LINK P6 FLOW > 1", "PIPE P5"), ("N5", "N6")),
    ],
)
def test_a_closed_pipe_carries_water_only_if_something_operates_it(operation, unsupplied):
    network = load_text(sample_with(f"[STATUS]\nP6 Closed\n{operation}"))
    assert wdsrel.assess(network).unsupplied == unsupplied


@pytest.mark.parametrize(("kind", "passes"), [("PRV", False), ("PSV", False), ("FCV", True)])
def test_pressure_valves_pass_forward_only(kind, passes):
    text = sample_with(f"[VALVES]\nV X N6 6 {kind} 10").replace("N6   35", "X 0 1\nN6   35")
    assert wdsrel.assess(load_text(text)).unsupplied == (() if passes else ("X",))
