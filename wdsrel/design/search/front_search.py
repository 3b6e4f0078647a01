"""A genetic search for a front: DEAP's crowded tournaments over an archive, with local search."""

import contextlib
import random
from dataclasses import replace

import numpy as np
from deap import tools

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.branches import fixed_flow_pipes
from wdsrel.design.search.front_tasks import Climb, Point, Stride
from wdsrel.design.search.local_search import MOST_EVALUATIONS, Task
from wdsrel.design.search.population import Individual
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import Effort
from wdsrel.design.search.variation import Layout

RESILIENCE = ("todini", "resilience")
_POPULATION, _BROOD, _MOST_KEPT = 100, 16, 1000
_CLIMB = 40
# With no limit from the user, the search ends when so many rounds add under this to the area.
_PATIENCE, _WORTHWHILE = 15, 5e-4


def undominated(points: list[Point]) -> list[Point]:
    """From cheapest to dearest. If there are too many, those that add least area are dropped."""
    points = sorted(points, key=lambda point: (float(f"{point[1]:.12g}"), point[2]))
    scores = np.array([point[2] for point in points])
    kept = np.flatnonzero(scores < np.minimum.accumulate(np.append(np.inf, scores[:-1])) - 1e-12)
    while len(kept) > _MOST_KEPT:
        costs = np.array([points[k][1] for k in kept])
        added = np.diff(costs)[1:] * -np.diff(scores[kept])[:-1]
        kept = np.delete(
            kept, 1 + 2 * np.argsort(added[::2], kind="stable")[: min(len(kept) - _MOST_KEPT, 50)]
        )
    return [points[k] for k in kept]


def hypervolume(points: Floats, reference: Floats) -> float:
    """The area that rows of (cost, score) dominate, up to a reference point; both are minimised."""
    cost, score = points[(points < reference).all(axis=1)].T
    order = np.argsort(cost)
    return float(
        np.diff(cost[order], append=reference[0])
        @ (reference[1] - np.minimum.accumulate(score[order]))
    )


class FrontSearch:
    """Cost is the problem's value for resilience, and its weight for outages."""

    def __init__(self, problem: Problem, measure: str, search: Search, effort: Effort) -> None:
        self.problem, self._measure, self._search, self.effort = problem, measure, search, effort
        self.archive: list[Point] = []
        self.round, self._layout = 0, Layout(problem)
        self._looped = problem.free[~fixed_flow_pipes(problem.model)[problem.free]].tolist()

    def run(self, starts: list[Ints]) -> None:
        effort, checkpoint, areas = self.effort, self._search.checkpoint, list[float]()
        if saved := checkpoint.sections.get("front"):
            self.archive = [
                (np.array(choice), cost, score) for choice, cost, score in saved["archive"]
            ]
            self.round, effort.evaluations, effort.began = (
                saved["round"],
                saved["evaluations"],
                effort.began - saved["seconds"] + effort.seconds,
            )
        effort.stopped = "interrupted"
        with (
            self._search.crew(self.problem, effort.failures) as workers,
            contextlib.suppress(KeyboardInterrupt),
        ):
            tasks = [] if saved else [self._judge(choice) for choice in starts]
            deadline = np.inf
            while True:
                for found, count in filter(None, workers.map(tasks, deadline)):
                    self.archive = undominated(self.archive + found)
                    effort.record(None, count)
                if checkpoint.due:
                    self._save()
                if deadline == np.inf and not areas:
                    corner = np.array([point[1:] for point in self.archive])
                    reference = corner.max(axis=0) + 0.1 * np.ptp(corner, axis=0) + 1e-9
                areas.append(
                    hypervolume(np.array([point[1:] for point in self.archive]), reference)
                )
                if reason := self._reason_to_stop(areas):
                    effort.stopped = reason
                    break
                tasks, deadline = self._breed(), effort.deadline
        self._save()

    def _reason_to_stop(self, areas: list[float]) -> str | None:
        effort = self.effort
        if not self.problem.free.size:
            return "no choice left"
        if effort.evaluations_left < 2:
            return "evaluation limit"
        if effort.seconds >= effort.most_seconds:
            return "time limit"
        patience, worthwhile = (8 * _PATIENCE, 1e-9) if effort.limited else (_PATIENCE, _WORTHWHILE)
        stalled = len(areas) > patience and areas[-1] - areas[-patience] <= worthwhile * areas[-1]
        return "stalled" if stalled else None

    def _save(self) -> None:
        if self.archive and self._search.checkpoint.path:
            archive = [[choice.tolist(), *rest] for choice, *rest in self.archive]
            spent = {"evaluations": self.effort.evaluations, "seconds": self.effort.seconds}
            self._search.checkpoint.keep(
                "front", {"archive": archive, "round": self.round, **spent}
            )

    def _judge(self, choice: Ints) -> Climb | Stride:
        if self._measure in RESILIENCE:
            return Climb(choice, self._measure == "resilience", 0.0, 1, 0)
        return Stride(Task(choice), np.inf)

    def _breed(self) -> list[Climb | Stride]:
        random.seed(f"{self._search.settings.seed}:front:{self.round}")
        self.round += 1
        archive, members = self.archive, []
        for place, (_, cost, score) in enumerate(archive):
            members.append(Individual([place], (cost, score)))
        tools.emo.assignCrowdingDist(members)
        population = sorted(members, key=lambda member: -member.fitness.crowding_dist)[:_POPULATION]
        crowd = (population + random.choices(members, k=_POPULATION) * 2)[: 2 * _POPULATION]
        allowance = int(np.clip(self.effort.evaluations_left / _BROOD, 2, _CLIMB))
        count = int(min(_BROOD, self.effort.evaluations_left / allowance))
        return [
            self._vary(parent[0], allowance)
            for parent in tools.selTournamentDCD(crowd, _BROOD)[:count]
        ]

    def _vary(self, place: int, allowance: int) -> Climb | Stride:
        archive, problem, layout = self.archive, self.problem, self._layout
        reach = max(1, round(len(archive) * random.choice([0.02, 0.1])))
        cheaper, dearer = (
            archive[max(place - reach, 0)],
            archive[min(place + reach, len(archive) - 1)],
        )
        genes, draw, seed = archive[place][0].tolist(), random.random(), random.getrandbits(32)
        if draw < 0.3:
            layout.swap_district(genes, random.choice([cheaper, dearer])[0].tolist())
        elif draw < 0.4:
            layout.reroute(genes, self._looped)
        if self._measure in RESILIENCE:
            slope = (
                (cheaper[2] - dearer[2]) / (dearer[1] - cheaper[1])
                if dearer[1] > cheaper[1]
                else 0.0
            )
            return Climb(
                np.array(genes),
                self._measure == "resilience",
                slope * 4 ** random.uniform(-1, 1),
                allowance,
                seed,
            )
        if draw > 0.6:  # a near neighbour fills a gap in the front for one simulation
            for pipe in random.choices(problem.free.tolist(), k=random.choice([1, 2])):
                genes[pipe] = random.choice(np.flatnonzero(problem.allowed[pipe]).tolist())
            return self._judge(np.array(genes))
        leap = random.random() < 0.3
        window = problem.free if leap else layout.window(problem.free, layout.free)
        budget = random.uniform(cheaper[1], dearer[1] * (1.1 if dearer is archive[-1] else 1))
        task = Task(np.array(genes), window, leap, seed=seed)
        return Stride(replace(task, evaluations=min(allowance, MOST_EVALUATIONS)), budget)
