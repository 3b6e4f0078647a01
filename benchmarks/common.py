"""Shared by the benchmarks: where the public data is, timing, and Markdown rows."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

import wdsrel

SHARED = Path(os.environ.get("WDSREL_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def shared(name: str) -> Path:
    if not (SHARED / name).exists():
        sys.exit(f"{SHARED / name} is missing; set WDSREL_SHARED to the public data folder")
    return SHARED / name


def valved(name: str) -> wdsrel.Network:
    """A public network with its benchmark valve layer."""
    if name.endswith("_v"):
        return wdsrel.load(shared(f"data/valved/{name}.inp"), "tcv")
    return wdsrel.load(shared(f"data/networks/{name}.inp"), shared(f"cases/{name}_valves.csv"))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def command(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a wdsrel command."""
    began, peak = time.perf_counter(), 0
    words = [sys.executable, "-m", "wdsrel", *map(str, arguments)]
    with psutil.Popen(words, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
    if process.returncode:
        sys.exit(f"failed: {words}")
    return time.perf_counter() - began, peak / 1e6


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


KITCHENER_COLUMNS = {"pipe": "WATMAINID", "length_m": "Shape__Length", "diameter_mm": "PIPE_SIZE"}


def kitchener(until: int) -> wdsrel.Records:
    mains = {"BREAK_TYPE": "MAIN", "STATUS": "REPAIR COMPLETED"}
    return wdsrel.load_records(
        wdsrel.TableFile(shared("data/breaks/kitchener_mains.csv"), KITCHENER_COLUMNS),
        wdsrel.TableFile(shared("data/breaks/kitchener_breaks.csv"), {"pipe": "ASSETID"}, mains),
        start=1997,
        until=until,
    )
