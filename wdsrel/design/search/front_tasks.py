"""What a worker does to one member of a Pareto front: improve it, keeping what it sees."""

import time
from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Ints
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.search.local_search import LocalSearch, Task
from wdsrel.design.search.resilience_moves import ResilienceMoves
from wdsrel.design.search.uniform_sizes import sizes_are_few
from wdsrel.hydraulics.resilience import Resilience

# A feasible design, its cost, and its score: outages, or minus the resilience.
Point = tuple[Ints, float, float]

# The first step resizes one in so many pipes. It halves after each step that does not pay.
_STEP_ONE_IN = 15
# With uniformity, a task resizes whole districts at this chance. Each is slow, so it does few.
_DISTRICT_CHANCE, _MOST_DISTRICTS = 0.5, 12
_MOST_REPAIRS = 2
# A design that did not converge has a huge violation, which would swamp the merit's digits.
_LARGEST_PENALTY = 1e6
# A random move steps single pipes at this chance, and otherwise sizes a run of pipes alike.
_SINGLE_PIPES_CHANCE, _LONGEST_RUN = 0.5, 6


@dataclass(frozen=True, eq=False)
class OutageTask:
    """A local search for outages under another budget. The problem's weight is cost."""

    task: Task
    budget: float

    def perform(self, search: LocalSearch, seconds: float) -> tuple[list[Point], int]:
        problem = search.problem
        search.problem = search.evaluator.problem = replace(problem, capacity=self.budget)
        try:
            outcome = search.run(self.task, seconds)
        finally:
            search.problem = search.evaluator.problem = problem
        best = outcome.best
        found = (
            [(best.choice, problem.total_weight(best.choice), best.value)]
            if best and best.feasible
            else []
        )
        return found, outcome.evaluations


@dataclass(frozen=True, eq=False)
class ResilienceTask:
    """Raise resilience less `price` times cost, by its gradient and by chance."""

    choice: Ints
    uniformity: bool
    price: float
    evaluations: int
    seed: int

    def perform(self, search: LocalSearch, seconds: float) -> tuple[list[Point], int]:
        problem, rng = search.problem, np.random.default_rng(self.seed)
        resilience, deadline = Resilience(problem.rows, self.uniformity), time.monotonic() + seconds
        by_districts = (
            self.uniformity and rng.random() < _DISTRICT_CHANCE and sizes_are_few(problem)
        )
        most = min(self.evaluations, _MOST_DISTRICTS) if by_districts else self.evaluations
        points: list[Point] = []
        moves, merit = None, -np.inf
        size = 1 + len(problem.free) // _STEP_ONE_IN
        choice, count, repairs = self.choice, 0, 0
        while count < most and time.monotonic() < deadline:
            trial = search.evaluator.evaluate(choice)
            count += 1
            states = problem.pipe_states(choice)
            index = resilience.index(trial.run, states) if trial.converged else -np.inf
            if trial.feasible:
                points.append((choice, trial.value, -index))
            reached = index - self.price * trial.value - min(trial.violation, _LARGEST_PENALTY)
            worth_mending = (
                trial.converged and not trial.feasible and reached + trial.violation > merit
            )
            if worth_mending and repairs < _MOST_REPAIRS:
                repairs += 1
                choice = ResilienceMoves(search, resilience, trial, self.price).repaired(rng)
                continue
            repairs = 0
            if reached > merit:
                moves, merit = ResilienceMoves(search, resilience, trial, self.price), reached
            else:
                size = size // 2
            if moves is None or not problem.free.size:
                break
            choice = moves.trial.choice
            if by_districts:
                choice = moves.resized_district(rng)
            elif size:
                choice = moves.stepped(size, rng)
            if np.array_equal(choice, moves.trial.choice):
                choice = _random_neighbour(problem, choice, rng)
        return points, count


def _random_neighbour(problem: Problem, choice: Ints, rng: np.random.Generator) -> Ints:
    """Step a pipe or two, or give a short run of pipes one size, which no single move would try."""
    model, choice, pipe = problem.model, choice.copy(), int(rng.choice(problem.free))
    if rng.random() < _SINGLE_PIPES_CHANCE:
        for one in (pipe, int(rng.choice(problem.free)))[: rng.integers(1, 3)]:
            sizes = np.flatnonzero(problem.allowed[one])
            choice[one] = sizes[
                np.clip(
                    problem.size_rank[one, choice[one]] + rng.choice([-1, 1]), 0, len(sizes) - 1
                )
            ]
        return choice
    start, end = model.start[problem.free], model.end[problem.free]
    node, size = (
        rng.choice([model.start[pipe], model.end[pipe]]),
        choice[pipe] + rng.integers(-1, 2),
    )
    for _ in range(rng.integers(1, _LONGEST_RUN + 1)):
        if 0 <= size < problem.allowed.shape[1] and problem.allowed[pipe, size]:
            choice[pipe] = size
        onward = problem.free[((start == node) | (end == node)) & (problem.free != pipe)]
        if not onward.size:
            break
        pipe = int(onward[rng.integers(len(onward))])
        node = model.start[pipe] + model.end[pipe] - node
    return choice
