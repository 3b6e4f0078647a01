"""The analyses of records and sewers draw from generators of their own."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest
from support import BREAKS, NETWORKS, PIPES

import wdsrel


def bootstrap():
    return wdsrel.replacement_years(wdsrel.load_records(PIPES, BREAKS), seed=1).verdicts


def training():
    pipes = pd.read_csv(PIPES)
    known = (pipes["installed"] % 5 + 1).where(pipes.index < 80)
    return pd.Series(wdsrel.grade(pipes.assign(known=known), train_on="known", year=2025).accuracy)


def budgeted_plan():
    grades = wdsrel.grade(PIPES, year=2025)
    prices = NETWORKS / "assumed_prices.csv"
    return wdsrel.plan_renewal(grades, 12, prices=prices, budget="80%", gap=0.05).plan


def sewer_simulation():
    rain = wdsrel.fit_rainfall(mean=40, cov=0.3)
    return wdsrel.assess_sewers(NETWORKS / "y_sewer.csv", rain, samples=500).by_diameter


def global_states():
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


@pytest.mark.parametrize("analysis", [bootstrap, training, budgeted_plan, sewer_simulation])
def test_results_repeat_and_the_global_generators_are_untouched(analysis):
    first = analysis()
    before = global_states()
    assert analysis().equals(first)
    assert global_states() == before
