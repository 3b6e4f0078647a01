import json
import re
import shutil

import pytest
from examples import agrees, examples, run_examples, searches
from refresh_manual import refresh, refreshed
from support import NETWORKS, ROOT

import wdsrel
from wdsrel.cli.main import _COMMANDS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_print_what_is_shown_and_write_a_report(page, tmp_path):
    repeatable = True
    for example, printed in run_examples(page, tmp_path):
        repeatable = repeatable and not searches(example)
        if example.shown is not None:
            assert agrees(example.shown, printed, figures=repeatable), (
                f"{example.code}now prints:\n{printed}"
            )
    for folder in re.findall(r"--out (\S+)", "".join(example.code for example in examples(page))):
        summary = json.loads((tmp_path / folder / "summary.json").read_text())
        report = (tmp_path / folder / "report.html").read_text("utf-8")
        assert "data:image/png" in report
        assert report.count("<li>") >= len(summary["assumptions"])
        assert not (tmp_path / folder / "checkpoint.json").exists()


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("Cost 120 in 9 s.\nPipes: P1,\n  P2\nDone", True),
        ("Cost 120 in 9 s.\n...\nDone", True),
        ("...\nPipes: P1, ...", True),
        ("Cost 121 in 9 s.\n...", False),
        ("Cost 120 in 9 s.\nDone", False),
        ("Cost 120 in 9 s.", False),
        ("...\nDone\n...\nPipes: P1, P2\n...", False),
    ],
)
def test_shown_output_may_differ_only_by_elision_wrapping_and_times(shown, expected):
    assert agrees(shown, "Cost 120 in 3.5 s.\nPipes: P1, P2\nDone\n") == expected


def test_after_a_search_the_figures_may_differ_but_the_words_may_not():
    assert agrees("Cost 1,200.5 for 3 pipes.", "Cost 990 for 12 pipes.", figures=False)
    assert not agrees("Cost 990 for 3 valves.", "Cost 990 for 3 pipes.", figures=False)


def test_only_a_text_block_right_after_an_example_is_its_output(save):
    command, output = "```sh\nwdsrel x\n```\n\n", "```text\nsaid\n```\n\n"
    between = ["", "It prints:\n\n", "## A table\n\n", "One.\n\nTwo.\n\n"]
    page = save("".join(command + words + output for words in between), "page.md")
    assert [example.shown for example in examples(page)] == ["said\n", "said\n", None, None]


PRINTED = """Caution: new.
Widening 12 pipes saves 1,040.
Pipes: P4, P5, P6
  row 1  0.52
  row 2  0.47
  row 3  0.41
Search: 9 simulations.
Done
"""


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("Old words.\n", PRINTED),
        ("", PRINTED),
        (
            "Widening 3 pipes saves 7.\n...\n",
            "Caution: new.\nWidening 12 pipes saves 1,040.\n...\n",
        ),
        ("...\nPipes: P1, ...\n...\nDone\n", "...\nPipes: P4, ...\n...\nDone\n"),
        ("...\n  row 2  0.1\n  row 3  0.2\n...\n", "...\n  row 2  0.47\n  row 3  0.41\n...\n"),
        ("...\nNo longer said.\n...\nDone\n", "...\nDone\n"),
        ("...\nSearch:\n  9 simulations.\n...\n", "...\nSearch:\n  9 simulations.\n...\n"),
    ],
)
def test_refreshed_output_keeps_its_elisions(shown, expected):
    assert refreshed(shown, PRINTED) == expected


def test_refreshing_a_page_rewrites_only_its_outputs_and_draws_its_pictures(save, tmp_path):
    template = (
        "```sh\nwdsrel isolate networks/sample.inp P7 --out plan\n```\n\n"
        "```text\nTo repair pipe P7, close: {}.\n...\n```\n\n![A map](pictures/plan.png)\n\n"
        "```python\nprint(6 * 7)\n```\n\n```text\n{}\n```\n"
    )
    page = save(template.format("P1 at N1, P2 at N2", "1,000"), "page.md")
    assert refresh(page) == 2
    assert page.read_text() == template.format("P7 at N5", "42")
    assert (tmp_path / "pictures/plan.png").read_bytes().startswith(b"\x89PNG")
    assert refresh(page) == 0


def test_the_manual_covers_every_command_and_public_name():
    code = "".join(example.code for page in PAGES for example in examples(page))
    assert [name for name in _COMMANDS if f"wdsrel {name} " not in code] == []
    api = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in wdsrel.__all__ if not re.search(rf"`{name}\b", api)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, heading in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if heading:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], name


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_draw(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    shutil.copytree(NETWORKS, tmp_path / "networks")
    (tmp_path / "notebooks").mkdir()
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=str(tmp_path / "notebooks"))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
