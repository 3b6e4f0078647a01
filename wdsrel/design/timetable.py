"""Share a time limit between stating a problem, the search, and the checks before and after it."""

import contextlib
import math
import time

from wdsrel.core.solver_threads import finishing_within
from wdsrel.core.wording import argument, figure

# However slow the rest is, the search gets this share of the limit.
_LEAST_SEARCH_SHARE = 0.4
# One check of every shutdown and hydrant may take this share. A guarded search needs several such
# checks to gain much, but even with two it is safe, so it is allowed more.
_CHECK_SHARE, _GUARDED_CHECK_SHARE, _LEAST_CHECK_S = 0.2, 0.4, 1.0
# The last check may run over the limit by this share.
_OVERRUN_SHARE = 0.1
# The share for tightening the bound.
_BOUND_SHARE = 0.05


class Timetable:
    """`stating_s` is the time that has gone into the problem. `needs_checks` lets them run late.

    Reading the written design and simulating it afresh come on top of the limit.
    """

    def __init__(self, limit_s: float | None, stating_s: float, needs_checks: bool = False) -> None:
        self._needs_checks = needs_checks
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

    def first_check(self, guarded: bool) -> contextlib.AbstractContextManager:
        """A check within this block raises OutOfTime as soon as it proves too slow."""
        share = _GUARDED_CHECK_SHARE if guarded else _CHECK_SHARE
        return self._allowing(max(share * self._limit_s, _LEAST_CHECK_S))

    def last_check(self) -> contextlib.AbstractContextManager:
        return self._allowing(max(self._ends - time.monotonic(), 0) + self.overrun_s)

    def _allowing(self, seconds: float) -> contextlib.AbstractContextManager:
        return finishing_within(math.inf if self._needs_checks else seconds)


def too_slow(needed_s: float) -> str:
    """Why the shutdowns and hydrants are not checked."""
    enough = figure(needed_s / _CHECK_SHARE * 1.5, 1)
    return (
        f"one check of its shutdowns and hydrants takes {figure(needed_s, 2)} s or more, which "
        f"needs a {argument('time_limit')} of about {enough} or none"
    )
