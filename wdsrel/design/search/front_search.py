"""A genetic search for a Pareto front: DEAP's crowded tournaments, and local search."""

import time
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

import moocore
import numpy as np
from deap import tools

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design import version_1
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.search.front_tasks import OutageTask, Point, ResilienceTask
from wdsrel.design.search.local_search import MOST_EVALUATIONS, Task
from wdsrel.design.search.population import Individual
from wdsrel.design.search.randomness import drawing_on
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import INTERRUPTED, SearchProgress
from wdsrel.design.search.variation import Districts
from wdsrel.design.search.workers import Job, Workers

RESILIENCE = ("todini", "resilience")
_SECTION = "Pareto front"
# A larger archive draws the front more finely, and spreads the work more thinly.
_POPULATION, _MOST_KEPT, _MOST_DROPPED_AT_ONCE = 100, 1000, 50
# More tasks, or longer ones, keep more cores busy, but know less of each other's gains.
_TASKS_PER_ROUND, _MOST_TASK_EVALUATIONS = 16, 40
# The search ends when so many rounds add under this share to the area that the front dominates.
_PATIENCE, _WORTHWHILE = 15, 5e-4
_LIMITED_PATIENCE, _LIMITED_WORTHWHILE = 120, 1e-9
# The area is measured from this far beyond the first designs, so that the ends count too.
_REFERENCE_MARGIN = 0.1
# One draw picks the variation: crossover below the first, mutation below the second, and above
# the third a near neighbour, which fills a gap in the front for one simulation.
_CROSSOVER_BELOW, _MUTATION_BELOW, _NEIGHBOUR_ABOVE = 0.3, 0.4, 0.6
# Mates and budgets come from within one of these shares of the archive. Near ones are safer.
_REACH_SHARES = (0.02, 0.1)
_BULK_CHANCE = 0.3
# The price of resilience varies by up to this factor, so that tasks move along the front too.
_PRICE_SPREAD = 4
# A budget may pass the most expensive design by this factor, which extends the front.
_EXTENSION = 1.1


def undominated(points: list[Point]) -> list[Point]:
    """From the cheapest. If there are too many, those that add least area are dropped."""
    points = sorted(points, key=lambda point: (float(f"{point[1]:.12g}"), point[2]))
    scores = np.array([point[2] for point in points])
    kept = np.flatnonzero(scores < np.minimum.accumulate(np.append(np.inf, scores[:-1])) - 1e-12)
    while len(kept) > _MOST_KEPT:
        costs = np.array([points[k][1] for k in kept])
        added = np.diff(costs)[1:] * -np.diff(scores[kept])[:-1]
        kept = np.delete(
            kept,
            1
            + 2
            * np.argsort(added[::2], kind="stable")[
                : min(len(kept) - _MOST_KEPT, _MOST_DROPPED_AT_ONCE)
            ],
        )
    return [points[k] for k in kept]


class FrontSearch:
    """Cost is the problem's value for resilience, and its weight for outages."""

    def __init__(
        self, problem: Problem, measure: str, search: Search, progress: SearchProgress
    ) -> None:
        self.problem = problem
        self.progress = progress
        self.archive: list[Point] = []
        self.round = 0
        self._measure = measure
        self._search = search
        self._random = Random()
        self._select = drawing_on(self._random, tools.selTournamentDCD)
        self._districts = Districts(problem, self._random)
        self._looped = problem.free[~problem.model.has_fixed_flow[problem.free]].tolist()
        self._reference: list[float] = []
        self._areas: list[float] = []
        self._last_whole_round: dict[str, Any] = {}

    def run(self, starts: list[Ints]) -> None:
        """Search from these designs, of which the first meets the limits."""
        try:
            with self._search.open_workers(self.problem, self.progress.failures) as workers:
                self._begin(workers, starts)
                while not (reason := self._reason_to_stop()):
                    self._perform(workers, self._breed(), self.progress.deadline)
                    self._end_round()
                self.progress.stopped = reason
            self._save()
        except KeyboardInterrupt:
            self.progress.stopped = INTERRUPTED
            self._save()
        if not self.archive:  # Ctrl-C came before the first simulation
            with self._search.open_workers(self.problem, self.progress.failures) as workers:
                self.archive = self._simulated(workers, starts[:1])

    def _begin(self, workers: Workers, starts: list[Ints]) -> None:
        sections = self._search.checkpoint.sections
        if saved := sections.get(_SECTION):
            self._restore(saved)
            self._reference, self._areas = saved["reference"], list(saved["areas"])
            self.progress.failures[:] = saved["failures"]
            return
        saved = sections.get(version_1.FRONT_SECTION)
        if saved and self._still_holds(workers, saved):
            self._restore(saved)
        else:
            self._perform(workers, [self._judge(choice) for choice in starts], np.inf)
        figures = self._figures()
        margin = _REFERENCE_MARGIN * np.ptp(figures, axis=0)
        self._reference = (figures.max(axis=0) + margin + 1e-9).tolist()
        self._end_round()

    def _restore(self, saved: dict[str, Any]) -> None:
        self.archive = [(np.array(choice), cost, score) for choice, cost, score in saved["archive"]]
        self.round = saved["round"]
        self.progress.evaluations = saved["evaluations"]
        self.progress.began = time.time() - saved["seconds"]

    def _still_holds(self, workers: Workers, saved: dict[str, Any]) -> bool:
        """Simulate a version 1 archive again. If it has changed, start from what is left of it."""
        now = self._simulated(workers, [np.array(point[0]) for point in saved["archive"]])
        then = [point[1:] for point in saved["archive"]]
        if len(now) == len(then) and np.allclose([point[1:] for point in now], then):
            return True
        self._search.checkpoint.warn_once(version_1.OUT_OF_DATE)
        self.archive = undominated(now)
        return False

    def _simulated(self, workers: Workers, choices: list[Ints]) -> list[Point]:
        """Those that meet the limits. These simulations are not counted as the search's."""
        outcomes = workers.map([self._judge(choice) for choice in choices], np.inf, quick=True)
        return [point for found, _ in filter(None, outcomes) for point in found]

    def _perform(self, workers: Workers, tasks: Sequence[Job], deadline: float) -> None:
        for found, count in filter(None, workers.map(tasks, deadline)):
            self.archive = undominated(self.archive + found)
            self.progress.record(None, count)

    def _figures(self) -> Floats:
        return np.array([point[1:] for point in self.archive])

    def _end_round(self) -> None:
        """Only whole rounds are saved, so that a resumed search takes the same course."""
        self._areas.append(float(moocore.hypervolume(self._figures(), ref=self._reference)))
        if self.progress.interrupted:  # the search for the cheapest design is not finished
            return
        self._last_whole_round = {
            "archive": self.archive,
            "round": self.round,
            "evaluations": self.progress.evaluations,
            "reference": self._reference,
            "areas": self._areas[-_LIMITED_PATIENCE - 1 :],
            "failures": list(self.progress.failures),
        }
        if self._search.checkpoint.due:
            self._save()

    def _save(self) -> None:
        state = self._last_whole_round
        if state and self._search.checkpoint.path:
            archive = [[choice.tolist(), cost, score] for choice, cost, score in state["archive"]]
            content = {**state, "archive": archive, "seconds": self.progress.seconds}
            self._search.checkpoint.keep(_SECTION, content)

    def _reason_to_stop(self) -> str | None:
        progress, areas = self.progress, self._areas
        if progress.interrupted:
            return INTERRUPTED
        if not self.problem.free.size:
            return "no choice left"
        if progress.evaluations_left < 2:
            return "evaluation limit"
        if progress.seconds >= progress.most_seconds:
            return "time limit"
        patience = _LIMITED_PATIENCE if progress.limited else _PATIENCE
        worthwhile = _LIMITED_WORTHWHILE if progress.limited else _WORTHWHILE
        stalled = len(areas) > patience and areas[-1] - areas[-patience] <= worthwhile * areas[-1]
        return "stalled" if stalled else None

    def _judge(self, choice: Ints) -> ResilienceTask | OutageTask:
        if self._measure in RESILIENCE:
            return ResilienceTask(choice, self._measure == "resilience", 0.0, 1, 0)
        return OutageTask(Task(choice), np.inf)

    def _breed(self) -> list[ResilienceTask | OutageTask]:
        self._random.seed(f"{self._search.settings.seed}:front:{self.round}")
        self.round += 1
        archive, members = self.archive, []
        for place, (_, cost, score) in enumerate(archive):
            members.append(Individual([place], (cost, score)))
        tools.emo.assignCrowdingDist(members)
        population = sorted(members, key=lambda member: -member.fitness.crowding_dist)[:_POPULATION]
        crowd = (population + self._random.choices(members, k=_POPULATION) * 2)[: 2 * _POPULATION]
        allowance = int(
            np.clip(self.progress.evaluations_left / _TASKS_PER_ROUND, 2, _MOST_TASK_EVALUATIONS)
        )
        count = int(min(_TASKS_PER_ROUND, self.progress.evaluations_left / allowance))
        return [
            self._vary(parent[0], allowance)
            for parent in self._select(crowd, _TASKS_PER_ROUND)[:count]
        ]

    def _vary(self, place: int, allowance: int) -> ResilienceTask | OutageTask:
        archive, problem, districts = self.archive, self.problem, self._districts
        reach = max(1, round(len(archive) * self._random.choice(_REACH_SHARES)))
        cheaper, costlier = (
            archive[max(place - reach, 0)],
            archive[min(place + reach, len(archive) - 1)],
        )
        genes = archive[place][0].tolist()
        draw = self._random.random()
        seed = self._random.getrandbits(32)
        if draw < _CROSSOVER_BELOW:
            districts.swap_district(genes, self._random.choice([cheaper, costlier])[0].tolist())
        elif draw < _MUTATION_BELOW:
            districts.reroute(genes, self._looped)
        if self._measure in RESILIENCE:
            slope = (
                (cheaper[2] - costlier[2]) / (costlier[1] - cheaper[1])
                if costlier[1] > cheaper[1]
                else 0.0
            )
            return ResilienceTask(
                np.array(genes),
                self._measure == "resilience",
                slope * _PRICE_SPREAD ** self._random.uniform(-1, 1),
                allowance,
                seed,
            )
        if draw > _NEIGHBOUR_ABOVE:
            for pipe in self._random.choices(problem.free.tolist(), k=self._random.choice([1, 2])):
                genes[pipe] = self._random.choice(np.flatnonzero(problem.allowed[pipe]).tolist())
            return self._judge(np.array(genes))
        bulk = self._random.random() < _BULK_CHANCE
        window = problem.free if bulk else districts.window(problem.free, districts.free)
        budget = self._random.uniform(
            cheaper[1], costlier[1] * (_EXTENSION if costlier is archive[-1] else 1)
        )
        task = Task(np.array(genes), window, bulk, seed=seed)
        return OutageTask(replace(task, evaluations=min(allowance, MOST_EVALUATIONS)), budget)
