"""Share many EPANET solutions among threads, which run at once while the engine works."""

import contextlib
import queue
import threading
from collections.abc import Callable, Sequence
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
    if count < 2 or links < _FEWEST_LINKS:
        return [outcome for batch in batches for outcome in job(first, batch)]
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
    for position in range(len(batches)):
        waiting.put(position)
    done: dict[int, list[Outcome]] = {}
    stop = threading.Event()

    def work(solver: Solver) -> None:
        with contextlib.suppress(queue.Empty):
            while not stop.is_set():
                position = waiting.get_nowait()
                done[position] = job(solver, batches[position])

    def help_out() -> None:
        with contextlib.closing(another()) as solver:
            work(solver)

    with ThreadPoolExecutor(count - 1) as pool:
        helpers = [pool.submit(help_out) for _ in range(count - 1)]
        try:
            work(first)
            wait(helpers)
        finally:
            stop.set()
        for helper in helpers:
            helper.result()
    return [outcome for position in range(len(batches)) for outcome in done[position]]
