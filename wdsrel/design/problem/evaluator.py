"""Judge candidate designs with EPANET."""

import contextlib
import math
import time
from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.predicted import PredictedLimits
from wdsrel.hydraulics.limits import Rows
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.simulator import Run, Simulator

# The violation of a design that does not converge, which ranks it below all others.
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
    """A candidate with the hydraulic state that guides the next move.

    `runs` are those of the checks, as far as they were needed; later margins are infinite.
    """

    runs: list[Run]
    margin: Floats
    predicted: PredictedLimits | None = None  # their margins come after those of the checks

    @property
    def run(self) -> Run:
        return self.runs[0]

    @property
    def converged(self) -> bool:
        return self.runs[-1].converged

    def candidate(self) -> Candidate:
        return Candidate(self.choice, self.value, self.violation)


class Evaluator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.predicted: PredictedLimits | None = None
        self.simulators = [Simulator(problem.model, check.scenario) for check in problem.checks]
        self.evaluations, self.slowest_s = 0, 0.0

    def close(self) -> None:
        for simulator in self.simulators:
            simulator.close()

    def value(self, choice: Ints) -> float:
        """The objective, with the price of the predicted limits that may be missed."""
        value, predicted = self.problem.total_value(choice), self.predicted
        if predicted is not None and (priced := np.isfinite(predicted.price)).any():
            margins = predicted.margins(choice[self.problem.leader])[priced]
            value -= float(predicted.price[priced] @ margins.clip(max=0))
        return value

    def evaluate(self, choice: Ints, *, give_up_at: float = math.inf) -> Trial:
        """Simulate a choice, up to the first step that misses a limit by over `give_up_at`."""
        problem, began = self.problem, time.monotonic()
        states, margin = problem.pipe_states(choice), np.full(problem.row_starts[-1], np.inf)
        runs, violation = [], problem.overspending(problem.spare(choice))
        for simulator, check, start in zip(
            self.simulators, problem.checks, problem.row_starts, strict=False
        ):
            runs.append(_run(simulator, check.rows, states, give_up_at))
            own = margin[start : start + len(check.rows)] = check.rows.margins(runs[-1], states)
            if not runs[-1].converged:
                violation = _UNSOLVED
                break
            violation -= float(np.minimum(own, 0).sum())
            if violation > give_up_at:
                break
        if self.predicted is not None:
            own = self.predicted.margins(choice[problem.leader])
            violation -= float(own[np.isinf(self.predicted.price)].clip(max=0).sum())
            margin = np.concatenate([margin, own])
        self.evaluations += 1
        self.slowest_s = max(self.slowest_s, time.monotonic() - began)
        return Trial(choice, self.value(choice), violation, runs, margin, self.predicted)


def meets_limits(problem: Problem, choice: Ints) -> bool:
    with contextlib.closing(Evaluator(problem)) as evaluator:
        return evaluator.evaluate(choice).feasible


def _run(simulator: Simulator, rows: Rows, states: PipeStates, give_up_at: float) -> Run:
    def decided(head_m: Floats, flow_m3s: Floats) -> bool:
        now = rows.quantities(head_m[None], flow_m3s[None], states.diameter_m)
        margin = ((now - rows.limit) * rows.scale)[rows.decided_by_one_step]
        return bool(margin.min(initial=0) < -give_up_at)

    return simulator.run(states, decided if give_up_at < math.inf else None)
