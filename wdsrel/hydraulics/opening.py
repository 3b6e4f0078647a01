"""Open a user's file in EPANET, and trace what it refuses back to the user's lines."""

import itertools
import math
import re
from dataclasses import dataclass

from wdsrel.core.errors import InputError
from wdsrel.hydraulics.model import Model, read_model
from wdsrel.hydraulics.toolkit import EngineError, Project
from wdsrel.io.inp import InpFile, Row, number
from wdsrel.io.inp_dialects import (
    NODE_SECTIONS,
    Warn,
    engine_rows,
    engine_text,
    has_decimal_comma,
    row_text,
)

# Earlier versions let mistakes in these pass, and no hydraulic result depends on them.
_NOT_HYDRAULIC = ("TAGS", "QUALITY", "MIXING", "SOURCES", "REACTIONS", "ENERGY", "REPORT")
# Errors found after parsing name an id rather than a line.
_SECTIONS_BY_CODE = {
    225: ("TANKS", "RESERVOIRS"),
    226: ("PUMPS",),
    227: ("PUMPS",),
    230: ("CURVES",),
    231: ("CURVES",),
    232: ("PATTERNS",),
    234: NODE_SECTIONS,
}
# The fields that hold numbers, where EPANET would accept "nan" or "inf".
_NUMBER_FIELDS = {
    "JUNCTIONS": slice(1, 3),
    "RESERVOIRS": slice(1, 2),
    "TANKS": slice(1, 7),
    "PIPES": slice(3, 7),
    "VALVES": slice(3, 7),
    "DEMANDS": slice(1, 2),
    "EMITTERS": slice(1, 2),
    "PATTERNS": slice(1, None),
    "CURVES": slice(1, 3),
    "TIMES": slice(1, None),
}
_MOST_SHOWN = 5
MOST_PIPES, MOST_LINES = 500_000, 5_000_000


@dataclass(frozen=True)
class _Fault:
    code: int
    cause: str
    row: Row | None


def open_model(file: InpFile, warn: Warn) -> Model:
    _require_workable_size(file)
    rows = engine_rows(file, warn)
    _require_finite(file, rows)
    while True:
        text = engine_text(rows)
        try:
            with Project(text) as project:
                return read_model(project, text, file)
        except EngineError as error:
            faults = _faults(file, rows, error)
        grave = [fault for fault in faults if not _harmless(fault, rows)]
        if grave:
            lines = [_worded(file, fault) for fault in grave[:_MOST_SHOWN]]
            more = [f"and {len(grave) - _MOST_SHOWN} more"] * (len(grave) > _MOST_SHOWN)
            raise InputError("\n".join(lines + more))
        more_like_it = f" ({len(faults):,} lines in all)" if len(faults) > 1 else ""
        warn(
            f"{_worded(file, faults[0])}; ignored{more_like_it}, as it has no bearing on the "
            "hydraulics, but EPANET 2.3 refuses it"
        )
        dropped = {fault.row for fault in faults}
        curves = {row.tokens[0] for row in dropped if row and row.section == "CURVES"}
        rows = [
            row
            for row in rows
            if row not in dropped and not (row.section == "CURVES" and row.tokens[0] in curves)
        ]


def _require_workable_size(file: InpFile) -> None:
    lines = max(file.body.count(b"\n"), file.body.count(b"\r"))
    if lines > MOST_LINES:
        raise InputError(f"{file.name}: over the limit of {MOST_LINES:,} lines")
    pipes = (row for row in file.rows() if row.section == "PIPES")
    if lines > MOST_PIPES and next(itertools.islice(pipes, MOST_PIPES, None), None):
        raise InputError(f"{file.name}: over the limit of {MOST_PIPES:,} pipes")


def _require_finite(file: InpFile, rows: list[Row]) -> None:
    for row in rows:
        for token in row.tokens[_NUMBER_FIELDS.get(row.section, slice(0))]:
            # EPANET also reads "8" followed by any non-ASCII byte as 8, and drops the rest.
            value = number(token)
            garbled = value is None and not token.isascii() and row.section != "VALVES"
            if garbled or (value is not None and not math.isfinite(value)):
                raise InputError(f"{file.place(row)}: {file.text(token)!r} is not a number")


def _worded(file: InpFile, fault: _Fault) -> str:
    if fault.row is None:
        return f"{file.name}: {fault.cause}"
    text = file.text(row_text(fault.row))[:80]
    worded = f"{file.place(fault.row)}: {fault.cause}, in [{fault.row.section}] {text!r}"
    if any(map(has_decimal_comma, fault.row.tokens[1:])):
        return f"{worded}; EPANET needs a decimal point, not a decimal comma"
    return worded


def _harmless(fault: _Fault, rows: list[Row]) -> bool:
    if fault.row is None:
        return False
    if fault.code == 230:
        users = (row for row in rows if row.section in ("PUMPS", "TANKS", "VALVES"))
        return not any(fault.row.tokens[0] in row.tokens[3:] for row in users)
    return fault.row.section in _NOT_HYDRAULIC or (fault.row.section, fault.code) == ("STATUS", 204)


def _faults(file: InpFile, rows: list[Row], error: EngineError) -> list[_Fault]:
    by_text: dict[tuple[str, bytes], list[Row]] = {}
    by_id: dict[tuple[str, bytes], Row] = {}
    for row in rows:
        by_text.setdefault((row.section, row_text(row)), []).append(row)
        by_id.setdefault((row.section, row.tokens[0]), row)
    report = [line.strip() for line in error.report.splitlines()] + [b""]
    faults: list[_Fault] = []
    for line, echo in itertools.pairwise(report):
        match = re.match(rb"(Input )?Error (\d+): (.*)", line)
        if not match or int(match[2]) in (110, 200, 233):
            continue
        code, cause = int(match[2]), match[3]
        found = None
        if code in _SECTIONS_BY_CODE:
            named = (by_id.get((section, cause.split()[-1])) for section in _SECTIONS_BY_CODE[code])
            found = next(filter(None, named), None)
        elif place := re.fullmatch(rb"(.*?) +in (?:\[(\w+)\] section:|following line.*)", cause):
            cause, section = place[1], (place[2] or b"RULES").decode()
            alike = by_text.get((section, echo), [])
            found = (alike[-1] if code == 215 else alike[0]) if alike else None
        faults.append(_Fault(code, " ".join(file.text(cause).split()), found))
    return faults or [_Fault(error.code, str(error), None)]
