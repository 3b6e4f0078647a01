"""A long run's progress, kept as versioned JSON so that it can be resumed."""

import json
import time
import warnings
from pathlib import Path
from typing import Any

from wdsrel.core.errors import InputError, InputWarning
from wdsrel.io.fingerprint import fingerprint
from wdsrel.io.output import write_files
from wdsrel.io.text import FilePath, read_text

FORMAT, FORMAT_VERSION = "wdsrel checkpoint", 1
_EVERY_S = 2.0


class Replaceable(str):
    """The path of a checkpoint that wdsrel named itself, which a new run may write over."""


class Checkpoint:
    """Named sections of plain data. With no path, nothing is kept."""

    def __init__(
        self, path: FilePath | None = None, inputs: str = "", resume: bool = False
    ) -> None:
        self.path, self._inputs = None if path is None else Path(path), inputs
        self.sections: dict[str, Any] = {}
        self._saved = time.monotonic()
        if self.path is None:
            if resume:
                raise InputError("resuming needs a checkpoint file (--checkpoint, or --out)")
        elif not self.path.exists():
            if resume:
                warnings.warn(
                    f"{path} does not exist yet; starting afresh", InputWarning, stacklevel=3
                )
        elif resume:
            self.sections = self._read(self.path)
        elif not isinstance(path, Replaceable):
            raise InputError(
                f"{path} exists; if it is this run's checkpoint add --resume, or else name a "
                "new file"
            )

    @property
    def due(self) -> bool:
        return self.path is not None and time.monotonic() - self._saved > _EVERY_S

    def keep(self, name: str, content: Any) -> None:
        self.sections[name] = content
        if self.path is not None:
            body = json.dumps(self.sections)
            head = {"format": FORMAT, "format_version": FORMAT_VERSION, "inputs": self._inputs}
            head["digest"] = fingerprint(body)
            write_files({self.path: f'{json.dumps(head)[:-1]}, "sections": {body}}}\n'.encode()})
            self._saved = time.monotonic()

    def _read(self, path: Path) -> dict[str, Any]:
        text = read_text(path)
        try:
            content = json.loads(text)
            if content["format"] != FORMAT:
                raise ValueError("it is some other JSON file")
            if content["format_version"] != FORMAT_VERSION:
                raise ValueError(
                    f"its format version is {content['format_version']}; upgrade wdsrel"
                )
            if content["digest"] != fingerprint(json.dumps(content["sections"])):
                raise ValueError("its content is damaged")
            changed = content["inputs"] != self._inputs
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{path}: not a usable checkpoint: {error}") from None
        if changed:
            raise InputError(
                f"{path}: the inputs or settings have changed since this checkpoint was written; "
                "restore them, or delete it to start afresh"
            )
        return content["sections"]
