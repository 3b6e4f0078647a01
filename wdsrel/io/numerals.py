"""Numbers as people spell them, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable

from wdsrel.io.cells import Typed

_GROUPING = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(?!\d))")  # noqa: RUF001
_CURRENCY = " \u00a0$€£₩¥"
_FORMS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{decimal}\d*)?|\{decimal}\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}


def parse_number(cell: str, decimal: str) -> float | None:
    """The cell's finite value when `decimal` is the decimal mark, or None."""
    if isinstance(cell, Typed):
        decimal = "."
    if not _FORMS[decimal].fullmatch(cell):
        cell = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
        cell = _GROUPING.sub("", cell.strip(_CURRENCY).replace("\u2212", "-"))
        if not _FORMS[decimal].fullmatch(cell):
            return None
    value = float(cell.replace("," if decimal == "." else ".", "").replace(",", "."))
    return value if math.isfinite(value) else None


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell requires: 1,5 needs a comma; 1,500 proves nothing."""
    marks = set()
    for cell in {cell for cell in cells if not isinstance(cell, Typed)}:
        if "," in cell or "." in cell:
            fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks
