"""Further attempts at an instant that EPANET does not solve with its present options."""

from collections.abc import Iterator
from dataclasses import dataclass

from wdsrel.hydraulics.toolkit import Option

_USUAL_ACCURACY = 1e-3
# Damping stops flows from swinging. Rarer status checks stop pumps and check valves from switching
# before the flows have settled, and more frequent ones free a valve that is stuck.
_DAMPED = {Option.DAMPING_LIMIT: 0.1}
_RARE_CHECKS = {Option.DAMPING_LIMIT: 0.01, Option.CHECK_EVERY: 10, Option.CHECK_UNTIL: 100}
_FREQUENT_CHECKS = {Option.DAMPING_LIMIT: 1e6, Option.CHECK_EVERY: 1, Option.CHECK_UNTIL: 100}
_LATE_CHECKS = {Option.DAMPING_LIMIT: 1e6, Option.CHECK_UNTIL: 0}
# EPANET's last resort: every link keeps its present status while the flows settle.
_FROZEN_STATUSES = {Option.DAMPING_LIMIT: 0.1, Option.EXTRA_TRIALS: 50.0}


@dataclass(frozen=True)
class Remedy:
    """Options to change. The attempt goes on from the last one's flows, unless it is `afresh`."""

    options: dict[Option, float]
    afresh: bool = False


DAMPED_AFRESH = Remedy(_RARE_CHECKS, afresh=True)


def remedies(accuracy: float, *, thorough: bool) -> Iterator[Remedy]:
    """The mildest first. A search, which can try another design, is not `thorough`."""
    for options in ({}, _DAMPED, _RARE_CHECKS):
        yield Remedy(options)
    usual = {Option.ACCURACY: max(accuracy, _USUAL_ACCURACY)}
    if not thorough and accuracy < _USUAL_ACCURACY:
        yield Remedy(usual)
    if thorough:
        yield Remedy(_FREQUENT_CHECKS | usual)
        for options in (_LATE_CHECKS, _RARE_CHECKS, _FREQUENT_CHECKS):
            yield Remedy(options | usual, afresh=True)
        yield Remedy(_FROZEN_STATUSES | usual)
