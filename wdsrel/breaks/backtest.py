"""Judge the pooled model on years that it has not seen, beside two rules of thumb."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wdsrel.breaks.pooled import fit_pooled
from wdsrel.breaks.records import Records
from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument, counted

# The shares of length at which the scores are read off the curves.
_SHARES = (0.01, 0.05, 0.10, 0.20)


@dataclass(frozen=True, eq=False)
class Backtest:
    """`curves` has, for each method, the share of breaks caught against the share of length."""

    years: tuple[int, int]
    predicted: float
    actual: int
    curves: dict[str, tuple[Floats, Floats]]

    @property
    def scores(self) -> pd.DataFrame:
        caught = [np.interp(_SHARES, *curve) for curve in self.curves.values()]
        names = [f"caught_by_top_{share * 100:.0f}_percent" for share in _SHARES]
        return pd.DataFrame(caught, pd.Index(list(self.curves), name="method"), names)

    def figures(self) -> dict[str, Any]:
        totals = {"years": self.years, "predicted": self.predicted, "actual": self.actual}
        return totals | self.scores.to_dict()

    def lines(self) -> list[str]:
        first, last = self.years
        caught = self.scores["caught_by_top_10_percent"]
        shares = ", ".join(f"{share:.0%} by {method}" for method, share in caught.items())
        return [
            f"Back-test on {first}-{last}, fitted on the years before: "
            f"{counted(round(self.predicted), 'break')} predicted and {self.actual:,} seen.",
            f"  Share of those breaks in the worst 10% of length, ranked: {shares}.",
        ]


def capture_curve(score: Floats, length_m: Floats, breaks: Floats | Ints) -> tuple[Floats, Floats]:
    """Pipes with equal scores count together, so that no order within a tie flatters a method."""
    group = np.unique(-score, return_inverse=True)[1]
    length = np.append(0, sum_by(group, length_m).cumsum())
    caught = np.append(0, sum_by(group, breaks).cumsum())
    return length / length[-1], caught / caught[-1]


def run_backtest(records: Records, years: int) -> Backtest:
    if years >= records.now - records.start:
        raise InputError(
            f"a back-test holds out the last {counted(years, 'year')} of "
            f"{records.start}-{records.until}, which leaves none to fit; "
            f"give fewer {argument('years')}"
        )
    past = records.ending(records.until - years)
    installed = past.pipes["installed"].to_numpy()
    length_m = past.pipes["length_m"].to_numpy()
    laid = installed < past.now
    actual = records.break_counts() - past.break_counts()
    if not actual[laid].any():
        raise InputError(
            f"a back-test needs breaks in {past.now}-{records.until}, and there are none"
        )
    expected = fit_pooled(past).expected(installed, past.now, records.now)
    scores = {
        "model": expected / length_m,
        "past breaks": past.break_counts() / length_m,
        "age": -installed,
    }
    return Backtest(
        (past.now, records.until),
        float(expected[laid].sum()),
        int(actual[laid].sum()),
        {name: capture_curve(s[laid], length_m[laid], actual[laid]) for name, s in scores.items()},
    )
