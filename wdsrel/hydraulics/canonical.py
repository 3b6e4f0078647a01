"""The network in EPANET's own spelling, with units that version 2.2 and WNTR understand."""

from wdsrel.core.units import FLOW_UNITS
from wdsrel.hydraulics.model import Model, junction_demands
from wdsrel.hydraulics.toolkit import Count, Option, Project
from wdsrel.io.inp import InpFile, Row, format_number

_PSI, _METRES = 0.0, 2.0


def canonical_rows(model: Model) -> list[Row]:
    with Project(model.text) as project:
        if model.units.flow == "CMS":
            project.call("setflowunits", FLOW_UNITS.index("LPS"))
        project.set_option(Option.PRESSURE_UNITS, _METRES if model.units.metric else _PSI)
        saved = InpFile.from_bytes(project.save(), "saved by EPANET", "latin-1")
        # EPANET saves four decimals, too few for flows in large units or for small multipliers.
        exact = [*_demands(project), *_patterns(project), *_curves(project)]
    rows = [row for row in saved.rows() if row.section not in ("DEMANDS", "PATTERNS", "CURVES")]
    typed = InpFile.from_bytes(model.text, "given to EPANET", "latin-1").rows()
    pumps = {row.tokens[0]: row for row in typed if row.section == "PUMPS"}
    pipes = iter(range(model.pipe_count))
    for position, row in enumerate(rows):
        if row.section == "PIPES":
            rows[position] = _exact_pipe(row, model, next(pipes))
        elif row.section == "PUMPS" and row.starts(3, b"POWER"):
            rows[position] = row.with_token(4, _typed_power(pumps[row.tokens[0]]))
    return rows + exact


def _typed_power(pump: Row) -> bytes:
    """EPANET 2.3 saves horsepower where a metric file has kilowatts."""
    places = [at for at in range(3, len(pump.tokens) - 1, 2) if pump.starts(at, b"POWER")]
    return pump.tokens[places[-1] + 1]


def _row(section: str, *values: bytes | float) -> Row:
    tokens = (v if isinstance(v, bytes) else format_number(v).encode() for v in values)
    return Row(section, 0, tuple(tokens))


def _exact_pipe(row: Row, model: Model, pipe: int) -> Row:
    length = model.length_m[pipe] / model.units.length_m
    diameter = model.diameter_m[pipe] / model.units.diameter_m
    numbers = (length, diameter, model.roughness[pipe], model.minor_loss[pipe])
    return _row("PIPES", *row.tokens[:3], *numbers, *row.tokens[7:])


def _demands(project: Project) -> list[Row]:
    rows = []
    for node in project.indexes(Count.NODES):
        name = project.get("getnodeid", node, returns="s")[0]
        for base, pattern, _ in junction_demands(project, node):
            pattern_id = project.get("getpatternid", pattern, returns="s") if pattern else []
            rows.append(_row("DEMANDS", name, base, *pattern_id))
    return rows


def _patterns(project: Project) -> list[Row]:
    return [
        _row("PATTERNS", name, value)
        for pattern in project.indexes(Count.PATTERNS)
        for name in project.get("getpatternid", pattern, returns="s")
        for value in project.pattern(pattern)
    ]


def _curves(project: Project) -> list[Row]:
    return [
        _row("CURVES", name, *project.get("getcurvevalue", curve, k + 1, returns="dd"))
        for curve in project.indexes(Count.CURVES)
        for name in project.get("getcurveid", curve, returns="s")
        for k in range(project.get("getcurvelen", curve, returns="i")[0])
    ]
