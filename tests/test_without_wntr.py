"""WNTR has no wheel for some platforms. A second process acts as if this were one of them."""

import subprocess
import sys

from support import TOWN, TOWN_VALVES

SCRIPT = """
import importlib.metadata
import sys

sys.modules["wntr"] = None
installed = importlib.metadata.distribution

def all_but_wntr(name):
    return installed("no-such-package" if name == "wntr" else name)

importlib.metadata.distribution = all_but_wntr

import wdsrel
from wdsrel.cli.main import main

town, valves = sys.argv[1:]
for name in wdsrel.__all__:
    getattr(wdsrel, name)
search = ["--hours", "0", "--evaluations", "20", "--workers", "1", "--out", "results"]
assert main(["optimize", town, "--valves", valves, *search]) == 0
assert wdsrel.assess(wdsrel.load(town)).versions["wntr"] == "not installed"
assert main(["reliability", "Net3"]) == 2
assert main(["reliability", "mistyped"]) == 2
try:
    wdsrel.load(town).to_wntr()
except wdsrel.WdsrelError as error:
    print(error, file=sys.stderr)
"""


def test_all_else_works_and_a_call_that_needs_wntr_says_how_to_get_it(tmp_path):
    command = [sys.executable, "-c", SCRIPT, TOWN, TOWN_VALVES]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "results/report.html").exists()
    network, mistyped, conversion = done.stderr.splitlines()
    assert "Net3 needs WNTR" in network
    assert "mistyped: no such file" in mistyped
    assert "to_wntr() needs WNTR" in conversion
    assert "pip install" in conversion
