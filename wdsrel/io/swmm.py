"""The links and subcatchments of a SWMM input file, in SI, read with swmm-api."""

import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wdsrel.core.errors import InputError
from wdsrel.core.units import FOOT_M
from wdsrel.io.text import FilePath, read_text

_NODES = ("JUNCTIONS", "STORAGE", "OUTFALLS", "DIVIDERS")
_DEVICES = {"PUMPS": "a pump", "ORIFICES": "an orifice", "WEIRS": "a weir", "OUTLETS": "an outlet"}
_READ = (*_NODES, *_DEVICES, "CONDUITS", "XSECTIONS", "SUBCATCHMENTS")
_UNUSED_INFLOWS = ("DWF", "INFLOWS", "RDII", "GROUNDWATER", "LID_USAGE")
_ACRE_KM2 = 4.0468564224e-3


@dataclass(frozen=True, eq=False)
class SwmmModel:
    """SWMM ignores the letter case of names, so nodes are in upper case here.

    `links` has `start`, `end` and `device` (empty for a conduit), and a conduit's `length_m`,
    `drop_m`, `n`, `shape`, `geometry` and `barrels`. `catchments` has `node`, `area_km2` and
    `impervious`, a share.
    """

    links: pd.DataFrame
    catchments: pd.DataFrame
    unused_sections: list[str]


def read_swmm(path: FilePath, encoding: str | None) -> SwmmModel:
    sections = _sections(read_text(path, encoding))
    if "CONDUITS" not in sections:
        raise InputError(f"{path}: no [CONDUITS] with any rows; this is not a SWMM sewer model")
    options = {
        words[0]: words[-1]
        for _, line in sections.get("OPTIONS", [])
        if (words := line.upper().split())
    }
    flow_units = options.get("FLOW_UNITS", "CFS")
    if flow_units not in ("CFS", "GPM", "MGD", "CMS", "LPS", "MLD"):
        raise InputError(f"{path}: unknown FLOW_UNITS {flow_units}")
    unit_m = FOOT_M if flow_units in ("CFS", "GPM", "MGD") else 1.0
    found = {name: _parse(path, name, sections.get(name, [])) for name in _READ}
    inverts = {key: entry for name in _NODES for key, entry in found[name].items()}
    by_elevation = options.get("LINK_OFFSETS") == "ELEVATION"

    def level(node: str, offset: Any, line: int) -> float:
        if node.upper() not in inverts:
            raise InputError(f"{path}, line {line}: there is no node {node!r}")
        if isinstance(offset, float) and abs(offset) > 1e12:
            raise InputError(f"{path}, line {line}: an offset cannot be {offset}")
        invert = _number(path, *inverts[node.upper()], "elevation")
        raised = (
            0.0
            if not isinstance(offset, float) or math.isnan(offset)
            else offset - by_elevation * invert
        )
        return (invert + max(raised, 0.0)) * unit_m

    links = {}
    for section in ("CONDUITS", *_DEVICES):
        for key, (line, link) in found[section].items():
            row = {
                "start": link.from_node.upper(),
                "end": link.to_node.upper(),
                "device": _DEVICES.get(section, ""),
            }
            if section == "CONDUITS":
                if key not in found["XSECTIONS"]:
                    raise InputError(
                        f"{path}, line {line}: conduit {link.name} has no cross-section"
                    )
                shape = found["XSECTIONS"][key][1]
                sizes = (shape.height, shape.parameter_2, shape.parameter_3, shape.parameter_4)
                row |= {
                    "length_m": _number(path, line, link, "length", 1e-9) * unit_m,
                    "n": _number(path, line, link, "roughness", 1e-9),
                    "drop_m": level(link.from_node, link.offset_upstream, line)
                    - level(link.to_node, link.offset_downstream, line),
                    "shape": shape.shape.upper(),
                    "geometry": tuple(
                        (size if _is_real(size) else 0.0) * unit
                        for size, unit in zip(sizes, (unit_m, unit_m, 1, 1), strict=True)
                    ),
                    "barrels": max(int(_number(path, line, shape, "n_barrels")), 1),
                }
            links[link.name] = row
    area_km2 = 0.01 if unit_m == 1 else _ACRE_KM2
    catchments = [
        (
            _outlet(path, key, found["SUBCATCHMENTS"], inverts),
            _number(path, line, entry, "area", 0) * area_km2,
            min(_number(path, line, entry, "imperviousness", 0) / 100, 1.0),
        )
        for key, (line, entry) in found["SUBCATCHMENTS"].items()
    ]
    return SwmmModel(
        pd.DataFrame.from_dict(links, orient="index").rename_axis("pipe"),
        pd.DataFrame(catchments, columns=["node", "area_km2", "impervious"]),
        [name for name in _UNUSED_INFLOWS if name in sections],
    )


def _sections(text: str) -> dict[str, list[tuple[int, str]]]:
    """Numbered lines by section, so that an error can name its line, which swmm-api does not."""
    sections: dict[str, list[tuple[int, str]]] = {}
    name = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[(\w+)", line):
            name = next(
                (n for n in _READ if header[1].upper().startswith(n[:7])), header[1].upper()
            )
        elif content := line.partition(";")[0].strip():
            sections.setdefault(name, []).append((number, content))
    return sections


def _parse(
    path: FilePath, section: str, lines: list[tuple[int, str]]
) -> dict[str, tuple[int, Any]]:
    from swmm_api.input_file.section_types import SECTION_TYPES

    entries: dict[str, tuple[int, Any]] = {}
    for number, line in lines:
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]
        if section == "XSECTIONS" and len(words) > 1:
            words[1] = words[1].upper()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                entry = SECTION_TYPES[section].from_inp_line(*words)
        except Exception as error:  # swmm-api lets its constructors' errors through
            raise InputError(
                f"{path}, line {number}: not a valid [{section}] row: {error}"
            ) from None
        if entries.setdefault(words[0].upper(), (number, entry))[0] != number:
            raise InputError(f"{path}, line {number}: {words[0]} is already in [{section}]")
    return entries


def _is_real(value: float) -> bool:
    return value == 0 or 1e-30 < abs(value) < 1e12


def _number(path: FilePath, line: int, entry: Any, name: str, least: float = -math.inf) -> float:
    value = getattr(entry, name)
    if not isinstance(value, float | int) or not _is_real(value) or value < least:
        raise InputError(f"{path}, line {line}: {name} cannot be {value}")
    return float(value)


def _outlet(
    path: FilePath, key: str, catchments: dict[str, tuple[int, Any]], nodes: dict[str, Any]
) -> str:
    """The node that a subcatchment reaches, perhaps by way of others."""
    line = catchments[key][0]
    for _ in catchments:
        key = catchments[key][1].outlet.upper()
        if key in nodes:
            return key
        if key not in catchments:
            break
    raise InputError(f"{path}, line {line}: the subcatchment's outlet leads to no node")
