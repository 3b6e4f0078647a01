import math

import numpy as np
import pandas as pd
import pytest
from support import BREAKS, CASES, NETWORKS, kitchener, wntr_results

import wdsrel
from wdsrel.renewal.scheme import read_scheme
from wdsrel.renewal.training import encode

SCHEME = """format_version = 1
kernel = "gaussian"
sigma = 0.5
[factors.age]
weight = 3
points = [[0, 1], [100, 0]]
[factors.soil]
weight = 1
values = { "sand|gravel" = 1, clay = 0.1 }
[[lives]]
up_to_mm = inf
life = 50
rehab_gain = 10
remaining = [45, 35, 25, 15, 5]
"""
PIPES = pd.DataFrame(
    {"pipe": ["a", "b"], "installed": 1940, "soil": ["Gravel", "moon dust"], "diameter_mm": 100}
)


@pytest.mark.parametrize(
    ("kernel", "shape"),
    [("gaussian", lambda d: math.exp(-d * d)), ("cauchy", lambda d: 1 / (1 + d * d))],
)
def test_scores_by_hand(save, kernel, shape):
    result = wdsrel.grade(PIPES, scheme=save(SCHEME, "s.toml"), year=2020, kernel=kernel)
    for pipe, soil_weight in (("a", 1), ("b", 0)):
        scores = np.array(
            [
                3 * shape((0.2 - p) / 0.5) + soil_weight * shape((1 - p) / 0.5)
                for p in (1, 0.75, 0.5, 0.25, 0)
            ]
        )
        assert result.pipes.loc[pipe].filter(like="score").tolist() == pytest.approx(
            scores / scores.sum()
        )
    assert result.pipes.loc["b", ["grade", "remaining_life", "drivers", "missing"]].tolist() == [
        4,
        15,
        "age 100%",
        "soil",
    ]
    assert "MOON DUST" in result.summary()


def test_a_network_gives_pressure_and_diameter(sample):
    result = wdsrel.grade(pd.DataFrame({"pipe": ["P1"], "material": ["CI"]}), network=sample)
    assert result.pipes["diameter_mm"].equals(sample.pipes["diameter_mm"])
    pressure = wntr_results(sample.to_wntr()).node["pressure"].loc[0, "N6"]
    assert result.factors.loc["P7", "pressure_m"] == pytest.approx(1 - 0.4 * (pressure - 30) / 30)
    assert "assumed grading scheme" in result.summary()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma = 0.5", "sigma = ", "not valid TOML.*line 3"),
        ("weight = 3", "wieght = 3", r"\[factors.age\]: unknown key wieght"),
        ("clay = 0.1", "clay = 2", r"\[factors.soil\]: a condition must be at most 1"),
        ("[[0, 1], [100, 0]]", "7", r"\[factors.age\]"),
        ("45, ", "", r"\[\[lives\]\]: remaining needs 5"),
        ("format_version = 1", "format_version = 2", "newer wdsrel"),
    ],
)
def test_a_bad_scheme(save, old, new, message):
    with pytest.raises(wdsrel.InputError, match=message):
        read_scheme(save(SCHEME.replace(old, new), "s.toml"))


def test_a_scheme_written_by_the_first_release_gives_that_releases_grades():
    records = wdsrel.load_records(NETWORKS / "synthetic_pipes.csv", BREAKS)
    result = wdsrel.grade(records, scheme=CASES / "scheme_v1.toml")
    assert result.to_dict()["grades"] == {"1": 0, "2": 24, "3": 16, "4": 58, "5": 6}


def test_training_learns_a_rule_and_follows_spechts_formula():
    rng = np.random.default_rng(0)
    pipes = pd.DataFrame(
        {"age": rng.uniform(0, 100, 400), "material": rng.choice(["CI", "PVC"], 400)}
    )
    truth = (pipes["age"] // 34 + 1 + 2 * (pipes["material"] == "CI")).astype(int)
    result = wdsrel.grade(pipes.assign(known=truth.where(pipes.index < 300)), train_on="known")
    assert (result.pipes["grade"].to_numpy() == truth)[300:].mean() > 0.93
    assert result.accuracy["network"] > 0.93 > 0.45 > result.accuracy["majority class"]
    points = encode(result.factors)
    sums = (
        pd.Series(np.exp(-((points[:300] - points[350]) ** 2).sum(axis=1) / result.sigma**2))
        .groupby(truth)
        .sum()
    )
    assert result.pipes.iloc[350].filter(like="score").tolist() == pytest.approx(
        (sums / sums.sum()).tolist(), abs=1e-9
    )


def test_identical_rows_cannot_predict_each_other():
    rng = np.random.default_rng(0)
    noise = pd.DataFrame({"age": rng.uniform(0, 100, 200), "known": rng.choice(list("ABCDF"), 200)})
    assert max(wdsrel.grade(pd.concat([noise] * 5), train_on="known").accuracy.values()) < 0.35


def test_kitcheners_grades_order_its_later_break_rates():
    past = kitchener(2016)
    table = wdsrel.grade(past).pipes.assign(
        later=kitchener(2022).break_counts() - past.break_counts()
    )
    totals = table[table["installed"] <= 2016].groupby("grade")[["later", "length_m"]].sum()
    assert (totals["later"] / totals["length_m"]).is_monotonic_increasing
