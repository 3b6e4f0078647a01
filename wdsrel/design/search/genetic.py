"""The default search: a local search guided by hydraulics, inside a DEAP genetic algorithm.

An offspring *matures* over several rounds of local search, and joins the population when those
stop paying. Only then is another bred. The first offspring is the best starting design itself. So a
short search of a large network is all local search, with no selection, crossover or mutation.

Every round is seeded by its number and has a fixed list of tasks, so the number of workers
changes nothing. A round with several tasks improves a large network in separate windows at once.
"""

from dataclasses import replace
from functools import cached_property
from random import Random

import numpy as np
from deap import base, tools

from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.diversion import Diversions
from wdsrel.design.search.global_steps import GlobalTask
from wdsrel.design.search.local_search import (
    MOST_BOLD_EVALUATIONS,
    MOST_EVALUATIONS,
    Task,
    TaskRunner,
)
from wdsrel.design.search.population import GeneticState, Individual, Offspring
from wdsrel.design.search.randomness import drawing_on
from wdsrel.design.search.stopping import REPAIR_PROGRESS, SearchProgress
from wdsrel.design.search.variation import Districts

# More tasks a round can keep more cores busy, but each knows less of the others' gains.
TASKS_PER_ROUND = 8
# A larger population or smaller tournaments keep more variety, and converge more slowly.
_POPULATION, _TOURNAMENT = 16, 3
_CROSSOVER = 0.3
# A child that crossover has already made new is spared mutation at this chance.
_SPARE_NEW_CHILD = 0.7
# Most mutations are diversions: so many at once, of these shares of a flow, among near pipes.
_DIVERSION_CHANCE, _DIVERSIONS, _DIVERTED_SHARES = 0.8, (1, 1, 2, 3), (1, 1, 1, 1, 0.5)
_NEIGHBOURS = 20
# A window leaves out each of the latest risky pipes at this chance.
_MOST_RISKY, _AVOIDANCE = 12, 0.85
# Members that differ in at most one in so many pipes, and at most this many, are near twins.
_TWIN_ONE_IN, _MOST_TWIN_PIPES = 10, 30
# A network gets a window at once for each so many pipes. Crowded windows merge less often.
_PIPES_PER_WINDOW, _PIPES_PER_REPAIR_WINDOW = 120, 20
# A bulk resize gains much from a rough design and little from a polished one, so its chance
# starts high, grows when it pays, and shrinks when it does not.
_MOST_BULK_CHANCE, _MUTANT_BULK_CHANCE = 0.7, 0.5
_BULK_GROWTH, _BULK_DECAY = 1.2, 0.85
_MOST_GLOBAL_CHANCE, _GLOBAL_DECAY = 0.8, 0.92  # likewise
_BULK_SHARES = (1, 1, 0.5, 0.2)  # of the free pipes; one is drawn
# Branching is several times slower, and pays only once the easy gains are gone.
_THOROUGH_CHANCE = 0.15
# A gain under this share of the value does not keep an offspring from maturing.
_LEAST_GAIN = 1e-5
# Tasks without progress that make a stall. More find the last small gains, and take longer.
_LIMITED_PATIENCE, _LIMITED_PATIENCE_PER_PIPE = 1000, 150
_LEAST_PATIENCE, _MOST_PATIENCE = 48, 400
_PATIENCE_LINK_STEPS = 4e6


def patience(problem: Problem, limited: bool) -> int:
    """Tasks without progress before giving up: fewer where each simulation is slow."""
    if limited:
        return max(_LIMITED_PATIENCE, _LIMITED_PATIENCE_PER_PIPE * len(problem.free))
    steps = problem.duration_s // problem.model.step_s + 1
    affordable = _PATIENCE_LINK_STEPS / (steps * len(problem.model.link_ids))
    return int(np.clip(affordable, _LEAST_PATIENCE, _MOST_PATIENCE))


def is_large(problem: Problem) -> bool:
    """Whether improving one design takes so long that all the workers should share it."""
    return problem.is_long or len(problem.free) >= 2 * _PIPES_PER_WINDOW


class GeneticSearch:
    def __init__(
        self,
        workers: TaskRunner,
        progress: SearchProgress,
        state: GeneticState,
        seed: int | str,
        width: int,
        repair_only: bool,
    ) -> None:
        self.workers, self.progress, self.seed = workers, progress, seed
        self.problem = problem = workers.local.problem
        self.state = state
        self._random = Random()
        self._districts = Districts(problem, self._random)
        windows = len(problem.free) // (
            _PIPES_PER_REPAIR_WINDOW if repair_only else _PIPES_PER_WINDOW
        )
        self._windows_each = int(np.clip(windows, 1, width))
        self._offspring_count = max(1, round(width / self._windows_each))
        self._looped = problem.free[~problem.model.has_fixed_flow[problem.free]]
        self.toolbox = base.Toolbox()
        select = drawing_on(self._random, tools.selTournament)
        self.toolbox.register("select", select, k=2, tournsize=_TOURNAMENT)
        self.toolbox.register("mate", self._districts.swap_district)
        self.toolbox.register("mutate", self._mutate)

    @cached_property
    def _diversions(self) -> Diversions:
        return Diversions(self.problem, self._random)

    def advance(self) -> None:
        """One round: replace mature offspring, improve all of them, and gather the gains."""
        state, progress = self.state, self.progress
        self._random.seed(f"{self.seed}:{state.round}")
        while len(state.offspring) < self._offspring_count:
            state.offspring.append(self._breed())
        plan = [(child, task) for child in state.offspring for task in self._tasks(child)]
        allowance = int(np.clip(progress.evaluations_left / len(plan), 2, MOST_BOLD_EVALUATIONS))
        plan = plan[: int(min(len(plan), progress.evaluations_left / allowance))]
        tasks = [replace(task, evaluations=min(allowance, task.evaluations)) for _, task in plan]
        found: dict[Offspring, list[Candidate]] = {child: [] for child, _ in plan}
        for (child, task), outcome in zip(plan, self.workers.map(tasks), strict=True):
            progress.tasks += 1
            progress.record(outcome.best, outcome.evaluations)
            better = outcome.best is not None and outcome.best.rank < child.design.rank
            if outcome.best is not None and better:
                found[child].append(outcome.best)
            state.risky = [*state.risky, *outcome.surprises][-_MOST_RISKY:]
            if isinstance(task, GlobalTask):
                child.global_chance *= _BULK_GROWTH if better else _GLOBAL_DECAY
                child.global_chance = min(child.global_chance, _MOST_GLOBAL_CHANCE)
            elif task.bulk:
                child.bulk_chance *= _BULK_GROWTH if better else _BULK_DECAY
                child.bulk_chance = min(child.bulk_chance, _MOST_BULK_CHANCE)
            else:
                child.failures += 1
        for child, candidates in found.items():
            self._adopt(child, candidates)
        state.round += 1

    def _breed(self) -> Offspring:
        state, problem = self.state, self.problem
        assert self.progress.best is not None
        if not state.population and not state.offspring:
            best = self.progress.best
            return Offspring(
                best,
                problem.free,
                (),
                _MOST_BULK_CHANCE,
                _MOST_GLOBAL_CHANCE,
                parent=best,
                leads=True,
            )
        pool = state.population or [self.progress.best]
        members = [Individual([place], own.rank) for place, own in enumerate(pool)]
        mother, father = (pool[place] for [place] in self.toolbox.select(members))
        genes = mother.choice.tolist()
        if self._random.random() < _CROSSOVER:
            self.toolbox.mate(genes, father.choice.tolist())
        novel = not any(genes == member.choice.tolist() for member in pool)
        spared = novel and self._random.random() < _SPARE_NEW_CHILD
        held = () if spared else self.toolbox.mutate(genes, mother)
        choice = np.array(genes)
        unknown = Candidate(choice, problem.total_value(choice), np.inf)
        if not state.population:
            return Offspring(unknown, problem.free, held, bulk_chance=_MUTANT_BULK_CHANCE)
        focus = np.union1d(np.flatnonzero(choice != mother.choice), held).astype(int)
        return Offspring(unknown, focus if focus.size else problem.free, held, parent=mother)

    def _mutate(self, genes: list[int], mother: Candidate) -> tuple[int, ...]:
        """Returns the pipes that must be held while the rest adapts to them."""
        near, draw = self._looped, self._random
        if near.size and draw.random() < _DIVERSION_CHANCE and self.progress.evaluations_left > 3:
            flow_m3s = np.nan_to_num(self.workers.local.evaluator.peak_flows(mother))
            self.progress.record(None, 1)
            choice, held = np.array(genes), set[int]()
            for _ in range(draw.choice(_DIVERSIONS)):
                chances = np.sqrt(np.abs(flow_m3s[near])) + 1e-12
                [pipe] = draw.choices(near.tolist(), chances.tolist())
                if self._diversions.divert(choice, flow_m3s, pipe, draw.choice(_DIVERTED_SHARES)):
                    held.add(pipe)
                near = np.intersect1d(self._districts.around(pipe, _NEIGHBOURS), self._looped)
            if genes != choice.tolist():
                genes[:] = choice.tolist()
                return tuple(sorted(held))
        return self._districts.reroute(genes, self._looped.tolist())

    def take_in(self, migrant: Candidate) -> None:
        """Admit a better design from another island."""
        state, large = self.state, is_large(self.problem)
        self.progress.record(migrant, 0)
        if state.population or not large:
            self._admit(migrant)
        for child in state.offspring if large else ():
            if child.parent and (child.leads or child.design.rank < child.parent.rank):
                self._carry_over(child, child.parent, migrant)

    def _carry_over(self, child: Offspring, parent: Candidate, migrant: Candidate) -> None:
        """Lay an offspring's changes over the migrant, so that the gains of both islands add up."""
        changed = child.design.choice != parent.choice
        merged = np.where(changed, child.design.choice, migrant.choice)
        child.design = child.parent = migrant
        gains = migrant.feasible and self.problem.total_value(merged) < migrant.value
        if gains and self.progress.evaluations_left > MOST_EVALUATIONS:
            [outcome] = self.workers.map([Task(merged, np.flatnonzero(merged != migrant.choice))])
            self.progress.record(outcome.best, outcome.evaluations)
            if outcome.best and outcome.best.rank < migrant.rank:
                child.design = outcome.best

    def _tasks(self, child: Offspring) -> list[Task]:
        free, available, draw = self.problem.free, self._districts.free.copy(), self._random
        # Windows that all succeed are merged, so they must not each spend the same spare money.
        share = 1 / self._windows_each if child.successes > 1 else 1.0
        tasks = []
        for _ in range(self._windows_each):
            is_global = child.design.feasible and draw.random() < child.global_chance
            bulk = not is_global and draw.random() < child.bulk_chance
            if bulk or is_global:
                size = round(len(free) * draw.choice(_BULK_SHARES))
                window = self._districts.around(int(draw.choice(free)), max(size, 1))
            else:
                window = self._districts.window(child.focus, available)
                available[window] = False
                if not available.any():
                    available = self._districts.free.copy()
            avoided = np.isin(window, [p for p in self.state.risky if draw.random() < _AVOIDANCE])
            stuck = child.failures > 0 and child.design.feasible
            task = (GlobalTask if is_global else Task)(
                child.design.choice,
                window if avoided.all() else window[~avoided],
                bulk=bulk,
                thorough=stuck and draw.random() < _THOROUGH_CHANCE,
                held=child.held,
                share=share,
                seed=draw.getrandbits(32),
                evaluations=MOST_BOLD_EVALUATIONS if bulk or is_global else MOST_EVALUATIONS,
                chances=(child.bulk_chance, child.global_chance),
            )
            tasks.append(task)
        return tasks

    def _adopt(self, child: Offspring, candidates: list[Candidate]) -> None:
        before = child.design
        child.successes = len(candidates)
        if candidates:
            child.design = after = self._merge(before, candidates)
            gained = before.value - after.value > _LEAST_GAIN * abs(after.value)
            if after.violation < REPAIR_PROGRESS * before.violation or (after.feasible and gained):
                child.failures = 0
                if self.progress.best and after.rank == self.progress.best.rank:
                    child.focus, child.leads = self.problem.free, True
        if child.held and child.failures > 1:
            child.held, child.failures = (), 0
        if child.mature or any(self._same(child.design, other) for other in self.state.population):
            self.state.offspring.remove(child)
            self._admit(child.design)

    def _merge(self, parent: Candidate, candidates: list[Candidate]) -> Candidate:
        """Lay the changes from separate windows over the best one, all at once if EPANET agrees."""
        best, *rest = sorted(candidates, key=lambda candidate: candidate.rank)
        value = self.workers.local.evaluator.value
        pending = [rest] if parent.feasible and rest else []
        while (
            pending
            and self.progress.evaluations_left > 0
            and self.progress.seconds < self.progress.most_seconds
        ):
            group, choice = pending.pop(), best.choice
            for candidate in group:
                changed = candidate.choice != parent.choice
                merged = np.where(changed, candidate.choice, choice)
                lower = value(merged) < value(choice)
                if lower and self.problem.spare(merged) >= 0:
                    choice = merged
            if choice is best.choice:
                continue
            outcome = self.workers.local.run(Task(choice))
            self.progress.record(outcome.best, outcome.evaluations)
            if outcome.best and outcome.best.feasible:
                best = outcome.best
            elif len(group) > 1:
                pending += [group[len(group) // 2 :], group[: len(group) // 2]]
        return best

    def _admit(self, design: Candidate) -> None:
        """Near twins compete for one place, which keeps the population varied."""
        members = sorted([*self.state.population, design], key=lambda member: member.rank)
        alike = min(len(self.problem.free) // _TWIN_ONE_IN, _MOST_TWIN_PIPES)
        kept: list[Candidate] = []
        for member in members:
            if all(np.count_nonzero(member.choice != other.choice) > alike for other in kept):
                kept.append(member)
        self.state.population = kept[:_POPULATION]

    @staticmethod
    def _same(one: Candidate, other: Candidate) -> bool:
        return one.rank == other.rank and bool((one.choice == other.choice).all())
