"""One counting-process model for all pipes, with a gamma frailty for each pipe's own history.

Pipe i breaks at the rate Z_i * length_i * exp(x_i . beta) * (age + 10)^ageing. Z_i has mean 1, and
is integrated out of the likelihood, which runs over the observation window only.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from wdsrel.breaks.features import Features, build_features
from wdsrel.breaks.model import AGE_OFFSET, age_factor
from wdsrel.breaks.records import Records
from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.core.errors import InputError
from wdsrel.core.threads import one_blas_thread

FEWEST_BREAKS = 10
# A short window says little about ageing, so its exponent has a normal prior.
_AGEING_PRIOR_MEAN = 0.5
_AGEING_PRIOR_SD = 0.5
# The exposure's integral needs an exponent above -1. The other limits only prevent overflow.
_AGEING_LIMITS = (-0.9, 8)
_LOG_SHAPE_LIMITS = (-5, 6)
_LARGEST_LOG_RATE = 200
# The step of the finite difference in the ageing exponent.
_AGEING_STEP = 1e-6
# The weights tried for a year's breaks one year later. Lower follows change, but is noisier.
_MEMORIES = (1.0, 0.97, 0.94, 0.9, 0.85, 0.8)
# Tighter tolerances give more digits, and take longer on a large utility.
_OPTIMISER_OPTIONS = {"maxiter": 3000, "ftol": 1e-12, "gtol": 1e-4, "maxcor": 20}


@dataclass(frozen=True, eq=False)
class PooledFit:
    """`level` is each pipe's rate at the typical age, before its own history.

    Its frailty is then gamma with `shape` and mean `frailty`. `memory` is the weight that a
    year's evidence keeps one year later.
    """

    level: Floats
    frailty: Floats
    shape: Floats
    ageing: float
    prior_shape: float
    memory: float
    coefficients: pd.DataFrame
    unused: tuple[str, ...]

    def expected(self, installed: Floats, begin: float, end: float) -> Floats:
        return self.level * self.frailty * exposure(installed, begin, end, self.ageing)


@dataclass(frozen=True, eq=False)
class _History:
    """Each pipe's breaks seen and expected, with older years weighed down by `memory`.

    `log_likelihood` tells how well they predicted each next year.
    """

    memory: float
    seen: Floats
    expected: Floats
    log_likelihood: float


def exposure(
    installed: Floats, begin: Floats | float, end: Floats | float, ageing: float
) -> Floats:
    """The integral of `age_factor` over the part of a period in which each pipe existed."""

    def integral_to(time: Floats | float) -> Floats:
        age = np.maximum(time - installed, 0)
        return age_factor(age, ageing) * (age + AGE_OFFSET)

    return (integral_to(end) - integral_to(begin)) / (ageing + 1)


def fit_pooled(records: Records) -> PooledFit:
    pipes = records.pipes
    broken = records.pipe_of_break()
    if len(broken) < FEWEST_BREAKS:
        raise InputError(
            f"a forecast needs {FEWEST_BREAKS} breaks or more, but {records.start}-{records.until} "
            f"has {len(broken)} that can be used"
        )
    installed = pipes["installed"].to_numpy()
    length_m = pipes["length_m"].to_numpy()
    fitted = installed < records.now
    features = build_features(pipes, records.attributes, fitted)
    matrix = features.matrix
    years = records.breaks["year"].to_numpy()
    beta, ageing, prior_shape = _maximise(
        matrix[fitted],
        features,
        length_m[fitted],
        installed[fitted],
        records.break_counts()[fitted],
        float(np.log(age_factor(years - installed[broken], 1)).sum()),
        (records.start, records.now),
    )
    level = length_m * np.exp(matrix @ beta)
    histories = [_history(records, level, ageing, prior_shape, m, broken) for m in _MEMORIES]
    history = max(histories, key=lambda history: history.log_likelihood)
    return PooledFit(
        level=level,
        frailty=(prior_shape + history.seen) / (prior_shape + history.expected),
        shape=prior_shape + history.seen,
        ageing=ageing,
        prior_shape=prior_shape,
        memory=history.memory,
        coefficients=pd.DataFrame(features.terms, columns=["term", "level"]).assign(
            log_effect=beta
        ),
        unused=tuple(features.unused),
    )


def _maximise(
    matrix: sparse.csr_array,
    features: Features,
    length_m: Floats,
    installed: Floats,
    counts: Ints,
    log_age_sum: float,
    window: tuple[int, int],
) -> tuple[Floats, float, float]:
    """The penalised maximum of the negative binomial likelihood: beta, ageing and shape."""
    precision = 1 / np.array(features.prior_sds) ** 2
    baseline = np.zeros(matrix.shape[1])
    baseline[0] = np.log(counts.sum() / (length_m * exposure(installed, *window, 0)).sum())
    # Steps in units of each coefficient's rough error, or a large utility takes thousands.
    scale = np.append(1 / np.sqrt((matrix**2).T @ counts + precision), [counts.sum() ** -0.5] * 2)
    pipes_with_count = np.bincount(counts)
    each_count = np.arange(len(pipes_with_count))

    def unpack(steps: Floats) -> tuple[Floats, float, float]:
        values = steps * scale
        return baseline + values[:-2], float(values[-2]), float(np.exp(values[-1]))

    def loss(steps: Floats) -> tuple[float, Floats]:
        beta, ageing, shape = unpack(steps)
        log_rate = (matrix @ beta).clip(-_LARGEST_LOG_RATE, _LARGEST_LOG_RATE)
        level = length_m * np.exp(log_rate)
        mean = level * exposure(installed, *window, ageing)
        frailty = (shape + counts) / (shape + mean)
        logs = np.log1p(mean / shape)
        gamma_terms = (
            special.gammaln(shape + each_count)
            - special.gammaln(shape)
            - each_count * np.log(shape)
        )
        likelihood = (
            counts @ log_rate
            + ageing * log_age_sum
            + pipes_with_count @ gamma_terms
            - (shape + counts) @ logs
        )
        off_prior = (ageing - _AGEING_PRIOR_MEAN) / _AGEING_PRIOR_SD
        penalty = precision @ (beta - baseline) ** 2 + off_prior**2 + np.log(shape) ** 2

        stepped = level * exposure(installed, *window, ageing + _AGEING_STEP)
        by_ageing = (stepped - mean) / _AGEING_STEP
        by_shape = pipes_with_count @ (special.digamma(shape + each_count) - special.digamma(shape))
        gradient = np.append(
            matrix.T @ (counts - frailty * mean) - precision * (beta - baseline),
            [
                log_age_sum - frailty @ by_ageing - off_prior / _AGEING_PRIOR_SD,
                shape * (by_shape + (1 - frailty - logs).sum()) - np.log(shape),
            ],
        )
        return penalty / 2 - likelihood, -gradient * scale

    bounds = [
        *[(None, None)] * len(baseline),
        tuple(limit / scale[-2] for limit in _AGEING_LIMITS),
        tuple(limit / scale[-1] for limit in _LOG_SHAPE_LIMITS),
    ]
    start = np.zeros(len(scale))
    with one_blas_thread():
        found = optimize.minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_OPTIMISER_OPTIONS
        )
    return unpack(found.x)


def _history(
    records: Records, level: Floats, ageing: float, shape: float, memory: float, broken: Ints
) -> _History:
    installed = records.pipes["installed"].to_numpy()
    years = records.breaks["year"].to_numpy() // 1
    seen = np.zeros(len(level))
    expected = np.zeros(len(level))
    log_likelihood = 0.0
    for year in range(records.start, records.now):
        mean = level * exposure(installed, year, year + 1, ageing)
        broke_this_year = broken[years == year]
        rate = mean * (shape + seen) / (shape + expected)
        log_likelihood += np.log(rate[broke_this_year]).sum() - rate[mean > 0].sum()
        seen = memory * seen + sum_by(broke_this_year, np.ones(len(broke_this_year)), len(level))
        expected = memory * expected + mean
    return _History(memory, seen, expected, log_likelihood)
