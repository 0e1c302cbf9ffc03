"""Writes a plan's sites and routes as GeoJSON (RFC 7946), for QGIS and the like. docs/planning.md lists the fields."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from relaycore.errors import InputError
from relaycore.files.exports.write import writing
from relaycore.files.sites.nodes import Nodes
from relaycore.files.tables.arrays import FORMAT_VERSION
from relaycore.joint.problem.plan import Plan
from relaycore.units import FloatArray

SUFFIX = ".geojson"
TRICKLE = 1e-3  # a link with less of its mobile's or relay's traffic is left out
_COLUMNS = ("height_m", "azimuth_deg", "cost", "demand_mbps")


def coordinates(nodes: Nodes | None) -> FloatArray:
    """(K, 2) longitude, from -180 to 180, and latitude."""
    if nodes is None or nodes.longitude_deg is None or nodes.latitude_deg is None:
        raise InputError("GeoJSON needs positions in degrees. Give every node a latitude and a longitude in its table.")
    longitude = nodes.longitude_deg - 360 * np.round(nodes.longitude_deg / 360)
    return np.column_stack([longitude, nodes.latitude_deg])


def save_geojson(plan: Plan, nodes: Nodes | None, path: str | Path) -> None:
    """Write a point for each node, and a line for each link that carries traffic."""
    place = coordinates(nodes)
    dep, node_rate_bps = plan.deployment, plan.node_rate_bps
    features = []
    for node, name in enumerate(dep.names):
        kind = str(dep.kinds[node])
        given = {column: float(getattr(nodes, column)[node]) for column in _COLUMNS}
        properties = {
            "name": name,
            "kind": kind,
            "built": node not in plan.unbuilt_relays,
            "chosen": node in plan.chosen_relays,
            "rate_bps": None if kind == "base" else float(node_rate_bps[node]),
        }
        properties |= {column: None if np.isnan(value) else value for column, value in given.items()}
        features.append(_feature("Point", place[node].tolist(), properties))
    for link in np.flatnonzero(plan.link_flow_bps > TRICKLE * node_rate_bps[dep.outer]):
        sender, receiver = dep.links[link]
        properties = {"from": dep.names[sender], "to": dep.names[receiver], "flow_bps": float(plan.link_flow_bps[link])}
        features.append(_feature(*_line(place[sender], place[receiver]), properties))
    collection = {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": features}
    with writing(Path(path)) as file:
        file.write(json.dumps(collection, allow_nan=False).encode())


def _line(start: FloatArray, end: FloatArray) -> tuple[str, list]:
    """A shape and its coordinates. A line that crosses the antimeridian is cut there (RFC 7946, 3.1.9)."""
    if abs(end[0] - start[0]) <= 180:
        return "LineString", [start.tolist(), end.tolist()]
    edge = 180.0 if start[0] > 0 else -180.0
    before = abs(edge - start[0])
    after = abs(edge + end[0])
    part = before / (before + after) if before else 0
    latitude = float(start[1] + part * (end[1] - start[1]))
    return "MultiLineString", [[start.tolist(), [edge, latitude]], [[-edge, latitude], end.tolist()]]


def _feature(shape: str, place: list, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": place}, "properties": properties}
