"""Worker processes, where one that dies or hangs costs only the job that it was doing.

They are spawned afresh, as on Windows, and loky needs no `__main__` guard in the user's script.
"""

import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

import loky

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Waits are short, as Windows does not deliver Ctrl-C during one.
WAIT_S = 0.2

_context: Any = None  # a worker process's own


@dataclass(frozen=True)
class Lost:
    """Stands in for the result of a job whose worker failed."""

    cause: str


def core_count() -> int:
    return loky.cpu_count()


class Pool:
    """Each worker builds `prepare(*arguments)` once, and every job gets that as first argument."""

    def __init__(self, count: int, prepare: Callable[..., Any] = dict, *arguments: Any) -> None:
        self._setup = (os.getpid(), prepare, arguments)
        # An executor each, as loky gives up all of an executor's workers when one dies.
        self._executors: list[Any] = [None] * count
        self.count = count
        self._idle = list(range(count))
        self._starting: dict[Future, int] | None = None
        self._busy: dict[Future, tuple[int, Hashable, float, float]] = {}

    def start(self) -> bool:
        """Start the workers without waiting, and tell whether any is ready."""
        if self._starting is None:
            self._starting = {self._submit(slot, _nothing, None): slot for slot in self._idle}
            self._idle = []
        for future in [future for future in self._starting if future.done()]:
            self._idle.append(self._starting.pop(future))
        return len(self._starting) < self.count

    @property
    def has_room(self) -> bool:
        return bool(self._idle)

    def submit(self, key: Hashable, job: Callable[..., Any], item: Any, patience_s: float) -> None:
        slot = self._idle.pop()
        self._busy[self._submit(slot, job, item)] = slot, key, time.monotonic(), patience_s

    def finished(self) -> Iterator[tuple[Any, Any]]:
        """Wait a moment, and yield the key and the result, or `Lost`, of each ended job."""
        done = wait([*self._busy, *(self._starting or ())], WAIT_S, FIRST_COMPLETED).done
        for future, (slot, key, began, patience_s) in list(self._busy.items()):
            if future not in done and time.monotonic() < began + patience_s:
                continue
            if future not in done:
                result: Any = Lost(f"a worker hung for {patience_s:.0f} s and was stopped")
            elif isinstance(future.exception(), loky.BrokenProcessPool):
                result = Lost("a worker died")
            else:
                result = future.result()
            if isinstance(result, Lost):
                self._stop(slot)
            del self._busy[future]
            self._idle.append(slot)
            yield key, result

    def run(
        self, job: Callable[..., Any], items: Sequence[Any], patience_s: float = math.inf
    ) -> Iterator[tuple[int, Any]]:
        """Yield each item's position and result, or `Lost`, as they finish."""
        waiting = deque(enumerate(items))
        while waiting or self._busy:
            while waiting and self.has_room:
                position, item = waiting.popleft()
                self.submit(position, job, item, patience_s)
            yield from self.finished()

    def close(self) -> None:
        for slot in range(len(self._executors)):
            self._stop(slot)

    def _submit(self, slot: int, job: Callable[..., Any], item: Any) -> Future:
        if self._executors[slot] is None:
            self._executors[slot] = loky.ProcessPoolExecutor(
                1, initializer=_prepare, initargs=self._setup, env=_ONE_THREAD
            )
        try:
            return self._executors[slot].submit(_work, job, item)
        except loky.BrokenProcessPool:  # it died while idle, so nothing is lost
            self._stop(slot)
            return self._submit(slot, job, item)

    def _stop(self, slot: int) -> None:
        if self._executors[slot] is not None:
            self._executors[slot].shutdown(kill_workers=True)
            self._executors[slot] = None


def _prepare(parent: int, prepare: Callable[..., Any], arguments: tuple) -> None:
    global _context
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_leave_with_parent, args=(parent,), daemon=True).start()
    _context = prepare(*arguments)


def _leave_with_parent(parent: int) -> None:
    """The parent names itself, as it may be killed before this process has started up."""
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    finally:
        os._exit(1)


def _nothing(*_: object) -> None:
    pass


def _work(job: Callable[..., Any], item: Any) -> Any:
    return job(_context, item)
