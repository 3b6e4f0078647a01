"""The pooled model's design matrix. All that it learns of scales and levels is from `fitted`."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from wdsrel.core.arrays import Floats, Mask

# Prior standard deviations on the log rate. They shrink what the records say little about.
_FREE, _MAIN, _LEVEL, _GROUP, _COHORT = 100.0, 1.0, 0.5, 0.4, 0.3
_MANY_LEVELS = 40
# Such columns describe events, which may lie after the window or be the outcome itself.
_AFTER_THE_FACT = re.compile(r"date|year|time|break|fail|repair|cost|status|^(x|y)$")


@dataclass
class Features:
    """Columns with a prior spread each. `terms` names each block and its columns."""

    blocks: list[sparse.csr_array] = field(default_factory=list)
    spreads: list[float] = field(default_factory=list)
    terms: list[tuple[str, str]] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)

    @property
    def matrix(self) -> sparse.csr_array:
        return sparse.hstack(self.blocks, format="csr")

    def add_number(self, term: str, values: Floats, spread: float, level: str = "") -> None:
        self.blocks.append(sparse.csr_array(values[:, None]))
        self.spreads.append(spread)
        self.terms.append((term, level))

    def add_levels(self, term: str, labels: pd.Series, fitted: Mask, spread: float) -> None:
        levels = pd.Index(sorted(set(labels[fitted]) - {""}))
        column = levels.get_indexer(labels)
        rows = np.flatnonzero(column >= 0)
        shape = (len(labels), len(levels))
        self.blocks.append(sparse.csr_array((np.ones(len(rows)), (rows, column[rows])), shape))
        self.spreads += [spread] * len(levels)
        self.terms += [(term, level) for level in levels]


def build_features(pipes: pd.DataFrame, attributes: tuple[str, ...], fitted: Mask) -> Features:
    features = Features()
    features.add_number("intercept", np.ones(len(pipes)), _FREE)
    for term, column in (("log diameter", "diameter_mm"), ("log length", "length_m")):
        logs = np.log(pipes[column].to_numpy())
        features.add_number(term, logs - logs[fitted].mean(), _MAIN)
    # Stubs break at their fittings, far more often than their length suggests.
    features.add_number(
        "stub length", np.log(pipes["length_m"].to_numpy().clip(max=20) / 20), _MAIN
    )
    features.add_levels("material", pipes["material"], fitted, _MAIN)
    # Methods of making and laying pipe changed, so vintages differ beyond what age explains.
    for years in (20, 5, 1):
        vintage = (pipes["installed"] // years * years).astype(int).astype(str)
        features.add_levels(
            f"{years}-year vintage", pipes["material"] + " " + vintage, fitted, _COHORT
        )
    material, installed = pipes["material"], pipes["installed"]
    for name in sorted(set(material[fitted])):
        later = (installed - installed[fitted & (material == name)].mean()) / 30
        features.add_number(
            "30 years newer", later.where(material == name, 0).to_numpy(), _LEVEL, name
        )
    # One material and size, laid on one date, is usually one contract on one street.
    contract = (
        material + " " + installed.round(3).astype(str) + " " + pipes["diameter_mm"].astype(str)
    )
    features.add_levels("contract", contract, fitted, _COHORT)
    for name in attributes:
        _add_attribute(features, name, pipes[name], fitted)
    return features


def _add_attribute(features: Features, name: str, values: pd.Series, fitted: Mask) -> None:
    numeric = pd.api.types.is_numeric_dtype(values)
    known = values[fitted].dropna() if numeric else values[fitted & (values != "")]
    levels = known.nunique()
    if _AFTER_THE_FACT.search(name) or not levels or (levels == 1 and len(known) == fitted.sum()):
        features.unused.append(name)
    elif numeric:
        # Ranks tame outliers and skew, and the hinge lets the effect bend.
        ordered = np.sort(known)
        rank = (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / 2
        centred = np.where(values.isna(), 0, rank / len(ordered) * 2 - 1)
        features.add_number(name, centred, _MAIN, "rank")
        features.add_number(name, centred.clip(0), _LEVEL, "upper half")
    elif levels <= _MANY_LEVELS:
        features.add_levels(name, values, fitted, _LEVEL)
    elif levels <= 0.7 * len(known):
        features.add_levels(name, values, fitted, _GROUP)  # a street or district
    else:
        features.unused.append(name)  # a second id
