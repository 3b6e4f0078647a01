"""A stretch of one island's search: the job that a worker does."""

import copy
import time
from dataclasses import dataclass

import numpy as np

from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.genetic import GeneticSearch
from wdsrel.design.search.local_search import LocalSearch, TaskRunner, TasksHere
from wdsrel.design.search.long_runs import ConfirmedTasks
from wdsrel.design.search.population import GeneticState
from wdsrel.design.search.stopping import SearchProgress


@dataclass(frozen=True, eq=False)
class Epoch:
    """`best` is the island's own best design, and `migrant` one from elsewhere."""

    island: int
    number: int
    seed: int
    state: GeneticState
    best: Candidate
    migrant: Candidate | None
    tasks: int
    evaluations: int

    def perform(self, search: LocalSearch, seconds: float) -> "Harvest":
        state, deadline = copy.deepcopy(self.state), time.monotonic() + seconds
        own = SearchProgress(-np.inf, self.evaluations, seconds, best=self.best)
        runner: TaskRunner = TasksHere(search, deadline)
        if search.problem.is_long:
            known = [self.best, self.migrant, *(child.design for child in state.offspring)]
            runner = ConfirmedTasks(search, filter(None, known), own)
        algorithm = GeneticSearch(runner, own, state, f"{self.seed}/{self.island}", 1, False)
        with search.evaluator.remembering():
            if self.migrant is not None:
                algorithm.take_in(self.migrant)
            while own.tasks < self.tasks and own.evaluations_left >= 2 and own.seconds < seconds:
                algorithm.advance()
        assert own.best is not None
        return Harvest(state, own.best, own.tasks, own.evaluations)


@dataclass(frozen=True, eq=False)
class Harvest:
    state: GeneticState
    best: Candidate
    tasks: int
    evaluations: int
