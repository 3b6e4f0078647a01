"""Steps in which any pipe of the network may move, each chosen by one linear programme."""

import time

import numpy as np

from wdsrel.core.arrays import Ints, Mask
from wdsrel.design.problem.branches import fixed_flow_pipes
from wdsrel.design.problem.evaluator import Trial
from wdsrel.design.search.local_search import ANY_REACH, LocalSearch, missed_margins
from wdsrel.design.search.move_milp import MoveProgramme, Tuning
from wdsrel.design.search.prediction import Prediction

# Many moves at once are predicted roughly, so a step leaves this much of a margin unused: 2 cm/s,
# or 0.2 m of pressure. More makes repairs shorter, and leaves more for the polish to gain.
_CUSHION = 0.02
# Sparser rows are much faster. Even a tiny miss must cost more than one more move, as few steps
# follow. The budget is known exactly, while the other limits are only predicted.
_TUNING = Tuning(negligible=1e-3, penalty=1e4, overspending=30, large_first=True)
# A repair charges this much for each change, and aims beyond each limit by this share of the miss.
_MENDING_CAUTION, _OVERSHOOT = 0.3, 0.2
_LARGE_MISS = 0.1  # a larger one is aimed beyond by no more than this one
# A step that multiplies the violation by this, and adds more than the usual miss, is taken back,
# and its largest moves are not offered again.
_SURPRISE, _USUAL_MISS, _MOST_BARRED = 2, 0.3, 2
# After so many free steps, a repair only takes changes back, which must come to an end.
_FREE_STEPS = 5
# Besides the pipes that mend a limit, so many others may move to pay for them.
_PAYING_PIPES = 60


class GlobalSteps:
    def __init__(self, local: LocalSearch, rng: np.random.Generator, deadline: float) -> None:
        self._local, self._problem = local, local.problem
        self._rng, self._deadline = rng, deadline
        self._barred = np.zeros(len(self._problem.start), dtype=bool)

    def improve(self, trial: Trial, reach: int, caution: float, branches_only: bool) -> Trial:
        """With `branches_only`, no flow changes in this step or in its repair, and so no tank's."""
        if branches_only:
            self._barred |= ~fixed_flow_pipes(self._problem.model)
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
            before, trial = (
                trial,
                self._step(trial, prediction, options, _MENDING_CAUTION, step + 1),
            )
            if safe is not None and trial is not before and (trial.choice == before.choice).all():
                # The prediction sees no remedy, so half of all the changes go back, by lot.
                back = self._rng.integers(2, size=len(safe)) == 1
                trial = local.evaluator.evaluate(np.where(back, safe, trial.choice))
            best = min(best, trial, key=lambda candidate: candidate.rank)
        return best

    def _step(
        self, trial: Trial, prediction: Prediction, options: Mask, caution: float, repairs: int
    ) -> Trial:
        """`repairs` counts the steps of a repair, this one included; it is 0 for an improvement."""
        local, choice = self._local, trial.choice.copy()
        pipes, sizes = local.moves(trial, prediction, options & ~self._barred[:, None])
        if not pipes.size:
            return trial
        cost, weight = local.priced(choice, pipes, sizes, caution)
        if repairs:  # a repair gets no reward for gains, or it would miss other limits for them
            cost -= local.priced(choice, pipes, sizes, 0)[0].clip(max=0)
            cost *= 1 + np.abs(weight) / (np.abs(weight).mean() or 1.0)  # small moves surprise less
        unused = np.where(np.isinf(prediction.price), (trial.margin / 2).clip(0, _CUSHION), 0)
        beyond = (
            _OVERSHOOT * (1 + repairs) * missed_margins(trial, prediction).clip(min=-_LARGE_MISS)
        )
        slack = trial.margin - unused + beyond
        spare = self._problem.spare(choice)
        programme = MoveProgramme(
            prediction, pipes, cost, weight, spare, slack, self._deadline, _TUNING
        )
        made = programme.solve(self._rng, branch=repairs > 0)
        choice[pipes[made]] = sizes[made]
        found = local.evaluator.evaluate(choice)
        if not repairs or found.violation <= _SURPRISE * trial.violation + _USUAL_MISS:
            return found
        # The prediction was far out, as when a trunk main changes the hours that a pump runs.
        moved = np.flatnonzero(made)
        self._barred[pipes[moved[np.argsort(-np.abs(weight[moved]))[:_MOST_BARRED]]]] = True
        return trial
