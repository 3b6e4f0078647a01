"""Share many EPANET solutions among threads, which run at once while the engine works."""

import contextlib
import contextvars
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Protocol, TypeVar

from wdsrel.core.parallel import core_count


class Closable(Protocol):
    def close(self) -> None: ...


Solver = TypeVar("Solver", bound=Closable)
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# The batches are the same on any number of threads, so a job may start warm within its batch.
_BATCH = 32
# With fewer link-solutions than this for each thread, opening its project costs more than it saves.
_WORTH_A_THREAD = 2e4
# On a smaller network the time goes into Python, which runs one thread at a time.
_FEWEST_LINKS = 200
# The first batches are slow, so the pace is judged only after this share of the time that is left.
_TRIAL_SHARE = 0.1

# When the present block of `finishing_within` began, and when it must end.
_allowed = contextvars.ContextVar("allowed", default=(0.0, math.inf))


class OutOfTime(Exception):
    """`needed_s` is the least that the whole block would have taken."""

    def __init__(self, needed_s: float) -> None:
        super().__init__(needed_s)
        self.needed_s = needed_s


@contextlib.contextmanager
def finishing_within(seconds: float) -> Iterator[None]:
    """Within this block, solutions that would not be done in time raise OutOfTime."""
    token = _allowed.set((time.monotonic(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _allowed.reset(token)


def require_time(began: float | None = None, done: int = 1, total: int = 1) -> None:
    """Raise OutOfTime if it is too late, or will be at the pace since `began`."""
    (opened, deadline), now = _allowed.get(), time.monotonic()
    ends = now
    if began is not None and done and now - began > _TRIAL_SHARE * (deadline - began):
        ends = began + (now - began) * total / done
    if ends > deadline:
        raise OutOfTime(ends - opened)


def solve_in_threads(
    first: Solver,
    another: Callable[[], Solver],
    job: Callable[[Solver, Sequence[Item]], list[Outcome]],
    items: Sequence[Item],
    links: int,
    workers: int | None,
) -> list[Outcome]:
    """The outcome for each item, in order. One thread uses `first`, and the rest make `another`.

    `links` is the size of the network.
    """
    batches = [items[at : at + _BATCH] for at in range(0, len(items), _BATCH)]
    count = min(workers or core_count(), len(batches), int(len(items) * links / _WORTH_A_THREAD))
    if links < _FEWEST_LINKS:
        count = 1
    began = time.monotonic()
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    for position in range(len(batches)):
        waiting.put(position)
    done: dict[int, list[Outcome]] = {}
    stop = threading.Event()

    def work(solver: Solver) -> None:
        with contextlib.suppress(queue.Empty):
            while not stop.is_set():
                position = waiting.get_nowait()
                if solver is first:
                    require_time(began, len(done), len(batches))
                done[position] = job(solver, batches[position])

    def help_out() -> None:
        with contextlib.closing(another()) as solver:
            work(solver)

    with ThreadPoolExecutor(max(count - 1, 1)) as pool:
        helpers = [pool.submit(help_out) for _ in range(count - 1)]
        try:
            work(first)
            wait(helpers)
        finally:
            stop.set()
        for helper in helpers:
            helper.result()
    return [outcome for position in range(len(batches)) for outcome in done[position]]
