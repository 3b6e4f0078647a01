import pickle

import numpy as np
import pandas as pd

import wdsrel


def test_settings_do_not_follow_the_callers_later_changes(sample):
    sizes, rates = [6, 8, 10, 12], {"P1": 0.5}
    prices = pd.DataFrame({"diameter_in": [6, 12], "cost_per_m": [10.0, 30.0]})
    catalog = wdsrel.TableFile(prices, {"cost_per_m": "cost_per_m"})
    best = wdsrel.optimize(
        sample, diameters=sizes, break_rates=rates, catalog=catalog, evaluations=20, workers=1
    )
    described = best.to_dict()
    sizes.append(99)
    rates["P1"] = 7
    prices.loc[0, "cost_per_m"] = -1
    catalog.columns.clear()
    assert best.settings["diameters"] == [6, 8, 10, 12]
    assert best.before.settings["break_rates"] == {"P1": 0.5}
    assert best.settings["catalog"].source["cost_per_m"].tolist() == [10, 30]
    assert best.to_dict() == described


def test_a_result_made_with_a_lambda_pickles(sample):
    result = wdsrel.assess(sample, break_rates=lambda diameter_mm: 30 / diameter_mm)
    assert result.settings["break_rates"](60) == 0.5
    assert result.to_dict()["settings"]["break_rates"] == "<<lambda>>"
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_callable_object_is_copied(sample):
    curve = np.polynomial.Polynomial([0.25])
    result = wdsrel.assess(sample, break_rates=curve)
    curve.coef[0] = 9
    assert result.settings["break_rates"](100) == 0.25
