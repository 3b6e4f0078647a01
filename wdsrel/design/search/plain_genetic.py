"""The plain genetic algorithm of Jun et al. (2009), for comparison."""

import random

import numpy as np
from deap import algorithms, base, tools

from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.checkpoint import Journal
from wdsrel.design.search.local_search import Task
from wdsrel.design.search.population import GeneticState, Individual
from wdsrel.design.search.stopping import Effort

POPULATION, CROSSOVER, MUTATION = 30, 0.75, 0.01


class PaperSearch:
    """The paper names its three rates and nothing else.

    Tournaments, two-point crossover, keeping the best, and starting from mutants of today's
    design are this project's choices. A gene is a size's rank among those its pipe may take.
    """

    patience = 300 * POPULATION

    def __init__(self, workers: Journal, effort: Effort, state: GeneticState, seed: int) -> None:
        self.workers, self.effort, self.seed = workers, effort, seed
        self.problem = problem = workers.local.problem
        self.state = state
        self._column = np.argsort(~problem.allowed, axis=1, kind="stable")
        top = (problem.allowed.sum(axis=1) - 1).tolist()
        self.toolbox = base.Toolbox()
        self.toolbox.register("clone", lambda genes: Individual(genes))
        self.toolbox.register("select", tools.selTournament, k=POPULATION - 1, tournsize=3)
        self.toolbox.register("mate", tools.cxTwoPoint if len(top) > 1 else lambda *pair: pair)
        self.toolbox.register("mutate", tools.mutUniformInt, low=0, up=top, indpb=MUTATION)

    def advance(self) -> None:
        problem, state, effort = self.problem, self.state, self.effort
        assert effort.best is not None
        random.seed(f"{self.seed}:{state.round}")
        parents = state.population or [effort.best]
        pool = [Individual(problem.size_rank[problem.pipes, c.choice], c.rank) for c in parents]
        children = algorithms.varAnd(self.toolbox.select(pool), self.toolbox, CROSSOVER, 1.0)
        if not state.population:
            for child in children:
                self.toolbox.mutate(child, indpb=max(MUTATION, 2 / len(child)))
        choices = [self._column[problem.pipes, child] for child in children]
        known = {parent.choice.tobytes(): parent for parent in parents}
        for choice in choices:
            if (spare := problem.spare(choice)) < 0:
                # Over the budget needs no simulation to rank.
                violation = problem.overspending(spare)
                known[choice.tobytes()] = Candidate(choice, problem.total_value(choice), violation)
        new = {c.tobytes(): Task(c) for c in choices if c.tobytes() not in known}
        tasks = list(new.values())[: int(min(len(new), effort.evaluations_left))]
        for outcome in self.workers.map(tasks, quick=True):
            effort.record(outcome.best, outcome.evaluations)
            if outcome.best is not None:
                known[outcome.best.choice.tobytes()] = outcome.best
        judged = [known[choice.tobytes()] for choice in choices if choice.tobytes() in known]
        state.population = [effort.best, *judged]
        effort.tasks += POPULATION
        state.round += 1
