"""What a worker does to one member of a Pareto front: improve it, keeping what it sees."""

import time
from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Trial
from wdsrel.design.search.local_search import LocalSearch, Task
from wdsrel.hydraulics.resilience import Resilience
from wdsrel.hydraulics.sensitivity import NO_FLOWS, Linearisation

# A feasible design, its cost, and its score: outages, or minus the resilience.
Point = tuple[Ints, float, float]

# The first step resizes one in so many pipes. It halves after each step that does not pay.
_STEP_ONE_IN = 15
# The gradient is trusted for moves of up to this many sizes.
_REACH = 2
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
        points: list[Point] = []
        here = ranked = None
        merit = -np.inf
        size = 1 + len(problem.free) // _STEP_ONE_IN
        choice, count = self.choice, 0
        while count < self.evaluations and time.monotonic() < deadline:
            trial = search.evaluator.evaluate(choice)
            count += 1
            index = (
                resilience.index(trial.run, problem.pipe_states(choice))
                if trial.converged
                else -np.inf
            )
            if trial.feasible:
                points.append((choice, trial.value, -index))
            if (
                reached := index - self.price * trial.value - min(trial.violation, _LARGEST_PENALTY)
            ) > merit:
                here, merit, ranked = trial, reached, None
            else:
                size = size // 2
            if here is None:
                break
            if size and ranked is None:
                ranked = self._rank_moves(search, resilience, here)
            if size and ranked is not None and ranked.size:
                choice = here.choice.copy()
                pipes, sizes = ranked[:, rng.permutation(min(ranked.shape[1], 2 * size))[:size]]
                choice[pipes] = sizes
            else:
                choice = _random_neighbour(problem, here.choice, rng)
        return points, count

    def _rank_moves(self, search: LocalSearch, resilience: Resilience, trial: Trial) -> Ints:
        """The pipes and sizes of the single moves that should pay, best first."""
        problem, run, choice = search.problem, trial.run, trial.choice
        near = np.abs(problem.size_rank - problem.size_rank[problem.pipes, choice][:, None])
        pipes, sizes = np.nonzero(problem.allowed & (near > 0) & (near <= _REACH))
        states, new = problem.pipe_states(choice), problem.states[pipes, sizes]
        step, demand, surplus, available = resilience.balance(run)
        instant = Linearisation(
            search.equations, states, run.head_m[step], run.flow_m3s[step], run.regulating[step]
        )
        on_heads = np.append((resilience.weights(states) * demand)[: search.equations.size], 0)[
            :, None
        ]
        slope = instant.gradients(on_heads, NO_FLOWS, pipes)[:, 0]
        power: Floats = slope * instant.sources(pipes, new) + resilience.reweighting(
            states, pipes, new, surplus
        )
        gain = power / available - self.price * (
            problem.value[pipes, sizes] - problem.value[pipes, choice[pipes]]
        )
        order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]
        return np.array([pipes[order], sizes[order]])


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
