import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize
from support import shared

import wdsrel
from wdsrel.breaks.general_model import GeneralModel

PAPER_MONTHS = np.array([277, 361, 373, 426, 437, 469, 480, 546])


def test_the_2002_papers_printed_coefficients_give_2009():
    threshold = wdsrel.threshold_break_rate(2814, 1363.5 * 92.77, 0.07)
    printed = GeneralModel(0.378, -8.65, 0.117, 0.0676, 0.47)
    assert threshold == pytest.approx(3.075, abs=5e-4)
    # The paper rounds the threshold to 3.08 before going on.
    assert printed.crossing(3.08) == pytest.approx(56.86, abs=0.005)
    assert round(1952 + float(printed.crossing(threshold))) == 2009


def test_its_printed_months_give_other_coefficients():
    model = wdsrel.fit_general_model(PAPER_MONTHS / 12)
    expected = {"a": 0.344749, "b": -7.59852, "A": 0.098764, "B": 0.117606, "w": 0}
    assert vars(model) == pytest.approx(expected, abs=5e-6)


def test_pipe_14_of_the_2009_paper():
    ratios = np.array([0, 1, 5, 10, 50, 100])
    yearly = wdsrel.threshold_break_rate(0.097, 1, 0.05, 0.039, ratios)
    assert yearly / 12 == pytest.approx([0.0095, 0.005, 0.0019, 0.0012, 0.0005, 0.00038], rel=0.03)
    years = 1977 + GeneralModel(0.2474, -0.6651, 0.1052, 0.5481, 1).crossing(yearly)
    assert years == pytest.approx([1983.1, 1976.9, 1967.9, 1963.6, 1955.2, 1952.5], abs=0.55)


@given(st.lists(st.integers(1, 900), min_size=3, max_size=14, unique=True))
def test_the_weight_equals_a_search_of_its_steps(months):
    ages, count = np.sort(months) / 12, np.arange(len(months)) + 1
    linear = np.polyval(np.polyfit(ages, count, 1), ages)
    exponential = np.exp(np.polyval(np.polyfit(ages, np.log(count), 1), ages))
    late = -int(np.ceil(len(ages) / 3))
    errors = [
        ((count - (1 - w) * linear - w * exponential)[late:] ** 2).sum()
        for w in np.arange(101) / 100
    ]
    fitted = wdsrel.fit_general_model(ages).cumulative(ages)
    assert ((count - fitted)[late:] ** 2).sum() == pytest.approx(min(errors), abs=1e-9)


def test_halfbeak():
    table = pd.read_csv(shared("data/repairable/halfbeak.csv"))
    fit = wdsrel.fit_rocof(table.query("event == 'report'")["hours"], end=table["hours"].max())
    assert fit.log_linear.parameters == pytest.approx({"b0": -1.4275, "b1": 0.14935}, abs=5e-5)
    assert fit.best is fit.log_linear
    assert fit.laplace_p < 1e-6


def test_crow_amsaa():
    fit = wdsrel.fit_rocof(pd.read_csv(shared("data/repairable/crow_amsaa_22.csv"))["hours"])
    assert fit.weibull.parameters == pytest.approx({"d": 0.61421, "g": 0.42394}, abs=5e-6)
    assert not fit.weibull.rising


RATES = {
    "log_linear": lambda t, p, q: np.exp(p + q * t),
    "weibull": lambda t, p, q: np.exp(p) * q * t ** (q - 1),
}


@pytest.mark.parametrize("model", RATES)
@pytest.mark.parametrize("start", [0, 20])
def test_a_window_that_opens_late_against_a_general_optimiser(model, start):
    ages, rate = PAPER_MONTHS / 12, RATES[model]

    def loss(x):
        return integrate.quad(rate, start, 48, tuple(x))[0] - np.log(rate(ages, *x)).sum()

    peer = optimize.minimize(
        loss,
        [-2, 0.01 if model == "log_linear" else 1.1],
        method="Nelder-Mead",
        tol=1e-10,
        options={"maxiter": 2000},
    )
    trend = getattr(wdsrel.fit_rocof(ages, start, 48), model)
    assert trend.log_likelihood == pytest.approx(-peer.fun, abs=1e-6)
    assert trend.rate(60) == pytest.approx(rate(60, *peer.x), rel=1e-4)
    assert trend.rate(trend.crossing(np.array([0.9]))[0]) == pytest.approx(0.9)


@pytest.mark.parametrize("model", RATES)
def test_intervals_cover_the_truth_about_nine_times_in_ten(model):
    rng, grid = np.random.default_rng(0), np.linspace(30, 60, 2000)
    truth = {"b0": -3, "b1": 0.07} if model == "log_linear" else {"g": 1e-5, "d": 3.8}
    first, second = truth.values()
    rates = RATES[model](grid, first if model == "log_linear" else np.log(first), second)
    mean = integrate.cumulative_trapezoid(rates, grid, initial=0)
    covered = []
    for _ in range(300):
        ages = np.interp(rng.uniform(0, mean[-1], rng.poisson(mean[-1])), mean, grid)
        trend = getattr(wdsrel.fit_rocof(ages, 30, 60), model)
        _, low, high = trend.crossing(rates[-1:])
        inside = [trend.intervals[k][0] <= v <= trend.intervals[k][1] for k, v in truth.items()]
        covered.append([*inside, low[0] <= 60 <= high[0]])
    assert np.mean(covered, axis=0) == pytest.approx(0.9, abs=0.05)
