"""Writing files so that a reader only ever finds a whole one."""

import contextlib
import csv
import io
import json
import os
import time
import uuid
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from wdsrel.core.errors import InputError, WdsrelError
from wdsrel.io.cells import protect
from wdsrel.io.table import TableFile
from wdsrel.io.text import FilePath

_LOCK_PATIENCE_S = 5.0


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """A named index becomes a column."""
    return table.reset_index(drop=table.index.names == [None])


def inert_json(content: object) -> str:
    """Strict JSON in which no text can close a script element or open a tag."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False, default=str)
    return text.replace("<", "\\u003c")


def json_cells(column: pd.Series) -> list:
    if pd.api.types.is_float_dtype(column):
        numbers = column.to_numpy(float, na_value=np.nan)
        finite = np.isfinite(numbers).tolist()
        return [
            float(f"{x:.10g}") if ok else None
            for x, ok in zip(numbers.tolist(), finite, strict=True)
        ]
    return column.astype(object).where(column.notna(), None).tolist()


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV that Excel opens with its letters intact and its text as text."""
    table = with_index(table)
    for column in table.columns:
        if not pd.api.types.is_numeric_dtype(table[column]):
            table[column] = table[column].map(lambda v: protect(v) if isinstance(v, str) else v)
    buffer = io.StringIO()
    table.to_csv(
        buffer,
        index=False,
        header=[protect(str(column)) for column in table.columns],
        float_format="%.12g",
        lineterminator="\n",
        quoting=csv.QUOTE_MINIMAL,
    )
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def input_files(*sources: object) -> tuple[Path, ...]:
    """The files among an analysis's inputs, which its result must never overwrite."""
    unwrapped = (source.source if isinstance(source, TableFile) else source for source in sources)
    return tuple(Path(s).absolute() for s in unwrapped if isinstance(s, str | Path))


def refuse_overwriting(targets: Collection[Path], inputs: Collection[FilePath]) -> None:
    for target in targets:
        if target.exists() and any(Path(i).exists() and target.samefile(i) for i in inputs):
            raise InputError(f"{target} is an input of this run; write the results elsewhere")


def write_files(files: Mapping[Path, bytes], inputs: Collection[FilePath] = ()) -> None:
    """Write every file beside its target first, so that a full disk replaces none of them."""
    staged: dict[Path, Path] = {}
    target = None
    try:
        refuse_overwriting(files, inputs)
        for target, content in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                target.open("ab").close()  # one that is open in Excel fails now, before any change
            staged[target] = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
            with staged[target].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        with _one_writer(list(staged)):
            try:
                for target, draft in staged.items():
                    draft.replace(target)
            except KeyboardInterrupt:  # too late to stop without mixing two runs' files
                for target, draft in staged.items():
                    if draft.exists():
                        draft.replace(target)
                raise
    except OSError as error:
        hint = "; is it open in another program?" if isinstance(error, PermissionError) else ""
        raise WdsrelError(f"{target}: cannot be written: {error.strerror}{hint}") from None
    finally:
        for draft in staged.values():
            if draft.exists():
                draft.unlink()


@contextlib.contextmanager
def _one_writer(targets: list[Path]) -> Iterator[None]:
    """Two runs that end together take turns. A lock that is held for long was left by a crash."""
    if len(targets) < 2:
        yield
        return
    lock, give_up = targets[0].with_name(".wdsrel.lock"), time.monotonic() + _LOCK_PATIENCE_S
    while time.monotonic() < give_up:
        with contextlib.suppress(FileExistsError):
            lock.mkdir()
            break
        time.sleep(0.01)
    try:
        yield
    finally:
        with contextlib.suppress(FileNotFoundError):
            lock.rmdir()
