"""The library names its arguments, and the command line its flags."""

import pandas as pd
import pytest
from support import BREAKS, CASES, NETWORKS, PIPES

import wdsrel
from wdsrel.cli.main import main

RECORDS = ["--pipes", PIPES, "--breaks", BREAKS]
SEWER = ["sewer", NETWORKS / "y_sewer.csv", "--rain-mean", 40, "--rain-cov", 0.3]


def records():
    return wdsrel.load_records(PIPES, BREAKS)


def sewers(**settings):
    rain = wdsrel.fit_rainfall(mean=40, cov=0.3)
    return wdsrel.assess_sewers(NETWORKS / "y_sewer.csv", rain, **settings)


MISTAKES = {
    "start": (
        lambda: wdsrel.load_records(PIPES, BREAKS, start=5),
        ["sections", *RECORDS, "--from", 5],
    ),
    "minimum_lengths_m": (
        lambda: wdsrel.find_sections(records(), [0]),
        ["sections", *RECORDS, "--minimum-lengths", 0],
    ),
    "social_cost_ratios": (
        lambda: wdsrel.Economics(social_cost_ratios=[-1]),
        ["forecast", *RECORDS, "--social-costs", -1],
    ),
    "years": (
        lambda: wdsrel.forecast(records(), 40, backtest=True),
        ["forecast", *RECORDS, "--backtest", "--years", 40],
    ),
    "features": (
        lambda: wdsrel.grade(PIPES, features=["age"]),
        ["grade", PIPES, "--features", "age"],
    ),
    "cov": (
        lambda: wdsrel.fit_rainfall(mean=40, cov=3),
        ["rainfall", "--rain-mean", 40, "--rain-cov", 3],
    ),
    "load_cov": (lambda: sewers(load_cov=2), [*SEWER, "--load-cov", 2]),
    "sizes_mm": (
        lambda: sewers(target=0.1, sizes_mm=[1]),
        [*SEWER, "--target", 0.1, "--sizes-mm", 1],
    ),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named_as_the_user_wrote_it(name, capsys):
    call, command = MISTAKES[name]
    with pytest.raises(wdsrel.InputError, match=name) as error:
        call()
    assert "--" not in str(error.value)
    assert main([str(word) for word in command]) == 2
    assert command[-2] in capsys.readouterr().err


def test_the_way_to_state_a_duration(save, capsys):
    path = save(pd.DataFrame({"gauge": [5, 9, 7, 6, 8]}).to_csv(index=False), "rain.csv")
    with pytest.raises(wdsrel.InputError, match=r"durations=\{'gauge': '10min'\}"):
        wdsrel.fit_rainfall(path, unit="mm")
    assert main(["rainfall", str(path), "--rain-unit", "mm"]) == 2
    assert "--durations 'gauge=10min'" in capsys.readouterr().err


def test_a_key_in_a_file_is_not_called_a_flag(save, capsys):
    scheme = (CASES / "scheme_v1.toml").read_text().replace("sigma = 0.3", "sigma = 0")
    assert main(["grade", str(PIPES), "--scheme", str(save(scheme, "s.toml"))]) == 2
    assert ": sigma must be at least" in capsys.readouterr().err
