import pandas as pd
import pytest
from support import SAMPLE

import wdsrel


def layer(*rows):
    return pd.DataFrame(rows, columns=["link", "node"])


@pytest.mark.parametrize(
    ("valves", "message"),
    [
        (layer(("P2", "N1"), ("P9", "N1")), "row 2: there is no link 'P9'"),
        (layer(("P2", "N9")), "row 1: there is no node 'N9'"),
        (layer(("P2", "N5")), "'N5' is not on link 'P2', which joins 'N1' and 'N2'"),
        (layer(("P2", None)), "row 1: node is empty"),
        ("tcv", "no TCV links"),
        ("random:1.5", "share from 0 to 1"),
        ("random", "random:SHARE"),
        ("absent.csv", "no such file"),
    ],
)
def test_bad_layers(valves, message):
    with pytest.raises(wdsrel.InputError, match=message):
        wdsrel.load(SAMPLE, valves)


def test_assumed_layouts():
    network = wdsrel.load("Net2")
    assert len(network.valves) == 2 * len(network.pipes)
    degree = pd.concat([network.links["start"], network.links["end"]]).value_counts()
    valved = network.with_valves("N-1").valves["node"].value_counts()
    assert (degree.sub(valved, fill_value=0) == 1).all()
    first = network.with_valves("random:0.25", seed=1).valves
    assert len(first) == 20
    assert first.equals(network.with_valves("random:0.25:1", seed=9).valves)
    assert not first.equals(network.with_valves("random:0.25", seed=2).valves)


def test_repeats_are_reported_and_the_callers_table_is_untouched():
    valves = layer(("P2", "N1"), ("P2", "N1"))
    with pytest.warns(wdsrel.InputWarning, match="1 repeated rows"):
        assert len(wdsrel.load(SAMPLE, valves).valves) == 1
    assert len(valves) == 2


def test_no_valves_is_one_segment():
    assert len(wdsrel.assess(wdsrel.load(SAMPLE, layer())).segments) == 1
