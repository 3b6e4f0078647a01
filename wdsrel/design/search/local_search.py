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
from wdsrel.design.search.move_tabu import tabu_moves
from wdsrel.design.search.prediction import Prediction
from wdsrel.hydraulics.sensitivity import Equations

# The simulations of a step, and of a bolder task. More allow longer repairs, but take longer.
MOST_EVALUATIONS, MOST_BOLD_EVALUATIONS = 9, 20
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
# A limit is missed by far at this margin: 5 m of pressure, 0.5 m/s, or 0.5 m in a tank.
_FAR, _BLAMED_ROWS = 0.5, 3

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
    chances: tuple[float, float] = (0.0, 0.0)  # of a bulk and a global task, in further rounds

    def perform(self, search: "LocalSearch", seconds: float) -> "Outcome":
        return search.run(self, seconds)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best design that a task saw; None if its worker was lost or time ran out.

    `surprises` are the pipes whose change did far more harm than was predicted.
    """

    best: Candidate | None
    evaluations: int
    surprises: tuple[int, ...] = ()


class TaskRunner(Protocol):
    """What a search needs of its workers."""

    local: "LocalSearch"

    def map(self, tasks: Sequence[Task], *, quick: bool = False) -> Iterator[Outcome]: ...


class TasksHere:
    """Does the tasks in this process. `deadline` is by `time.monotonic`."""

    def __init__(self, local: "LocalSearch", deadline: float) -> None:
        self.local, self._deadline = local, deadline

    def map(self, tasks: Sequence[Task], *, quick: bool = False) -> Iterator[Outcome]:
        return (task.perform(self.local, self._deadline - time.monotonic()) for task in tasks)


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
        before, surprises = self.evaluator.evaluations, list[int]()
        best = self._improve(task, task.window, time.monotonic() + seconds, surprises)
        return Outcome(best.candidate(), max(self.evaluator.evaluations - before, 1), (*surprises,))

    def _improve(self, task: Task, window: Ints, deadline: float, surprises: list[int]) -> Trial:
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
            proposals = self._steps(
                trial, task, window[:LARGEST_WINDOW], capacity, rng, deadline, surprises
            )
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
        surprises: list[int],
    ) -> Proposals:
        problem, repairing = self.problem, not trial.feasible
        reach = rng.choice(_REPAIR_REACHES if repairing else _STEP_REACHES)
        options = self.within(trial, window, reach)
        caution = rng.choice(_CAUTIONS)
        for step in itertools.count():
            if not trial.converged:
                trial = yield trial.choice
                continue
            choice, prediction = trial.choice.copy(), self.predict(trial)
            if repairing:
                options |= self.remedies(trial, prediction, reach)
            options[list(task.held)] = False
            pipes, sizes = self.moves(trial, prediction, options)
            made = np.zeros(len(pipes), dtype=bool)
            if pipes.size:
                cost, weight = self.priced(choice, pipes, sizes, caution)
                spare = capacity - problem.total_weight(choice)
                slack = trial.margin + _OVERSHOOT * step * missed_margins(trial, prediction)
                terms = prediction, pipes, cost, weight, spare, slack
                if trial.predicted is None and not task.thorough:
                    made = tabu_moves(*terms, rng)
                else:
                    made = MoveProgramme(*terms, deadline).solve(rng, branch=task.thorough)
                choice[pipes[made]] = sizes[made]
            found = yield choice
            if (pipe := surprise(trial, found, prediction, pipes, made)) is None:
                trial = found
            else:
                surprises.append(pipe)
                options[pipe] = False
                continue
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
        return value + caution * typical * (
            1 + np.abs(steps) / problem.ranks_per_step
        ) / 2, weight.astype(float)

    def predict(self, trial: Trial) -> Prediction:
        return Prediction(self.problem, self.equations, trial)

    def within(self, trial: Trial, pipes: Ints, reach: int) -> Mask:
        """The sizes of these pipes that are at most `reach` steps from the trial's."""
        problem = self.problem
        options = np.zeros_like(problem.allowed)
        steps = np.abs(
            problem.size_rank[pipes] - problem.size_rank[pipes, trial.choice[pipes], None]
        )
        options[pipes] = problem.allowed[pipes] & (steps <= reach * problem.ranks_per_step)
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


def surprise(
    start: Trial, found: Trial, prediction: Prediction, pipes: Ints, made: Mask
) -> int | None:
    """If a step from a sound design misses a limit by far: the pipe whose move bears most on it.

    That happens when a trunk main changes the hours that a pump runs.
    """
    own = found.margin[: sum(map(len, found.rows))]
    rows = np.argsort(own, kind="stable")[:_BLAMED_ROWS]
    rows = rows[own[rows] < -_FAR]
    if not (start.feasible and rows.size and made.any()):
        return None
    return int(pipes[made][np.abs(prediction.effects(rows)[:, made]).sum(axis=0).argmax()])


def missed_margins(trial: Trial, prediction: Prediction) -> Floats:
    """The negative margins of the limits that must hold; 0 for the rest."""
    return np.where(np.isinf(prediction.price), np.minimum(trial.margin, 0), 0)
