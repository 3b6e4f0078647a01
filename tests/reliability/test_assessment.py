import math

import pandas as pd
import pytest
from support import CASES, SAMPLE, SAMPLE_TEXT, TOWN, TOWN_VALVES, load_text, shared

import wdsrel
from wdsrel.reliability.result import format_probability

CUT_SET_FEET = 2000 + 1500 + 1200 + 1000 + 900 + 700


def test_sample_figures(sample):
    figures = wdsrel.assess(sample).to_dict()
    expected = {
        "segments": 6,
        "cut_sets": 4,
        "outages_per_year": 0.293141,
        "reliability": 0.745917,
        "customer_outages_per_year": 0.139207,
    }
    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=5e-7)
    assert figures["cost"] == pytest.approx(149_432.14, abs=0.005)
    linear = wdsrel.assess(sample, failure_model="linear")
    assert linear.reliability == pytest.approx(0.740231, abs=5e-7)


@pytest.mark.parametrize(
    ("name", "expected"), [("Net3", (84, 47, 3.117658)), ("ky4", (840, 677, 43.70223))]
)
def test_public_networks(name, expected):
    result = wdsrel.assess(wdsrel.load(name, CASES / f"{name}_valves.csv"))
    found = (len(result.segments), len(result.cut_sets), result.outages_per_year)
    assert found == pytest.approx(expected, abs=5e-7)


def test_tcv_links_as_valves():
    result = wdsrel.assess(wdsrel.load(shared("data/valved/ky8_v.inp"), "tcv"))
    found = (len(result.segments), len(result.cut_sets), result.outages_per_year)
    assert found == pytest.approx((294, 283, 40.990), abs=5e-4)


def test_own_rate_function(sample):
    result = wdsrel.assess(sample, break_rates=lambda diameter_mm: 0.5)
    assert result.outages_per_year == pytest.approx(0.5 * CUT_SET_FEET * 0.0003048)
    assert not any("St. Louis" in note for note in result.assumptions)
    with pytest.raises(wdsrel.InputError, match=r"rate at 152\.4 mm must be at least 0"):
        wdsrel.assess(sample, break_rates=lambda diameter_mm: -1)


@pytest.mark.parametrize(
    ("column", "outages"),
    [
        ("breaks_per_year", 0.2 * 6),
        ("Breaks/km/year", 0.2 * CUT_SET_FEET * 0.0003048),
        ("breaks_per_mile_year", 0.2 * CUT_SET_FEET / 5280),
    ],
)
def test_per_pipe_rates(sample, column, outages):
    rates = pd.DataFrame({"pipe": sample.pipes.index, column: 0.2})
    assert wdsrel.assess(sample, break_rates=rates).outages_per_year == pytest.approx(outages)


def test_pipes_without_a_rate_are_counted(sample):
    result = wdsrel.assess(sample, break_rates={"P1": 3.0})
    assert result.pipes.loc["P1", "breaks_per_year"] == pytest.approx(3)
    assert any(note.startswith("6 pipes have no rate") for note in result.assumptions)


def test_linear_model_refuses_a_break_a_year(sample):
    with pytest.raises(wdsrel.InputError, match=r"P3.*exponential"):
        wdsrel.assess(sample, break_rates={"P3": 1.0}, failure_model="linear")


def test_reliability_below_the_smallest_float(sample):
    result = wdsrel.assess(sample, break_rates=dict.fromkeys(sample.pipes.index, 200))
    assert (result.reliability, result.log_reliability) == (0, pytest.approx(-1200))
    assert format_probability(math.log(2.5) - 600 * math.log(10)) == "2.50e-600"


def test_catalogue_prices_and_interpolation(sample, save):
    catalog = save("Diameter (mm),Unit Cost (€/m)\n152.4,10\n254,30\n304.8,50\n", "prices.csv")
    result = wdsrel.assess(sample, catalog=catalog)
    assert result.cost == pytest.approx(0.3048 * (2000 * 50 + 4300 * 20 + 1200 * 30 + 1600 * 10))
    assert any(note.startswith("3 pipes have sizes") for note in result.assumptions)


@pytest.mark.parametrize(
    "header", ["diameter,cost_per_m", "diameter_in,cost", "diameter_in,cost ($)"]
)
def test_a_catalogue_unit_is_never_guessed(sample, save, header):
    with pytest.raises(wdsrel.InputError, match=r"line 1.*names no unit"):
        wdsrel.assess(sample, catalog=save(f"{header}\n6,10\n", "prices.csv"))


def test_metric_file_gives_the_same_figures(sample):
    model = sample.to_wntr()
    model.options.hydraulic.inpfile_units = "CMH"
    metric, us = wdsrel.assess(wdsrel.load(model, sample.valves)), wdsrel.assess(sample)
    for figure in ("cost", "reliability", "customer_outages_per_year"):
        assert getattr(metric, figure) == pytest.approx(getattr(us, figure))


def test_assumptions_are_labelled():
    assert "valves are assumed" in wdsrel.assess(wdsrel.load(SAMPLE)).summary()
    town = wdsrel.assess(wdsrel.load(TOWN, TOWN_VALVES))
    assert (len(town.nodes) - 1, len(town.pipes), len(town.network.valves)) == (90, 104, 94)
    assert all(word in town.summary() for word in ("synthetic", "1987 prices", "St. Louis"))


def test_ids_stay_text_in_a_notebook():
    page = wdsrel.assess(load_text(SAMPLE_TEXT.replace("P1 ", "<b>P1 ")))._repr_html_()
    assert "&lt;b&gt;P1" in page
    assert "<b>" not in page
