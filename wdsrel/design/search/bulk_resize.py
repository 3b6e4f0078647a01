"""Resize any number of pipes at once by price alone, then take back the changes that did harm."""

from dataclasses import replace

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Trial
from wdsrel.design.problem.lower_bound import relax
from wdsrel.design.search.prediction import Prediction
from wdsrel.hydraulics.limits import Kind, area
from wdsrel.hydraulics.sensitivity import exponent, resistance

# More rows find the harmful changes in fewer simulations, but each costs a linear solve.
_MOST_BLAMED_ROWS = 120
# Each task draws how bold it is, as no one level suits every network: the log10 of the change in
# head loss (m) that it takes as harmless, and how much less a fall counts than a rise.
_HARMLESS_LOG_M = (-3, 0)
_FALL_DISCOUNTS = (1, 10, 100)
# Flows shift when pipes change, so a size must clear its velocity limit by this share.
_VELOCITY_MARGIN = 0.05
# If undoing the blamed changes leaves over this share of the violation, one in so many of all
# the changes is undone too. Undoing more needs fewer simulations, and keeps less of the gain.
_SLOW_REPAIR, _UNDO_ONE_IN = 0.8, 5
# The prediction is linear, so blame covers more than the shortfall, but not every tiny cause.
_SHORTFALL_COVER, _MOST_RELIEF_SHARE = 1.5, 0.8
_TIE_BREAK = 1e-9


class BulkResize:
    """Starts from a trial that meets the hydraulic limits, and only ever retreats towards it."""

    def __init__(
        self,
        problem: Problem,
        origin: Trial,
        options: Mask,
        capacity: float,
        rng: np.random.Generator,
    ) -> None:
        self._problem = problem
        self._origin = origin.choice
        self._capacity = capacity
        model, rows, pipes = problem.model, origin.rows[0], problem.pipes[:, None]
        peak = np.abs(np.vstack([run.flow_m3s for run in origin.runs])[:, : len(pipes)]).max(
            axis=0
        )[:, None]
        alike = replace(model.pipes[:, None], diameter_m=problem.equivalent_m)
        headloss = resistance(model, pipes, alike, peak) * peak ** exponent(model)
        change = headloss - headloss[pipes, origin.choice[problem.leader, None]]
        self._headloss_change = np.where(change > 0, change, -change / rng.choice(_FALL_DISCOUNTS))
        harmless = self._headloss_change < 10 ** rng.uniform(*_HARMLESS_LOG_M)
        own_peak = np.abs(origin.run.flow_m3s[:, : len(pipes)]).max(axis=0)[:, None]
        speed = own_peak / area(problem.diameter_m)
        for kind, sense in ((Kind.MAX_VELOCITY, -1), (Kind.MIN_VELOCITY, 1)):
            limited, limit = rows.element[rows.kind == kind], rows.limit[rows.kind == kind, None]
            clears = sense * (speed[limited] - limit) >= _VELOCITY_MARGIN * limit
            harmless[limited] &= clears | ~problem.states.laid[limited]
        np.logical_and.at(options, problem.leader, harmless)
        self._options = options
        self._violation = np.inf

    def choice(self) -> Ints:
        """The knapsack's answer over the sizes that still look harmless."""
        problem = self._problem
        stays = np.arange(self._options.shape[1]) == self._origin[:, None]
        # Among sizes of equal value, the present one wins.
        typical = np.median(problem.value[problem.value > 0]) if problem.value.any() else 1
        value = problem.value + np.where(stays, 0, _TIE_BREAK * typical)
        return relax(value, problem.weight, self._options | stays, self._capacity).choice

    def retreat(self, trial: Trial, prediction: Prediction | None) -> Ints:
        """Give up the changes to blame, and the largest others if blame alone is not working."""
        changed = np.flatnonzero(trial.choice != self._origin)
        kept = np.ones(len(changed), dtype=bool)
        missed = np.flatnonzero(trial.margin < 0)
        if prediction is not None and missed.size and changed.size:
            prediction.consider(changed, self._origin[changed])
            rows = prediction.worst_rows(missed, trial.margin[missed], _MOST_BLAMED_ROWS)
            kept = ~_moves_to_blame(prediction.effects(rows), -trial.margin[rows])
        if kept.all() or trial.violation > _SLOW_REPAIR * self._violation:
            headloss_change = self._headloss_change[changed, trial.choice[changed]]
            kept[
                np.argsort(-headloss_change, kind="stable")[: 1 + len(changed) // _UNDO_ONE_IN]
            ] = False
        self._violation = trial.violation
        self._options[:] = False
        self._options[changed[kept], trial.choice[changed[kept]]] = True
        return self.choice()


def _moves_to_blame(relief: Floats, shortfall: Floats) -> Mask:
    """The fewest moves (across) whose undoing makes up each row's shortfall, with some to spare."""
    order = np.argsort(-relief, axis=1, kind="stable")
    ranked = np.take_along_axis(relief, order, axis=1).clip(0)
    needed = np.minimum(_SHORTFALL_COVER * shortfall, _MOST_RELIEF_SHARE * ranked.sum(axis=1))
    blamed = np.zeros(relief.shape[1], dtype=bool)
    blamed[order[ranked.cumsum(axis=1) - ranked < needed[:, None]]] = True
    return blamed
