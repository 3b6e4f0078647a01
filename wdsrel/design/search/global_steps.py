"""Steps in which any pipe of the network may move, each chosen by one linear programme."""

import time

import numpy as np

from wdsrel.core.arrays import Ints, Mask
from wdsrel.design.problem.evaluator import Trial
from wdsrel.design.search.local_search import ANY_REACH, LocalSearch, missed_margins
from wdsrel.design.search.move_milp import MoveProgramme
from wdsrel.design.search.prediction import Prediction

# Many moves at once are predicted roughly, so a step leaves this much of a margin unused: 2 cm/s,
# or 0.2 m of pressure. More makes repairs shorter, and leaves more for the polish to gain.
_CUSHION = 0.02
# Effects under this share of a row's largest are left out, which makes the programme much faster.
_NEGLIGIBLE = 1e-3
# Even a tiny miss must cost more than one more move, as the step is not followed by many others.
_PENALTY = 1e5
# A repair charges this much for each change, and aims beyond each limit by this share of the miss.
_MENDING_CAUTION, _OVERSHOOT = 0.3, 0.2
_LARGE_MISS = 0.1  # a larger one is aimed beyond by no more than this one
# After so many free steps, a repair only takes changes back, which must come to an end.
_FREE_STEPS = 5
# Besides the pipes that mend a limit, so many others may move to pay for them.
_PAYING_PIPES = 60


class GlobalSteps:
    def __init__(self, local: LocalSearch, rng: np.random.Generator, deadline: float) -> None:
        self._local, self._problem = local, local.problem
        self._rng, self._deadline = rng, deadline

    def improve(self, trial: Trial, reach: int, caution: float) -> Trial:
        if not trial.converged:
            return trial
        options = self._local.within(trial, self._problem.free, reach)
        return self._step(trial, self._local.predict(trial), options, caution, 0)

    def mend(self, trial: Trial, steps: int, safe: Ints | None) -> Trial:
        """The best design of a repair. `safe` is one that is known to meet the limits."""
        local, problem, best = self._local, self._problem, trial
        columns = np.arange(problem.allowed.shape[1])
        for step in range(steps):
            if best.feasible or not trial.converged or time.monotonic() > self._deadline:
                break
            prediction = local.predict(trial)
            if safe is not None and step >= _FREE_STEPS:
                low, high = np.sort([trial.choice, safe], axis=0)[:, :, None]
                options = problem.allowed & (columns >= low) & (columns <= high)
            elif problem.spare(trial.choice) < -0.01 * abs(problem.capacity):
                options = local.within(trial, problem.free, ANY_REACH)
            else:
                paying = self._rng.permutation(problem.free)[:_PAYING_PIPES]
                options = local.remedies(trial, prediction, 2) | local.within(trial, paying, 1)
            trial = self._step(trial, prediction, options, _MENDING_CAUTION, step + 1)
            best = min(best, trial, key=lambda candidate: candidate.rank)
        return best

    def _step(
        self, trial: Trial, prediction: Prediction, options: Mask, caution: float, repairs: int
    ) -> Trial:
        """`repairs` counts the steps of a repair, this one included; it is 0 for an improvement."""
        local, choice = self._local, trial.choice.copy()
        pipes, sizes = local.moves(trial, prediction, options)
        if not pipes.size:
            return trial
        cost, weight = local.priced(choice, pipes, sizes, caution)
        if repairs:  # a repair gets no reward for gains, or it would miss other limits for them
            cost -= local.priced(choice, pipes, sizes, 0)[0].clip(max=0)
        unused = np.where(np.isinf(prediction.price), (trial.margin / 2).clip(0, _CUSHION), 0)
        beyond = (
            _OVERSHOOT * (1 + repairs) * missed_margins(trial, prediction).clip(min=-_LARGE_MISS)
        )
        slack = trial.margin - unused + beyond
        spare = self._problem.spare(choice)
        programme = MoveProgramme(
            prediction, pipes, cost, weight, spare, slack, self._deadline, _NEGLIGIBLE, _PENALTY
        )
        made = programme.solve(self._rng, branch=repairs > 0)
        choice[pipes[made]] = sizes[made]
        return local.evaluator.evaluate(choice)
