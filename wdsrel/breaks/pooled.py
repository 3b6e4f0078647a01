"""One counting-process model for all pipes, with a gamma frailty for each pipe's own history.

Pipe i breaks at the rate Z_i * length_i * exp(x_i . beta) * (age + 10)^ageing. Z_i has mean 1, and
is integrated out of the likelihood, which runs over the observation window only.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special
from threadpoolctl import threadpool_limits

from wdsrel.breaks.features import Features, build_features
from wdsrel.breaks.model import AGE_OFFSET, age_factor
from wdsrel.breaks.records import Records
from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.core.errors import InputError

# Mean and standard deviation: a short window says little about ageing.
_AGEING_PRIOR = (0.5, 0.5)
_MEMORIES = (1.0, 0.97, 0.94, 0.9, 0.85, 0.8)
FEWEST_BREAKS = 10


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


def exposure(
    installed: Floats, begin: Floats | float, end: Floats | float, ageing: float
) -> Floats:
    """The integral of `age_factor` over the part of a period in which each pipe existed."""
    young, old = (np.maximum(time - installed, 0) for time in (begin, end))
    ends = [age_factor(age, ageing) * (age + AGE_OFFSET) for age in (young, old)]
    return (ends[1] - ends[0]) / (ageing + 1)


def fit_pooled(records: Records) -> PooledFit:
    pipes, broken = records.pipes, records.pipe_of_break()
    if len(broken) < FEWEST_BREAKS:
        raise InputError(
            f"a forecast needs {FEWEST_BREAKS} breaks or more, but {records.start}-{records.until} "
            f"has {len(broken)} that can be used"
        )
    installed, length_m = pipes["installed"].to_numpy(), pipes["length_m"].to_numpy()
    fitted = installed < records.now
    features = build_features(pipes, records.attributes, fitted)
    matrix, years = features.matrix, records.breaks["year"].to_numpy()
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
    histories = [
        (*_history(records, level, ageing, prior_shape, memory, broken), memory)
        for memory in _MEMORIES
    ]
    _, seen, expected, memory = max(histories, key=lambda history: history[0])
    return PooledFit(
        level=level,
        frailty=(prior_shape + seen) / (prior_shape + expected),
        shape=prior_shape + seen,
        ageing=ageing,
        prior_shape=prior_shape,
        memory=memory,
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
    precision = 1 / np.array(features.spreads) ** 2
    baseline = np.zeros(matrix.shape[1])
    baseline[0] = np.log(counts.sum() / (length_m * exposure(installed, *window, 0)).sum())
    # Steps in units of each coefficient's rough error, or a large utility takes thousands.
    scale = np.append(1 / np.sqrt((matrix**2).T @ counts + precision), [counts.sum() ** -0.5] * 2)
    tally = np.bincount(counts)
    possible = np.arange(len(tally))

    def unpack(steps: Floats) -> tuple[Floats, float, float]:
        values = steps * scale
        return baseline + values[:-2], float(values[-2]), float(np.exp(values[-1]))

    def loss(steps: Floats) -> tuple[float, Floats]:
        beta, ageing, shape = unpack(steps)
        linear = (matrix @ beta).clip(-200, 200)
        level = length_m * np.exp(linear)
        mean = level * exposure(installed, *window, ageing)
        by_ageing = (level * exposure(installed, *window, ageing + 1e-6) - mean) / 1e-6
        frailty, logs = (shape + counts) / (shape + mean), np.log1p(mean / shape)
        odds = special.gammaln(shape + possible) - special.gammaln(shape) - possible * np.log(shape)
        off_prior = (ageing - _AGEING_PRIOR[0]) / _AGEING_PRIOR[1]
        likelihood = counts @ linear + ageing * log_age_sum + tally @ odds - (shape + counts) @ logs
        penalty = precision @ (beta - baseline) ** 2 + off_prior**2 + np.log(shape) ** 2
        by_shape = tally @ (special.digamma(shape + possible) - special.digamma(shape))
        gradient = np.append(
            matrix.T @ (counts - frailty * mean) - precision * (beta - baseline),
            [
                log_age_sum - frailty @ by_ageing - off_prior / _AGEING_PRIOR[1],
                shape * (by_shape + (1 - frailty - logs).sum()) - np.log(shape),
            ],
        )
        return penalty / 2 - likelihood, -gradient * scale

    bounds = [(None, None)] * len(baseline)
    limits = [(-0.9 / scale[-2], 8 / scale[-2]), (-5 / scale[-1], 6 / scale[-1])]
    options = {"maxiter": 3000, "ftol": 1e-12, "gtol": 1e-4, "maxcor": 20}
    start = np.zeros(len(scale))
    with threadpool_limits(1):  # threads only slow these short vectors down
        found = optimize.minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=bounds + limits, options=options
        )
    return unpack(found.x)


def _history(
    records: Records, level: Floats, ageing: float, shape: float, memory: float, broken: Ints
) -> tuple[float, Floats, Floats]:
    """Discounted breaks seen and expected, and how well they foretold each next year."""
    installed, years = records.pipes["installed"].to_numpy(), records.breaks["year"].to_numpy() // 1
    seen, expected, score = np.zeros(len(level)), np.zeros(len(level)), 0.0
    for year in range(records.start, records.now):
        mean = level * exposure(installed, year, year + 1, ageing)
        struck = broken[years == year]
        rate = mean * (shape + seen) / (shape + expected)
        score += np.log(rate[struck]).sum() - rate[mean > 0].sum()
        seen = memory * seen + sum_by(struck, np.ones(len(struck)), len(level))
        expected = memory * expected + mean
    return score, seen, expected
