"""Run a search's tasks on all cores. A task's outcome does not depend on where it runs."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from wdsrel.core.parallel import Lost, Pool
from wdsrel.design.search.local_search import LocalSearch

# Starting processes takes about this long, so a search that ends sooner never starts them.
_SOLO_SECONDS = 0.5
# A worker has hung after this long, or this many times the slowest task seen, if that is more.
_LEAST_PATIENCE_S, _PATIENCE = 60.0, 30
# Until a task has been timed, it is taken for this many simulations like the slowest so far.
_SIMULATIONS_PER_TASK = 10


class Job(Protocol):
    def perform(self, search: LocalSearch, seconds: float) -> Any: ...


class Workers:
    def __init__(self, local: LocalSearch, count: int, failures: list[str]) -> None:
        self.local, self.count, self._failures = local, count, failures
        self._began, self._slowest = time.monotonic(), 0.0
        self._pool = Pool(count, LocalSearch, local.problem)

    def map(self, tasks: Sequence[Job], deadline: float, *, quick: bool = False) -> Iterator[Any]:
        """Outcomes in the order of the tasks; None for one that was lost.

        `deadline` is by `time.time`, which all processes share. `quick` tasks go in batches.
        """
        for done, task in enumerate(tasks):
            if self.count > 1 and time.monotonic() - self._began > _SOLO_SECONDS:
                size = math.ceil(len(tasks) / self.count) if quick else 1
                yield from self._share_out(tasks[done:], deadline, size)
                return
            yield task.perform(self.local, deadline - time.time())

    def close(self) -> None:
        self._pool.close()

    def _share_out(self, tasks: Sequence[Job], deadline: float, size: int) -> Iterator[Any]:
        batches = [(tasks[start : start + size], deadline) for start in range(0, len(tasks), size)]
        slowest = max(self._slowest, _SIMULATIONS_PER_TASK * size * self.local.evaluator.slowest_s)
        ready, turn, began = {}, 0, time.monotonic()
        for position, result in self._pool.run(
            _perform, batches, max(_LEAST_PATIENCE_S, _PATIENCE * slowest)
        ):
            if isinstance(result, Lost):
                self._failures.append(result.cause)
            ready[position] = result
            while size == 1 and turn in ready:
                result, turn = ready.pop(turn), turn + 1
                yield None if isinstance(result, Lost) else result[0]
        for position, result in sorted(ready.items()):
            yield from (
                self._share_out(batches[position][0], deadline, 1)
                if isinstance(result, Lost)
                else result
            )
        if not self._failures:
            self._slowest = max(self._slowest, (time.monotonic() - began) / len(batches))


def _perform(search: LocalSearch, batch: tuple[Sequence[Job], float]) -> list[Any]:
    return [task.perform(search, batch[1] - time.time()) for task in batch[0]]
