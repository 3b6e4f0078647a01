import contextlib
import json
import os
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from support import CASES, SAMPLE, SAMPLE_VALVES, TOWN, TOWN_VALVES

import wdsrel
from wdsrel.core.parallel import Lost, Pool
from wdsrel.design import study as studies
from wdsrel.design.search import workers

GRID = {"valves": [SAMPLE_VALVES, "n-1"], "budgets": "100%,120%", "seeds": [0, 1]}
GRID |= {"evaluations": 30, "min_velocity_mps": 0}


@pytest.fixture(scope="module")
def local_study():
    return wdsrel.study([SAMPLE], workers=2, **GRID)


def test_a_killed_search_resumes_to_the_same_design(tmp_path):
    settings = {"hours": 0, "evaluations": 300, "workers": 1}
    flags = [word for name, value in settings.items() for word in (f"--{name}", str(value))]
    command = ["optimize", TOWN, "--valves", TOWN_VALVES, "--out", tmp_path, "--json", *flags]
    start = "import wdsrel.io.checkpoint as c, wdsrel.cli.main as m; c._EVERY_S = 0.2; m.main()"
    saved = tmp_path / "checkpoint.json"
    with subprocess.Popen([sys.executable, "-c", start, *command]) as process:
        while not saved.exists() and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    assert json.loads(saved.read_text())["format_version"] == 2
    town, seen = wdsrel.load(TOWN, TOWN_VALVES), []
    with pytest.raises(wdsrel.InputError, match="have changed"):
        wdsrel.optimize(town, budget="101%", checkpoint=saved, resume=True, **settings)
    resumed = wdsrel.optimize(town, checkpoint=saved, resume=True, progress=seen.append, **settings)
    whole = wdsrel.optimize(town, **settings)
    assert seen[0].evaluations > 1
    assert (resumed.value, resumed.evaluations) == (whole.value, whole.evaluations)
    assert resumed.changes.equals(whole.changes)


def test_a_damaged_or_foreign_checkpoint_is_refused(sample, tmp_path):
    path, options = tmp_path / "saved.json", {"evaluations": 20, "min_velocity_mps": 0}
    wdsrel.optimize(sample, checkpoint=path, **options)
    with pytest.raises(wdsrel.InputError, match="add resume=True"):
        wdsrel.optimize(sample, checkpoint=path, **options)
    text = path.read_text()
    for bad in (text[:-9], text.replace('"stage": ', '"stage": 1'), "[]"):
        path.write_text(bad)
        with pytest.raises(wdsrel.InputError, match="not a usable checkpoint"):
            wdsrel.optimize(sample, checkpoint=path, resume=True, **options)


def test_a_worker_that_dies_or_hangs_costs_one_job():
    def job(_, item):
        return {"die": lambda: os._exit(9), "hang": lambda: time.sleep(600)}.get(item, item.upper)()

    pool = Pool(2)
    try:
        results = dict(pool.run(job, ["a", "hang", "die", "b"], patience_s=8))
    finally:
        pool.close()
    assert (results[0], results[2], results[3]) == ("A", Lost("a worker died"), "B")
    assert "hung" in results[1].cause


def test_the_search_outlives_a_killed_worker(monkeypatch):
    monkeypatch.setattr(workers, "_SOLO_SECONDS", 0)
    killed = []

    def kill_one(now):
        for child in psutil.Process().children() if len(killed) < 3 else ():
            with contextlib.suppress(psutil.Error):  # it may be the one just killed
                if "popen_loky" in " ".join(child.cmdline()) and child.status() == "running":
                    killed.append(child.kill())
                    return

    town = wdsrel.load(TOWN, TOWN_VALVES)
    best = wdsrel.optimize(town, hours=0, evaluations=400, workers=2, progress=kill_one)
    assert killed
    assert set(best.worker_failures) == {"a worker died"}
    assert best.value < best.before.outages_per_year


def test_a_study_equals_its_cases_run_alone(local_study, sample):
    assert len(local_study) == 8
    row = local_study.iloc[3]
    alone = wdsrel.optimize(sample, budget="120%", seed=1, evaluations=30, min_velocity_mps=0)
    assert (row["budget"], row["seed"], row["value"]) == ("120%", 1, alone.value)


def test_finished_cases_are_not_run_again(local_study, tmp_path, monkeypatch):
    def stop_early(done, _):
        if done == 5:
            raise KeyboardInterrupt

    options = {"workers": 1, "checkpoint": tmp_path / "study.json", **GRID}
    with pytest.raises(KeyboardInterrupt):
        wdsrel.study([SAMPLE], progress=stop_early, **options)
    counts, run = [], studies.run_cases
    monkeypatch.setattr(
        studies, "run_cases", lambda c, *rest: counts.append(len(c)) or run(c, *rest)
    )
    pd.testing.assert_frame_equal(wdsrel.study([SAMPLE], resume=True, **options), local_study)
    assert counts == [3]


@pytest.mark.filterwarnings("ignore")
def test_dask_equals_the_local_run_though_a_worker_is_killed(local_study):
    distributed = pytest.importorskip("distributed")
    shape = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**shape) as cluster, distributed.Client(cluster) as client:
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))
        remote = wdsrel.study(
            [SAMPLE],
            scheduler=cluster.scheduler_address,
            progress=lambda done, _: done == 2 and victim.kill(),
            **GRID,
        )
        assert not victim.is_running()
    pd.testing.assert_frame_equal(remote, local_study)


def test_a_missing_extra_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(wdsrel.InputError, match=r"pip install .*\[dask\]"):
        wdsrel.study([SAMPLE], scheduler="tcp://127.0.0.1:1", **GRID)


def test_a_version_1_checkpoint_resumes(sample, save):
    path, seen = save((CASES / "checkpoint_v1.json").read_bytes(), "saved.json"), []
    options = {"evaluations": 90, "min_velocity_mps": 0, "progress": seen.append}
    assert wdsrel.optimize(sample, checkpoint=path, resume=True, **options).evaluations > 40
    assert seen[0].evaluations > 20


def test_a_worker_leaves_when_its_parent_is_killed_as_it_starts():
    script = "import os, wdsrel.core.parallel as p; p.Pool(1)._submit(0,print,0); os._exit(9)"
    # The output stays open, and this times out, for as long as any worker lives.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert done.returncode == 9
