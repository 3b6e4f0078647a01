"""What every result shares: its assumptions and provenance, and the ways to show or save it."""

import functools
import importlib.metadata
import json
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from wdsrel.core.errors import InputError, InputWarning
from wdsrel.core.wording import some
from wdsrel.hydraulics.toolkit import engine_version
from wdsrel.io.output import csv_bytes, inert_json, write_files
from wdsrel.io.text import FilePath
from wdsrel.report.settings import Settings, plain
from wdsrel.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from wdsrel.report.map_view import MapView

FORMAT_VERSION = 1


@functools.cache
def _versions() -> dict[str, str]:
    libraries = ("wntr", "networkx", "deap", "highspy", "numpy", "scipy", "pandas")
    installed = {name: _version(name) for name in libraries}
    return {"wdsrel": __version__, "epanet": engine_version(), **installed}


def _version(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """The base of every result.

    Attributes
    ----------
    assumptions
        Everything assumed rather than given, as sentences.
    settings, versions
        A copy of the arguments, and the software that produced the result.
    """

    assumptions: tuple[str, ...]
    settings: Mapping[str, Any]
    versions: Mapping[str, str] = field(default_factory=lambda: dict(_versions()))
    _inputs: tuple[Path, ...] = ()
    _title: ClassVar[str]
    # Files like these, left by an earlier run, could be taken for this result's own.
    _file_patterns: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", Settings(self.settings))

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result on Matplotlib axes, or on new ones."""

    @abstractmethod
    def _headline(self) -> list[str]:
        """The answer in plain words, a line each."""

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The result's own JSON keys."""

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """The tables to save, by file name, in the units that people see."""

    def _other_files(self) -> dict[str, bytes]:
        return {}

    def _charts(self) -> list[Callable[["Axes"], object]]:
        return [self.plot]

    def _map(self) -> "MapView | None":
        return None

    @property
    def _interrupted(self) -> bool:
        return getattr(self, "stopped", "") == "interrupted"

    def summary(self) -> str:
        """The answer and its assumptions, for a person."""
        lines = list(self._headline())
        if self.assumptions:
            lines += ["", "Assumptions:", *(f"  - {note}" for note in self.assumptions)]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        provenance = {name: getattr(self, name) for name in ("assumptions", "settings", "versions")}
        return plain({**self._figures(), **provenance, "format_version": FORMAT_VERSION})

    def to_html(self) -> str:
        """The report, as one page that works offline."""
        from wdsrel.report.page import report_html

        return report_html(self)

    def to_geojson(self, crs: str | int | None = None) -> dict[str, dict[str, Any]]:
        """The map layers by name. `crs`, such as ``"EPSG:32617"``, names the file's own system."""
        from wdsrel.report.geojson import geojson_layers

        layers = geojson_layers(view, crs) if (view := self._map()) else {}
        if not layers:
            raise InputError("this result has no network with coordinates, so no map layers")
        return layers

    def write(self, folder: FilePath, *, crs: str | int | None = None) -> list[Path]:
        """Save the report, tables, map layers and summary.json, as `--out` does."""
        from wdsrel.report.geojson import geojson_layers

        layers = geojson_layers(view, crs) if (view := self._map()) else {}
        files = {"report.html": self.to_html().encode(errors="replace")}
        files |= {f"{name}.csv": csv_bytes(table) for name, table in self._tables().items()}
        files |= {f"{name}.geojson": inert_json(layer).encode() for name, layer in layers.items()}
        files["summary.json"] = json.dumps(self.to_dict(), indent=2).encode() + b"\n"
        targets = {Path(folder, name): data for name, data in (self._other_files() | files).items()}
        write_files(targets, self._inputs)
        found = (path for pattern in self._file_patterns for path in Path(folder).glob(pattern))
        if stale := sorted(path.name for path in found if path not in targets):
            warnings.warn(
                f"{folder} also holds {some(stale)}, not from this run", InputWarning, stacklevel=2
            )
        return list(targets)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from wdsrel.report.notebook import notebook_html

        return notebook_html(self._headline(), self.assumptions, self._tables())
