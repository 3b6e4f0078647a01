"""The plain genetic algorithm of Jun et al. (2009), for comparison."""

from random import Random

import numpy as np
from deap import algorithms, base, tools

from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.local_search import Task, TaskRunner
from wdsrel.design.search.population import GeneticState, Individual
from wdsrel.design.search.randomness import drawing_on
from wdsrel.design.search.stopping import SearchProgress

POPULATION, CROSSOVER, MUTATION = 30, 0.75, 0.01
# The paper leaves these open. Larger tournaments converge sooner, on a worse design.
_TOURNAMENT = 3
_PATIENCE_GENERATIONS = 300
# The first generation are mutants of the existing design, with about this many pipes changed.
_FIRST_CHANGES = 2


class PaperSearch:
    """The paper names its three rates and nothing else.

    Tournaments, two-point crossover, keeping the best, and starting from mutants of today's
    design are this project's choices. A gene is a size's rank among those its pipe may take.
    """

    patience = _PATIENCE_GENERATIONS * POPULATION

    def __init__(
        self, workers: TaskRunner, progress: SearchProgress, state: GeneticState, seed: int
    ) -> None:
        self.workers, self.progress, self.seed = workers, progress, seed
        self.problem = problem = workers.local.problem
        self.state = state
        self._column = np.argsort(~problem.allowed, axis=1, kind="stable")
        top = (problem.allowed.sum(axis=1) - 1).tolist()
        self._random = Random()
        self._vary = drawing_on(self._random, algorithms.varAnd)
        select, mate, mutate = (
            drawing_on(self._random, operator)
            for operator in (tools.selTournament, tools.cxTwoPoint, tools.mutUniformInt)
        )
        self.toolbox = base.Toolbox()
        self.toolbox.register("clone", lambda genes: Individual(genes))
        self.toolbox.register("select", select, k=POPULATION - 1, tournsize=_TOURNAMENT)
        self.toolbox.register("mate", mate if len(top) > 1 else lambda *pair: pair)
        self.toolbox.register("mutate", mutate, low=0, up=top, indpb=MUTATION)

    def advance(self) -> None:
        problem, state, progress = self.problem, self.state, self.progress
        assert progress.best is not None
        self._random.seed(f"{self.seed}:{state.round}")
        parents = state.population or [progress.best]
        pool = [Individual(problem.size_rank[problem.pipes, c.choice], c.rank) for c in parents]
        children = self._vary(self.toolbox.select(pool), self.toolbox, CROSSOVER, 1.0)
        if not state.population:
            for child in children:
                self.toolbox.mutate(child, indpb=max(MUTATION, _FIRST_CHANGES / len(child)))
        choices = [self._column[problem.pipes, child] for child in children]
        known = {parent.choice.tobytes(): parent for parent in parents}
        for choice in choices:
            if (spare := problem.spare(choice)) < 0:
                # Over the budget needs no simulation to rank.
                violation = problem.overspending(spare)
                known[choice.tobytes()] = Candidate(choice, problem.total_value(choice), violation)
        new = {c.tobytes(): Task(c) for c in choices if c.tobytes() not in known}
        tasks = list(new.values())[: int(min(len(new), progress.evaluations_left))]
        for outcome in self.workers.map(tasks, quick=True):
            progress.record(outcome.best, outcome.evaluations)
            if outcome.best is not None:
                known[outcome.best.choice.tobytes()] = outcome.best
        judged = [known[choice.tobytes()] for choice in choices if choice.tobytes() in known]
        state.population = [progress.best, *judged]
        progress.tasks += POPULATION
        state.round += 1
