import json
import re
import shutil

import pytest
from examples import examples, run_examples
from support import NETWORKS, ROOT

import wdsrel
from wdsrel.cli.main import _COMMANDS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run_and_each_out_folder_has_a_report(page, tmp_path):
    run_examples(page, tmp_path)
    for folder in re.findall(r"--out (\S+)", "".join(code for _, code in examples(page))):
        summary = json.loads((tmp_path / folder / "summary.json").read_text())
        report = (tmp_path / folder / "report.html").read_text("utf-8")
        assert "data:image/png" in report
        assert report.count("<li>") >= len(summary["assumptions"])
        assert not (tmp_path / folder / "checkpoint.json").exists()


def test_the_manual_covers_every_command_and_public_name():
    code = "".join(code for page in PAGES for _, code in examples(page))
    assert [name for name in _COMMANDS if f"wdsrel {name} " not in code] == []
    api = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in wdsrel.__all__ if not re.search(rf"`{name}\b", api)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[#)]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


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
