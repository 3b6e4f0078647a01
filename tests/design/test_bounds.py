"""The bound that a user is given, against references that share no code with wdsrel."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from support import CASES, TOWN, TOWN_VALVES

import wdsrel
from wdsrel.design.problem import arrays

SIZES = [6, 8, 10, 12, 14, 16]
NO_VELOCITY_LIMITS = {"min_velocity_mps": 0, "max_velocity_mps": math.inf, "workers": 1}
QUICK = {"diameters": SIZES, "catalog_only": True, "evaluations": 30, **NO_VELOCITY_LIMITS}


def linear_programme(network, kind, budget=None, most_outages=None):
    """The least that any mix of sizes can give, with the papers' formulas written out afresh."""
    pipes, inches = wdsrel.assess(network).pipes, np.array(SIZES, dtype=float)
    feet = pipes[["length_m"]].to_numpy() / 0.3048
    rate = 0.6858 / inches**3.26 + 2.7158 / inches**1.3131 + 2.7685 / inches**3.5792 + 0.042
    breaks, cost = rate * feet / 5280, 1.1 * inches**1.24 * feet
    outages = {
        "exponential": breaks * pipes[["cut_set"]].to_numpy(),
        "linear": -np.log(1 - breaks) * pipes[["cut_set"]].to_numpy(),
        "customers": breaks * pipes[["demand_share_lost"]].to_numpy(),
    }[kind]
    least, limited, limit = (outages, cost, budget) if budget else (cost, outages, most_outages)
    one_each = np.kron(np.eye(len(feet)), np.ones(len(SIZES)))
    return linprog(least.ravel(), [limited.ravel()], [limit], one_each, np.ones(len(feet))).fun


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("exponential", {}),
        ("exponential", {"check_shutdowns": True, "catalog_only": False}),
        ("linear", {"failure_model": "linear"}),
        ("customers", {"objective": "customers"}),
    ],
)
def test_each_budgets_bound_is_the_linear_programmes(sample, kind, options):
    points = wdsrel.sweep(sample, "100%,115%", **QUICK | options).points
    expected = [linear_programme(sample, kind, budget) for budget in points["budget"]]
    assert points["bound"].tolist() == pytest.approx(expected, rel=1e-7)


def test_the_bound_on_cost_is_the_linear_programmes(sample):
    most = 0.9 * wdsrel.assess(sample).outages_per_year
    best = wdsrel.optimize(sample, objective="cost", max_outages=most, **QUICK)
    assert best.bound == pytest.approx(linear_programme(sample, "exponential", None, most))


@pytest.mark.parametrize(("name", "bound"), [("Net3", 2.37553), ("ky4", 34.17141)])
def test_the_bounds_of_the_benchmarks(name, bound):
    network = wdsrel.load(name, CASES / f"{name}_valves.csv")
    options = {"hours": 0, "min_velocity_mps": 0, "evaluations": 2, "workers": 1}
    best = wdsrel.optimize(network, diameters=SIZES, **options)
    assert best.bound == pytest.approx(bound, abs=5e-6)


@pytest.mark.parametrize("check_shutdowns", [False, True])
def test_a_bound_above_the_value_is_an_error(sample, monkeypatch, check_shutdowns):
    def too_high(*arguments, relax=arrays.relax):
        right = relax(*arguments)
        return replace(right, bound=10 * right.bound)

    monkeypatch.setattr(arrays, "relax", too_high)
    with pytest.raises(wdsrel.WdsrelError, match="internal error"):
        wdsrel.optimize(sample, check_shutdowns=check_shutdowns, **QUICK)


def test_the_bound_is_said_to_hold_for_these_pipes_and_sizes(sample):
    best = wdsrel.optimize(sample, **QUICK)
    sentence = f"USD (1987) can go below {best.bound:.3f} outages a year"
    assert "For these pipes and sizes, no guarded design within" in best.summary()
    assert sentence in best.summary()


def test_the_linear_models_log_is_never_called_outages(sample):
    log = "minus the log of reliability"
    options = {**QUICK, "failure_model": "linear"}
    best = wdsrel.optimize(sample, **options)
    assert f"can go below {best.bound:.3f} in {log}" in best.summary()
    assert best._charts()[1](None).get_ylabel() == log
    assert f"`value` is {log}" in wdsrel.sweep(sample, ["100%"], **options).summary()
    assert log in " ".join(wdsrel.study([sample], **options).attrs["assumptions"])
    with pytest.raises(wdsrel.InfeasibleError, match=log):
        wdsrel.optimize(sample, objective="cost", min_reliability=0.999, **options)
    found = wdsrel.front(sample, **options)
    for point, row in found.points.iterrows():
        assessed = wdsrel.assess(found.network(point), failure_model="linear")
        assert row["outages_per_year"] == pytest.approx(assessed.outages_per_year)
        assert row["reliability"] == pytest.approx(assessed.reliability)


def test_a_guarded_search_never_reports_the_bound_of_a_stage():
    town, reports = wdsrel.load(TOWN, TOWN_VALVES), []
    options = {"hours": 0, "min_velocity_mps": 0, "min_pressure_m": 35, "workers": 1}
    options |= {"diameters": [3, 4, 6, 8, 12], "evaluations": 100}
    best = wdsrel.optimize(town, check_shutdowns=True, progress=reports.append, **options)
    unguarded = wdsrel.optimize(town, **options | {"evaluations": 1})
    [reported] = {now.bound for now in reports}
    assert 0.999 * best.bound < reported <= best.bound == pytest.approx(unguarded.bound, rel=1e-3)
