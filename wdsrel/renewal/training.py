"""Specht's (1990) probabilistic neural network, trained on pipes that a utility has graded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import KDTree

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.errors import InputError
from wdsrel.renewal.scheme import GRADES

# The kernel widths to try, in standard deviations. Each one adds a pass over all pairs of pipes.
SIGMAS = np.geomspace(0.02, 2, 9)
FOLDS = 5
# The work grows with the square of this.
MOST_DISTINCT = 50_000
# Each different text becomes a column.
_MOST_LEVELS = 50
# An outlier counts as no more than this many standard deviations away.
_FARTHEST = 4
# Larger batches take more memory.
_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Training:
    """`scores` are for every pipe. `accuracy` is on held-out folds, by method."""

    scores: Floats
    sigma: float
    accuracy: dict[str, float]


def log_kernel(squared: Floats, kernel: str) -> Floats:
    return -squared if kernel == "gaussian" else -np.log1p(squared)


def encode(features: pd.DataFrame) -> Floats:
    """Numbers in standard deviations; categories so that two different ones lie 1 apart."""
    columns = []
    for name, cells in features.items():
        if pd.api.types.is_numeric_dtype(cells):
            spread = cells.std(ddof=0)
            columns.append(
                ((cells - cells.mean()) / (spread if spread > 0 else 1))
                .clip(-_FARTHEST, _FARTHEST)
                .fillna(0)
            )
            if cells.isna().any():
                columns.append(cells.isna().astype(float))
        elif cells.nunique() > _MOST_LEVELS:
            raise InputError(
                f"{name} has {cells.nunique():,} different texts, too many to train on"
            )
        else:
            columns.append(pd.get_dummies(cells) * 0.5**0.5)
    return np.column_stack(columns).astype(float)


def train(points: Floats, grades: Ints, graded: Mask, kernel: str, seed: int) -> Training:
    """Choose sigma by cross-validation. Accuracy is nested, so the choice cannot flatter it."""
    distinct, group = np.unique(points[graded], axis=0, return_inverse=True)
    if not 2 * FOLDS <= len(distinct) <= MOST_DISTINCT:
        raise InputError(
            f"training needs from {2 * FOLDS} to {MOST_DISTINCT:,} graded pipes that differ; "
            f"there are {len(distinct):,}"
        )
    # Identical pipes share a fold, or each would be predicted from its twin.
    fold = np.random.default_rng(seed).permutation(len(distinct)) % FOLDS
    counts = np.zeros((len(distinct), GRADES))
    np.add.at(counts, (group, grades[graded]), 1)
    by_fold = np.array(
        [
            log_scores(distinct, distinct[fold == f], counts[fold == f], SIGMAS, kernel)
            for f in range(FOLDS)
        ]
    )

    def correct(tested: int, unseen: set[int]) -> Floats:
        """For each sigma, the pipes of one fold that are graded rightly from the other folds."""
        rows = np.flatnonzero(fold == tested)
        others = [f for f in range(FOLDS) if f not in unseen | {tested}]
        guess = special.logsumexp(by_fold[others][:, :, rows], axis=0).argmax(axis=2)
        return counts[rows, guess].sum(axis=1)

    def best_sigma(unseen: set[int]) -> int:
        return int(
            np.sum([correct(f, unseen) for f in range(FOLDS) if f not in unseen], axis=0).argmax()
        )

    hits = {"network": sum(correct(f, set())[best_sigma({f})] for f in range(FOLDS))}
    hits |= _baselines(points[graded], grades[graded], fold[group])
    sigma = SIGMAS[[best_sigma(set())]]
    scores = special.softmax(log_scores(points, distinct, counts, sigma, kernel)[0], axis=1)
    return Training(
        scores, float(sigma[0]), {name: float(n / len(group)) for name, n in hits.items()}
    )


def log_scores(
    points: Floats, known: Floats, counts: Floats, sigmas: Floats, kernel: str
) -> Floats:
    """The log of each grade's sum of kernels, by sigma, point and grade."""
    scores = np.empty((len(sigmas), len(points), GRADES))
    size = max(1, _PAIRS_AT_ONCE // len(known))
    norms = (known**2).sum(axis=1)
    for at in range(0, len(points), size):
        part = points[at : at + size]
        squared = ((part**2).sum(axis=1)[:, None] + norms - 2 * part @ known.T).clip(0)
        for k, sigma in enumerate(sigmas):
            logs = log_kernel(squared / sigma**2, kernel)
            top = logs.max(axis=1, keepdims=True)
            # The floor keeps exp off its slow path for results that round to nothing.
            scores[k, at : at + size] = top + np.log(
                np.exp((logs - top).clip(-200)) @ counts + 1e-300
            )
    return scores


def _baselines(points: Floats, grades: Ints, fold: Ints) -> dict[str, float]:
    """How many held-out pipes each simple method grades correctly."""
    hits = dict.fromkeys(("majority class", "nearest neighbour", "5 nearest neighbours"), 0.0)
    for tested in range(FOLDS):
        known = grades[fold != tested]
        truth = grades[fold == tested]
        votes = known[KDTree(points[fold != tested]).query(points[fold == tested], k=5)[1]]
        winner = (votes[:, :, None] == np.arange(GRADES)).sum(axis=1).argmax(axis=1)
        hits["majority class"] += (np.bincount(known).argmax() == truth).sum()
        hits["nearest neighbour"] += (votes[:, 0] == truth).sum()
        hits["5 nearest neighbours"] += (winner == truth).sum()
    return hits
