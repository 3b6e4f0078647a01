"""A long run's progress, kept as versioned JSON so that it can be resumed."""

import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wdsrel.core.errors import InputError, InputWarning, WdsrelError
from wdsrel.core.wording import argument
from wdsrel.io.fingerprint import fingerprint, version_1_fingerprint
from wdsrel.io.output import write_files
from wdsrel.io.text import FilePath, read_text

FORMAT, FORMAT_VERSION = "wdsrel checkpoint", 2
# Saving more often loses less in a crash, and slows the search.
_EVERY_S = 2.0


class Replaceable(str):
    """The path of a checkpoint that wdsrel named itself, which a new run may write over."""


class Checkpoint:
    """Named sections of plain data. With no path, nothing is kept.

    Call `require_inputs` before using the sections. `begun_in_version` is the format in which the
    run was first saved, however often it has been resumed since.
    """

    def __init__(self, path: FilePath | None = None, resume: bool = False) -> None:
        self.path = None if path is None else Path(path)
        self.sections: dict[str, Any] = {}
        self.outdated: dict[str, Any] = {}  # sections whose figures no longer hold
        self.begun_in_version = FORMAT_VERSION
        self._version_read: int | None = None
        self._inputs = ""
        self._warned: set[str] = set()
        self._saved = time.monotonic()
        if self.path is None:
            if resume:
                raise InputError(f"resuming needs a checkpoint file; give {argument('checkpoint')}")
        elif not self.path.exists():
            if resume:
                self.warn_once("does not exist yet; starting afresh")
        elif resume:
            self._read(self.path)
        elif not isinstance(path, Replaceable):
            raise InputError(
                f"{path} exists; if it is this run's checkpoint add {argument('resume', True)}, "
                "or else name a new file"
            )

    def require_inputs(
        self,
        inputs: Callable[[], str],
        in_version_1: Callable[[], str],
        corrected: Callable[[], bool],
    ) -> None:
        """Refuse another run's file. The first two give this run's fingerprint in each format.

        `corrected` tells whether a file of version 1 may differ because its figures were wrong.
        """
        if self.path is None:
            return
        stored, self._inputs = self._inputs, inputs()
        if self._version_read is None:
            return
        expected = in_version_1() if self._version_read == 1 else self._inputs
        if stored == expected:
            return
        if self._version_read == 1 and corrected():
            self.outdated, self.sections = self.sections, {}
            self.warn_once(
                "is from an earlier release, whose figures for this network have been corrected "
                "(or the inputs have changed); the search starts again"
            )
            return
        raise InputError(
            f"{self.path}: the inputs or settings have changed since this checkpoint was written; "
            "restore them, or delete it to start afresh"
        )

    @property
    def due(self) -> bool:
        return self.path is not None and time.monotonic() - self._saved > _EVERY_S

    def keep(self, name: str, content: Any) -> None:
        """Save a section. A file that cannot be written must not end the run that it serves."""
        if self.path is None:
            return
        self.sections[name] = content
        body = json.dumps(self.sections)
        head = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "begun_in_version": self.begun_in_version,
            "inputs": self._inputs,
            "digest": fingerprint(body),
        }
        try:
            write_files({self.path: f'{json.dumps(head)[:-1]}, "sections": {body}}}\n'.encode()})
        except (WdsrelError, OSError) as error:
            cause = str(error).removeprefix(f"{self.path}: ")
            self.warn_once("is not up to date, but the run goes on", cause)
        self._saved = time.monotonic()

    def warn_once(self, news: str, cause: str = "") -> None:
        if news not in self._warned:
            self._warned.add(news)
            message = f"{self.path} {news}: {cause}" if cause else f"{self.path} {news}"
            warnings.warn(message, InputWarning, stacklevel=4)

    def _read(self, path: Path) -> None:
        text = read_text(path)
        try:
            content = json.loads(text)
            if content["format"] != FORMAT:
                raise ValueError("it is some other JSON file")
            version = content["format_version"]
            if version not in (1, FORMAT_VERSION):
                raise ValueError(f"its format version is {version}; upgrade wdsrel")
            digest = version_1_fingerprint if version == 1 else fingerprint
            if content["digest"] != digest(json.dumps(content["sections"])):
                raise ValueError("its content is damaged")
            self.begun_in_version = 1 if version == 1 else content["begun_in_version"]
            self._inputs = content["inputs"]
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{path}: not a usable checkpoint: {error}") from None
        self._version_read = version
        self.sections = content["sections"]
