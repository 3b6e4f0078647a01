"""Steps in which any pipe of the network may move, each chosen by one linear programme."""

import time
from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Ints, Mask
from wdsrel.design.problem.evaluator import Trial
from wdsrel.design.search.local_search import (
    ANY_REACH,
    LocalSearch,
    Outcome,
    Task,
    missed_margins,
    surprise,
)
from wdsrel.design.search.move_milp import MoveProgramme, Tuning
from wdsrel.design.search.move_tabu import tabu_moves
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
_FREE_STEPS, _MOST_STEPS = 5, 8
# Besides the pipes that mend a limit, so many others may move to pay for them.
_PAYING_PIPES = 60
# The programme holds a few hundred limits. Where more are tight, a bulk resize does better.
_TIGHT, _MOST_TIGHT = 0.15, 500
# A step that is far out is tried again, without the pipe to blame.
_MOST_ATTEMPTS = 3
# A task draws how far a pipe may move, and the charge on each change, so that steps differ.
_REACHES, _CAUTIONS = (1, 2, 2), (1e-4, 0.003, 0.03)


@dataclass(frozen=True, eq=False)
class GlobalTask(Task):
    """One global step over the window, and its repair."""

    def perform(self, search: LocalSearch, seconds: float) -> Outcome:
        if seconds <= 0:
            return Outcome(None, 0)
        evaluator, rng = search.evaluator, np.random.default_rng(self.seed)
        counted, steps = evaluator.evaluations, GlobalSteps(search, rng, time.monotonic() + seconds)
        best = trial = evaluator.evaluate(self.choice)
        if np.count_nonzero(trial.margin < _TIGHT) > _MOST_TIGHT:
            return search.run(replace(self, bulk=True), seconds)
        reach, caution = int(rng.choice(_REACHES)), float(rng.choice(_CAUTIONS))
        for attempt in range(min(_MOST_ATTEMPTS, self.evaluations - 1) if best.feasible else 0):
            trial = steps.improve(best, reach, caution, False, self.window)
            if len(steps.surprises) <= attempt:
                break
        left = min(self.evaluations - (evaluator.evaluations - counted), _MOST_STEPS)
        trial = steps.mend(trial, left, self.choice if best.feasible else None)
        best = min(best, trial, key=lambda design: design.rank)
        return Outcome(
            best.candidate(), max(evaluator.evaluations - counted, 1), (*steps.surprises,)
        )


class GlobalSteps:
    def __init__(self, local: LocalSearch, rng: np.random.Generator, deadline: float) -> None:
        self._local, self._problem = local, local.problem
        self._rng, self._deadline = rng, deadline
        self._barred = np.zeros(len(self._problem.start), dtype=bool)
        self.surprises: list[int] = []

    def improve(
        self,
        trial: Trial,
        reach: int,
        caution: float,
        branches_only: bool,
        window: Ints | None = None,
    ) -> Trial:
        """With `branches_only`, no flow changes in this step or in its repair, and so no tank's."""
        if branches_only:
            self._barred |= ~self._problem.model.has_fixed_flow
        if not trial.converged:
            return trial
        options = self._local.within(trial, self._problem.free if window is None else window, reach)
        return self._step(trial, self._local.predict(trial), options, caution, 0)

    def mend(self, trial: Trial, steps: int, safe: Ints | None) -> Trial:
        """The best design of a repair. `safe` is one that is known to meet the limits."""
        local, problem, best = self._local, self._problem, trial
        columns = np.arange(problem.allowed.shape[1])
        last = local.evaluator.evaluations + steps
        for step in range(steps):
            spent = local.evaluator.evaluations >= last or time.monotonic() > self._deadline
            if best.feasible or not trial.converged or spent:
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
            in_vain = trial is not before and (trial.choice == before.choice).all()
            if safe is not None and in_vain and local.evaluator.evaluations < last:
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
        terms = prediction, pipes, cost, weight, spare, slack
        if repairs and trial.predicted is None:
            made = tabu_moves(*terms, self._rng)
        else:
            programme = MoveProgramme(*terms, self._deadline, _TUNING)
            made = programme.solve(self._rng, branch=repairs > 0)
        choice[pipes[made]] = sizes[made]
        found = local.evaluator.evaluate(choice)
        if (pipe := surprise(trial, found, prediction, pipes, made)) is not None:
            self.surprises.append(pipe)
            self._barred[pipe] = True
        if not repairs or found.violation <= _SURPRISE * trial.violation + _USUAL_MISS:
            return found
        # The prediction was far out, as when a trunk main changes the hours that a pump runs.
        moved = np.flatnonzero(made)
        self._barred[pipes[moved[np.argsort(-np.abs(weight[moved]))[:_MOST_BARRED]]]] = True
        return trial
