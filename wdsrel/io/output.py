"""Writing files so that a reader only ever finds a whole one."""

import csv
import io
import os
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from wdsrel.errors import InputError, WdsrelError
from wdsrel.io.cells import protect
from wdsrel.io.table import TableFile
from wdsrel.io.text import FilePath


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV that Excel opens with its letters intact and its text as text."""
    table = table.reset_index(drop=table.index.names == [None])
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
            staged[target] = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
            with staged[target].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for target, draft in staged.items():
            draft.replace(target)
    except OSError as error:
        hint = "; is it open in another program?" if isinstance(error, PermissionError) else ""
        raise WdsrelError(f"{target}: cannot be written: {error.strerror}{hint}") from None
    finally:
        for draft in staged.values():
            if draft.exists():
                draft.unlink()
