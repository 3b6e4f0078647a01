"""The members of a genetic search."""

from dataclasses import dataclass, field

import numpy as np
from deap import base

from wdsrel.core.arrays import Ints
from wdsrel.design.problem.evaluator import Candidate

# An offspring is given up after this many failed steps, and one more for so many pipes in its
# focus. More steps polish each offspring further, and leave time for fewer of them.
_LEAST_FAILURES, _PIPES_PER_FAILURE = 1, 30
_LEADERS_LEAST_FAILURES, _LEADERS_PIPES_PER_FAILURE = 8, 5


class Fitness(base.Fitness):
    """Least violation first, then least value."""

    weights = (-1.0, -1.0)


class Individual(list[int]):
    """A choice in the form that DEAP's operators take."""

    def __init__(self, choice: Ints | list[int], rank: tuple[float, float] | None = None) -> None:
        super().__init__(np.asarray(choice).tolist())
        self.fitness = Fitness(rank or ())


@dataclass(eq=False)
class Offspring:
    """A design being improved. `focus` is where it differs from what has been searched.

    It `leads` if it is the best so far. `parent` is the design that it was made from.
    """

    design: Candidate
    focus: Ints
    held: tuple[int, ...] = ()
    bulk_chance: float = 0.0
    global_chance: float = 0.0
    failures: int = 0
    successes: int = 0  # in the last round
    parent: Candidate | None = None
    leads: bool = False

    @property
    def mature(self) -> bool:
        if self.leads:
            return (
                self.failures
                > _LEADERS_LEAST_FAILURES + len(self.focus) / _LEADERS_PIPES_PER_FAILURE
            )
        return self.failures > _LEAST_FAILURES + len(self.focus) / _PIPES_PER_FAILURE


@dataclass(eq=False)
class GeneticState:
    """`risky` are the pipes whose latest changes did far more harm than was predicted."""

    round: int = 0
    population: list[Candidate] = field(default_factory=list)
    offspring: list[Offspring] = field(default_factory=list)
    risky: list[int] = field(default_factory=list)
