"""Rules and controls of which EPANET would drop a part without a word."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from wdsrel.core.errors import InputError
from wdsrel.io.inp import InpFile, Row

_CLAUSES = (b"RULE", b"IF", b"AND", b"OR", b"THEN", b"ELSE", b"PRIORITY")
# The word after one of these is an id, even if it is spelled like a keyword.
_BEFORE_AN_ID = (
    *(b"RULE", b"NODE", b"JUNCTION", b"RESERVOIR", b"TANK"),
    *(b"LINK", b"PIPE", b"PUMP", b"VALVE"),
)


def with_whole_rules(file: InpFile, rows: list[Row], warn: Callable[[str], None]) -> list[Row]:
    """The rows with each clause of a rule on its own, which is the only way EPANET reads them."""
    kept: list[Row] = []
    joined = []
    for position, row in enumerate(rows):
        if row.section == "CONTROLS" and _clause_starts(row, (b"AND", b"OR", b"ELSE"), 6):
            raise InputError(
                f"{file.place(row)}: a control has one condition and one action, and EPANET "
                "would ignore the rest of this line; write it in [RULES]"
            )
        if row.section != "RULES" or _is_only_a_name(row, rows[position + 1 : position + 2]):
            kept.append(row)
            continue
        starts = [0, *_clause_starts(row, _CLAUSES, 2)]
        joined += [row] if len(starts) > 1 else []
        kept += [
            replace(row, tokens=row.tokens[start:end])
            for start, end in zip(starts, [*starts[1:], None], strict=True)
        ]
    if joined:
        warn(
            f"{file.place(joined[0])}: a rule has several clauses on one line. wdsrel obeys it, "
            "but EPANET itself will not until each clause starts a line"
        )
    for row in _rules_without_action(kept):
        warn(f"{file.place(row)}: this rule has no THEN clause, so it does nothing")
    return kept


def _clause_starts(row: Row, keywords: tuple[bytes, ...], first: int) -> list[int]:
    words = [token.upper() for token in row.tokens]
    return [
        at
        for at in range(first, len(words))
        if words[at] in keywords and words[at - 1] not in _BEFORE_AN_ID
    ]


def _is_only_a_name(row: Row, following: list[Row]) -> bool:
    """EPANET 2.0 allowed any words in a rule's name, and the condition then follows it."""
    return row.starts(0, b"RULE") and any(after.starts(0, b"IF") for after in following)


def _rules_without_action(rows: list[Row]) -> Iterator[Row]:
    waiting = None
    for row in rows:
        if row.section == "RULES" and row.starts(0, b"RULE"):
            if waiting:
                yield waiting
            waiting = row
        elif row.section == "RULES" and row.starts(0, b"THEN"):
            waiting = None
    if waiting:
        yield waiting
