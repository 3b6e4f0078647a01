"""Share a time limit between stating a problem, the search, and the checks before and after it."""

import contextlib
import math
import time
from collections.abc import Iterator

from wdsrel.core.solver_threads import finishing_within
from wdsrel.core.wording import argument, figure

# However slow the rest is, the search gets this share of the limit.
_LEAST_SEARCH_SHARE = 0.4
# One check of every shutdown and hydrant may take this share. A guarded search needs several.
_CHECK_SHARE, _LEAST_CHECK_S = 0.22, 1.0
# The last check may run over the limit by this share.
_OVERRUN_SHARE = 0.1
# The share for tightening the bound.
_BOUND_SHARE = 0.05


class Timetable:
    """`stating_s` is the time that has gone into the problem.

    Reading the written design and simulating it afresh come on top of the limit.
    """

    def __init__(self, limit_s: float | None, stating_s: float) -> None:
        self._limit_s = limit_s or math.inf
        self._ends = time.monotonic() + self._limit_s - stating_s
        self.for_bound_s = _BOUND_SHARE * self._limit_s

    @property
    def overrun_s(self) -> float:
        return max(_OVERRUN_SHARE * self._limit_s, _LEAST_CHECK_S)

    def for_search(self, reserve_s: float = 0.0) -> float | None:
        if math.isinf(self._limit_s):
            return None
        left = self._ends - time.monotonic() - self.for_bound_s - reserve_s
        return max(left, _LEAST_SEARCH_SHARE * self._limit_s)

    @contextlib.contextmanager
    def checking(self, *, last: bool = False) -> Iterator[None]:
        """A check within this block raises OutOfTime as soon as it proves too slow."""
        seconds = max(_CHECK_SHARE * self._limit_s, _LEAST_CHECK_S)
        if last:
            seconds = max(self._ends - time.monotonic(), 0) + self.overrun_s
        with finishing_within(seconds):
            yield


def too_slow(needed_s: float) -> str:
    """Why the shutdowns and hydrants are not checked."""
    enough = figure(needed_s / _CHECK_SHARE * 1.5, 1)
    return (
        f"one check of its shutdowns and hydrants takes {figure(needed_s, 2)} s or more, which "
        f"needs a {argument('time_limit')} of about {enough} or none"
    )
