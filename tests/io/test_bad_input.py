"""Damaged and oversized files, through every reader that is not .inp or a plain table."""

import contextlib
import os
import re
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, NETWORKS, ROOT, SAMPLE, SAMPLE_TEXT, SAMPLE_VALVES, sample_with

import wdsrel
from wdsrel.io.output import write_files

PIPES = "pipe,installed,length_m,diameter_mm,material\na,1960,100,150,CI\nb,1975,250.5,200,PVC\n"
BREAKS = "pipe,date,position_m\na,2001-02-03,5\na,2005-12-30,50\na,2009-01-15,7\nb,2010-06-20,9\n"
BREAKS += "".join(f"a,{year}-03-14,20\n" for year in range(2011, 2019))
REHAB = (
    "pipe,remaining_life,life,rehab_gain,replace_cost,rehab_cost,maintenance_cost,"
    "maintenance_growth\nA,1,20,5,900,300,10,0.05\nB,2,30,6,2500,400,8,0.04\n"
)
SWMM = (
    "[SUBCATCHMENTS]\ns G A 3 50 10 1 0\n[JUNCTIONS]\nA 102\nB 101\n[OUTFALLS]\nO 100 FREE\n"
    "[CONDUITS]\nAB A B 100 0.013 0 0\nBO B O 100 0.013 0 0\n"
    "[XSECTIONS]\nAB CIRCULAR 2 0 0 0 1\nBO TRAPEZOIDAL 2 3 1 1\n"
)
JUNK = [
    "",
    "0",
    "-1",
    "nan",
    "1e308",
    "1e-320",
    "9" * 30,
    "x",
    '"',
    "\n",
    "\0",
    ",",
    "[",
    "{}",
    "é",
]


def frame(text):
    header, *rows = (line.split(",") for line in text.splitlines())
    return pd.DataFrame(rows, columns=header)


def network():
    return wdsrel.load(SAMPLE, SAMPLE_VALVES)


def sized(**options):
    return wdsrel.optimize(network(), evaluations=3, workers=1, min_velocity_mps=0, **options)


def sewers(path):
    return wdsrel.assess_sewers(path, wdsrel.fit_rainfall(mean=40, cov=0.3), samples=100)


def text_of(path):
    return path.read_text("utf-8")


READERS = {
    "pipes.csv": (PIPES, lambda f: wdsrel.forecast(wdsrel.load_records(f, frame(BREAKS)))),
    "breaks.csv": (
        BREAKS,
        lambda f: wdsrel.find_sections(wdsrel.load_records(frame(PIPES), f), [10]),
    ),
    "condition.csv": (PIPES, lambda f: wdsrel.grade(f, year=2020)),
    "rehab.csv": (REHAB, lambda f: wdsrel.plan_renewal(f, 3)),
    "budget.csv": (
        "year,budget\n2025,3000\n2026,2900\n",
        lambda f: wdsrel.plan_renewal(frame(REHAB), 2, budget=f, first_year=2025),
    ),
    "scheme.toml": (
        re.sub("#.*", "", text_of(ROOT / "wdsrel/renewal/scheme.toml")),
        lambda f: wdsrel.grade(frame(PIPES), scheme=f, year=2020),
    ),
    "model.json": (
        text_of(CASES / "break_model_v1.json"),
        lambda f: wdsrel.assess(network(), break_rates=wdsrel.BreakModel.load(f)),
    ),
    "sewers.csv": (text_of(NETWORKS / "y_sewer.csv"), sewers),
    "swmm.inp": (SWMM, sewers),
    "rain.csv": (text_of(NETWORKS / "synthetic_rain.csv"), wdsrel.fit_rainfall),
    "catalog.csv": ("diameter_in,cost_per_ft\n6,10\n12,25.5\n", lambda f: sized(catalog=f)),
    "limits.csv": (
        "node,min_pressure_m,max_pressure_m\nN2,20,90\n",
        lambda f: sized(node_limits=f),
    ),
    "cases.csv": (
        "case,demand_factor,node,fire_flow_lps,min_pressure_m\nfire,1.2,N2,10,14\n",
        lambda f: sized(loading_cases=f),
    ),
    "customers.csv": (
        "node,customers,critical\nN5,12,yes\nN6,3,2\n",
        lambda f: wdsrel.isolate(network(), "P1", customers=f),
    ),
    "loops.csv": (
        "from_node,to_node,length_m,diameter_mm,cost\nN4,N6,250,150,900\n",
        lambda f: wdsrel.invest(network(), 1000, loops=f, levers=["loops"], min_velocity_mps=0),
    ),
}


@pytest.mark.filterwarnings("ignore::wdsrel.InputWarning")
@pytest.mark.parametrize("name", READERS)
@settings(max_examples=int(os.environ.get("WDSREL_FUZZ", 20)))
@given(edits=st.lists(st.tuples(st.integers(0, 999), st.sampled_from(JUNK)), max_size=2))
def test_damage_gives_a_result_or_a_clear_error(name, save, edits):
    text, read = READERS[name]
    parts = re.split(r"([\w.]+)", text)
    for place, junk in edits:
        parts[-2 - 2 * (place % (len(parts) // 2))] = junk
    with contextlib.suppress(wdsrel.WdsrelError) if edits else contextlib.nullcontext():
        result = read(save("".join(parts), name))
        assert result.summary()
        assert result.to_dict()["format_version"] == 1


def oversized(kind, folder):
    path = folder / kind
    if kind == "huge.inp":
        with path.open("wb") as file:
            file.truncate(3 * 10**9)
    elif kind == "pipes.inp":
        path.write_text(SAMPLE_TEXT.replace("[PIPES]", "[PIPES]\n" + "p N1 N2 1 6 99\n" * 500_001))
    elif kind == "steps.inp":
        path.write_text(sample_with("[TIMES]\nDuration 9000\nHydraulic Timestep 0:00:01"))
    elif kind == "bomb.xlsx":
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            archive.open("sheet.xml", "w") as sheet,
        ):
            sheet.writelines([b" " * 10**7] * 51)
    else:
        path.write_text(REHAB)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
@pytest.mark.parametrize(
    ("kind", "command", "words"),
    [
        ("huge.inp", ["reliability"], "limit of 200 MB"),
        ("pipes.inp", ["reliability"], "limit of 500,000 pipes"),
        ("steps.inp", ["optimize"], "too long a simulation"),
        ("bomb.xlsx", ["rainfall"], "over 500 MB"),
        ("years.csv", ["rehab", "--years", "1000000000"], "at most 200"),
    ],
)
def test_beyond_a_limit_is_refused_under_a_memory_cap(kind, command, words, tmp_path):
    start = (
        "import resource as r, sys, wdsrel.cli.main as m; r.setrlimit(r.RLIMIT_AS, (2**30,) * 2)"
    )
    done = subprocess.run(
        [sys.executable, "-c", f"{start}; sys.exit(m.main())", *command, oversized(kind, tmp_path)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_an_interrupt_never_mixes_two_runs_files(tmp_path, monkeypatch):
    paths, replace, calls = [tmp_path / name for name in "abc"], Path.replace, iter(range(9))
    write_files(dict.fromkeys(paths, b"old"))

    def interrupted_once(draft, target):
        if next(calls) == 1:
            raise KeyboardInterrupt
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        write_files(dict.fromkeys(paths, b"new"))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"] * 3


def test_two_writers_in_one_folder_leave_one_whole_set(tmp_path):
    paths = [tmp_path / str(number) for number in range(60)]
    runs = [dict.fromkeys(paths, b"one"), dict.fromkeys(reversed(paths), b"two")]
    threads = [threading.Thread(target=write_files, args=[files]) for files in runs]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1
