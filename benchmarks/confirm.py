"""Check a written design in the EPANET 2.2 that WNTR bundles, which wdsrel never calls."""

import math
import re
import tempfile
from pathlib import Path

from wntr.epanet.toolkit import ENepanet

import wdsrel

BASE_DEMAND, ELEVATION, HEAD, VELOCITY = 1, 0, 10, 9


def least_margins(design: wdsrel.Design, settings: dict, accuracy: float | None = None) -> tuple:
    """The least pressure to spare in metres, and the least speed to spare in m/s."""
    # EPANET 2.2 refuses Pescara's map, which has points of nodes that do not exist.
    text = re.sub(rb"(?i)\[(COORDINATES|VERTICES)\][^[]*", b"", design.network.file.to_bytes())
    if accuracy:
        text = re.sub(rb"(?im)^\s*Accuracy.*", b"Accuracy %g" % accuracy, text)
    cases = settings.get("loading_cases")
    tables = [None] if cases is None else [own for _, own in cases.groupby("case")]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.inp")
        path.write_bytes(text)
        margins = [_margins(path, design.network, settings, case) for case in tables]
    return tuple(map(min, zip(*margins, strict=True)))


def _margins(path: Path, network: wdsrel.Network, settings: dict, case) -> tuple[float, float]:
    engine, metres = ENepanet(version=2.2), network.model.units.length_m
    engine.ENopen(str(path), str(path.with_suffix(".rpt")), "")
    junctions = network.nodes.query("kind == 'junction'")
    limited = junctions.index[(junctions["base_demand_m3s"] > 0) | ("every_junction" in settings)]
    low, high = dict.fromkeys(limited, settings.get("min_pressure_m", 0)), {}
    for table in (settings.get("node_limits"), case):
        for row in () if table is None else table.to_dict("records"):
            node = row["node"]
            if "demand_lps" in row:
                engine.ENsetnodevalue(engine.ENgetnodeindex(node), BASE_DEMAND, row["demand_lps"])
            if "exempt" in row:
                low.pop(node, None)
            elif "max_pressure_m" in row:
                high[node] = row["max_pressure_m"]
            else:
                low[node] = row.get("min_pressure_m") or row["min_pressure_ft"] * 0.3048
    engine.ENopenH()
    engine.ENinitH(0)
    engine.ENrunH()

    def pressure(node: str) -> float:
        at = engine.ENgetnodeindex(node)
        return metres * (engine.ENgetnodevalue(at, HEAD) - engine.ENgetnodevalue(at, ELEVATION))

    spare = [pressure(n) - m for n, m in low.items()] + [m - pressure(n) for n, m in high.items()]
    links = range(1, engine.ENgetcount(2) + 1)
    fastest = metres * max(engine.ENgetlinkvalue(link, VELOCITY) for link in links)
    engine.ENcloseH()
    engine.ENclose()
    return min(spare), settings.get("max_velocity_mps", math.inf) - fastest
