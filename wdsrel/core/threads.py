"""Keep linear algebra on one thread: more only slow short vectors down, and change the rounding."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_process_limit = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Blocks in several threads may overlap. The caller's setting returns when the last ends."""
    global _users
    with _lock:
        if not _users:
            _limit_process()
        _users += 1
    try:
        with threadpool_limits(1):  # for the libraries whose limit is each thread's own
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _process_limit.close()


def _limit_process() -> None:
    """Only the thread that set OpenBLAS's limit can lift it, so one thread is kept for both."""
    keeper = _process_limit.enter_context(ThreadPoolExecutor(1))
    limit = keeper.submit(threadpool_limits, 1, user_api="blas").result()
    _process_limit.callback(lambda: keeper.submit(limit.__exit__, None, None, None).result())
