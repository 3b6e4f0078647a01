"""What a check of one design finds in its shutdowns, or at its hydrants."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.guard.slopes import Limit

# A case with less spare pressure than this is watched from then on, and linearised.
NEAR_M = 2.0
_TOUCHED_M = 0.05
_JUNCTIONS_REMEMBERED = 3
# Cases times links to linearise in one check. More make each step safer, and each check slower.
_LINEARISING_WORK, _FEWEST_LINEARISED = 1.5e5, 60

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


def least_own_margin(margins: Floats, fall_m: Floats) -> float:
    """A junction that a case hardly touches is held by the ordinary limits, not by that case."""
    return float(margins[(fall_m > _TOUCHED_M) | (margins < 0)].min(initial=np.inf))


def deciding_junctions(margins: Floats, fall_m: Floats, earlier: tuple[int, ...]) -> Ints:
    """The one with the least margin, and those that decided the case before, if still near."""
    least = least_own_margin(margins, fall_m)
    lowest = int(margins.argmin() if np.isinf(least) else (margins == least).argmax())
    near = [node for node in earlier if node != lowest and margins[node] < margins[lowest] + NEAR_M]
    return np.array([lowest, *near][:_JUNCTIONS_REMEMBERED])


def most_urgent(
    spare_m: Mapping[int, float], worse: list[int], watch: Watch, links: int, near_m: float = NEAR_M
) -> list[int]:
    """The cases to linearise: those that are worse, then the watched and the near, by margin."""
    first = set(worse)
    wanted = [
        case for case, own in spare_m.items() if own < near_m or case in watch or case in first
    ]
    wanted.sort(key=lambda case: (case not in first, spare_m[case]))
    return sorted(wanted[: max(_FEWEST_LINEARISED, int(_LINEARISING_WORK / links))])
