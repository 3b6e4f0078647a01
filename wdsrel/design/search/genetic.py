"""The default search: a DEAP genetic algorithm in which every offspring is improved locally.

An offspring *matures* over several rounds of local search, and joins the population when those
stop paying. A large network has few offspring at a time, each improved in separate windows at
once. Every round is seeded by its number and has a fixed list of tasks, so the number of workers
changes nothing.
"""

import random
from dataclasses import replace

import numpy as np
from deap import base, tools

from wdsrel.design.problem.branches import fixed_flow_pipes
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.checkpoint import Journal
from wdsrel.design.search.local_search import MOST_EVALUATIONS, Task
from wdsrel.design.search.population import GeneticState, Individual, Offspring
from wdsrel.design.search.stopping import Effort
from wdsrel.design.search.variation import Layout

TASKS_PER_ROUND = 8
_POPULATION = 16
_CROSSOVER = 0.6
_PIPES_PER_WINDOW = 120


class GeneticSearch:
    def __init__(
        self,
        workers: Journal,
        effort: Effort,
        state: GeneticState,
        seed: int,
        width: int,
        repair_only: bool,
    ) -> None:
        self.workers, self.effort, self.seed = workers, effort, seed
        self.problem = problem = workers.local.problem
        self.state, self._repair_only = state, repair_only
        self._layout = Layout(problem)
        windows = len(problem.free) // (20 if repair_only else _PIPES_PER_WINDOW)
        self._windows_each = int(np.clip(windows, 1, width))
        self._brood = max(1, round(width / self._windows_each))
        looped = problem.free[~fixed_flow_pipes(problem.model)[problem.free]].tolist()
        self.toolbox = base.Toolbox()
        self.toolbox.register("select", tools.selTournament, k=2, tournsize=3)
        self.toolbox.register("mate", self._layout.swap_district)
        self.toolbox.register("mutate", self._layout.reroute, looped=looped)

    @property
    def patience(self) -> int:
        """Tasks without progress before giving up: fewer where each simulation is dear."""
        problem = self.problem
        if self._repair_only:
            return 6 * TASKS_PER_ROUND
        if self.effort.limited:
            return max(1000, 150 * len(problem.free))
        steps = problem.duration_s // problem.model.step_s + 1
        return int(np.clip(4e6 / (steps * len(problem.model.link_ids)), 48, 400))

    def advance(self) -> None:
        """One round: replace mature offspring, improve all of them, and gather the gains."""
        state, effort = self.state, self.effort
        random.seed(f"{self.seed}:{state.round}")
        while len(state.offspring) < self._brood:
            state.offspring.append(self._breed())
        plan = [(child, task) for child in state.offspring for task in self._tasks(child)]
        allowance = int(np.clip(effort.evaluations_left / len(plan), 2, MOST_EVALUATIONS))
        plan = plan[: int(min(len(plan), effort.evaluations_left / allowance))]
        tasks = [replace(task, evaluations=allowance) for _, task in plan]
        found: dict[Offspring, list[Candidate]] = {child: [] for child, _ in plan}
        for (child, task), outcome in zip(plan, self.workers.map(tasks), strict=True):
            effort.tasks += 1
            effort.record(outcome.best, outcome.evaluations)
            better = outcome.best is not None and outcome.best.rank < child.design.rank
            if outcome.best is not None and better:
                found[child].append(outcome.best)
            if task.leap:
                child.leap_chance = min(0.7, child.leap_chance * (1.2 if better else 0.75))
            else:
                child.failures += 1
        for child, candidates in found.items():
            self._adopt(child, candidates)
        state.round += 1

    def _breed(self) -> Offspring:
        state, problem = self.state, self.problem
        assert self.effort.best is not None
        if not state.population and not state.offspring:
            return Offspring(self.effort.best, problem.free, leap_chance=0.7)
        pool = state.population or [self.effort.best]
        mother, father = map(
            list, self.toolbox.select([Individual(c.choice, c.rank) for c in pool])
        )
        before = np.array(mother)
        if random.random() < _CROSSOVER:
            self.toolbox.mate(mother, father)
        novel = not any(mother == member.choice.tolist() for member in pool)
        held = () if novel and random.random() < 0.7 else self.toolbox.mutate(mother)
        choice = np.array(mother)
        unknown = Candidate(choice, problem.total_value(choice), np.inf)
        if not state.population:
            return Offspring(unknown, problem.free, held, leap_chance=0.5)
        return Offspring(
            unknown, np.union1d(np.flatnonzero(choice != before), held).astype(int), held
        )

    def _tasks(self, child: Offspring) -> list[Task]:
        free, available = self.problem.free, self._layout.free.copy()
        # Windows that all succeed are merged, so they must not each spend the same spare money.
        share = 1 / self._windows_each if child.successes > 1 else 1.0
        tasks = []
        for _ in range(self._windows_each):
            leap = random.random() < child.leap_chance
            if leap:
                size = round(len(free) * random.choice([1, 1, 0.5, 0.2]))
                window = self._layout.around(int(random.choice(free)), max(size, 1))
            else:
                window = self._layout.window(child.focus, available)
                available[window] = False
                if not available.any():
                    available = self._layout.free.copy()
            seed = random.getrandbits(32)
            # Branching is several times slower, and pays only once the easy gains are gone.
            thorough = child.failures > 0 and child.design.feasible and random.random() < 0.4
            tasks.append(Task(child.design.choice, window, leap, thorough, child.held, share, seed))
        return tasks

    def _adopt(self, child: Offspring, candidates: list[Candidate]) -> None:
        before, child.successes = child.design, len(candidates)
        if candidates:
            child.design = after = self._merge(before, candidates)
            gained = before.value - after.value > 1e-5 * abs(after.value)
            if after.violation < 0.9 * before.violation or (after.feasible and gained):
                child.failures = 0
                if self.effort.best and after.rank == self.effort.best.rank:
                    child.focus = self.problem.free
        if child.held and child.failures > 1:
            child.held, child.failures = (), 0
        if child.mature or any(self._same(child.design, other) for other in self.state.population):
            self.state.offspring.remove(child)
            self._admit(child.design)

    def _merge(self, parent: Candidate, candidates: list[Candidate]) -> Candidate:
        """Lay the changes from separate windows over the best one, all at once if EPANET agrees."""
        best, *rest = sorted(candidates, key=lambda candidate: candidate.rank)
        pending = [rest] if parent.feasible and rest else []
        while (
            pending
            and self.effort.evaluations_left > 0
            and self.effort.seconds < self.effort.most_seconds
        ):
            group, choice = pending.pop(), best.choice
            for candidate in group:
                changed = candidate.choice != parent.choice
                merged = np.where(changed, candidate.choice, choice)
                lower = self.problem.total_value(merged) < self.problem.total_value(choice)
                if lower and self.problem.spare(merged) >= 0:
                    choice = merged
            if choice is best.choice:
                continue
            outcome = self.workers.local.run(Task(choice))
            self.effort.record(outcome.best, outcome.evaluations)
            if outcome.best and outcome.best.feasible:
                best = outcome.best
            elif len(group) > 1:
                pending += [group[len(group) // 2 :], group[: len(group) // 2]]
        return best

    def _admit(self, design: Candidate) -> None:
        """Near twins compete for one place, which keeps the population varied."""
        members = sorted([*self.state.population, design], key=lambda member: member.rank)
        alike = min(len(self.problem.free) // 10, 30)
        kept: list[Candidate] = []
        for member in members:
            if all(np.count_nonzero(member.choice != other.choice) > alike for other in kept):
                kept.append(member)
        self.state.population = kept[:_POPULATION]

    @staticmethod
    def _same(one: Candidate, other: Candidate) -> bool:
        return one.rank == other.rank and bool((one.choice == other.choice).all())
