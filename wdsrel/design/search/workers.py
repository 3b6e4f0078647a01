"""Run a search's jobs on all cores or on a cluster. An outcome does not depend on where it runs."""

import math
import time
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from wdsrel.core.cluster import ClusterPool
from wdsrel.core.parallel import Lost, Pool
from wdsrel.design.search.local_search import LocalSearch

# Starting processes takes about this long, so a search that ends sooner never starts them.
_SOLO_SECONDS = 0.5
# With more links times steps than this, a job takes longer than it takes a worker to start.
_SLOW_LINK_STEPS = 2e5
# A worker has hung after this long, or this many times the slowest job seen, if that is more.
_LEAST_PATIENCE_S, _PATIENCE = 60.0, 30
# Until a job has been timed, it is taken for this many simulations like the slowest so far.
_SIMULATIONS_PER_JOB = 10
# A job that is still running this long and one simulation after its deadline is given up.
_GRACE_S = 0.25


class Job(Hashable, Protocol):
    def perform(self, search: LocalSearch, seconds: float) -> Any: ...


@dataclass(frozen=True, eq=False)
class _Batch:
    jobs: Sequence[Job]

    def perform(self, search: LocalSearch, seconds: float) -> list[Any]:
        deadline = time.monotonic() + seconds
        return [job.perform(search, deadline - time.monotonic()) for job in self.jobs]


class Workers:
    """This process does the jobs itself until the first worker has started."""

    def __init__(
        self, local: LocalSearch, count: int, failures: list[str], scheduler: Any = None
    ) -> None:
        self.local, self._failures = local, failures
        self._began, self._slowest = time.monotonic(), 0.0
        self._pool: Pool | ClusterPool
        if scheduler is None:
            self._pool = Pool(count, LocalSearch, local.problem)
        else:
            self._pool = ClusterPool(scheduler, LocalSearch, local.problem)
        self.count, self._alone = self._pool.count, count == 1 and scheduler is None
        model = local.problem.model
        self._jobs_are_slow = local.problem.steps * len(model.link_ids) > _SLOW_LINK_STEPS
        if self._jobs_are_slow:
            self.start()
        self._waiting: deque[tuple[Job, float]] = deque()
        self._running: dict[Job, tuple[float, float]] = {}
        self._done: dict[Job, Any] = {}

    def start(self) -> None:
        """Without waiting to see whether the search is a short one."""
        self._began = -math.inf
        if not self._alone:
            self._pool.start()

    def close(self) -> None:
        self._pool.close()

    @property
    def busy(self) -> bool:
        return bool(self._running or self._done)

    def submit(self, job: Job, deadline: float) -> None:
        """`deadline` is by `time.time`."""
        self._waiting.append((job, deadline))

    def collect(self, wanted: Job | None = None) -> tuple[Any, Any]:
        """The wanted job, or the first to end, with its outcome; None if that was lost."""
        while not (self._done if wanted is None else wanted in self._done):
            self._advance()
        job = wanted or next(iter(self._done))
        return job, self._done.pop(job)

    def map(self, jobs: Sequence[Job], deadline: float, *, quick: bool = False) -> Iterator[Any]:
        """Outcomes in the order of the jobs. `quick` jobs go in batches."""
        size = math.ceil(len(jobs) / self.count) if quick and jobs and not self._alone else 1
        batches = [_Batch(jobs[start : start + size]) for start in range(0, len(jobs), size)]
        for batch in batches:
            self.submit(batch, deadline)
        for batch in batches:
            outcomes = self.collect(batch)[1]
            if outcomes is None:
                outcomes = self.map(batch.jobs, deadline) if len(batch.jobs) > 1 else [None]
            yield from outcomes

    def _advance(self) -> None:
        pool, evaluator = self._pool, self.local.evaluator
        due = time.monotonic() - self._began >= _SOLO_SECONDS
        shared = not self._alone and due and (pool.start() or self._jobs_are_slow)
        if not shared and not self._running:
            job, deadline = self._waiting.popleft()
            self._done[job] = job.perform(self.local, deadline - time.time())
            return
        while self._waiting and pool.has_room:
            job, deadline = self._waiting.popleft()
            slowest = max(self._slowest, _SIMULATIONS_PER_JOB * evaluator.slowest_s)
            patience_s = max(_LEAST_PATIENCE_S, _PATIENCE * slowest)
            pool.submit(
                job, _perform, (job, deadline - time.time(), evaluator.slowest_s), patience_s
            )
            self._running[job] = time.monotonic(), deadline
        for job, outcome in pool.finished():
            if (timing := self._running.pop(job, None)) is None:
                continue
            if isinstance(outcome, Lost):
                self._failures.append(outcome.cause)
            else:
                self._slowest = max(self._slowest, time.monotonic() - timing[0])
            self._done[job] = None if isinstance(outcome, Lost) else outcome
        for job, (_, deadline) in list(self._running.items()):
            if time.time() > deadline + _GRACE_S + evaluator.slowest_s:
                del self._running[job]
                self._done[job] = None


def _perform(search: LocalSearch, item: tuple[Job, float, float]) -> Any:
    """A worker must know how long a simulation takes before it has timed one."""
    job, seconds, slowest_s = item
    search.evaluator.slowest_s = max(search.evaluator.slowest_s, slowest_s)
    return job.perform(search, seconds)
