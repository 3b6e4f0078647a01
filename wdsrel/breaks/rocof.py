"""The rate of occurrence of failures (ROCOF) of one pipe, by maximum likelihood.

On time scaled to end at 1, as in Park et al. (2009), both models are exp(c + slope * z): z is
time for the log-linear model and log time for the Weibull. So one fit serves both.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from wdsrel.breaks.intervals import TAILS
from wdsrel.core.arrays import Floats
from wdsrel.core.checks import require_number
from wdsrel.core.errors import InputError

_Z = float(special.ndtri(TAILS[1]))
# Breaks bunched at one end of the window would send the slope to infinity.
_STEEPEST = 500.0
_FLATTEST_SHAPE = 1e-3
# Quantiles of each estimate that a crossing's interval is taken over. More give smoother ends,
# at a cost that grows with their square. The count is odd, so the middle one is the estimate.
_QUANTILES = 41


@dataclass(frozen=True)
class Trend:
    """A fitted rate: ``exp(b0 + b1 t)`` (`"log-linear"`) or ``g d t^(d-1)`` (`"weibull"`).

    Attributes
    ----------
    parameters, intervals
        The estimates by name, and their 90% confidence intervals.
    log_likelihood
        On the caller's own time scale, so the two models compare.
    trend_p
        The likelihood-ratio test of a constant rate; small means a trend.
    """

    model: str
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    trend_p: float
    start: float
    end: float
    count: int
    _growth: float
    _growth_error: float

    @property
    def rising(self) -> bool:
        """Whether the rate rises with time."""
        return self._growth > _constant_growth(self.model)

    def rate(self, t: float | Floats) -> Floats:
        """The failure rate at a time.

        Parameters
        ----------
        t
            One time or many, in the unit of the failure times.

        Returns
        -------
        numpy.ndarray
            Failures per unit of time.

        Examples
        --------
        >>> import wdsrel
        >>> trend = wdsrel.fit_rocof([20, 30, 35, 38, 40, 41], end=42).best
        >>> round(float(trend.rate(42)), 2)
        0.6
        """
        scaled = np.asarray(t) / self.end
        z = np.log(scaled) if self.model == "weibull" else scaled
        level = self._log_level(np.array(self._growth), math.log(self.count))
        slope = self._growth - _constant_growth(self.model)
        return np.exp((level + slope * z).clip(max=700))

    def crossing(self, threshold: Floats) -> tuple[Floats, Floats, Floats]:
        """When the rate rises through each threshold. A falling rate never does.

        The interval is over the estimates' normal approximation, in which the total count and the
        slope are independent.

        Parameters
        ----------
        threshold
            An array of rates.

        Returns
        -------
        estimate, low, high : numpy.ndarray
            The time for each threshold, and the ends of its 90% interval; inf means never.

        Examples
        --------
        >>> import wdsrel
        >>> trend = wdsrel.fit_rocof([20, 30, 35, 38, 40, 41], end=42).best
        >>> import numpy as np
        >>> [round(times.item()) for times in trend.crossing(np.array([1.0]))]
        [49, 39, 127]
        """
        normal = special.ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        weibull = self.model == "weibull"
        if weibull and self.start == 0:
            growth = self._growth * np.exp(normal * self._growth_error / self._growth)
        else:
            growth = self._growth + normal * self._growth_error
        level = self._log_level(growth, math.log(self.count) + normal[:, None] / self.count**0.5)
        slope = growth - _constant_growth(self.model)
        z = (np.log(threshold)[:, None, None] - level) / np.where(slope > 0, slope, 1)
        scaled = np.exp(z.clip(max=50)) if weibull else z
        times = np.where(slope > 0, self.end * scaled, np.inf)
        low, high = np.quantile(times.reshape(len(times), -1), TAILS, axis=1, method="nearest")
        middle = _QUANTILES // 2
        return times[:, middle, middle], low, high

    def _log_level(self, growth: Floats, log_count: Floats | float) -> Floats:
        span = _span(self.model, self.start / self.end)
        return log_count - _log_integral(growth, *span) - math.log(self.end)


@dataclass(frozen=True)
class Rocof:
    """Both models, and Laplace's test for a trend: `laplace` is positive for a rising rate."""

    log_linear: Trend
    weibull: Trend
    laplace: float
    laplace_p: float

    @property
    def best(self) -> Trend:
        """The model with the greater likelihood."""
        return max(self.log_linear, self.weibull, key=lambda trend: trend.log_likelihood)


def fit_rocof(times: Sequence[float] | Floats, start: float = 0, end: float | None = None) -> Rocof:
    """Fit a log-linear and a Weibull rate of failures to one pipe, as Park et al. (2009) do.

    Parameters
    ----------
    times
        Two failure times or more, counted from installation, in any unit.
    start, end
        When observation began and ended. By default, at installation and at the last failure.

    Returns
    -------
    Rocof
        The fits `log_linear` and `weibull`, the `best` of them, and Laplace's test for a trend.

    Examples
    --------
    >>> import wdsrel
    >>> fit = wdsrel.fit_rocof([23.1, 30.1, 31.1, 35.5, 36.4, 39.1, 40.0, 45.5], end=46)
    >>> fit.best.model, round(fit.weibull.parameters["d"], 2)
    ('weibull', 3.46)
    """
    ages = np.array([require_number("a failure time", t, above=0) for t in np.ravel(times)])
    if len(ages) < 2:
        raise InputError("a trend needs at least two failure times")
    start = require_number("start", start, at_least=0, at_most=ages.min())
    end = require_number(
        "end", ages.max() if end is None else end, at_least=ages.max(), above=start
    )
    laplace = float((ages.mean() - (start + end) / 2) / (end - start) * math.sqrt(12 * len(ages)))
    return Rocof(
        log_linear=_fit("log-linear", ages, start, end),
        weibull=_fit("weibull", ages, start, end),
        laplace=laplace,
        laplace_p=float(2 * special.ndtr(-abs(laplace))),
    )


def _fit(model: str, ages: Floats, start: float, end: float) -> Trend:
    weibull = model == "weibull"
    count = len(ages)
    low, high = _span(model, start / end)
    mean_z = float((np.log(ages / end) if weibull else ages / end).mean())
    steepest = _STEEPEST / min(high - low, 1.0)
    bounds = (_FLATTEST_SHAPE if weibull else -steepest, steepest)

    def excess(growth: float) -> float:
        return _moments(growth, low, high)[0] - mean_z

    if excess(bounds[0]) * excess(bounds[1]) < 0:
        growth = optimize.brentq(excess, *bounds, xtol=1e-12)
    elif excess(bounds[1]) <= 0:
        growth = bounds[1]
    else:
        growth = bounds[0]
    mean, variance = _moments(growth, low, high)
    error = 1 / math.sqrt(count * variance)
    level = math.log(count) - float(_log_integral(np.array(growth), low, high))
    slope = growth - _constant_growth(model)
    likelihood = count * (level - math.log(end) + slope * mean_z - 1)
    constant = count * (math.log(count / (end - start)) - 1)

    def with_interval(value: float, deviation: float) -> Floats:
        return value + np.array([0, -_Z, _Z]) * deviation

    if weibull:
        log_g = level - math.log(growth) - growth * math.log(end)
        g_error = math.hypot(count**-0.5, (mean + 1 / growth + math.log(end)) * error)
        with np.errstate(over="ignore"):
            values = {
                "g": np.exp(with_interval(log_g, g_error)),
                "d": with_interval(growth, error).clip(0),
            }
        if start == 0:  # the estimate is then skewed, and nearer normal in its log
            values["d"] = np.exp(with_interval(math.log(growth), error / growth))
    else:
        b0 = with_interval(level - math.log(end), math.hypot(count**-0.5, mean * error))
        values = {"b0": b0, "b1": with_interval(growth, error) / end}
    return Trend(
        model=model,
        parameters={name: float(value) for name, (value, _, _) in values.items()},
        intervals={name: (float(low), float(high)) for name, (_, low, high) in values.items()},
        log_likelihood=likelihood,
        trend_p=float(special.chdtrc(1, max(2 * (likelihood - constant), 0))),
        start=start,
        end=end,
        count=count,
        _growth=growth,
        _growth_error=error,
    )


def _constant_growth(model: str) -> int:
    """The growth at which the rate is constant: d = 1, or b1 = 0."""
    return 1 if model == "weibull" else 0


def _span(model: str, scaled_start: float) -> tuple[float, float]:
    """The values of z at the two ends of the window."""
    if model == "weibull":
        return math.log(scaled_start) if scaled_start else -math.inf, 0.0
    return scaled_start, 1.0


def _log_integral(growth: Floats, low: float, high: float) -> Floats:
    """log of the integral of exp(growth * z) from `low` to `high`."""
    if low == -math.inf:
        return growth * high - np.log(growth)
    width = high - low
    return np.maximum(growth * low, growth * high) + np.log(
        width * special.exprel(-abs(growth) * width)
    )


def _moments(growth: float, low: float, high: float) -> tuple[float, float]:
    """Mean and variance of z under a density in proportion to exp(growth * z)."""
    if low == -math.inf:
        return high - 1 / growth, 1 / growth**2
    width, half = high - low, growth * (high - low) / 2
    if abs(half) < 1e-3:
        return low + width * (0.5 + half / 6), width**2 / 12
    mean = (low + high) / 2 + width / 2 * (1 / math.tanh(half) - 1 / half)
    return mean, width**2 / 4 * (1 / half**2 - 1 / math.sinh(min(abs(half), 300)) ** 2)
