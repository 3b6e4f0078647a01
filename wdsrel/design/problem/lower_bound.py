"""The sizing problem without hydraulics: a multiple-choice knapsack, and its relaxation."""

from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.errors import WdsrelError

# Wide enough for any units of money, and halved on a log scale down to a float's last digit.
_PRICE_RANGE, _BISECTIONS = (1e-40, 1e40), 60
# A bound and a value are sums in different orders, so they may differ by this much.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-9, 1e-12


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`bound` is at most the value of any choice that fits; `price` is value per unit weight.

    `choice` fits, unless nothing does, and is optimal but for about one item.
    """

    bound: float
    price: float
    choice: Ints


def checked_bound(bound: float, value: float) -> float:
    """The bound to report beside a design's value. One above that value is a fault in wdsrel."""
    if bound <= value:
        return bound
    if bound - value <= _RELATIVE_ROUNDING * abs(value) + _ABSOLUTE_ROUNDING:
        return value
    raise WdsrelError(
        f"internal error: the lower bound {bound:.10g} is above the value {value:.10g} of a design "
        "that meets the limits; please report this, with your input files"
    )


def relax(value: Floats, weight: Floats, allowed: Mask, capacity: float) -> Relaxation:
    """Minimise the total value, taking one allowed column from each row, within the capacity.

    For any price p >= 0, the sum over rows of min(value + p * weight), less p * capacity, is a
    lower bound. Bisection finds the best p, at which the bound equals the linear programme's.
    """
    rows = np.arange(len(value))
    value = np.where(allowed, value, np.inf)

    # Only each row's extra weight matters, and small numbers keep the value's digits.
    lightest = np.where(allowed, weight, np.inf).min(axis=1)
    extras = np.where(allowed, weight - lightest[:, None], 0.0)

    def choose(price: float) -> Ints:
        return (value + price * extras).argmin(axis=1)

    def fits(choice: Ints) -> bool:
        return bool(weight[rows, choice].sum() <= capacity)

    if fits(free := choose(0.0)):
        return Relaxation(float(value[rows, free].sum()), 0.0, free)
    low, high = _PRICE_RANGE
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if fits(choose(middle)) else (middle, high)
    high, low = high * (1 + 1e-10), low * (1 - 1e-10)  # clear of rounding among ties
    choice, richer = choose(high), choose(low)
    bound = value[rows, choice].sum() + high * (weight[rows, choice].sum() - capacity)
    # Pipes of one size and class tie at the price, so the budget is filled from among them.
    spare = capacity - weight[rows, choice].sum()
    extra = weight[rows, richer] - weight[rows, choice]
    for row in sorted(np.flatnonzero(choice != richer), key=lambda row: -extra[row]):
        if extra[row] <= spare:
            choice[row], spare = richer[row], spare - extra[row]
    # At a huge price the bound is a difference of huge numbers, so the priceless one backs it.
    bound = max(bound, value[rows, free].sum())
    return Relaxation(float(bound), high, choice)
