import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from support import SAMPLE, SAMPLE_VALVES, TOWN, old_epanet_heads

from wdsrel.cli.main import main

SAMPLE_ARGUMENTS = [str(SAMPLE), "--valves", str(SAMPLE_VALVES)]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_reliability_json_and_tables(capsys, tmp_path):
    assert main(["reliability", *SAMPLE_ARGUMENTS, "--json", "--out", "결과 1"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["segments"], printed["cut_sets"]) == (6, 4)
    assert [path.name for path in tmp_path.iterdir()] == ["결과 1"]
    pipes = pd.read_csv("결과 1/pipes.csv", index_col="pipe")
    assert pipes.loc["P1", ["length_ft", "diameter_in"]].tolist() == [2000, 12]
    assert pd.read_csv("결과 1/nodes.csv")["base_demand_gpm"].sum() == 640
    assert json.loads((tmp_path / "결과 1/summary.json").read_text()) == printed


def test_optimize_writes_a_design_that_epanet_opens(capsys, tmp_path):
    options = ["--budget", "110%", "--diameters", "6,8,10,12", "--evaluations", "80"]
    assert main(["optimize", *SAMPLE_ARGUMENTS, *options, "--json", "--out", "out"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["bound"] <= printed["after"]["outages_per_year"] < 0.293
    assert len(pd.read_csv("out/changes.csv")) == printed["changed_pipes"]
    assert old_epanet_heads(tmp_path / "out/design.inp", 2.2).min() > 100
    assert main(["reliability", "out/design.inp", "--valves", str(SAMPLE_VALVES), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == printed["after"]["cost"]
    assert main(["optimize", "out/design.inp", *options, "--out", "out"]) == 2
    assert "is an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["reliability", "absent.inp"], 2, "absent.inp: no such file"),
        (["reliability", str(SAMPLE), "--out", str(SAMPLE)], 2, "not a folder"),
        (["optimize", str(SAMPLE), "--budget", "1", "--out", "out"], 3, "budget binds"),
    ],
)
def test_failures(capsys, tmp_path, arguments, status, words):
    assert main([*arguments, "--json"]) == status
    printed = capsys.readouterr()
    assert (printed.out, words in printed.err) == ("", True)
    assert not list(tmp_path.iterdir())


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "wdsrel", "optimize", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--budget" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "wntr", "pandas"))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal to a process group")
def test_ctrl_c_with_workers_in_a_script_with_no_main_guard(save):
    script = f"""
import wdsrel
from wdsrel.design.search import workers
workers._SOLO_SECONDS = 0
def report(now):
    if now.evaluations > 40:
        print("searching", flush=True)
town = wdsrel.load({str(TOWN)!r}, "n-1")
best = wdsrel.optimize(town, workers=2, time_limit=100, progress=report)
print(best.stopped, best.value < best.before.outages_per_year)
"""
    with subprocess.Popen(
        [sys.executable, save(script, "study.py")],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert process.stdout.readline() == "searching\n"
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (out.splitlines()[-1], err) == ("interrupted True", "")
