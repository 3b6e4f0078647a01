"""The general pipe break model of Park and Loganathan (2002): a blend of line and exponential."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wdsrel.breaks.intervals import TAILS
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError

FEWEST_BREAKS = 3
# More resamples steady the ends of an interval, and take longer for every pipe.
_RESAMPLES = 200
# A resampled history may last this many times as long as the real one, on a grid this fine.
_LONGEST_RESAMPLE = 4
_GRID_POINTS = 400
# Beyond this, exp() leaves the range of a float.
_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class GeneralModel:
    """Cumulative breaks ``N(t) = (1 - w)(b + a t) + w B exp(A t)``, with t in years of age.

    Examples
    --------
    >>> printed = GeneralModel(a=0.378, b=-8.65, A=0.117, B=0.0676, w=0.47)
    >>> round(float(printed.crossing(3.08)), 2)
    56.86
    """

    a: float
    b: float
    A: float
    B: float
    w: float

    def cumulative(self, t: float | Floats) -> Floats:
        """The number of breaks up to an age.

        Parameters
        ----------
        t
            One age or many, in years.

        Returns
        -------
        numpy.ndarray
            N(t).

        Examples
        --------
        >>> import wdsrel
        >>> model = wdsrel.fit_general_model([20, 30, 35, 38, 40, 41])
        >>> round(float(model.cumulative(41)), 1)
        5.4
        """
        return (1 - self.w) * (self.b + self.a * np.asarray(t)) + self._exponential(t)

    def rate(self, t: float | Floats) -> Floats:
        """The break rate at an age.

        Parameters
        ----------
        t
            One age or many, in years.

        Returns
        -------
        numpy.ndarray
            Breaks a year.

        Examples
        --------
        >>> import wdsrel
        >>> model = wdsrel.fit_general_model([20, 30, 35, 38, 40, 41])
        >>> round(float(model.rate(41)), 2)
        0.44
        """
        return (1 - self.w) * self.a + self.A * self._exponential(t)

    def crossing(self, threshold: float | Floats) -> Floats:
        """The age at which the rate reaches a threshold.

        Parameters
        ----------
        threshold
            One rate or many, in breaks a year.

        Returns
        -------
        numpy.ndarray
            The age in years: inf if the rate never gets there, and -inf if it is always above.

        Examples
        --------
        >>> import wdsrel
        >>> model = wdsrel.fit_general_model([20, 30, 35, 38, 40, 41])
        >>> round(float(model.crossing(1.0)), 1)
        50.8
        """
        return _crossing(self.a, self.A, self._log_scale, self.w, np.asarray(threshold))

    @property
    def _log_scale(self) -> float:
        return float(np.log(self.B))

    def _exponential(self, t: float | Floats) -> Floats:
        return self.w * np.exp(
            (self._log_scale + self.A * np.asarray(t)).clip(max=_LARGEST_EXPONENT)
        )


def fit_general_model(ages: Sequence[float] | Floats) -> GeneralModel:
    """Fit the general pipe break model of Park and Loganathan (2002) to one pipe.

    Parameters
    ----------
    ages
        The pipe's age at each break, in years. It takes three breaks, not all at the same time.

    Returns
    -------
    GeneralModel
        The coefficients `a`, `b`, `A`, `B` and `w`, with `cumulative`, `rate` and `crossing`.

    Examples
    --------
    >>> import wdsrel
    >>> model = wdsrel.fit_general_model([20, 30, 35, 38, 40, 41])
    >>> round(model.A, 3), model.w
    (0.083, 1.0)
    """
    times = np.sort([require_number("an age", age, at_least=0) for age in np.ravel(ages)])
    if len(times) < FEWEST_BREAKS or times[0] == times[-1]:
        raise InputError("the general model needs three breaks, not all at the same time")
    a, b, growth, log_scale, w = (float(x[0]) for x in _fit_rows(times[None]))
    if log_scale < -_LARGEST_EXPONENT:
        # Breaks days apart on an old pipe give a B below the smallest float, so the line stands.
        return GeneralModel(a, b, 0.0, 1.0, 0.0)
    return GeneralModel(a, b, growth, float(np.exp(log_scale)), w)


def crossing_interval(
    model: GeneralModel, ages: Floats, thresholds: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """A parametric bootstrap: let the fitted rate run on from the first break, and refit."""
    count = len(ages)
    grid = np.linspace(0, _LONGEST_RESAMPLE, _GRID_POINTS) * np.ptp(ages) + ages.min()
    expected = model.cumulative(grid) - model.cumulative(grid[0])
    arrivals = rng.exponential(size=(_RESAMPLES, count)).cumsum(axis=1)
    times = np.interp(arrivals - arrivals[:, :1], expected, grid)
    a, _, growth, log_scale, w = _fit_rows(times)
    crossings = _crossing(a, growth, log_scale, w, thresholds[:, None])
    low, high = np.quantile(crossings, TAILS, axis=1, method="nearest")
    return low, high


def _fit_rows(times: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Fit each row of break times. Returns a, b, A, ln B and w, with a value for each row."""
    count = times.shape[1]
    cumulative = np.arange(1.0, count + 1)
    centred = times - times.mean(axis=1, keepdims=True)

    def line(y: Floats) -> tuple[Floats, Floats]:
        slope = centred @ y / (centred**2).sum(axis=1).clip(1e-300)
        return slope, y.mean() - slope * times.mean(axis=1)

    a, b = line(cumulative)
    growth, log_scale = line(np.log(cumulative))
    late = slice(count - math.ceil(count / 3), None)
    linear = b[:, None] + a[:, None] * times[:, late]
    gap = np.exp(log_scale[:, None] + growth[:, None] * times[:, late]) - linear
    # The squared error is a parabola in w, so its best step of 0.01 is the one nearest its vertex.
    vertex = ((cumulative[late] - linear) * gap).sum(axis=1) / (gap**2).sum(axis=1).clip(1e-300)
    w = vertex.clip(0, 1).round(2) + 0.0  # adding zero turns -0.0 into 0.0
    return a, b, growth, log_scale, w


def _crossing(
    a: float | Floats,
    growth: float | Floats,
    log_scale: float | Floats,
    w: float | Floats,
    threshold: Floats,
) -> Floats:
    left = threshold - (1 - w) * a
    with np.errstate(divide="ignore", invalid="ignore"):
        age = (np.log(left) - np.log(w * growth) - log_scale) / growth
    return np.select([left <= 0, np.asarray(w * growth) <= 0], [-np.inf, np.inf], age)
