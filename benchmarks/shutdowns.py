"""Shutdowns beside a loop over WNTR's EpanetSimulator, and new valves.

python shutdowns.py [speed valves]
"""

import sys
import tempfile
from pathlib import Path

import wntr
from common import header, row, timed, valved

import wdsrel

PEER_SAMPLE = 40


def speed() -> None:
    network = valved("ky4")
    seconds, found = timed(lambda: wdsrel.assess(network, hydraulic=True))
    model = network.to_wntr()
    model.options.time.duration, model.options.quality.parameter = 0, "NONE"
    model.options.hydraulic.demand_model, model.options.hydraulic.required_pressure = "PDD", 15

    def shut_each(folder: str) -> None:
        for segment in found.pipes["segment"].unique()[:PEER_SAMPLE]:
            pipes = list(map(model.get_link, found.pipes.index[found.pipes["segment"] == segment]))
            for pipe in pipes:
                pipe.initial_status = "Closed"
            wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))
            for pipe in pipes:
                pipe.initial_status = "Open"

    with tempfile.TemporaryDirectory() as folder:
        peer = timed(lambda: shut_each(folder))[0] / PEER_SAMPLE * len(found.segments)
    header("Segments", "wdsrel", f"EpanetSimulator, scaled from {PEER_SAMPLE}", "Ratio")
    row(len(found.segments), f"{seconds:.1f} s", f"{peer:.0f} s", f"{peer / seconds:.0f}")


def valves() -> None:
    header("Network", "Valves added", "Customer outages today", "After", "Time")
    for name, count in (("Net3", 10), ("ky4", 50), ("ky8_v", 50)):
        network = valved(name)
        seconds, plan = timed(lambda n=network, k=count: wdsrel.add_valves(n, k))
        both = (f"{state.customer_outages_per_year:.6f}" for state in (plan.before, plan.after))
        row(name, count, *both, f"{seconds:.1f} s")


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ["speed", "valves"]:
        {"speed": speed, "valves": valves}[chosen]()
