"""Score the five grades from a scheme's factors, as Kim (2003) does."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from wdsrel.core.arrays import Floats
from wdsrel.core.errors import InputError
from wdsrel.core.wording import counted, some
from wdsrel.renewal.scheme import Scheme
from wdsrel.renewal.training import log_kernel

# The condition that is typical of each grade.
PROTOTYPES = np.array([1, 0.75, 0.5, 0.25, 0])
# A pipe's drivers are at most this many factors, each with at least this share of its score.
_MOST_DRIVERS = 3
_LEAST_DRIVER_SHARE = 0.05


def factor_columns(table: pd.DataFrame, scheme: Scheme) -> dict[str, str]:
    """The column that holds each factor. A factor that no pipe has is left out."""
    columns = {}
    for name, factor in scheme.factors.items():
        column = next((column for column in factor.columns if column in table), None)
        if column is not None and (table[column].notna() & (table[column] != "")).any():
            columns[name] = column
    return columns


def conditions(table: pd.DataFrame, scheme: Scheme, notes: list[str]) -> pd.DataFrame:
    """Each pipe's condition on each factor, from 1 to 0; NaN where it is not known."""
    columns = factor_columns(table, scheme)
    factors = pd.DataFrame(index=table.index)
    for name, column in columns.items():
        if not scheme.factors[name].weight:
            continue
        factors[name] = scheme.factors[name].conditions(table[column])
        lacking = factors[name].isna()
        if lacking.any():
            note = f"The grade leaves out {name} for {counted(lacking.sum(), 'pipe')}"
            values = table[column][lacking].dropna().drop_duplicates()
            if (values != "").any():
                note += f" (not in the scheme: {some(values[values != ''])})"
            notes.append(f"{note}.")
    if absent := [name for name in scheme.factors if name not in columns]:
        notes.append(f"No pipe has {some(absent, 20)}, so the other weights are rescaled.")
    blank = factors.isna().all(axis=1)
    if blank.any():
        raise InputError(
            f"pipe {some(table.index[blank])} has no value for any factor "
            f"({some(scheme.factors, 20)}), so it cannot be graded"
        )
    return factors


def score(
    factors: pd.DataFrame, scheme: Scheme, kernel: str, sigma: float
) -> tuple[Floats, dict[str, Any]]:
    """Each grade's score, and the columns `drivers` and `missing` that explain it.

    A score is the weighted sum of kernels. It is summed in logs, so that a small sigma is safe.
    """
    values = factors.to_numpy()
    names = np.array(factors.columns, dtype=object)
    weights = np.array([scheme.factors[name].weight for name in names])
    known = ~np.isnan(values)
    distance = (np.nan_to_num(values)[:, :, None] - PROTOTYPES) / sigma
    # By pipe, factor and grade.
    terms = log_kernel(distance**2, kernel) + np.log(weights)[:, None]
    terms[~known] = -np.inf
    scores = special.softmax(special.logsumexp(terms, axis=1), axis=1)
    winning_terms = terms[np.arange(len(terms)), :, scores.argmax(axis=1)]
    drivers = []
    for shares in special.softmax(winning_terms, axis=1):
        largest = np.argsort(-shares)[:_MOST_DRIVERS]
        shown = largest[shares[largest] >= _LEAST_DRIVER_SHARE]
        drivers.append(", ".join(f"{names[k]} {shares[k]:.0%}" for k in shown))
    return scores, {"drivers": drivers, "missing": [" ".join(names[~row]) for row in known]}
