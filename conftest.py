"""For the tests and the docstring examples alike: without WNTR, those that need it skip."""

import importlib.util
import sys

import pytest

from wdsrel.io import wntr_models

WNTR_ABSENT = importlib.util.find_spec("wntr") is None
REASON = "needs WNTR, which is not installed"


def pytest_configure():
    if WNTR_ABSENT:
        wntr_models.require_wntr = lambda purpose: pytest.skip(REASON, allow_module_level=True)


@pytest.fixture(autouse=True)
def examples_start_in_the_repository(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.config.rootpath)


@pytest.fixture(autouse=True)
def figures_are_closed():
    """pyplot keeps every figure, and its warning at the twenty-first would fail some other test."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return skipped_if_for_wntr((yield), item)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return skipped_if_for_wntr((yield), collector)


def skipped_if_for_wntr(report, node):
    """Covers a test's own `import wntr`, and wdsrel's refusal in a notebook or another process."""
    if WNTR_ABSENT and report.failed and node.path.name != "test_without_wntr.py":
        errors = [line for line in report.longreprtext.splitlines() if line.startswith("E ")]
        if any(REASON in line or "No module named 'wntr'" in line for line in errors):
            report.outcome = "skipped"
            report.longrepr = (str(node.path), 0, f"Skipped: {REASON}")
    return report
