"""Run tasks on all cores. A task's outcome does not depend on where it runs."""

import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

from wdsrel.design.local_search import LocalSearch, Outcome, Task
from wdsrel.design.problem import Problem

# Starting processes takes about this long, so a search that ends sooner never starts them.
_SOLO_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_search: LocalSearch | None = None  # a worker process's own


def default_workers() -> int:
    import loky

    return loky.cpu_count()


class Workers:
    """Processes are spawned afresh, as on Windows, and need no `__main__` guard in scripts."""

    def __init__(self, local: LocalSearch, count: int) -> None:
        self.local, self.count = local, count
        self._began = time.monotonic()
        self._executor: Any = None

    def map(self, tasks: Sequence[Task], deadline: float) -> Iterator[Outcome]:
        """Outcomes in the order of the tasks. `deadline` is by `time.time`, which all share."""
        for done, task in enumerate(tasks):
            if self.count > 1 and time.monotonic() - self._began > _SOLO_SECONDS:
                yield from self._share_out(tasks[done:], deadline)
                return
            yield self.local.run(task, deadline - time.time())

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None

    def _share_out(self, tasks: Sequence[Task], deadline: float) -> Iterator[Outcome]:
        import loky

        if self._executor is None:
            self._executor = loky.ProcessPoolExecutor(
                self.count, initializer=_prepare, initargs=(self.local.problem,), env=_ONE_THREAD
            )
        size = 1 if tasks[0].window is not None else -(-len(tasks) // self.count)
        batches = [tasks[start : start + size] for start in range(0, len(tasks), size)]
        for future in [self._executor.submit(_run, batch, deadline) for batch in batches]:
            yield from future.result()


def _prepare(problem: Problem) -> None:
    global _search
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_leave_with_parent, args=(os.getppid(),), daemon=True).start()
    _search = LocalSearch(problem)


def _leave_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _run(tasks: Sequence[Task], deadline: float) -> list[Outcome]:
    assert _search is not None
    return [_search.run(task, deadline - time.time()) for task in tasks]
