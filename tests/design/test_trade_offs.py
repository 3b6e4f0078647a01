import itertools

import numpy as np
import pytest
from moocore import hypervolume
from support import SAMPLE_TEXT, TOWN, TOWN_VALVES, load_text, wntr_results

import wdsrel

LOOSE = {"min_velocity_mps": 0, "workers": 1}


def test_more_money_is_never_worse_and_each_point_is_written(tmp_path):
    town = wdsrel.load(TOWN, TOWN_VALVES)
    found = wdsrel.sweep(town, "10%:130%:30%", hours=0, evaluations=20, workers=1)
    points = found.points
    assert "budget binds" in points["failure"].iloc[0]
    assert points["value"].dropna().is_monotonic_decreasing
    solved = points.dropna(subset="value")
    assert len(solved) >= 2
    assert ((solved["bound"] <= solved["value"]) & (solved["cost"] <= solved["budget"])).all()
    found.write(tmp_path)
    again = wdsrel.assess(wdsrel.load(tmp_path / "design_5.inp", TOWN_VALVES))
    assert again.outages_per_year == pytest.approx(points["value"][5])


@pytest.mark.parametrize("measure", ["reliability", "customers"])
def test_the_front_has_the_area_of_brute_force(sample, measure):
    sizes = np.array([8, 12, 16])
    found = wdsrel.front(
        sample, measure, diameters=sizes, catalog_only=True, evaluations=2000, **LOOSE
    )
    pipes = wdsrel.assess(sample).pipes
    feet = pipes["length_m"].to_numpy() / 0.3048
    d = np.array(list(itertools.product(sizes, repeat=7)), dtype=float)
    rate = 0.6858 / d**3.26 + 2.7158 / d**1.3131 + 2.7685 / d**3.5792 + 0.042
    weight = pipes["cut_set" if measure == "reliability" else "demand_share_lost"].to_numpy()
    cost, outages = 1.1 * d**1.24 @ feet, rate @ (feet / 5280 * weight)
    every, points = np.c_[cost, outages], found.points.iloc[:, :2].to_numpy()
    assert np.isclose(points[:, None], every).all(axis=2).any(axis=1).all()
    share = hypervolume(points, ref=every.max(axis=0)) / hypervolume(every, ref=every.max(axis=0))
    assert 0.999 < share < 1 + 1e-9


def test_todinis_index_equals_wntrs():
    import wntr

    network = load_text(SAMPLE_TEXT)
    found = wdsrel.front(network, "todini", diameters=[6, 8, 12], evaluations=300, **LOOSE)
    assert found.points["todini_index"].is_monotonic_increasing
    for point in (1, len(found.points)):
        model = found.network(point).to_wntr()
        run = wntr_results(model)
        by_node = (run.node[name] for name in ("head", "pressure", "demand"))
        expected = wntr.metrics.todini_index(*by_node, run.link["flowrate"], model, 15).iloc[0]
        assert found.points["todini_index"][point] == pytest.approx(expected, rel=1e-3)


def test_network_resilience_weighs_each_junction_by_its_pipes_uniformity():
    found = wdsrel.front(load_text(SAMPLE_TEXT), "resilience", evaluations=60, **LOOSE)
    model = found.network(1).to_wntr()
    head, demand = (wntr_results(model).node[name].iloc[0] for name in ("head", "demand"))
    surplus = needed = 0
    for name, junction in model.junctions():
        sizes = [model.get_link(link).diameter for link in model.get_links_for_node(name)]
        surplus += (
            np.mean(sizes) / max(sizes) * demand[name] * (head[name] - junction.elevation - 15)
        )
        needed += demand[name] * (junction.elevation + 15)
    expected = surplus / (-demand["R"] * head["R"] - needed)
    assert found.points["network_resilience"][1] == pytest.approx(expected, rel=1e-3)
