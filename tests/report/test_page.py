import json
import shutil

import pytest
from support import CASES, SAMPLE_TEXT, SAMPLE_VALVES, load_text

import wdsrel

HOSTILE = {"P6": "</script><b>x", "P7": "=1+1", "N5": "<img/src=x>", "N6": "007", "P2": "$\\x$"}


def renamed(text):
    for old, new in HOSTILE.items():
        text = text.replace(old, new)
    return text


@pytest.fixture
def hostile(save):
    valves = save(renamed(SAMPLE_VALVES.read_text()), "valves.csv")
    return wdsrel.load(save(renamed(SAMPLE_TEXT), "a&b's.inp"), valves)


@pytest.fixture
def browse(tmp_path):
    """Open a result's report. Any console error or request for another file fails the test."""
    api = pytest.importorskip("playwright.sync_api")
    found = next(filter(None, map(shutil.which, ("chromium", "google-chrome", "msedge"))), None)
    faults = []
    with api.sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=found)
        except api.Error:
            pytest.skip("no Chromium; `playwright install chromium` fetches one")
        page = browser.new_page(viewport={"width": 1300, "height": 1500})
        report = (tmp_path / "out/report.html").as_uri()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request", lambda r: r.url == report or r.url[:5] == "data:" or faults.append(r.url)
        )

        def show(result):
            result.write(tmp_path / "out")
            page.goto(report)
            page.wait_for_selector("#map[data-ready]")
            return page

        yield show
        browser.close()
    assert faults == []


def listed(page, name):
    return set(page.inner_text(f"#{name}").split(", ")) - {"none"}


def test_clicking_a_pipe_shows_its_shutdown_and_markup_stays_text(browse, hostile):
    page = browse(wdsrel.assess(hostile))
    source = page.locator("#map .point").evaluate_all(
        "marks => marks.map(m => m.getBoundingClientRect()).sort((a, b) => a.x - b.x)[0]"
    )
    page.mouse.click(source["x"] + 60, source["y"] + 5)  # P1 runs east from the reservoir
    page.wait_for_selector("text=Link P1,")
    assert listed(page, "no-water") == {"N1", "N2", "N3", "<img/src=x>", "007"}
    assert page.locator("b, img[src=x]").count() == 0
    assert "</script><b>x" in page.inner_text("#answer")


def test_the_map_agrees_with_isolate(browse):
    network = wdsrel.load("Net3", CASES / "Net3_valves.csv")
    page = browse(wdsrel.assess(network))
    for pipe in network.pipes.index[::9]:
        page.fill("#find", pipe)
        page.press("#find", "Enter")
        expected = wdsrel.isolate(network, pipe)
        assert listed(page, "to-close") == {" at ".join(v) for v in expected.valves.to_numpy()}
        assert listed(page, "no-water") == set(expected.nodes.query("base_demand_m3s > 0").index)


def test_tables_sort_in_a_report_with_no_coordinates(browse):
    network = load_text(SAMPLE_TEXT.split("[COORDINATES]")[0])
    page = browse(wdsrel.assess(network))
    assert "schematic" in page.inner_text("body")
    page.click("summary:has-text('Pipes')")
    table = page.locator("details:has(summary:has-text('Pipes'))")
    for first in ("P1", "P7"):
        table.locator("th:has-text('length')").click()
        assert table.locator("td").first.inner_text() == first


def test_geojson_keeps_coordinates_ids_and_the_coordinate_system(hostile, tmp_path):
    wdsrel.assess(hostile).write(tmp_path / "out", crs="epsg:32617")
    layer = json.loads((tmp_path / "out/pipes.geojson").read_text())
    assert layer["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::32617"
    last = layer["features"][-1]
    assert last["geometry"] == {"type": "LineString", "coordinates": [[3, -1], [4, -1]]}
    assert [last["properties"][key] for key in ("link", "end", "length_ft")] == ["=1+1", "007", 700]
    with pytest.raises(wdsrel.InputError, match="such as EPSG"):
        wdsrel.assess(hostile).to_geojson("UTM")
    with pytest.raises(wdsrel.InputError, match="no network with coordinates"):
        wdsrel.assess(load_text(SAMPLE_TEXT.split("[COORDINATES]")[0])).to_geojson()


def test_own_csv_output_reads_back_to_the_same_ids(hostile, tmp_path):
    before = wdsrel.assess(hostile)
    before.write(tmp_path / "out")
    assert "\n'=1+1," in (tmp_path / "out/pipes.csv").read_text()
    network = hostile.with_valves(tmp_path / "out/valves_used.csv")
    again = wdsrel.assess(network, break_rates=tmp_path / "out/pipes.csv")
    assert network.valves.equals(hostile.valves)
    assert again.outages_per_year == pytest.approx(before.outages_per_year)


def test_a_design_left_by_an_earlier_run_is_pointed_out(sample, save, tmp_path):
    save("", "design_7.inp")
    with pytest.warns(wdsrel.InputWarning, match=r"also holds design_7\.inp, not from this run"):
        wdsrel.optimize(sample, evaluations=20, workers=1).write(tmp_path)
