"""Further attempts at an instant that EPANET does not solve with its present options."""

from collections.abc import Iterator

from wdsrel.hydraulics.toolkit import Option

# Each attempt goes on from the flows of the one before. Damping stops flows from swinging, and
# rarer status checks stop pumps and check valves from switching before the flows have settled.
_REMEDIES: tuple[dict[Option, float], ...] = (
    {},
    {Option.DAMPING_LIMIT: 0.1},
    {Option.DAMPING_LIMIT: 0.01, Option.CHECK_EVERY: 10, Option.CHECK_UNTIL: 100},
    {Option.DAMPING_LIMIT: 1e6, Option.CHECK_EVERY: 1, Option.CHECK_UNTIL: 100},
)
# EPANET's last resort: every link keeps its present status while the flows settle.
_FROZEN_STATUSES = {Option.DAMPING_LIMIT: 0.1, Option.EXTRA_TRIALS: 50.0}


def remedies(*, freeze: bool) -> Iterator[dict[Option, float]]:
    """The options to change for each further attempt, the mildest first."""
    yield from _REMEDIES
    if freeze:
        yield _FROZEN_STATUSES
