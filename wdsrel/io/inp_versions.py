"""Where EPANET 2.2 and 2.3 give one file different meanings. wdsrel follows 2.3, and says so.

The list comes from comparing the two versions' source code. Differences that depend on the run are
in hydraulics/version_check.py.
"""

from collections.abc import Iterator

from wdsrel.io.inp import InpFile, Row, number

_PRESSURE_UNITS = (b"PSI", b"KPA", b"METERS", b"BAR", b"FEET")


def version_differences(file: InpFile, rows: list[Row]) -> Iterator[str]:
    """A warning for each difference that bears on this file."""
    options = [row for row in rows if row.section == "OPTIONS"]

    def last(keyword: bytes, values: tuple[bytes, ...] = (b"",)) -> Row | None:
        found = [r for r in options if r.starts(0, keyword) and any(r.starts(1, v) for v in values)]
        return found[-1] if found else None

    flow, stated, gravity = last(b"UNIT"), last(b"PRES", _PRESSURE_UNITS), last(b"SPEC")
    metric = flow is not None and any(flow.starts(1, u) for u in (b"L", b"ML", b"CM", b"SI"))
    usual = b"METERS" if metric else b"PSI"
    unit = next((u for u in _PRESSURE_UNITS if stated and stated.starts(1, u)), usual)
    model = last(b"DEMA", (b"MODEL",))
    settings = _states_a_pressure(rows) or bool(model and model.starts(2, b"PDA"))
    emitters = any(row.section == "EMITTERS" and number(row.tokens[-1]) for row in rows)
    if stated and settings and unit in ((b"PSI",) if metric else (b"KPA", b"METERS")):
        yield (
            f"{file.place(stated)}: pressure settings are read in this unit, as EPANET 2.3 "
            f"does; earlier versions read them in {'metres' if metric else 'psi'}"
        )
    if stated and emitters and metric and unit == b"KPA":
        yield (
            f"{file.place(stated)}: emitter coefficients are read per metre of head, as EPANET 2.3 "
            "does; earlier versions read them per kPa, so their heads differ"
        )
    heavier = gravity is not None and number(gravity.tokens[-1]) != 1
    if gravity and heavier and metric and (emitters or (settings and unit == b"METERS")):
        yield (
            f"{file.place(gravity)}: pressure settings and emitters in metres are read as head, "
            "whatever the specific gravity, as EPANET 2.3 does; earlier versions divide them by "
            "it, so their heads differ"
        )


def _states_a_pressure(rows: list[Row]) -> bool:
    junctions = {row.tokens[0] for row in rows if row.section == "JUNCTIONS"}
    return any(
        (row.section == "VALVES" and any(row.starts(4, v) for v in (b"PRV", b"PSV", b"PBV")))
        or (row.section == "CONTROLS" and len(row.tokens) > 7 and row.tokens[5] in junctions)
        or (row.section == "RULES" and row.starts(3, b"PRES"))
        for row in rows
    )
