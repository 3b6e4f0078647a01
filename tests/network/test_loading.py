import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    CASES,
    SAMPLE_TEXT,
    SAMPLE_VALVES,
    load_quietly,
    load_text,
    old_epanet_heads,
    sample_with,
    shared,
    wntr_results,
)

import wdsrel
from wdsrel.core.units import FLOW_UNITS
from wdsrel.hydraulics.simulator import simulate


def heads(network, hours=0):
    return simulate(network.model, hours * 3600).head_m


@pytest.mark.parametrize("path", sorted((CASES / "inp").iterdir()), ids=lambda path: path.stem)
def test_the_sample_as_people_save_it(path, sample):
    network = load_quietly(path, SAMPLE_VALVES)
    assert wdsrel.assess(network).reliability == pytest.approx(0.745917, abs=5e-7)
    assert heads(network) == pytest.approx(heads(sample), abs=1e-6)
    through_wntr = wntr_results(network.to_wntr()).node["head"][list(sample.nodes.index)]
    assert through_wntr.to_numpy() == pytest.approx(heads(sample), abs=1e-3)


@pytest.mark.parametrize("name", ["BWSN_Network_1", "MICROPOLIS_v1", "foss_poly_1", "net2-cl2"])
def test_models_that_wntr_alone_refuses(name, save):
    path = save(shared(f"data/networks/{name}.inp").read_bytes())
    network = wdsrel.load(path)
    expected = old_epanet_heads(path, 2.2) * network.model.units.length_m
    assert heads(network)[0] == pytest.approx(expected, abs=0.02)
    assert heads(wdsrel.load(network.to_wntr()), 12) == pytest.approx(heads(network, 12), abs=1e-3)


@pytest.mark.parametrize(
    ("version", "extra"),
    [
        (2.2, "[DEMANDS]\nMULTIPLY 2"),
        (2.2, "[PUMPS]\nU R N4 60 500"),
        (2.2, "[PUMPS]\nU R N4 10"),
        (2.2, "[PUMPS]\nU R N4 90 70 400 20 800"),
        (2.2, "[TAGS]\nNODE gone old"),
        (2.2, "[CURVES]\nunused 2 1\nunused 1 1"),
        (2.2, "[OPTIONS]\nHeadloss D-W\n[PIPES]\nQ N1 N6 900 6 0"),
        (2.2, "[OPTIONS]\nPattern undefined"),
        (2.0, "[PUMP]\nU R N4 POWE 10"),
        (2.0, "[OPTION]\nDEMA MULT 1.5"),
        (2.0, "[STATUS]\ngone Closed\n[QUALITY]\ngone 1\n[MIXING]\ngone MIXED"),
        (2.0, "[RULES]\nRULE two words\nIF NODE N1 PRES > 0\nTHEN PIPE P5 STATUS IS CLOSED"),
    ],
)
def test_what_only_older_versions_open(version, extra, save):
    path = save(sample_with(extra))
    expected = old_epanet_heads(path, version) * 0.3048
    assert heads(load_quietly(path))[0] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("units", FLOW_UNITS[:-1])
@pytest.mark.parametrize(("formula", "roughness"), [("H-W", 120), ("D-W", 0.5), ("C-M", 0.011)])
def test_units_and_formulas_match_epanet_2_2(units, formula, roughness, save):
    text = SAMPLE_TEXT.replace("H-W", formula).replace("        120\nP", f" {roughness}\nP")
    model = load_text(text.replace("6         120", f"6 {roughness}")).to_wntr()
    model.options.hydraulic.inpfile_units = units
    network = wdsrel.load(model)
    run, results = simulate(network.model, 0), wntr_results(model)
    assert network.model.units.flow == units
    assert run.head_m == pytest.approx(results.node["head"].to_numpy(), abs=2e-3)
    assert run.flow_m3s == pytest.approx(results.link["flowrate"].to_numpy(), rel=1e-3)


def test_cubic_metres_a_second_and_kilopascals():
    text = (
        "[JUNCTIONS]\nA 0 0\nB 0 0.0000123\n[RESERVOIRS]\nR 80\n[PIPES]\nP R A 100 200 120\n"
        "[VALVES]\nV A B 200 PRV 294.2\n[OPTIONS]\nUnits CMS\nPressure KPA\n"
    )
    network = load_text(text)
    assert heads(network)[0, 1] == pytest.approx(30, abs=0.05)
    model = network.to_wntr()
    assert model.get_link("V").initial_setting == pytest.approx(30, abs=0.05)
    assert model.get_node("B").base_demand == pytest.approx(0.0000123)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("N5    N6  700", "N5    N7  700", "line 24: undefined node N7"),
        ("1500", "15oo", "line 19: illegal numeric value 15oo"),
        ("1500", "nan", "line 19: 'nan' is not a number"),
        ("1500", "1\u00a0500", "line 19: .* is not a number"),
        ("P7 ", "P6 ", "line 24: duplicate ID label P6"),
        ("[PIPES]", "[PLUMBING]", r"line 16: \[PLUMBING\] is not an EPANET section"),
        ("GPM", "BUCKETS", "line 27: invalid option value BUCKETS"),
        ("N4   40", "lone 1\nN4   40", "line 9: .*unconnected node"),
        ("R    200", "R 100 5 9 20 30", "line 14: invalid lower/upper levels"),
        ("[END]", "[RULES]\nRULE 1\nIF NODE Z HEAD > 1", "line 41: undefined node"),
        ("[END]", "[PUMPS]\nU R N1", "line 40: no head curve"),
        ("N1   50", "N" * 300 + " 50", "line 6: too long"),
    ],
)
def test_an_invalid_file_gets_its_line_and_cause(old, new, message):
    with pytest.raises(wdsrel.InputError, match=message):
        load_text(SAMPLE_TEXT.replace(old, new, 1))


def test_the_public_broken_file():
    with pytest.raises(wdsrel.InputError, match="line 24: duplicate ID label 2"):
        wdsrel.load(shared("data/networks/Net1broken.inp"))


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ("[COORDINATES]\ngone 1 2", r"gone \(line 40\)"),
        ("[PIPES]\nstub N1", "line 40: too few fields"),
        ("[PATTERNS]\np" + " 1" * 50, "line 40: EPANET reads 40 values"),
        ("[TAGS]\nLINK gone old", "line 40: .*ignored"),
    ],
)
def test_leftovers_load_with_a_warning(extra, warning, sample):
    with pytest.warns(wdsrel.InputWarning, match=warning):
        network = load_text(sample_with(extra))
    assert network.warnings
    assert heads(network) == pytest.approx(heads(sample))


def test_a_file_cannot_make_the_engine_write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    heads(load_text(sample_with("[OPTIONS]\nHydraulics SAVE a.hyd\n[REPORT]\nFile b.txt")))
    assert not list(tmp_path.iterdir())


def test_ids_in_a_code_page_and_in_quotes(save):
    text = SAMPLE_TEXT.replace("N1", "배수지앞분기점일번지역관로").replace("P2 ", '"main 2" ')
    with pytest.warns(wdsrel.InputWarning, match="read as cp949"):
        network = wdsrel.load(save(text.encode("cp949")))
    valves = save("link,node\nmain 2,배수지앞분기점일번지역관로\n".encode("cp949"), "v.csv")
    assert len(wdsrel.assess(network.with_valves(valves)).segments) == 1
    assert network.with_diameters({"main 2": 254}).pipes.loc[
        "main 2", "diameter_mm"
    ] == pytest.approx(254)


def test_a_wntr_model_is_left_untouched():
    import wntr

    model = wdsrel.load("Net3").to_wntr()
    before = wntr.network.to_dict(model)
    network = wdsrel.load(model)
    assert wntr.network.to_dict(model) == before
    assert heads(network, 24) == pytest.approx(heads(wdsrel.load("net3"), 24), abs=1e-3)
    assert np.allclose(network.nodes[["x", "y"]], wdsrel.load("Net3").nodes[["x", "y"]])


def test_what_wntr_cannot_hold_is_named():
    with pytest.raises(wdsrel.InputError, match="LEAKAGE"):
        load_text(sample_with("[LEAKAGE]\nP1 1 0.5")).to_wntr()


@pytest.mark.parametrize(
    ("source", "message"), [("Net99", "WNTR's models"), (".", "folder"), (3, "int")]
)
def test_other_sources(source, message):
    with pytest.raises(wdsrel.InputError, match=message):
        wdsrel.load(source)


WORDS = ["[PUMPS]", "[RULES]", "[TANKS]", "[TIMES]", "[CONTROLS]", "[CURVES]", "\n", "\n", '"', ";"]
WORDS += ["RULE", "IF", "THEN", "LINK", "N1", "P1", "R", "0", "-1", "1e999", "1:2:3:4", "é", "\0"]


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, 700), st.integers(0, 9), st.lists(st.sampled_from(WORDS))),
        max_size=3,
    )
)
def test_damaged_files_give_a_result_or_a_clear_error(save, edits):
    text = SAMPLE_TEXT
    for at, cut, words in edits:
        text = text[:at] + " ".join(words) + text[at + cut :]
    with contextlib.suppress(wdsrel.InputError):
        assert 0 <= wdsrel.assess(load_quietly(save(text))).reliability <= 1
