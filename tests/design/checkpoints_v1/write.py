"""Wrote these checkpoints. It must be run with the first release (ef27ee0), from its folder."""

import contextlib
from pathlib import Path

import wdsrel

HERE = Path(__file__).parent
SAMPLE = {"min_velocity_mps": 0, "min_pressure_m": 44, "diameters": [4, 6, 8, 12], "workers": 1}
PUMPED = {"min_pressure_m": 30, "diameters": [150, 200, 250], "strict": True, "workers": 1}


def stopped(name, after=None):
    """Keep this checkpoint, and press Ctrl-C at that report of progress."""
    reports = []

    def count(*now):
        reports.append(now)
        if len(reports) == after:
            raise KeyboardInterrupt

    return {"checkpoint": HERE / f"{name}.json", "progress": count}


def main():
    sample = wdsrel.load("networks/sample.inp", "networks/sample_valves.csv")
    wdsrel.optimize(sample, evaluations=120, **stopped("optimize", 14), **SAMPLE)
    guarded = {"check_shutdowns": True, **stopped("check_shutdowns")}
    wdsrel.optimize(sample, evaluations=200, **guarded, **SAMPLE)
    wdsrel.sweep(sample, "100%,110%,120%", evaluations=40, **stopped("sweep", 40), **SAMPLE)
    wdsrel.front(sample, evaluations=100, **stopped("front"), **SAMPLE)
    grid = {"budgets": "100%,120%", "seeds": [0, 1]}
    with contextlib.suppress(KeyboardInterrupt):
        wdsrel.study([sample], evaluations=30, **grid, **stopped("study", 3), **SAMPLE)
    standby = wdsrel.load("../shared/cases/faults/water/pump_closed.inp")
    options = {"budget": "150%", "min_velocity_mps": 0, "evaluations": 30}
    wdsrel.optimize(standby, **options, **stopped("standby"))
    pumped = wdsrel.load(HERE / "power_pump.inp")
    wdsrel.optimize(pumped, objective="cost", evaluations=30, **stopped("pump"), **PUMPED)
    wdsrel.front(pumped, evaluations=60, **stopped("pump_front"), **PUMPED)


if __name__ == "__main__":
    main()
