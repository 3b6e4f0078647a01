"""Moves that should raise a design's resilience by more than their price."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.design.problem.evaluator import Trial
from wdsrel.design.search.local_search import ANY_REACH, LocalSearch
from wdsrel.design.search.move_tabu import tabu_moves
from wdsrel.design.search.uniform_sizes import best_sizes
from wdsrel.hydraulics.resilience import Resilience
from wdsrel.hydraulics.sensitivity import Linearisation

# A district has from so many to so many pipes, which may each move one of these numbers of sizes.
_DISTRICT_PIPES, _REACHES = (15, 400), (1, 2, 3, ANY_REACH)
# A repair charges this share of a typical gain for each move, and aims a little beyond each limit.
_CAUTION, _OVERSHOOT, _LEAST_OVERSHOOT = 0.1, 0.1, 0.002


@dataclass(frozen=True, eq=False)
class ResilienceMoves:
    """From one trial. `price` is the resilience that a unit of money must buy."""

    search: LocalSearch
    resilience: Resilience
    trial: Trial
    price: float

    @cached_property
    def _moves(self) -> tuple[Ints, Ints]:
        options = self.search.within(self.trial, self.search.problem.free, ANY_REACH)
        options[self.search.problem.pipes, self.trial.choice] = False
        pipes, sizes = np.nonzero(options)
        return pipes, sizes

    @cached_property
    def _balance(self) -> tuple[int, Floats, Floats, float]:
        return self.resilience.balance(self.trial.run)

    @cached_property
    def _through_heads(self) -> Floats:
        problem, run, (pipes, sizes) = self.search.problem, self.trial.run, self._moves
        states, equations = problem.pipe_states(self.trial.choice), self.search.equations
        step, demand, _, available = self._balance
        instant = Linearisation(
            equations, states, run.head_m[step], run.flow_m3s[step], run.regulating[step]
        )
        on_heads = np.append((self.resilience.weights(states) * demand)[: equations.size], 0)
        moved, members = (
            problem.members[pipes].nonzero() if problem.grouped else (np.arange(len(pipes)), pipes)
        )
        # Water from a higher source makes more power available, and so lowers the index.
        links, source_m = self.resilience.source_links(run.head_m[step])
        flows = links, 0 * links, -self.resilience.index(run, states) * source_m
        slope = instant.gradients(on_heads[:, None], flows, members)[:, 0]
        sources = instant.sources(members, problem.states[members, sizes[moved]])
        extra_cost = problem.value[pipes, sizes] - problem.value[pipes, self.trial.choice[pipes]]
        return sum_by(moved, slope * sources, len(pipes)) / available - self.price * extra_cost

    @cached_property
    def _gain(self) -> Floats:
        problem, (pipes, sizes), (*_, surplus, available) = (
            self.search.problem,
            self._moves,
            self._balance,
        )
        states, new = problem.pipe_states(self.trial.choice), problem.states[pipes, sizes]
        return (
            self._through_heads
            + self.resilience.reweighting(states, pipes, new, surplus) / available
        )

    def repaired(self, rng: np.random.Generator) -> Ints:
        """With the moves that should meet the missed limits at the least loss."""
        search, trial, (pipes, sizes) = self.search, self.trial, self._moves
        prediction, choice = search.predict(trial), trial.choice.copy()
        useful = search.remedies(trial, prediction, ANY_REACH)[pipes, sizes]
        pipes, sizes, gain = pipes[useful], sizes[useful], self._gain[useful]
        if pipes.size:
            prediction.consider(pipes, sizes)
            loss = (-gain).clip(0) + _CAUTION * np.median(np.abs(gain))
            beyond = (trial.margin < 0) * (_OVERSHOOT * trial.margin.clip(max=0) - _LEAST_OVERSHOOT)
            made = tabu_moves(prediction, pipes, loss, 0 * loss, np.inf, trial.margin + beyond, rng)
            choice[pipes[made]] = sizes[made]
        return choice

    def stepped(self, count: int, rng: np.random.Generator) -> Ints:
        """With so many of the best moves."""
        choice, (pipes, sizes) = self.trial.choice.copy(), self._moves
        paying = np.argsort(-self._gain, kind="stable")[: np.count_nonzero(self._gain > 0)]
        made = rng.permutation(paying[: 2 * count])[:count]
        choice[pipes[made]] = sizes[made]
        return choice

    def resized_district(self, rng: np.random.Generator) -> Ints:
        problem, choice, (pipes, sizes) = self.search.problem, self.trial.choice, self._moves
        near = breadth_first_order(
            problem.adjacent, rng.choice(problem.free), return_predecessors=False
        )
        inside = np.isin(pipes, near[: int(np.exp(rng.uniform(*np.log(_DISTRICT_PIPES))))])
        steps = np.abs(problem.size_rank[pipes, sizes] - problem.size_rank[pipes, choice[pipes]])
        inside &= steps <= rng.choice(_REACHES)
        gain = np.full(problem.allowed.shape, -np.inf)
        gain[problem.pipes, choice] = 0
        gain[pipes[inside], sizes[inside]] = self._through_heads[inside]
        *_, surplus, available = self._balance
        return best_sizes(problem, gain, surplus / available)
