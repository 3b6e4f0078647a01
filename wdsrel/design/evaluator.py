"""Judge candidate designs with EPANET."""

import math
from dataclasses import dataclass

import numpy as np

from wdsrel.arrays import Floats, Ints
from wdsrel.design.problem import Problem
from wdsrel.hydraulics.simulator import Run, Simulator

_UNSOLVED = 1e30


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design that EPANET has simulated. `violation` is 0 only if it meets every limit."""

    choice: Ints
    value: float
    violation: float

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: any feasible design beats any infeasible one (Deb 2000)."""
        return self.violation, self.value


@dataclass(frozen=True, eq=False)
class Trial(Candidate):
    """A candidate with the hydraulic state that guides the next move."""

    run: Run
    margin: Floats

    def candidate(self) -> Candidate:
        return Candidate(self.choice, self.value, self.violation)


class Evaluator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.simulator = Simulator(problem.model, problem.duration_s)
        self.evaluations = 0

    def close(self) -> None:
        self.simulator.close()

    def evaluate(self, choice: Ints, *, hopeless: float = math.inf) -> Trial:
        """Simulate a choice, stopping at the first step that misses a limit by over `hopeless`."""
        problem, rows = self.problem, self.problem.rows
        diameter_m = problem.diameters(choice)

        def decided(head_m: Floats, flow_m3s: Floats) -> bool:
            now = rows.quantities(head_m[None], flow_m3s[None], diameter_m)
            margin = ((now - rows.limit) * rows.scale)[rows.decided_by_one_step]
            return bool(margin.min(initial=0) < -hopeless)

        self.evaluations += 1
        run = self.simulator.run(diameter_m, decided if hopeless < math.inf else None)
        margin = rows.margins(run, diameter_m)
        violation = abs(float(np.minimum(margin, 0).sum())) if run.converged else _UNSOLVED
        violation += problem.overspending(problem.spare(choice))
        return Trial(choice, problem.total_value(choice), violation, run, margin)
