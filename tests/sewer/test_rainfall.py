import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import shared

import wdsrel

YEARS = pd.DataFrame({"30min": [10.0, 14, 9, 20, 12], "2 h": [18.0, 22, 15, 31, 19]})


@pytest.mark.parametrize(("mean", "cov", "level"), [(46.69, 0.2618, 78.38), (33.33, 0.3193, 60.92)])
def test_the_papers_return_levels(mean, cov, level):
    levels = wdsrel.fit_rainfall(mean=mean, cov=cov).return_levels
    assert levels.query("return_period == 50")["intensity_mm_h"].item() == pytest.approx(
        level, abs=0.005
    )


def test_depths_become_intensities():
    expected = pytest.approx([26, 10.5])
    assert wdsrel.fit_rainfall(YEARS, unit="mm").fits["mean_mm_h"].tolist() == expected
    stated = (YEARS / 25.4 * [2, 0.5]).set_axis(["30 min (in/hr)", "2h_in_per_h"], axis=1)
    assert wdsrel.fit_rainfall(stated).fits["mean_mm_h"].tolist() == expected


@pytest.mark.parametrize(
    ("table", "unit", "message"),
    [
        (YEARS, None, "intensities or depths"),
        (YEARS, "mm/h", "cannot be intensities"),
        (YEARS * [2, 0.5], "mm", "cannot be depths"),
        (YEARS.add_suffix(" mm"), "mm/h", "says mm, not mm/h"),
        (YEARS.set_axis(["30min", "gauge"], axis=1), "mm", "what duration is 'gauge'"),
        (YEARS[:3], "mm", "5 years"),
    ],
)
def test_doubts_are_asked_about(table, unit, message):
    with pytest.raises(wdsrel.InputError, match=message):
        wdsrel.fit_rainfall(table, unit=unit)


@pytest.mark.parametrize("method", ["moments", "mle"])
def test_intervals_and_the_test_hold_their_levels(method):
    rng, truth = np.random.default_rng(0), stats.gumbel_r(40, 10)
    covered, rejected = [], []
    for _ in range(200):
        data = pd.DataFrame({"mm/h": truth.rvs(80, random_state=rng)})
        fit = wdsrel.fit_rainfall(data, method=method, return_periods=[50])
        level = fit.return_levels.iloc[0]
        covered.append(level["low_mm_h"] < truth.ppf(0.98) < level["high_mm_h"])
        rejected.append(fit.fits["chi_square_p"].item() < 0.05)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)
    assert np.mean(rejected) < 0.12
    two_humps = pd.DataFrame({"mm/h": rng.normal([20, 60] * 40, 2)})
    assert wdsrel.fit_rainfall(two_humps, method=method).fits["chi_square_p"].item() < 1e-6


def test_uccle():
    path = shared("data/rain/uccle.csv")
    fits = wdsrel.fit_rainfall(path, unit="mm", durations={"tmin": "10min"}).fits
    assert fits.index.tolist() == [1, 10, 60, 1440]
    assert fits.loc[1440, "mean_mm_h"] == pytest.approx(pd.read_csv(path)["day"].mean() / 24)
