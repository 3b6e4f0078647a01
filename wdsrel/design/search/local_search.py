"""Improve or repair one design, guided by its hydraulic state. This is what workers run."""

import itertools
import math
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Candidate, Evaluator, Trial
from wdsrel.design.search.bulk_resize import BulkResize
from wdsrel.design.search.move_milp import MoveProgramme
from wdsrel.design.search.prediction import Prediction
from wdsrel.hydraulics.sensitivity import Equations

# The simulations of one task: more allow longer repairs, and fewer share news sooner.
MOST_EVALUATIONS = 9
# A step this far under a limit (30 m, or 3 m/s) says all that the rest of the run could.
_GIVE_UP_AT = 3.0
# These cap the size of a step's integer programme, and so its time.
_MOST_REMEDIED_ROWS = 30
_REMEDIES_IN_ALL, _LEAST_REMEDIES_EACH = 40, 3
LARGEST_WINDOW = 200
# A task draws how many sizes a pipe may move. Short moves are predicted well; long ones gain more.
ANY_REACH = 99
_BULK_REACHES, _REPAIR_REACHES, _STEP_REACHES = (1, 2, ANY_REACH), (2, 3, ANY_REACH), (1, 1, 2, 3)
# A charge on every change keeps steps small, where the prediction holds. It grows after a miss.
_CAUTIONS = (1e-6, 0.003, 0.03, 0.2)
_CAUTION_GROWTH, _LEAST_LATER_CAUTION = 3, 0.02
# Each further repair aims beyond the limit by this share of the miss, so that repairs end.
_OVERSHOOT = 0.1

Proposals = Generator[Ints, Trial, None]


@dataclass(frozen=True, eq=False)
class Task:
    """Start from `choice` and resize the pipes in `window`; with none, only simulate it.

    A `bulk` task resizes them by price alone; a `thorough` step spends longer on choosing.
    `held` pipes keep their size, and the task may use `share` of the capacity that is spare.
    """

    choice: Ints
    window: Ints | None = None
    bulk: bool = False
    thorough: bool = False
    held: tuple[int, ...] = ()
    share: float = 1.0
    seed: int = 0
    evaluations: int = MOST_EVALUATIONS

    def perform(self, search: "LocalSearch", seconds: float) -> "Outcome":
        return search.run(self, seconds)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best design that a task saw; None if its worker was lost or time ran out."""

    best: Candidate | None
    evaluations: int


class TaskRunner(Protocol):
    """What a search needs of its workers."""

    local: "LocalSearch"

    def map(self, tasks: Sequence[Task], *, quick: bool = False) -> Iterator[Outcome]: ...


class LocalSearch:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.evaluator = Evaluator(problem)
        self.equations = Equations(problem.model, self.evaluator.simulators[0].regulators)

    def run(self, task: Task, seconds: float = math.inf) -> Outcome:
        if seconds <= 0:
            return Outcome(None, 0)
        if task.window is None:
            return Outcome(self.evaluator.evaluate(task.choice, give_up_at=0).candidate(), 1)
        before = self.evaluator.evaluations
        best = self._improve(task, task.window, time.monotonic() + seconds)
        return Outcome(best.candidate(), self.evaluator.evaluations - before)

    def _improve(self, task: Task, window: Ints, deadline: float) -> Trial:
        """Propose a design, simulate it, and mend it until it meets the limits or gains nothing."""
        best = trial = self.evaluator.evaluate(task.choice)
        if not trial.converged:
            return best
        spare = max(self.problem.spare(task.choice), 0)
        capacity = self.problem.capacity - ((1 - task.share) * spare if spare < math.inf else 0)
        rng = np.random.default_rng(task.seed)
        if task.bulk and (trial.margin >= 0).all():
            proposals = self._bulk_resizes(trial, task, window, capacity, rng)
        else:
            proposals = self._steps(trial, task, window[:LARGEST_WINDOW], capacity, rng, deadline)
        choice = next(proposals)
        for left in reversed(range(task.evaluations - 1)):
            gains = not best.feasible or self.evaluator.value(choice) < best.value
            if not gains or (choice == trial.choice).all() or time.monotonic() > deadline:
                break
            trial = self.evaluator.evaluate(
                choice, give_up_at=_GIVE_UP_AT if best.feasible else math.inf
            )
            best = min(best, trial, key=lambda candidate: candidate.rank)
            if trial.feasible or not left or time.monotonic() > deadline:
                break
            choice = proposals.send(trial)
        return best

    def _bulk_resizes(
        self, trial: Trial, task: Task, window: Ints, capacity: float, rng: np.random.Generator
    ) -> Proposals:
        options = self.within(trial, window, rng.choice(_BULK_REACHES))
        options[list(task.held)] = False
        resize = BulkResize(self.problem, trial, options, capacity, rng)
        trial = yield resize.choice()
        while True:
            trial = yield resize.retreat(trial, self.predict(trial) if trial.converged else None)

    def _steps(
        self,
        trial: Trial,
        task: Task,
        window: Ints,
        capacity: float,
        rng: np.random.Generator,
        deadline: float,
    ) -> Proposals:
        problem, repairing = self.problem, not trial.feasible
        reach = rng.choice(_REPAIR_REACHES if repairing else _STEP_REACHES)
        options = self.within(trial, window, reach)
        caution = rng.choice(_CAUTIONS)
        for step in itertools.count():
            choice = trial.choice.copy()
            if trial.converged:
                prediction = self.predict(trial)
                if repairing:
                    options |= self.remedies(trial, prediction, reach)
                options[list(task.held)] = False
                pipes, sizes = self.moves(trial, prediction, options)
                if pipes.size:
                    cost, weight = self.priced(choice, pipes, sizes, caution)
                    spare = capacity - problem.total_weight(choice)
                    slack = trial.margin + _OVERSHOOT * step * missed_margins(trial, prediction)
                    programme = MoveProgramme(
                        prediction, pipes, cost, weight, spare, slack, deadline
                    )
                    made = programme.solve(rng, branch=task.thorough)
                    choice[pipes[made]] = sizes[made]
            trial = yield choice
            caution = max(_CAUTION_GROWTH * caution, _LEAST_LATER_CAUTION)

    def priced(
        self, choice: Ints, pipes: Ints, sizes: Ints, caution: float
    ) -> tuple[Floats, Floats]:
        problem = self.problem
        value, weight, steps = (
            table[pipes, sizes] - table[pipes, choice[pipes]]
            for table in (problem.value, problem.weight, problem.size_rank)
        )
        stakes = np.abs(value) + problem.relaxation.price * np.abs(weight)
        typical = np.median(stakes[stakes > 0]) if stakes.any() else 1.0
        return value + caution * typical * (1 + np.abs(steps)) / 2, weight.astype(float)

    def predict(self, trial: Trial) -> Prediction:
        return Prediction(self.problem, self.equations, trial)

    def within(self, trial: Trial, pipes: Ints, reach: int) -> Mask:
        """The sizes of these pipes that are at most `reach` steps from the trial's."""
        problem = self.problem
        options = np.zeros_like(problem.allowed)
        steps = np.abs(
            problem.size_rank[pipes] - problem.size_rank[pipes, trial.choice[pipes], None]
        )
        options[pipes] = problem.allowed[pipes] & (steps <= reach)
        return options

    def moves(self, trial: Trial, prediction: Prediction, options: Mask) -> tuple[Ints, Ints]:
        pipes, sizes = np.nonzero(options & (np.arange(options.shape[1]) != trial.choice[:, None]))
        if pipes.size:
            prediction.consider(pipes, sizes)
        return pipes, sizes

    def remedies(self, trial: Trial, prediction: Prediction, reach: int) -> Mask:
        """Sizes for the pipes, anywhere in the network, that do most for the missed limits."""
        missed = np.flatnonzero(missed_margins(trial, prediction))
        useful = self.problem.free[:0]
        if missed.size:
            pipes, _ = self.moves(trial, prediction, self.within(trial, self.problem.free, 1))
            rows = prediction.worst_rows(missed, trial.margin[missed], _MOST_REMEDIED_ROWS)
            most = min(len(pipes), max(_LEAST_REMEDIES_EACH, _REMEDIES_IN_ALL // len(rows)))
            strongest = np.argpartition(-prediction.effects(rows), most - 1, axis=1)[:, :most]
            useful = np.unique(pipes[strongest])
        return self.within(trial, useful, reach)


def missed_margins(trial: Trial, prediction: Prediction) -> Floats:
    """The negative margins of the limits that must hold; 0 for the rest."""
    return np.where(np.isinf(prediction.price), np.minimum(trial.margin, 0), 0)
