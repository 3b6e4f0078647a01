"""Turn the verdict on one design into limits that a search can predict for the designs near it."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.design.guard.guard import MINUTES, Verdict
from wdsrel.design.guard.slopes import Limit
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.predicted import PredictedLimits

# Resistance goes as the diameter to minus this power, near enough for all three headloss formulas.
_DIAMETER_POWER = 4.87
# One per cent of a measure counts as this many metres of pressure.
_METRES_PER_PERCENT = 1.0
_BREAKS, _CHANGES = 1, 2


class Predictor:
    """`breaks` is by pipe and size, and `pipe_segment` by pipe."""

    def __init__(
        self,
        problem: Problem,
        breaks: Floats,
        pipe_segment: Ints,
        repair_minutes: float,
        today: Verdict,
    ) -> None:
        self._problem, self._breaks, self._today = problem, breaks, today
        self._pipe_segment, self._repair_minutes = pipe_segment, repair_minutes

    def limits(
        self,
        choice: Ints,
        verdict: Verdict,
        ceilings: Mapping[str, float],
        *,
        rigidity: float,
        overshoot_m: float = 0.0,
        charge: float = 0.0,
        service: bool = False,
        refuted: Sequence[Verdict] = (),
    ) -> PredictedLimits:
        """The limits about the design `choice`.

        Parameters
        ----------
        ceilings
            The most that each of the verdict's measures may be.
        rigidity
            1 assumes that no flow moves to another route, which overstates the harm of narrowing a
            pipe and understates the good of widening it. Less than 1 allows for such moves.
        overshoot_m
            How far beyond each missed limit to aim.
        charge
            What each changed size adds to the objective, which keeps a step short.
        service
            Whether the minutes lost to low pressure add to the objective.
        refuted
            Verdicts on other designs. Their worse cases become limits too, so none is tried again.
        """
        problem, count = self._problem, len(choice)
        sizes = choice[problem.leader]
        rows: list[Limit] = []
        segment_minutes = self._repair_minutes * sum_by(self._pipe_segment, verdict.breaks)
        for findings in filter(None, (verdict.shutdowns, verdict.hydrants)):
            worse = set(findings.worse)
            for case, limits in findings.limits.items():
                for limit in limits:
                    margin, price = limit.margin, limit.price
                    if np.isfinite(price):
                        price *= segment_minutes[case]
                    elif case in worse and margin < overshoot_m:
                        margin -= overshoot_m
                    rows.append(Limit(limit.subject, margin, limit.pipes, limit.slopes, price))
        for other in refuted:
            rows += _worse_limits(other, verdict, rigidity)
        every = np.arange(count)
        mended = np.isin(self._pipe_segment, verdict.shutdowns.worse)
        for name, most in ceilings.items() if verdict.per_break else ():
            # A shutdown that is worse has limits of its own, which will make it as it is today.
            per_break = np.where(mended, self._today.per_break[name], verdict.per_break[name])
            scale = 100 * _METRES_PER_PERCENT / (most or 1.0)
            margin = (most - float(per_break @ verdict.breaks)) * scale
            margin -= overshoot_m if margin < 0 else 0
            rows.append(Limit(-1, margin, every + _BREAKS * count, -scale * per_break))
        if service and verdict.shutdowns.effects is not None:
            # The shutdowns' own rows hold the breaks fixed, and this one holds the shares fixed.
            share = verdict.shutdowns.effects.by_segment("service_share")[self._pipe_segment]
            minutes = self._repair_minutes * share
            # This keeps the row negative, so that a fall in breaks counts as well as a rise.
            margin = -verdict.measure(MINUTES)
            rows.append(Limit(-1, margin, every + _BREAKS * count, -minutes, 1.0))
        if charge:
            rows.append(Limit(-1, 0.0, every + _CHANGES * count, -np.ones(count), charge))
        ratio = problem.diameter_m[every, sizes, None] / problem.diameter_m
        figures = [
            (ratio ** (_DIAMETER_POWER * rigidity) - 1) / rigidity,
            self._breaks - self._breaks[every, sizes, None],
            np.abs(np.arange(problem.allowed.shape[1]) - sizes[:, None]),
        ]
        slopes = sparse.csr_array(
            (
                np.concatenate([np.empty(0), *(row.slopes for row in rows)]),
                np.concatenate([np.empty(0, dtype=int), *(row.pipes for row in rows)]),
                np.cumsum([0, *(len(row.pipes) for row in rows)]),
            ),
            shape=(len(rows), len(figures) * count),
        )
        margins, prices = ([getattr(row, name) for row in rows] for name in ("margin", "price"))
        return PredictedLimits(np.array(margins), slopes, np.array(figures), np.array(prices))


def _worse_limits(other: Verdict, about: Verdict, rigidity: float) -> list[Limit]:
    """Another design's missed limits, restated about a safe design, which must meet them."""
    count = about.model.pipe_count
    ratio = (other.model.diameter_m[:count] / about.model.diameter_m[:count]) ** (
        _DIAMETER_POWER * rigidity
    )
    found = []
    for findings in filter(None, (other.shutdowns, other.hydrants)):
        for case in findings.worse:
            for limit in findings.limits.get(case, ()):
                if limit.margin < 0 and np.isinf(limit.price):
                    own = ratio[limit.pipes]
                    margin = limit.margin + float(limit.slopes @ (own - 1)) / rigidity
                    found.append(Limit(-1, max(margin, 0.0), limit.pipes, limit.slopes * own))
    return found
