"""Jobs on a Dask cluster. Dask does a job again if the worker that had it is lost."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from wdsrel.core.errors import InputError
from wdsrel.core.parallel import WAIT_S, Lost

_CONNECT_S = 15
_own = threading.local()  # of a Dask worker's thread


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A Dask client, from the user's own or from a scheduler's address."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; in the project folder: pip install ".[dask]"'
        ) from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client


def share(client: Any, value: Any) -> Any:
    """Sent as a task, not scattered, so that the scheduler can replace what a worker loses."""
    return client.submit(_unboxed, [value], pure=False)


def outcome(future: Any) -> Any:
    import distributed

    try:
        return future.result()
    except distributed.KilledWorker:
        return Lost("its Dask workers kept dying")


class ClusterPool:
    """Like `Pool`, with a place for each thread that the cluster has at the start."""

    def __init__(self, scheduler: Any, prepare: Callable[[Any], Any], argument: Any) -> None:
        self._stack = contextlib.ExitStack()
        self._client = self._stack.enter_context(connected(scheduler))
        self.count = max(sum(self._client.nthreads().values()), 1)
        self._prepare, self._argument = prepare, share(self._client, argument)
        self._busy: dict[Any, tuple[Hashable, float]] = {}
        self._ended: queue.SimpleQueue = queue.SimpleQueue()
        self._first = self._client.submit(_ready, prepare, self._argument, pure=False)

    def start(self) -> bool:
        """Whether any worker is ready. A worker that cannot import wdsrel is an error."""
        return self._first.done() and outcome(self._first) is True

    @property
    def has_room(self) -> bool:
        # Some wait at the scheduler, which hides the time that messages take.
        return len(self._busy) < 2 * self.count

    def submit(self, key: Hashable, job: Callable[..., Any], item: Any, patience_s: float) -> None:
        parts = (self._argument.key.encode(), self._prepare, self._argument, job, _Box(item))
        future = self._client.submit(_work, *parts, pure=False)
        self._busy[future] = key, time.monotonic() + patience_s
        future.add_done_callback(self._ended.put)

    def finished(self) -> Iterator[tuple[Any, Any]]:
        with contextlib.suppress(queue.Empty):
            self._ended.get(timeout=WAIT_S)
        for future, (key, limit) in list(self._busy.items()):
            if future.done():
                del self._busy[future]
                gone = future.cancelled()
                yield key, Lost("the Dask scheduler was lost") if gone else outcome(future)
            elif time.monotonic() > limit:
                del self._busy[future]
                future.cancel()
                yield key, Lost("no Dask worker finished a job in time")

    def close(self) -> None:
        with self._stack, contextlib.suppress(OSError, RuntimeError):
            self._client.cancel([*self._busy, self._argument])


class _Box:
    """Keeps Dask from searching an argument for tasks of its own."""

    def __init__(self, item: Any) -> None:
        self.item = item


def _unboxed(boxed: list[Any]) -> Any:
    return boxed[0]


def _ready(*_: object) -> bool:
    return True


def _work(
    name: bytes, prepare: Callable[[Any], Any], argument: Any, job: Callable[..., Any], box: _Box
) -> Any:
    if getattr(_own, "name", None) != name:
        _own.context, _own.name = prepare(argument), name
    return job(_own.context, box.item)
