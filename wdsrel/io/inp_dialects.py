"""Rewrite the rows of an EPANET 2.0-2.3 file into what the 2.3 engine reads, meaning intact.

The user's file is not changed: this is the copy that the engine is given.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from wdsrel.core.errors import InputError
from wdsrel.core.wording import some
from wdsrel.io.inp import InpFile, Row, number
from wdsrel.io.inp_rules import with_whole_rules
from wdsrel.io.inp_versions import version_differences

NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")

_DEFINING = (*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS", "CURVES")
_MAX_ID = 31
_MAX_TOKENS = 40
_MAX_LINE = 1000
# Longer tokens overflow the buffer in which EPANET words its errors.
_MAX_TOKEN = 100
_FEWEST_TOKENS = {"PIPES": 3, "PUMPS": 3, "VALVES": 5}
_FREE_TEXT = ("TITLE", "LABELS", "BACKDROP", "ROUGHNESS")
# Keywords that EPANET 2.0 knew by four letters and later versions want whole.
_ABBREVIATED = {word[:4]: word for word in (b"POWER", b"DEMAND", b"PRESSURE", b"SETTING")}

Warn = Callable[[str], None]


def engine_rows(file: InpFile, warn: Warn) -> list[Row]:
    """The file's rows for the engine: nodes, pipes, other links, then the rest in their order."""
    rows = [row for row in file.rows() if row.section not in _FREE_TEXT and not _names_file(row)]
    if not any(row.section in NODE_SECTIONS for row in rows):
        raise InputError(
            f"{file.name}: no [JUNCTIONS], [RESERVOIRS] or [TANKS] with any rows; this is not an "
            "EPANET input file (from a .net project, use File > Export > Network)"
        )
    if unknown := file.unknown_sections():
        warn(
            f"{file.name}: ignored empty sections that EPANET does not have, and that EPANET 2.3 "
            f"refuses: {some(unknown)}"
        )
    rows = _without_leftovers(file, rows, warn)
    rows = list(_within_engine_limits(file, rows, warn))
    rows = [row for row in with_whole_rules(file, rows, warn) if not _obeyed_by_mistake(row)]
    for difference in version_differences(file, rows):
        warn(difference)
    darcy = any(_is_option(row, b"HEADL") and row.starts(1, b"D-W") for row in rows)
    rows = [new for row in rows for new in _modernised(row, darcy)]
    return _in_reading_order(file, rows, warn)


def engine_text(rows: Iterable[Row]) -> bytes:
    lines, section = [], None
    for row in rows:
        if row.section != section:
            section = row.section
            lines.append(f"[{section}]".encode())
        lines.append(row_text(row))
    return b"\n".join([*lines, b"[END]\n"])


def row_text(row: Row) -> bytes:
    return b" ".join(row.tokens)


def has_decimal_comma(token: bytes) -> bool:
    return b"," in token and number(token.replace(b".", b"").replace(b",", b".")) is not None


def _is_option(row: Row, keyword: bytes) -> bool:
    return row.section == "OPTIONS" and row.starts(0, keyword)


def _names_file(row: Row) -> bool:
    """Such rows would make the engine reuse old results, or write beside the user's files."""
    if row.section == "REPORT":
        return row.starts(0, b"FILE")
    return any(_is_option(row, keyword) for keyword in (b"HYDR", b"MAP", b"VERI"))


def _without_leftovers(file: InpFile, rows: list[Row], warn: Warn) -> list[Row]:
    known = {
        "COORDINATES": {row.tokens[0] for row in rows if row.section in NODE_SECTIONS},
        "VERTICES": {row.tokens[0] for row in rows if row.section in LINK_SECTIONS},
    }
    kept, leftovers, with_commas = [], [], []
    for row in rows:
        if row.section not in known or (row.point() and row.tokens[0] in known[row.section]):
            kept.append(row)
        elif any(map(has_decimal_comma, row.tokens[1:3])):
            with_commas.append(f"{file.text(row.tokens[0][:40])} (line {row.line})")
        else:
            leftovers.append(f"{file.text(row.tokens[0][:40])} (line {row.line})")
    if with_commas:
        warn(
            f"{file.name}: ignored map points written with a decimal comma, as EPANET needs a "
            f"decimal point: {some(with_commas)}"
        )
    if leftovers:
        warn(
            f"{file.name}: ignored map points that are incomplete or belong to no node or link: "
            + some(leftovers)
        )
    return kept


def _within_engine_limits(file: InpFile, rows: list[Row], warn: Warn) -> Iterator[Row]:
    for row in rows:
        if len(row.tokens) > _MAX_TOKENS:
            warn(f"{file.place(row)}: EPANET reads {_MAX_TOKENS} values a line; the rest is unused")
            row = replace(row, tokens=row.tokens[:_MAX_TOKENS])
        text = row_text(row)
        if len(text) > _MAX_TOKEN and (
            len(text) > _MAX_LINE or max(map(len, row.tokens)) > _MAX_TOKEN
        ):
            raise InputError(f"{file.place(row)}: too long for EPANET; is a ';' missing?")
        if row.section in _DEFINING and len(row.tokens[0]) > _MAX_ID:
            raise InputError(
                f"{file.place(row)}: the id {file.text(row.tokens[0])!r} is too long. EPANET's "
                f"limit is {_MAX_ID} characters, and a letter outside ASCII may count as several"
            )
        if b"\0" in text or b"\x1a" in text:
            raise InputError(f"{file.place(row)}: holds a control character; the file is damaged")
        if row.section in ("TIMES", "CONTROLS", "RULES") and any(
            token.count(b":") > 2 and token[:1].isdigit() for token in row.tokens
        ):
            raise InputError(f"{file.place(row)}: a time has at most hours:minutes:seconds")
        if len(row.tokens) < _FEWEST_TOKENS.get(row.section, 0):
            warn(f"{file.place(row)}: too few fields for a link; EPANET 2.3 skips the row")
            continue
        if row.section == "PIPES" and len(row.tokens) < 4:
            raise InputError(f"{file.place(row)}: pipe {file.text(row.tokens[0])} has no length")
        if row.section == "PIPES" and len(row.tokens) < 6:
            warn(f"{file.place(row)}: no roughness or diameter; EPANET 2.3's default is assumed")
        yield row


def _obeyed_by_mistake(row: Row) -> bool:
    """EPANET 2.3 obeys a disabled control on a junction's pressure, so it is not shown one."""
    return row.section == "CONTROLS" and len(row.tokens) > 8 and row.starts(8, b"DISABLED")


def _modernised(row: Row, darcy: bool) -> Iterator[Row]:
    tokens = row.tokens
    if row.section == "PUMPS" and len(tokens) > 3 and number(tokens[3]) is not None:
        yield from _version_1_pump(row)
    elif row.section == "PUMPS":
        yield _spelled_out(row, range(3, len(tokens), 2))
    elif row.section == "OPTIONS":
        yield _spelled_out(row, [0])
    elif row.section == "RULES" and row.starts(0, b"RULE"):
        yield replace(row, tokens=tokens[:2])
    elif row.section == "RULES":
        yield _spelled_out(row, [2 if row.starts(1, b"SYSTEM") else 3])
    elif row.section == "DEMANDS" and tokens[0].upper() in (b"MULT", b"MULTIPLY", b"MULTIPLIER"):
        yield Row("OPTIONS", row.line, (b"DEMAND", b"MULTIPLIER", *tokens[1:]))
    elif row.section == "PIPES" and darcy and len(tokens) > 5 and number(tokens[5]) == 0:
        yield row.with_token(5, b"1e-12")  # a perfectly smooth pipe, which 2.2 allowed
    elif row.section == "TANKS" and len(tokens) > 6 and (number(tokens[6]) or 0) < 0:
        yield row.with_token(6, b"0")  # 2.0 took a negative minimum volume for none
    else:
        yield row


def _spelled_out(row: Row, positions: Iterable[int]) -> Row:
    for position in positions:
        if position < len(row.tokens) and row.tokens[position][:4].upper() in _ABBREVIATED:
            row = row.with_token(position, _ABBREVIATED[row.tokens[position][:4].upper()])
    return row


def _version_1_pump(row: Row) -> Iterator[Row]:
    """Bare numbers: a power; a head and a flow; or shutoff head and two head-flow pairs."""
    ends, values = row.tokens[:3], row.tokens[3:]
    if len(values) == 1:
        yield replace(row, tokens=(*ends, b"POWER", values[0]))
        return
    if len(values) in (3, 4):
        yield row  # no version reads this, and the engine will say so
        return
    curve = b"pump-line-%d" % row.line
    yield replace(row, tokens=(*ends, b"HEAD", curve))
    points = [(values[1], values[0])]
    if len(values) > 2:
        points = [(b"0", values[0]), (values[2], values[1]), (values[4], values[3])]
    for flow, head in points:
        yield Row("CURVES", row.line, (curve, flow, head))


def _in_reading_order(file: InpFile, rows: list[Row], warn: Warn) -> list[Row]:
    first_link = next((row.line for row in rows if row.section in LINK_SECTIONS), math.inf)
    late = next((r for r in rows if r.section in NODE_SECTIONS and r.line > first_link), None)
    if late:
        warn(
            f"{file.place(late)}: nodes are listed after links; wdsrel reads that, but EPANET "
            "itself may not, here or in a design written from this file"
        )

    # The units and the headloss formula decide the defaults, but only of the pipes after them.
    needs_defaults = any(row.section == "PIPES" and len(row.tokens) < 6 for row in rows)

    def rank(row: Row) -> int:
        if _is_option(row, b"UNIT") or _is_option(row, b"HEADL"):
            return 0 if needs_defaults or row.line < first_link else 4
        if row.section in NODE_SECTIONS:
            return 1
        return {"PIPES": 2, "PUMPS": 3, "VALVES": 3}.get(row.section, 4)

    return sorted(rows, key=rank)
