"""The grading scheme: factors, weights and lives, from a TOML file."""

import importlib.resources
import tomllib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.checks import require_choice, require_number, require_whole
from wdsrel.core.errors import InputError
from wdsrel.core.wording import naming_flags, some
from wdsrel.io.table import header_key
from wdsrel.io.text import FilePath, read_text

FORMAT_VERSION = 1
KERNELS = ("gaussian", "cauchy")
GRADES = 5
SMALLEST_SIGMA = 1e-3
LONGEST_LIFE = 1000


@dataclass(frozen=True, eq=False)
class Factor:
    """A number becomes a condition along `points`, and a category by its entry in `values`."""

    weight: float
    columns: tuple[str, ...]
    points: Floats | None
    values: dict[str, float]

    def conditions(self, cells: pd.Series) -> Floats:
        """From 1 (sound) to 0; NaN where the cell is empty or the scheme does not know it."""
        numeric = pd.api.types.is_numeric_dtype(cells)
        if self.points is None:
            labels = cells.map("{:g}".format) if numeric else cells
            return labels.map(self.values).to_numpy(dtype=float)
        return np.interp(
            pd.to_numeric(cells, errors="coerce"), self.points[:, 0], self.points[:, 1]
        )


@dataclass(frozen=True, eq=False)
class Scheme:
    """`lives` has a row per diameter class: life, rehabilitation gain, and remaining by grade."""

    text: str
    basis: str
    kernel: str
    sigma: float
    factors: dict[str, Factor]
    up_to_mm: Floats
    lives: Ints

    def life_table(self, grade: Ints, diameter_mm: Floats) -> dict[str, Ints]:
        """`grade` counts from 0."""
        rows = self.lives[np.searchsorted(self.up_to_mm[:-1], diameter_mm)]
        remaining = rows[np.arange(len(rows)), 2 + grade]
        return {"remaining_life": remaining, "life": rows[:, 0], "rehab_gain": rows[:, 1]}


def read_scheme(path: FilePath | None) -> Scheme:
    shipped = importlib.resources.files("wdsrel.renewal") / "scheme.toml"
    text = shipped.read_text("utf-8") if path is None else read_text(path)
    with naming_flags(None):  # a key of the file is not a flag
        return _parse(text, path)


def _parse(text: str, path: FilePath | None) -> Scheme:
    place = "the top"
    try:
        content = tomllib.loads(text)
        _only(content, "format_version", "basis", "kernel", "sigma", "factors", "lives")
        if require_whole("format_version", content["format_version"]) != FORMAT_VERSION:
            raise InputError(f"format_version {content['format_version']} needs a newer wdsrel")
        kernel = str(content["kernel"]).lower()
        require_choice("kernel", kernel, KERNELS)
        sigma = require_number("sigma", content["sigma"], at_least=SMALLEST_SIGMA)
        factors = {}
        for name, entry in content["factors"].items():
            place = f"[factors.{name}]"
            factors[header_key(name)] = _factor(name, entry)
        place = "[[lives]]"
        lives = sorted(map(_lives, content["lives"]))
        up_to_mm = np.array([row[0] for row in lives])
        table = np.array([row[1:] for row in lives])
        if not lives:
            raise KeyError("up_to_mm")
        basis = str(content.get("basis", f"the scheme in {path}"))
        return Scheme(text, basis, kernel, sigma, factors, up_to_mm, table)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}, at {place}: {cause}") from None


def _only(entry: dict[str, Any], *keys: str) -> None:
    if unknown := sorted(set(entry.keys()) - set(keys)):
        raise InputError(f"unknown key {some(unknown)}; the keys are {', '.join(keys)}")


def _factor(name: str, entry: dict[str, Any]) -> Factor:
    _only(entry, "weight", "columns", "points", "values")
    if ("points" in entry) == ("values" in entry):
        raise InputError("give either points or values")
    pairs = [(require_number("a point", x), _condition(y)) for x, y in entry.get("points", [])]
    if "points" in entry and (len(pairs) < 2 or (np.diff([x for x, _ in pairs]) <= 0).any()):
        raise InputError("points must be two or more, in rising order")
    values = {
        " ".join(label.upper().split()): _condition(condition)
        for labels, condition in entry.get("values", {}).items()
        for label in labels.split("|")
    }
    columns = entry.get("columns", [name])
    return Factor(
        require_number("weight", entry["weight"], at_least=0),
        tuple(map(header_key, [columns] if isinstance(columns, str) else columns)),
        np.array(pairs) if pairs else None,
        values,
    )


def _condition(value: object) -> float:
    return require_number("a condition", value, at_least=0, at_most=1)


def _lives(entry: dict[str, Any]) -> tuple[float, ...]:
    _only(entry, "up_to_mm", "life", "rehab_gain", "remaining")
    life = require_whole("life", entry["life"], 1, LONGEST_LIFE)
    remaining = [require_whole("remaining", years, 0, life) for years in entry["remaining"]]
    if len(remaining) != GRADES:
        raise InputError(f"remaining needs {GRADES} values, one for each grade")
    limit = require_number("up_to_mm", entry["up_to_mm"], above=0, infinite=True)
    return (
        limit,
        life,
        require_whole("rehab_gain", entry["rehab_gain"], 0, LONGEST_LIFE),
        *remaining,
    )
