import json

import numpy as np
import pandas as pd
import pytest
from support import BREAKS, CASES, PIPES, TOWN, TOWN_VALVES, kitchener

import wdsrel
from wdsrel.breaks.backtest import capture_curve


@pytest.fixture(scope="module")
def town_forecast():
    return wdsrel.forecast(wdsrel.load_records(PIPES, BREAKS, start=1995, until=2024), 5)


def simulated(count, seed):
    """Pipes whose true rates are known, observed only from 2000 although most are far older."""
    rng = np.random.default_rng(seed)
    pipes = pd.DataFrame(
        {
            "pipe": np.arange(count),
            "installed": rng.integers(1920, 2010, count),
            "length_m": rng.uniform(50, 400, count),
            "diameter_mm": rng.choice([100, 150, 300], count),
            "soil": rng.choice(["clay", "sand"], count),
        }
    )
    level = (
        pipes["length_m"] * 0.05 / pipes["diameter_mm"] * np.where(pipes["soil"] == "clay", 2, 1)
    )
    ages = np.arange(2000, 2030) + 0.5 - pipes[["installed"]].to_numpy()
    rates = (
        (level * rng.gamma(1, 1, count)).to_numpy()[:, None]
        * ((ages + 10) / 60).clip(0) ** 1.5
        * (ages > 0)
    )
    counts = rng.poisson(rates)
    pipe, year = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    return pipes, pd.DataFrame({"pipe": pipe, "date": 2000 + year}), rates, counts


def test_recovers_a_known_process():
    pipes, breaks, rates, counts = simulated(4000, 0)
    result = wdsrel.forecast(wdsrel.load_records(pipes, breaks, start=2000, until=2019), 10)
    table, truth = result.pipes, rates[:, 20:].sum(axis=1)
    soil = result.coefficients.loc["soil"].set_index("level")["log_effect"]
    assert soil["CLAY"] - soil["SAND"] == pytest.approx(np.log(2), abs=0.1)
    assert (result.model.diameter_exponent, result.model.ageing) == pytest.approx(
        (-1, 1.5), abs=0.2
    )
    assert table["expected_breaks"].sum() == pytest.approx(truth.sum(), rel=0.06)
    assert ((table["expected_low"] <= truth) & (truth <= table["expected_high"])).mean() > 0.85
    future = counts[:, 20:].sum(axis=1)
    assert ((table["count_low"] <= future) & (future <= table["count_high"])).mean() > 0.9
    due = result.verdicts.query("verdict == 'due'").iloc[0]
    then = result.model.in_year(due["year"]).breaks_per_year()[due.name]
    assert then == pytest.approx(due["threshold_per_year"], rel=0.05)


def test_nothing_after_the_window_leaks_in():
    pipes, breaks, _, _ = simulated(500, 1)
    pipes.loc[:20, "installed"] = np.nan
    known = pipes[~(pipes["installed"] > 2004)], breaks[breaks["date"] <= 2004]
    full, blind = (
        wdsrel.forecast(wdsrel.load_records(*tables, start=2000, until=2004), 5).pipes[
            "expected_breaks"
        ]
        for tables in ((pipes, breaks), known)
    )
    assert full[blind.index].to_numpy() == pytest.approx(blind.to_numpy(), rel=1e-9)


def test_ties_share_their_breaks():
    curve = capture_curve(np.array([2.0, 1, 1]), np.array([10.0, 10, 80]), np.array([1, 3, 0]))
    assert np.interp(0.55, *curve) == pytest.approx(0.25 + 0.75 / 2)


def test_kitchener_backtest():
    figures = wdsrel.forecast(kitchener(2022), 6, backtest=True).to_dict()["backtest"]
    caught = figures["caught_by_top_10_percent"]
    assert caught["model"] >= 0.48 > caught["past breaks"] > caught["age"]
    assert figures["predicted"] == pytest.approx(figures["actual"], rel=0.15)


def test_a_saved_model_drives_reliability_and_sizing(town_forecast, tmp_path):
    town_forecast.model.save(tmp_path / "model.json")
    model, town = wdsrel.BreakModel.load(tmp_path / "model.json"), wdsrel.load(TOWN, TOWN_VALVES)
    result = wdsrel.assess(town, break_rates=model, years=5)
    mean_rate = town_forecast.pipes["expected_breaks"] / 5
    outages = mean_rate[result.pipes["cut_set"]].sum()
    assert result.by_year["outages_per_year"].mean() == pytest.approx(outages, rel=1e-3)
    assert result.by_year["reliability"].is_monotonic_decreasing
    assert not any("St. Louis" in note for note in result.assumptions)
    best = wdsrel.optimize(town, break_rates=tmp_path / "model.json", evaluations=40, workers=1)
    assert best.after.outages_per_year < best.before.outages_per_year == result.outages_per_year


def test_format_1_still_opens(sample):
    model = wdsrel.BreakModel.load(CASES / "break_model_v1.json")
    rates = wdsrel.assess(sample, break_rates=model).pipes["breaks_per_year"]
    # P1 is 110 years old and twice its recorded size; P2 is not in the model.
    assert rates["P1"] == pytest.approx(0.3 * (120 / 60) ** 2 / 2)
    assert rates["P2"] == pytest.approx(0.1 * 200 / 203.2 * 0.4572)


def test_a_model_written_by_the_first_release_gives_that_releases_answer():
    model = wdsrel.BreakModel.load(CASES / "town_break_model_v1.json")
    result = wdsrel.assess(wdsrel.load(TOWN, TOWN_VALVES), break_rates=model)
    assert result.outages_per_year == pytest.approx(12.299786134732715)


@pytest.mark.parametrize(
    "change", [{"format_version": 2}, {"pipes": 3}, {"ageing": "x"}, {"format": 0}]
)
def test_a_bad_model_file(save, change):
    content = json.loads((CASES / "break_model_v1.json").read_text()) | change
    with pytest.raises(wdsrel.InputError, match="not a usable break model"):
        wdsrel.BreakModel.load(save(json.dumps(content), "m.json"))
