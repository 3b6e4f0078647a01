"""Guarded designs and the service objective, judged by a plain EPANET loop; and the checks' speed.

python benchmarks/guards.py [designs service speed large]
"""

import math
import sys
from pathlib import Path

import numpy as np
from common import command, header, row, shared, timed, valved

import wdsrel

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from plain_loops import harm, hydrant_flows, shutdown_shortfalls

SECONDS = 30


def text(network: wdsrel.Network) -> str:
    return network.file.to_bytes().decode("latin-1")


def valves(network: wdsrel.Network) -> set[tuple[str, str]]:
    return set(map(tuple, network.valves.to_numpy()))


def designs() -> None:
    columns = ("Existing", "Guarded", "Bound", "Time", "Shutdowns worse", "Hydrants worse")
    header("Network", "Min velocity", *columns)
    for slowest in (0, 0.3):
        for name in ("ky4", "KL"):
            network = valved(name)
            options = {"diameters": [6, 8, 10, 12, 14, 16], "hours": 0, "min_velocity_mps": slowest}
            seconds, best = timed(
                lambda n=network, o=options: wdsrel.optimize(n, time_limit=SECONDS, **o)
            )
            worse = map(len, harm(text(network), text(best.network), valves(network), 500))
            figures = (best.before.outages_per_year, best.value, best.bound)
            row(name, slowest, *(f"{x:.2f}" for x in figures), f"{seconds:.1f} s", *worse)


def minutes_lost(found: wdsrel.Assessment) -> float:
    shortfalls, demand = shutdown_shortfalls(text(found.network), valves(found.network))
    breaks = found.pipes["breaks_per_year"]
    return sum(360 * breaks[pipe] * own.sum() / demand.sum() for pipe, own in shortfalls.items())


def service() -> None:
    header("Network", "Minutes lost, existing", "Design", "Share left", "Time")
    for name in ("PES", "MOD"):
        network = wdsrel.load(shared(f"data/design/{name}.inp"), "n")
        seconds, best = timed(
            lambda n=network: wdsrel.optimize(
                n,
                objective="service",
                guarded=False,
                budget="120%",
                diameters=[100, 150, 200, 250, 300, 400, 500, 600],
                min_velocity_mps=0,
                max_velocity_mps=math.inf,
                time_limit=SECONDS,
            )
        )
        old, new = minutes_lost(best.before), minutes_lost(best.after)
        row(name, f"{old:.3g}", f"{new:.3g}", f"{new / old:.1%}", f"{seconds:.1f} s")


def fastest(work):
    return min((timed(work) for _ in range(3)), key=lambda run: run[0])


def speed() -> None:
    header("Network", "Cases", "wdsrel", "Plain loop", "Ratio", "Largest difference")
    for name in ("ky4", "KL"):
        network = valved(name)
        unit = network.model.units.flow_m3s
        ours, found = fastest(lambda n=network: wdsrel.assess(n, hydraulic=True, hours=0))
        plain, (shortfalls, demand) = fastest(
            lambda n=network: shutdown_shortfalls(text(n), valves(n))
        )
        segments = found.pipes.loc[list(shortfalls), "segment"]
        undelivered = found.segments.loc[segments, "undelivered_m3s"].to_numpy() / unit
        error = (
            np.abs(undelivered - [own.sum() for own in shortfalls.values()]).max() / demand.sum()
        )
        times = (f"{ours:.2f} s", f"{plain:.2f} s", f"{plain / ours:.1f}")
        row(name, f"{len(shortfalls)} shutdowns", *times, f"{error:.4%} of demand")
        ours, fire = fastest(lambda n=network: wdsrel.fire(n, hours=0))
        plain, flows = timed(lambda n=network: hydrant_flows(text(n), halvings=7))
        both = fire.hydrants.loc[list(flows), ["flow_at_residual_m3s", "available_flow_m3s"]]
        expected = np.array(list(flows.values()))
        error = (np.abs(both.to_numpy() / unit - expected) / expected.clip(1e-9)).max()
        times = (f"{ours:.2f} s", f"{plain:.1f} s", f"{plain / ours:.1f}")
        row(name, f"{len(flows)} hydrants", *times, f"{error:.1%} of flow")


def large() -> None:
    files = shared("data/networks/BWSN_Network_2.inp"), shared("cases/BWSN_Network_2_valves.csv")
    seconds, megabytes = command("reliability", files[0], "--valves", files[1], "--hydraulic")
    header("Network", "Whole command", "Memory")
    row("BWSN_Network_2", f"{seconds:.0f} s", f"{megabytes:.0f} MB")


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ["designs", "service", "speed", "large"]:
        {"designs": designs, "service": service, "speed": speed, "large": large}[chosen]()
