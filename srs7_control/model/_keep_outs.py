"""Regions that no part of the arm may enter, and the arm's distance to them.

The arm counts as balls at the elbow and the wrist, and cylinders from the shoulder through both to
the flange and the tool point. The fixed base is an obstacle for self-collision only.
"""

import math
from typing import Any

import numpy as np
from pydantic import ValidationInfo, field_validator

from srs7_control._jit import Record, kernel, new_record, record_type
from srs7_control._settings import Floats, Settings, setting
from srs7_control.geometry._distances import (
    segment_to_box,
    segment_to_plane,
    segment_to_segment,
    segment_to_sphere,
)
from srs7_control.geometry._vectors import (
    Vector,
    dot,
    load,
    position_of,
    sub,
)
from srs7_control.model._chain import ELBOW, SHOULDER, WRIST, link_point

Skeleton = tuple[Vector, Vector, Vector, Vector, Vector, Vector]
"""Shoulder, elbow, wrist, flange, tool point and foot in the base frame, m."""

_MOST = 16  # of each kind
_FARTHEST = 20.0  # m; a larger figure was typed in millimetres
_COLUMNS = {
    "keep_out_planes": "nx, ny, nz, offset",
    "keep_out_spheres": "x, y, z, radius",
    "keep_out_boxes": "x, y, z, size x, size y, size z, yaw",
}

# Each part runs between two points of the skeleton. The radii (m) enclose the real arm's bulges.
_PARTS = ("base", "upper arm", "elbow", "forearm", "wrist", "flange", "tool")
_FROM = (5, 0, 1, 1, 2, 2, 3)
_TO = (0, 1, 1, 2, 2, 3, 4)
_RADIUS = (0.11, 0.085, 0.115, 0.075, 0.09, 0.06, 0.0)
_BASE, _UPPER_ARM, _FOREARM, _FLANGE, _TOOL = 0, 1, 3, 5, 6
_JOINTS_BEFORE = (0, 3, 3, 5, 5, 7, 7)
PART_COUNT = len(_PARTS)

# Joint limits keep neighbouring parts apart, so each is tested against the first few of these.
_OWN = (_BASE, _UPPER_ARM, _FOREARM)
_OWN_RADIUS = (_RADIUS[_BASE], _RADIUS[_UPPER_ARM], _RADIUS[_FLANGE])
_OWN_COUNT = (0, 0, 0, 1, 1, 2, 3)

# Obstacles are numbered: planes, spheres and boxes in blocks of _MOST, then the arm's own parts.
_SELF = 3 * _MOST


class KeepOuts(Settings):
    """Where the arm and its tool must not go, in the base frame. By default, nowhere."""

    keep_out_planes: Floats = setting(
        (), "m", "Rows of nx, ny, nz, offset: the arm stays where n . x >= offset, for a unit n."
    )
    keep_out_spheres: Floats = setting((), "m", "Rows of centre x, y, z and radius.")
    keep_out_boxes: Floats = setting(
        (), "m", "Rows of centre x, y, z, full sizes x, y, z, and a turn about z in rad."
    )
    self_collision: bool = setting(False, "", "Whether to keep the arm clear of itself.")
    keep_out_margin: float = setting(0.0, "m", "Extra distance to keep.", ge=0, le=0.5)
    tool_radius: float = setting(
        0.04, "m", "Radius of the cylinder from the flange to the tool point.", ge=0, le=1
    )

    @field_validator(*_COLUMNS, mode="before")
    @classmethod
    def _rows(cls, value: Any, info: ValidationInfo) -> Any:
        columns = _COLUMNS[str(info.field_name)]
        width = columns.count(",") + 1
        try:
            rows = np.asarray(() if value is None else value, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"must hold rows of {columns}") from None
        if rows.size % width or (rows.ndim > 1 and rows.shape[-1] != width):
            raise ValueError(f"must hold rows of {columns}")
        rows = rows.reshape(-1, width)
        if len(rows) > _MOST:
            raise ValueError(f"must hold at most {_MOST} rows")
        if (np.abs(rows) > _FARTHEST).any():
            raise ValueError("must be in metres and radians")
        if info.field_name == "keep_out_planes":
            if (np.linalg.norm(rows[:, :3], axis=1) < 1e-9).any():
                raise ValueError("must have non-zero normals")
        elif (rows[:, 3:6] <= 0.0).any():
            raise ValueError("must have positive sizes")
        return rows


KEEP_OUTS = record_type(
    ("active", "?"),
    ("self_collision", "?"),
    ("margin", "f8"),
    ("tool_radius", "f8"),
    ("plane_count", "i8"),
    ("sphere_count", "i8"),
    ("box_count", "i8"),
    ("planes", "f8", (_MOST, 4)),
    ("spheres", "f8", (_MOST, 4)),
    ("boxes", "f8", (_MOST, 8)),
)


def pack_keep_outs(keep_outs: KeepOuts) -> Record:
    """Return ``keep_outs`` as a ``KEEP_OUTS`` record."""
    planes = np.reshape(keep_outs.keep_out_planes, (-1, 4))
    planes[:, :3] /= np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
    spheres = np.reshape(keep_outs.keep_out_spheres, (-1, 4))
    boxes = np.reshape(keep_outs.keep_out_boxes, (-1, 7))
    yaw = boxes[:, 6:]
    boxes = np.hstack([boxes[:, :3], 0.5 * boxes[:, 3:6], np.cos(yaw), np.sin(yaw)])
    record = new_record(KEEP_OUTS)
    record["plane_count"], record["planes"][: len(planes)] = len(planes), planes
    record["sphere_count"], record["spheres"][: len(spheres)] = len(spheres), spheres
    record["box_count"], record["boxes"][: len(boxes)] = len(boxes), boxes
    record["self_collision"] = keep_outs.self_collision
    record["margin"], record["tool_radius"] = keep_outs.keep_out_margin, keep_outs.tool_radius
    record["active"] = keep_outs.self_collision or len(planes) + len(spheres) + len(boxes) > 0
    return record


def describe_contact(obstacle: int, part: int) -> str:
    """Word the indices from :func:`clearance`, such as "the elbow meets keep-out box 2"."""
    kind, number = divmod(obstacle, _MOST)
    if obstacle >= _SELF:
        other = f"the {_PARTS[number]}"
    else:
        other = f"keep-out {('plane', 'sphere', 'box')[kind]} {number + 1}"
    return f"the {_PARTS[part]} meets {other}"


@kernel
def skeleton_of(chain: Record, frames: Record) -> Skeleton:
    """Return the points that the arm's shape hangs on."""
    return (
        load(frames.origin[SHOULDER]),
        load(frames.origin[ELBOW]),
        load(frames.origin[WRIST]),
        link_point(chain, frames, 6, position_of(chain.flange)),
        position_of(frames.pose),
        load(frames.origin[0]),
    )


@kernel
def _reach_towards(span: Vector, radius: float, normal: Vector) -> float:
    """How far a ball, or a flat-ended cylinder along ``span``, extends against ``normal``."""
    length2 = dot(span, span)
    if length2 < 1e-12:
        return radius
    return radius * math.sqrt(max(1.0 - dot(span, normal) ** 2 / length2, 0.0))


@kernel
def part_shape(keep_outs: Record, skeleton: Skeleton, part: int) -> tuple[Vector, Vector, float]:
    """Return the two ends of a part's centre line, and its radius in m."""
    radius = keep_outs.tool_radius if part == _TOOL else _RADIUS[part]
    return skeleton[_FROM[part]], skeleton[_TO[part]], radius


@kernel
def obstacle_counts(keep_outs: Record, skeleton: Skeleton, part: int) -> tuple[int, int, int, int]:
    """Return how many planes, spheres, boxes and parts of the arm ``part`` can meet."""
    tool = sub(skeleton[4], skeleton[3])
    if part == _TOOL and dot(tool, tool) < 1e-12:
        return 0, 0, 0, 0
    own = _OWN_COUNT[part] if keep_outs.self_collision else 0
    return keep_outs.plane_count, keep_outs.sphere_count, keep_outs.box_count, own


@kernel
def obstacle_distance(
    keep_outs: Record, skeleton: Skeleton, kind: int, number: int, start: Vector, end: Vector
) -> tuple[float, Vector, int]:
    """Return a segment's distance (m) from one obstacle, the direction away, and its index.

    ``kind`` and ``number`` count as in :func:`obstacle_counts`.
    """
    if kind == 0:
        distance, normal = segment_to_plane(start, end, keep_outs.planes[number])
    elif kind == 1:
        distance, normal = segment_to_sphere(start, end, keep_outs.spheres[number])
    elif kind == 2:
        distance, normal = segment_to_box(start, end, keep_outs.boxes[number])
    else:
        other = _OWN[number]
        first = skeleton[_FROM[other]]
        distance, normal = segment_to_segment(start, end, first, skeleton[_TO[other]])
        return distance - _OWN_RADIUS[number], normal, _SELF + other
    return distance - keep_outs.margin, normal, kind * _MOST + number


@kernel
def joints_between(obstacle: int, part: int) -> tuple[int, int]:
    """Return the range of joints that move a part relative to an obstacle."""
    return _JOINTS_BEFORE[obstacle - _SELF] if obstacle >= _SELF else 0, _JOINTS_BEFORE[part]


@kernel
def skeleton_clearance(
    keep_outs: Record, skeleton: Skeleton, first_part: int, end_part: int
) -> tuple[float, int, int]:
    """Do as :func:`clearance` for a range of parts; 1 to 4 are those that the elbow moves."""
    least, nearest_obstacle, nearest_part = math.inf, -1, -1
    for part in range(first_part, end_part):
        start, end, radius = part_shape(keep_outs, skeleton, part)
        counts = obstacle_counts(keep_outs, skeleton, part)
        for kind in range(4):
            for i in range(counts[kind]):
                distance, normal, obstacle = obstacle_distance(
                    keep_outs, skeleton, kind, i, start, end
                )
                distance -= _reach_towards(sub(end, start), radius, normal)
                if distance < least:
                    least, nearest_obstacle, nearest_part = distance, obstacle, part
    return least, nearest_obstacle, nearest_part


@kernel
def clearance(chain: Record, keep_outs: Record, frames: Record) -> tuple[float, int, int]:
    """Return the least distance (m) to any keep-out, negative inside, and infinite with none.

    The two indices name the obstacle and the part, for :func:`describe_contact`.
    """
    if not keep_outs.active:
        return math.inf, -1, -1
    return skeleton_clearance(keep_outs, skeleton_of(chain, frames), _UPPER_ARM, PART_COUNT)
