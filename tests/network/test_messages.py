import pytest
from support import CASES, load_quietly, load_text, shared

import wdsrel
from wdsrel.hydraulics.simulator import simulate

FAULTS = CASES / "faults"
TWO_SOURCES = """[JUNCTIONS]
A 0 0
B 0 5
[RESERVOIRS]
R 50
[TANKS]
T 45 4.9 0 5 9 0
[PIPES]
P R A 100 200 100
Q B T 100 200 100
[TIMES]
Duration 6
[OPTIONS]
Units LPS
"""


def text_of(name):
    return (FAULTS / f"{name}.inp").read_text()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (text_of("emitter_kpa"), "per metre of head, as EPANET 2.3 does; earlier versions"),
        (text_of("prv_specific_gravity"), "specific gravity, as EPANET 2.3 does; earlier versions"),
        (TWO_SOURCES + "[VALVES]\nV A B 100 FCV 40 90", r"minor loss \(V\).*earlier versions"),
        (TWO_SOURCES + "[PIPES]\nS A B 9 99 99\nD R T 9 99 99", r"to a tank \(D\).*earlier"),
        (
            TWO_SOURCES + "[PUMPS]\nU A B POWER 5\n[CONTROLS]\nLINK U OPEN IF NODE B BELOW 20",
            r"constant-power pump \(U\) that a control on pressure starts",
        ),
        (text_of("empty_vendor_sections"), r"empty sections .*\[VSD_PUMPS\], \[TURBINES\]"),
        (text_of("comma_coordinates"), r"decimal comma.*R \(line 10\)"),
        (text_of("one_line_rule"), "line 11: a rule has several clauses on one line"),
        (text_of("one_line_rule").replace(" IF", "\nIF").split("THEN")[0], "line 11: .*no THEN"),
    ],
)
def test_warnings(text, warning):
    with pytest.warns(wdsrel.InputWarning, match=warning):
        load_text(text)


def test_a_difference_that_the_run_never_meets_is_no_warning():
    assert load_text(TWO_SOURCES + "[VALVES]\nV A B 100 FCV 1 2").warnings == ()


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (text_of("long_id"), "line 6: .*limit is 31 characters"),
        (text_of("island").replace("1000 200", "1000,5 200"), "line 8: .*not a decimal comma"),
        (text_of("empty_vendor_sections").replace(";nothing", "U 1"), r"line 7: \[VSD_PUMPS\]"),
        (
            text_of("only_ever_closed").replace("TIME 1", "TIME 1 AND NODE J1 BELOW 9"),
            "line 11: a control has one condition",
        ),
    ],
)
def test_errors(text, error):
    with pytest.raises(wdsrel.InputError, match=error):
        load_text(text)


@pytest.mark.parametrize("joined", [" IF", "\nIF"])
def test_a_rule_on_one_line_is_obeyed(joined, save):
    model = load_quietly(save(text_of("one_line_rule").replace(" IF", joined))).model
    flow = simulate(model, 7200).flow_m3s[:, 2]
    assert flow[0] == 0
    assert flow[-1] == pytest.approx(0.01, rel=1e-2)


def test_one_dummy_pipe_leaves_a_network_to_design():
    design = wdsrel.optimize(load_text(text_of("one_dummy_pipe")), evaluations=30, workers=1)
    assert design.after.cost <= design.before.cost
    assert "placeholders (under" not in design.summary()


def test_placeholders_are_named():
    text = text_of("one_dummy_pipe").replace("J3 0 0", "J3 0 2")
    with pytest.raises(wdsrel.InputError, match=r"placeholders \(under 2 mm: pipe D\)"):
        wdsrel.optimize(load_text(text))


def test_an_island_is_named():
    with pytest.raises(wdsrel.InfeasibleError, match=r"\(J2, J3\) have no source"):
        wdsrel.optimize(load_text(text_of("island")))


def test_a_real_file_with_pumps_before_pipes():
    network = load_quietly(shared("data/networks/bwn_walski.inp"))
    assert set(network.pipes["kind"]) <= {"pipe", "cv_pipe"}
    assert wdsrel.assess(network).pipes["length_m"].min() > 0
