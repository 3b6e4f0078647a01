"""`grade`: each pipe's condition from 1 (sound) to 5, by a probabilistic neural network."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from wdsrel.breaks.inventory import read_inventory
from wdsrel.breaks.records import Records
from wdsrel.breaks.set_aside import SetAsideRows
from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.checks import require_choice, require_number, require_whole
from wdsrel.core.errors import InputError
from wdsrel.core.wording import counted, some
from wdsrel.hydraulics.simulator import simulate
from wdsrel.io.dates import FIRST_YEAR, LAST_YEAR
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource, header_key
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network, require_network
from wdsrel.renewal.scheme import GRADES, KERNELS, Scheme, read_scheme
from wdsrel.renewal.training import encode, log_kernel, train
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PROTOTYPES = np.array([1, 0.75, 0.5, 0.25, 0])
_LABELS = {label: k for labels in ("12345", "ABCDE") for k, label in enumerate(labels)} | {"F": 4}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Grades(Result):
    """Condition grades, ready for `plan_renewal`.

    Attributes
    ----------
    pipes
        By id: `grade`, all five scores, the `drivers` that gave most to the winning score, the
        factors that were `missing`, and the lives that follow.
    factors
        Each pipe's condition on each factor, from 1 to 0; or the features, after training.
    accuracy
        After training: held-out accuracy by method.
    """

    pipes: pd.DataFrame
    factors: pd.DataFrame
    set_aside: pd.DataFrame
    sigma: float
    accuracy: dict[str, float] | None
    _scheme: Scheme
    _title = "Condition grades"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """How many pipes have each grade."""
        from wdsrel.renewal.plots import plot_grades

        title = "Learnt grades" if self.accuracy else f"Grades by {self._scheme.basis}"
        return plot_grades(pd.Series(self._figures()["grades"]), title, ax)

    def _figures(self) -> dict[str, Any]:
        return {
            "pipes": len(self.pipes),
            "grades": {g: (self.pipes["grade"] == g).sum() for g in range(1, GRADES + 1)},
            "sigma": self.sigma,
            "accuracy": self.accuracy,
            "set_aside": self.set_aside["reason"].value_counts().to_dict(),
        }

    def _headline(self) -> list[str]:
        figures = self._figures()
        counts = ", ".join(f"{count:,} of grade {g}" for g, count in figures["grades"].items())
        lines = [f"{counted(len(self.pipes), 'pipe')}, from sound to worst: {counts}."]
        if self.accuracy:
            scores = ", ".join(f"{name} {share:.1%}" for name, share in self.accuracy.items())
            lines.append(f"Trained with sigma {self.sigma:.3g}. Held-out accuracy: {scores}.")
        aside = ", ".join(f"{count:,} {why}" for why, count in figures["set_aside"].items())
        return lines + [f"Rows set aside: {aside}."] * bool(aside)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"grades": self.pipes, "factors": self.factors, "set_aside": self.set_aside}

    def _other_files(self) -> dict[str, bytes]:
        return {"scheme_used.toml": self._scheme.text.encode()}


def grade(
    pipes: TableSource | Records,
    *,
    scheme: FilePath | None = None,
    year: int | None = None,
    network: Network | None = None,
    kernel: str | None = None,
    sigma: float | None = None,
    train_on: str | None = None,
    features: Sequence[str] | None = None,
    seed: int = 0,
) -> Grades:
    """Grade pipes as Kim (2003) does, or learn the grades that some of them already have.

    Parameters
    ----------
    pipes
        A table with any of the scheme's columns, or `Records`, which add the break history.
    scheme
        A TOML file of factors, weights and lives. By default this project's assumed one.
    year
        When ages are measured. By default the year after the records, or else this year.
    network
        Supplies diameters and pressures.
    kernel, sigma
        Override the scheme's: ``"gaussian"`` or ``"cauchy"``, and the kernel's width.
    train_on, features
        The column of known grades (1-5 or A-F; empty where unknown), and the columns to learn
        from, by default the scheme's. `seed` draws the folds.
    """
    settings = dict(locals())
    rules, notes = read_scheme(scheme), list[str]()
    kernel = rules.kernel if kernel is None else kernel
    require_choice("kernel", kernel, KERNELS)
    table, set_aside = _gather(pipes, network, year, notes)
    columns = {
        name: column
        for name, factor in rules.factors.items()
        for column in [c for c in factor.columns if c in table][:1]
        if (table[column].notna() & (table[column] != "")).any()
    }
    accuracy, explained = None, dict[str, Any]()
    if train_on is None:
        if features is not None:
            raise InputError("features are for training; also name the column to train on")
        sigma = rules.sigma if sigma is None else require_number("sigma", sigma, at_least=1e-3)
        factors = _conditions(table, rules, columns, notes)
        weights = np.array([rules.factors[name].weight for name in factors])
        scores, explained = _score(factors, weights, kernel, sigma)
        grades = scores.argmax(axis=1)
        notes.append(f"Factors, weights and lives are from {rules.basis}.")
    else:
        if sigma is not None:
            raise InputError("training chooses sigma itself; leave it out")
        known = _known_grades(table, header_key(train_on), notes)
        names = list(columns.values()) if features is None else list(map(header_key, features))
        if not names or not set(names) <= set(table) - {header_key(train_on)}:
            raise InputError(
                f"the features must be among {some(table.columns.drop(header_key(train_on)), 40)}"
            )
        factors = table[names]
        trained = train(encode(factors), known, known >= 0, kernel, require_whole("seed", seed))
        scores, sigma, accuracy = trained.scores, trained.sigma, trained.accuracy
        grades, explained = (
            np.where(known >= 0, known, scores.argmax(axis=1)),
            {"given": known >= 0},
        )
        notes.append(f"Grades are learnt from {some(names, 20)}. Lives are from {rules.basis}.")
    diameter_mm = table["diameter_mm"]
    if diameter_mm.isna().any():
        notes.append(
            f"{diameter_mm.isna().sum():,} pipes have no diameter, and take a small pipe's life."
        )
    result = pd.DataFrame(scores, table.index, [f"score_{g + 1}" for g in range(GRADES)])
    result.insert(0, "grade", grades + 1)
    result = result.assign(
        **explained, **rules.life_table(grades, diameter_mm.fillna(0).to_numpy())
    )
    result = result.assign(
        length_m=table["length_m"],
        diameter_mm=diameter_mm,
        installed=table["installed"].floordiv(1).astype("Int64"),
    )
    earlier = pipes._inputs if isinstance(pipes, Records) else ()
    return Grades(
        pipes=result.assign(basis=rules.basis),
        factors=factors,
        set_aside=set_aside,
        sigma=sigma,
        accuracy=accuracy,
        assumptions=tuple(notes),
        settings=settings,
        _scheme=rules,
        _inputs=input_files(pipes, scheme) + earlier,
    )


def _gather(
    pipes: TableSource | Records, network: Network | None, year: int | None, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pipes' columns, with age, break history and pressure added where they can be."""
    if isinstance(pipes, Records):
        table, set_aside, network = pipes.pipes.copy(), pipes.set_aside, network or pipes.network
        watched = (pipes.now - table["installed"].clip(lower=pipes.start)).where(
            lambda years: years > 0
        )
        table["breaks_per_km_year"] = pipes.break_counts() / watched / table["length_m"] * 1e3
        notes += pipes.assumptions
        year = pipes.now if year is None else year
    else:
        if network is not None:
            require_network(network)
        ledger = SetAsideRows()
        table, set_aside = read_inventory(pipes, network, ledger, required=())[0], ledger.table()
    if year is None and table["installed"].notna().any() and "age" not in table:
        year = datetime.date.today().year
        notes.append(f"Ages are those of {year}.")
    if year is not None and table["installed"].notna().any():
        table["age"] = (
            require_whole("year", year, FIRST_YEAR, LAST_YEAR) - table["installed"]
        ).clip(lower=0)
    if network is not None:
        require_network(network)
        table["pressure_m"] = _peak_pressures(network).reindex(table.index)
    return table, set_aside


def _peak_pressures(network: Network) -> pd.Series:
    model = network.model
    run = simulate(model, min(model.duration_s, 86400))
    if not run.converged:
        raise InputError(f"EPANET cannot solve {network.name} for pressures: {some(run.warnings)}")
    pressure = run.head_m.max(axis=0) - model.elevation_m
    return pd.Series(np.maximum(pressure[model.start], pressure[model.end]), model.link_ids)


def _conditions(
    table: pd.DataFrame, rules: Scheme, columns: dict[str, str], notes: list[str]
) -> pd.DataFrame:
    factors = pd.DataFrame(index=table.index)
    for name, column in columns.items():
        if rules.factors[name].weight:
            factors[name] = rules.factors[name].conditions(table[column])
            unknown = table[column][factors[name].isna()].dropna().drop_duplicates()
            if lacking := factors[name].isna().sum():
                strange = f" (not in the scheme: {some(unknown[unknown != ''])})" * bool(
                    (unknown != "").any()
                )
                notes.append(f"{lacking:,} pipes are graded without {name}{strange}.")
    if absent := [name for name in rules.factors if name not in columns]:
        notes.append(f"No pipe has {some(absent, 20)}, so the other weights are rescaled.")
    if (blank := factors.isna().all(axis=1)).any():
        raise InputError(
            f"pipe {some(table.index[blank])} has no value for any factor "
            f"({some(rules.factors, 20)}), so it cannot be graded"
        )
    return factors


def _score(
    factors: pd.DataFrame, weights: Floats, kernel: str, sigma: float
) -> tuple[Floats, dict[str, Any]]:
    """A grade's score is the weighted sum of kernels. In logs, so that a small sigma is safe."""
    values, names = factors.to_numpy(), np.array(factors.columns, dtype=object)
    known = ~np.isnan(values)
    distance = (np.nan_to_num(values)[:, :, None] - PROTOTYPES) / sigma
    terms = np.where(
        known[:, :, None], log_kernel(distance**2, kernel) + np.log(weights)[:, None], -np.inf
    )
    scores = special.softmax(special.logsumexp(terms, axis=1), axis=1)
    shares = special.softmax(terms[np.arange(len(terms)), :, scores.argmax(axis=1)], axis=1)
    drivers = [
        ", ".join(f"{names[k]} {share[k]:.0%}" for k in np.argsort(-share)[:3] if share[k] >= 0.05)
        for share in shares
    ]
    return scores, {"drivers": drivers, "missing": [" ".join(names[~row]) for row in known]}


def _known_grades(table: pd.DataFrame, column: str, notes: list[str]) -> Ints:
    if column not in table:
        raise InputError(f"the pipes table has no column {column!r} to train on")
    cells = table[column]
    labels = (
        cells.map(lambda x: "" if np.isnan(x) else f"{x:g}")
        if pd.api.types.is_numeric_dtype(cells)
        else cells
    )
    if strange := sorted(set(labels) - set(_LABELS) - {""}):
        raise InputError(f"known grades must be 1 to 5 or A to F, but {column} has {some(strange)}")
    if labels.str.isalpha().any():
        notes.append("The letters A, B, C, D and E or F are taken for grades 1 (sound) to 5.")
    return labels.map(_LABELS).fillna(-1).to_numpy(dtype=int)
