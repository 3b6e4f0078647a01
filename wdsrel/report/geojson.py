"""Map layers as GeoJSON, in the network's own coordinates."""

import re
from typing import Any

import numpy as np
import pandas as pd

from wdsrel.core.errors import InputError
from wdsrel.io.output import json_cells, with_index
from wdsrel.report.geometry import geometry, valve_points
from wdsrel.report.map_view import MapView


def crs_name(crs: str | int) -> str:
    """The name by which GDAL, and so QGIS, knows a coordinate system."""
    found = re.fullmatch(r"(?:(EPSG|ESRI)[: ]*)?([0-9]{4,6})", str(crs).strip().upper())
    if not found:
        raise InputError(f"the coordinate system must be a code such as EPSG:32617; got {crs!r}")
    code = f"{found[1] or 'EPSG'}::{found[2]}"
    return "urn:ogc:def:crs:" + ("OGC:1.3:CRS84" if code == "EPSG::4326" else code)


def geojson_layers(view: MapView, crs: str | int | None) -> dict[str, dict[str, Any]]:
    """`pipes` (every link), `nodes` and `valves`; none if the file has no coordinates."""
    network, model = view.network, view.network.model
    head = {} if crs is None else {"crs": {"type": "name", "properties": {"name": crs_name(crs)}}}
    shapes = geometry(network)
    if shapes.schematic:
        return {}
    node_placed = ~np.isnan(network.coordinates()[:, 0])
    link_placed = pd.Series(node_placed[model.start] & node_placed[model.end], model.link_ids)
    valves = network.valves.assign(assumed=network.layer.assumed)
    layers = {
        "pipes": (_joined(network.links, view.pipes), "LineString", shapes.links, link_placed),
        "nodes": (
            _joined(network.nodes.drop(columns=["x", "y"]), view.nodes),
            "Point",
            shapes.nodes,
            node_placed,
        ),
        "valves": (
            valves,
            "Point",
            valve_points(network, shapes, valves),
            link_placed[valves["link"]],
        ),
    }
    return {
        name: {
            "type": "FeatureCollection",
            "name": name,
            **head,
            "features": _features(model.units.for_people(table), kind, outlines, placed),
        }
        for name, (table, kind, outlines, placed) in layers.items()
    }


def _joined(table: pd.DataFrame, more: pd.DataFrame | None) -> pd.DataFrame:
    if more is None:
        return table
    new = more.drop(columns=table.columns, errors="ignore")
    whole = {name: "Int64" for name in new if pd.api.types.is_integer_dtype(new[name])}
    return table.join(new.astype(whole)).rename_axis(table.index.name)


def _features(table: pd.DataFrame, kind: str, shapes: Any, placed: Any) -> list[dict[str, Any]]:
    table = with_index(table)
    rows = zip(*(json_cells(column) for _, column in table.items()), strict=True)
    names = list(map(str, table.columns))
    return [
        {
            "type": "Feature",
            "properties": dict(zip(names, row, strict=True)),
            "geometry": {"type": kind, "coordinates": shape.tolist()} if known else None,
        }
        for row, shape, known in zip(rows, shapes, placed, strict=True)
    ]
