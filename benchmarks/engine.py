"""Steady-state candidates a second on one core, beside WNTR's EpanetSimulator."""

import tempfile
from pathlib import Path

import numpy as np
import wntr
from common import header, row, timed, valved

from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.evaluator import Evaluator
from wdsrel.design.settings import DesignSettings


def compare(name: str) -> None:
    network = valved(name)
    problem = formulate(network, DesignSettings(hours=0, diameters=[6, 8, 10, 12, 14, 16])).problem
    rng = np.random.default_rng(0)
    choices = []
    for _ in range(2000):  # today's design with five pipes resized
        choices.append(problem.start.copy())
        for pipe in rng.choice(problem.free, 5):
            choices[-1][pipe] = rng.choice(np.flatnonzero(problem.allowed[pipe]))
    evaluator, model = Evaluator(problem), network.to_wntr()
    model.options.time.duration, model.options.quality.parameter = 0, "NONE"

    def ours() -> None:
        for choice in choices:
            evaluator.evaluate(choice)

    def theirs() -> None:
        with tempfile.TemporaryDirectory() as folder:
            for choice in choices[:40]:
                for pipe, size in zip(
                    network.model.pipe_ids, problem.diameters(choice), strict=True
                ):
                    model.get_link(pipe).diameter = size
                wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))

    fast, slow = (
        count / min(timed(work)[0] for _ in range(3))
        for count, work in ((2000, ours), (40, theirs))
    )
    row(name, f"{fast:,.0f}", f"{slow:.1f}", f"{fast / slow:.0f}")


if __name__ == "__main__":
    header("Network", "wdsrel", "WNTR", "Ratio")
    for name in ("Net3", "ky4"):
        compare(name)
