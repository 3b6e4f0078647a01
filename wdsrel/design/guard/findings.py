"""What a check of one design finds in its shutdowns, or at its hydrants."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.guard.slopes import Limit

# A case with less spare pressure than this is watched from then on, and linearised.
NEAR_M = 2.0
_JUNCTIONS_REMEMBERED = 3

# The cases to simulate whatever the bounds say, each with the junctions that have decided it.
Watch = Mapping[int, tuple[int, ...]]


@dataclass(eq=False)
class Findings:
    """Cases are segments or hydrants, counted from 0. `limits` has those that are near or worse."""

    worse: list[int] = field(default_factory=list)
    limits: dict[int, list[Limit]] = field(default_factory=dict)

    def watch(self) -> dict[int, tuple[int, ...]]:
        return {
            case: tuple(limit.subject for limit in limits if limit.subject >= 0)
            for case, limits in self.limits.items()
        }


def deciding_junctions(margins: Floats, earlier: tuple[int, ...]) -> Ints:
    """The one with the least margin, and those that decided the case before, if still near."""
    lowest = int(margins.argmin())
    near = [node for node in earlier if node != lowest and margins[node] < margins[lowest] + NEAR_M]
    return np.array([lowest, *near][:_JUNCTIONS_REMEMBERED])
