"""Judge candidate designs with EPANET."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.predicted import PredictedLimits
from wdsrel.hydraulics.limits import Rows
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.simulator import Run, Simulator
from wdsrel.hydraulics.snapshots import Snapshots, SnapshotSimulator

# The violation of a design that does not converge, which ranks it below all others.
_UNSOLVED = 1e30
# A design whose tanks chatter so much that it needs this many times the usual steps is given up.
_MOST_STEPS_FACTOR, _STEPS_TO_SPARE = 4, 500
_MOST_REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design that EPANET has simulated. `violation` is 0 only if it meets every limit."""

    choice: Ints
    value: float
    violation: float
    snapshots: Snapshots | None = field(default=None, kw_only=True)  # of a long run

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
    rows: list[Rows]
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
    """While it has `snapshots`, they stand in for the first check's whole run."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.predicted: PredictedLimits | None = None
        self.snapshots: Snapshots | None = None
        most_steps = _MOST_STEPS_FACTOR * problem.steps + _STEPS_TO_SPARE
        self.simulators = [Simulator(problem.model, c.scenario, most_steps) for c in problem.checks]
        self.evaluations, self.slowest_s = 0, 0.0
        self._remembered: dict[tuple[bytes, object], Trial] | None = None

    def close(self) -> None:
        for simulator in self.simulators:
            simulator.close()
        if "_brief" in vars(self):
            self._brief.close()

    @contextlib.contextmanager
    def remembering(self) -> Iterator[None]:
        """Within this block, the latest designs are not simulated a second time."""
        self._remembered = {}
        try:
            yield
        finally:
            self._remembered = None

    @cached_property
    def _brief(self) -> SnapshotSimulator:
        return SnapshotSimulator(self.problem.rows)

    def value(self, choice: Ints) -> float:
        """The objective, with the price of the predicted limits that may be missed."""
        value, predicted = self.problem.total_value(choice), self.predicted
        if predicted is not None and (priced := np.isfinite(predicted.price)).any():
            margins = predicted.margins(choice[self.problem.leader])[priced]
            value -= float(predicted.price[priced] @ margins.clip(max=0))
        return value

    def evaluate(self, choice: Ints, *, give_up_at: float = math.inf) -> Trial:
        """Simulate a choice, up to the first step that misses a limit by over `give_up_at`."""
        if (known := self._remembered) is None:
            return self._simulate(choice, give_up_at)
        key = choice.tobytes(), self.snapshots
        trial = known.pop(key, None) or self._simulate(choice, give_up_at)
        if len(trial.runs) == len(self.simulators) and not trial.runs[-1].stopped_early:
            known[key] = trial
        if len(known) > _MOST_REMEMBERED:
            del known[next(iter(known))]
        return trial

    def evaluate_whole(self, choice: Ints) -> Candidate:
        """The design on the whole run, with its binding hours if that run is long."""
        self.snapshots = None
        trial = self._simulate(choice, math.inf, switches=self.problem.is_long)
        if not (self.problem.is_long and trial.converged):
            return trial.candidate()
        snapshots = self._brief.take(trial.run, self.problem.pipe_states(choice))
        return replace(trial.candidate(), snapshots=snapshots)

    def peak_flows(self, design: Candidate) -> Floats:
        """Each link's flow at the busiest step."""
        before = self.snapshots
        if self.problem.is_long and before is None:
            self.snapshots = design.snapshots or self.evaluate_whole(design.choice).snapshots
        flows = self.evaluate(design.choice).run.flow_m3s
        self.snapshots = before
        return flows[np.abs(flows).sum(axis=1).argmax()].copy()

    def _simulate(self, choice: Ints, give_up_at: float, *, switches: bool = False) -> Trial:
        problem, began = self.problem, time.monotonic()
        states, margin = problem.pipe_states(choice), np.full(problem.row_starts[-1], np.inf)
        runs, violation = list[Run](), problem.overspending(problem.spare(choice))
        every = [check.rows for check in problem.checks]
        if self.snapshots is not None:
            every[0] = replace(every[0], limit=self.snapshots.limit)
        for simulator, rows, start in zip(self.simulators, every, problem.row_starts, strict=False):
            if self.snapshots is not None and not runs:
                runs.append(self._brief.run(self.snapshots, states))
            else:
                runs.append(_run(simulator, rows, states, give_up_at, switches))
            own = margin[start : start + len(rows)] = rows.margins(runs[-1], states)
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
        return Trial(choice, self.value(choice), violation, runs, every, margin, self.predicted)


def meets_limits(problem: Problem, choice: Ints) -> bool:
    with contextlib.closing(Evaluator(problem)) as evaluator:
        return evaluator.evaluate(choice).feasible


def _run(
    simulator: Simulator, rows: Rows, states: PipeStates, give_up_at: float, switches: bool
) -> Run:
    def decided(head_m: Floats, flow_m3s: Floats) -> bool:
        now = rows.quantities(head_m[None], flow_m3s[None], states.diameter_m)
        margin = ((now - rows.limit) * rows.scale)[rows.decided_by_one_step]
        return bool(margin.min(initial=0) < -give_up_at)

    return simulator.run(states, decided if give_up_at < math.inf else None, switches=switches)
