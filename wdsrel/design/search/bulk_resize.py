"""Resize any number of pipes at once by price alone, then take back the changes that did harm."""

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Trial
from wdsrel.design.problem.lower_bound import relax
from wdsrel.design.search.prediction import Outlook
from wdsrel.hydraulics.limits import Kind, area
from wdsrel.hydraulics.sensitivity import exponent, resistance

_MOST_BLAMED_ROWS = 120


class Leap:
    """Starts from a trial that meets the hydraulic limits, and only ever retreats towards it."""

    def __init__(
        self,
        problem: Problem,
        origin: Trial,
        options: Mask,
        capacity: float,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._origin, self._capacity = problem, origin.choice, capacity
        model, rows, pipes = problem.model, problem.rows, problem.pipes[:, None]
        peak = np.abs(np.vstack([run.flow_m3s for run in origin.runs])[:, : len(pipes)]).max(
            axis=0
        )[:, None]
        headloss = resistance(model, pipes, problem.diameter_m, peak) * peak ** exponent(model)
        change = headloss - headloss[pipes, origin.choice[problem.leader, None]]
        self._loudness = np.where(change > 0, change, -change / rng.choice([1, 10, 100]))
        harmless = self._loudness < 10 ** rng.uniform(-3.5, 0)
        own_peak = np.abs(origin.run.flow_m3s[:, : len(pipes)]).max(axis=0)[:, None]
        speed = own_peak / area(problem.diameter_m)
        for kind, sense in ((Kind.MAX_VELOCITY, -1), (Kind.MIN_VELOCITY, 1)):
            limited, limit = rows.element[rows.kind == kind], rows.limit[rows.kind == kind, None]
            harmless[limited] &= sense * (speed[limited] - limit) >= 0.05 * limit
        np.logical_and.at(options, problem.leader, harmless)
        self._options, self._violation = options, np.inf

    def choice(self) -> Ints:
        """The knapsack's answer over the sizes that still look harmless."""
        problem = self._problem
        stays = np.arange(self._options.shape[1]) == self._origin[:, None]
        # Among sizes of equal value, the present one wins.
        value = (
            problem.value
            + 1e-9
            * (np.median(problem.value[problem.value > 0]) if problem.value.any() else 1)
            * ~stays
        )
        return relax(value, problem.weight, self._options | stays, self._capacity).choice

    def retreat(self, trial: Trial, outlook: Outlook | None) -> Ints:
        """Give up the changes to blame, and the loudest others if blame alone is not working."""
        problem = self._problem
        changed = np.flatnonzero(trial.choice != self._origin)
        kept = np.ones(len(changed), dtype=bool)
        missed = np.flatnonzero(trial.margin < 0)
        if outlook is not None and missed.size and changed.size:
            outlook.consider(changed, problem.diameter_m[changed, self._origin[changed]])
            rows = outlook.most_telling(missed, trial.margin[missed], _MOST_BLAMED_ROWS)
            kept = ~_culprits(outlook.effects(rows), -trial.margin[rows])
        if kept.all() or trial.violation > 0.5 * self._violation:
            loudness = self._loudness[changed, trial.choice[changed]]
            kept[np.argsort(-loudness, kind="stable")[: 1 + len(changed) // 3]] = False
        self._violation = trial.violation
        self._options[:] = False
        self._options[changed[kept], trial.choice[changed[kept]]] = True
        return self.choice()


def _culprits(relief: Floats, shortfall: Floats) -> Mask:
    """The fewest moves (across) whose undoing makes up each row's shortfall, with some to spare."""
    order = np.argsort(-relief, axis=1, kind="stable")
    ranked = np.take_along_axis(relief, order, axis=1).clip(0)
    needed = np.minimum(1.5 * shortfall, 0.8 * ranked.sum(axis=1))
    blamed = np.zeros(relief.shape[1], dtype=bool)
    blamed[order[ranked.cumsum(axis=1) - ranked < needed[:, None]]] = True
    return blamed
