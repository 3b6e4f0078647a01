"""The pooled model's design matrix. All that it learns of scales and levels is from `fitted`."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from wdsrel.core.arrays import Floats, Mask

# Prior standard deviations on the log rate. A smaller one shrinks a term harder towards no
# effect, which guards against noise but hides a real effect for longer.
_INTERCEPT_SD = 100.0
_MAIN_EFFECT_SD = 1.0
_MINOR_EFFECT_SD = 0.5
_DISTRICT_SD = 0.4
_VINTAGE_SD = 0.3
# A text column with more values than this names streets or districts, not kinds of pipe.
_MOST_CATEGORIES = 40
# With more distinct values than this share of the pipes, it is only a second id.
_MOST_DISTINCT_SHARE = 0.7
# Shorter pipes break at their fittings, far more often than their length suggests.
_STUB_M = 20
_VINTAGE_YEARS = (20, 5, 1)
_TREND_YEARS = 30
# Such columns describe events, which may lie after the window or be the outcome itself.
_AFTER_THE_FACT = re.compile(r"date|year|time|break|fail|repair|cost|status|^(x|y)$")


@dataclass
class Features:
    """Columns with a prior standard deviation each. `terms` names each block and its columns."""

    blocks: list[sparse.csr_array] = field(default_factory=list)
    prior_sds: list[float] = field(default_factory=list)
    terms: list[tuple[str, str]] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)

    @property
    def matrix(self) -> sparse.csr_array:
        return sparse.hstack(self.blocks, format="csr")

    def add_number(self, term: str, values: Floats, prior_sd: float, level: str = "") -> None:
        self.blocks.append(sparse.csr_array(values[:, None]))
        self.prior_sds.append(prior_sd)
        self.terms.append((term, level))

    def add_levels(self, term: str, labels: pd.Series, fitted: Mask, prior_sd: float) -> None:
        levels = pd.Index(sorted(set(labels[fitted]) - {""}))
        column = levels.get_indexer(labels)
        rows = np.flatnonzero(column >= 0)
        shape = (len(labels), len(levels))
        self.blocks.append(sparse.csr_array((np.ones(len(rows)), (rows, column[rows])), shape))
        self.prior_sds += [prior_sd] * len(levels)
        self.terms += [(term, level) for level in levels]


def build_features(pipes: pd.DataFrame, attributes: tuple[str, ...], fitted: Mask) -> Features:
    features = Features()
    features.add_number("intercept", np.ones(len(pipes)), _INTERCEPT_SD)
    for term, column in (("log diameter", "diameter_mm"), ("log length", "length_m")):
        logs = np.log(pipes[column].to_numpy())
        features.add_number(term, logs - logs[fitted].mean(), _MAIN_EFFECT_SD)
    stub = np.log(pipes["length_m"].to_numpy().clip(max=_STUB_M) / _STUB_M)
    features.add_number("stub length", stub, _MAIN_EFFECT_SD)
    features.add_levels("material", pipes["material"], fitted, _MAIN_EFFECT_SD)
    # Methods of making and laying pipe changed, so vintages differ beyond what age explains.
    for years in _VINTAGE_YEARS:
        vintage = (pipes["installed"] // years * years).astype(int).astype(str)
        features.add_levels(
            f"{years}-year vintage", pipes["material"] + " " + vintage, fitted, _VINTAGE_SD
        )
    material = pipes["material"]
    installed = pipes["installed"]
    for name in sorted(set(material[fitted])):
        later = (installed - installed[fitted & (material == name)].mean()) / _TREND_YEARS
        features.add_number(
            f"{_TREND_YEARS} years newer",
            later.where(material == name, 0).to_numpy(),
            _MINOR_EFFECT_SD,
            name,
        )
    # One material and size, laid on one date, is usually one contract on one street.
    contract = (
        material + " " + installed.round(3).astype(str) + " " + pipes["diameter_mm"].astype(str)
    )
    features.add_levels("contract", contract, fitted, _VINTAGE_SD)
    for name in attributes:
        _add_attribute(features, name, pipes[name], fitted)
    return features


def _add_attribute(features: Features, name: str, values: pd.Series, fitted: Mask) -> None:
    numeric = pd.api.types.is_numeric_dtype(values)
    known = values[fitted].dropna() if numeric else values[fitted & (values != "")]
    levels = known.nunique()
    constant = levels == 1 and len(known) == fitted.sum()
    if _AFTER_THE_FACT.search(name) or not levels or constant:
        features.unused.append(name)
    elif numeric:
        # Ranks tame outliers and skew, and the hinge lets the effect bend.
        ordered = np.sort(known)
        rank = (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / 2
        centred = np.where(values.isna(), 0, rank / len(ordered) * 2 - 1)
        features.add_number(name, centred, _MAIN_EFFECT_SD, "rank")
        features.add_number(name, centred.clip(0), _MINOR_EFFECT_SD, "upper half")
    elif levels <= _MOST_CATEGORIES:
        features.add_levels(name, values, fitted, _MINOR_EFFECT_SD)
    elif levels <= _MOST_DISTINCT_SHARE * len(known):
        features.add_levels(name, values, fitted, _DISTRICT_SD)
    else:
        features.unused.append(name)
