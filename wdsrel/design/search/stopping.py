"""What a search has spent and found, and when it should stop."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from wdsrel.design.problem.evaluator import Candidate

T = TypeVar("T")

INTERRUPTED = "interrupted"
# A design this close to the bound, as a share of its value, is taken as the best.
CLOSED_GAP = 1e-6
# Without a limit from the user, a stretch that adds less than this share of the gain is a stall.
_WORTHWHILE = 0.003
# A repair gets somewhere if it leaves less than this share of the violation.
REPAIR_PROGRESS = 0.9
_MOST_KEPT_BACK = 0.2


@dataclass(frozen=True)
class Progress:
    """Passed to `optimize`'s callback. `best` is None until a design meets the limits."""

    seconds: float
    evaluations: int
    best: float | None
    bound: float


@dataclass(eq=False)
class SearchProgress:
    """`history` has the tasks done, evaluations, seconds and rank at each improvement."""

    bound: float
    most_evaluations: float = math.inf
    most_seconds: float = math.inf
    report: Callable[[Progress], None] | None = None
    began: float = field(default_factory=time.time)
    evaluations: int = 0
    tasks: int = 0
    best: Candidate | None = None
    history: list[tuple[int, int, float, float, float]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    stopped: str = ""

    @property
    def seconds(self) -> float:
        return time.time() - self.began

    @property
    def deadline(self) -> float:
        return self.began + self.most_seconds

    @property
    def evaluations_left(self) -> float:
        return self.most_evaluations - self.evaluations

    @property
    def interrupted(self) -> bool:
        return self.stopped == INTERRUPTED

    @property
    def limited(self) -> bool:
        return math.isfinite(min(self.most_evaluations, self.most_seconds))

    def after(self, earlier: "SearchProgress") -> "SearchProgress":
        """Count an earlier search's spending as part of this one's."""
        lag = self.began - earlier.began
        self.history = [
            (t, n + earlier.evaluations, s + lag, v, f) for t, n, s, v, f in self.history
        ]
        self.began = earlier.began
        self.evaluations += earlier.evaluations
        self.failures += earlier.failures
        self.stopped = INTERRUPTED if earlier.interrupted else self.stopped
        return self

    @contextlib.contextmanager
    def keeping_back(self, share: float, evaluations: int = 0) -> Iterator[None]:
        """Within this block, the limits are lower by a share, or by so many evaluations if more."""
        limits = self.most_evaluations, self.most_seconds
        kept = min(evaluations, _MOST_KEPT_BACK * self.most_evaluations)
        self.most_evaluations = min(limits[0] * (1 - share), limits[0] - kept)
        self.most_seconds *= 1 - share
        try:
            yield
        finally:
            self.most_evaluations, self.most_seconds = limits

    def record(self, candidate: Candidate | None, evaluations: int) -> None:
        self.evaluations += evaluations
        if candidate is not None and (self.best is None or candidate.rank < self.best.rank):
            self.best = candidate
            self.history.append((self.tasks, self.evaluations, self.seconds, *candidate.rank))
        if self.report:
            value = self.best.value if self.best and self.best.feasible else None
            self.report(Progress(self.seconds, self.evaluations, value, self.bound))

    def finish(self, work: Callable[[], T]) -> T:
        """Do work without which the search would be lost. Only a second Ctrl-C abandons it."""
        try:
            return work()
        except KeyboardInterrupt:
            if self.interrupted:
                raise
            self.stopped = INTERRUPTED
            return work()

    def reason_to_stop(self, patience: int) -> str | None:
        """`patience` is the number of tasks without worthwhile progress that make a stall."""
        best = self.best
        if best and best.feasible and best.value - self.bound <= CLOSED_GAP * abs(best.value):
            return "gap closed"
        if self.evaluations_left < 2:
            return "evaluation limit"
        if self.seconds >= self.most_seconds:
            return "time limit"
        earlier = [entry[3:] for entry in self.history if entry[0] <= self.tasks - patience]
        if not best or not earlier:
            return None
        violation, value = earlier[-1]
        if violation > 0:
            return "stalled" if best.violation > REPAIR_PROGRESS * violation else None
        first = next(value for violation, value in earlier if violation == 0)
        worthwhile = 0 if self.limited else _WORTHWHILE * min(first - best.value, best.value)
        return "stalled" if value - best.value <= worthwhile else None
