"""Kernels for the signed distance from a straight piece of arm to simple shapes.

Each returns the least distance from the segment ``start``-``end``, negative inside the shape, and
the shape's outward unit normal at the nearest place.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import kernel
from srs7_control.geometry._vectors import Vector, add_scaled, dot, load, norm, scale, sub

_UP = (0.0, 0.0, 1.0)


@kernel
def _length_and_direction(a: Vector) -> tuple[float, Vector]:
    length = norm(a)
    return length, scale(a, 1.0 / length) if length > 1e-12 else _UP


@kernel
def _nearest_share(start: Vector, span: Vector, point: Vector) -> float:
    return min(max(dot(sub(point, start), span) / max(dot(span, span), 1e-24), 0.0), 1.0)


@kernel
def segment_to_plane(start: Vector, end: Vector, plane: Array) -> tuple[float, Vector]:
    """``plane`` is a unit normal n and an offset d; the shape is the half-space n.x < d."""
    normal = load(plane)
    return min(dot(normal, start), dot(normal, end)) - plane[3], normal


@kernel
def segment_to_sphere(start: Vector, end: Vector, sphere: Array) -> tuple[float, Vector]:
    """``sphere`` is a centre and a radius."""
    span, centre = sub(end, start), load(sphere)
    nearest = add_scaled(start, span, _nearest_share(start, span, centre))
    distance, normal = _length_and_direction(sub(nearest, centre))
    return distance - sphere[3], normal


@kernel
def _point_to_box(point: Vector, half: Vector) -> tuple[float, Vector]:
    x, y, z = abs(point[0]) - half[0], abs(point[1]) - half[1], abs(point[2]) - half[2]
    deepest = max(x, y, z)
    if deepest > 1e-12:
        distance, (x, y, z) = _length_and_direction((max(x, 0.0), max(y, 0.0), max(z, 0.0)))
    else:
        distance = deepest
        x, y, z = (1.0, 0.0, 0.0) if x == deepest else (0.0, 1.0, 0.0) if y == deepest else _UP
    sign = math.copysign
    return distance, (sign(x, point[0]), sign(y, point[1]), sign(z, point[2]))


@kernel
def _yaw(a: Vector, cosine: float, sine: float) -> Vector:
    return (cosine * a[0] - sine * a[1], sine * a[0] + cosine * a[1], a[2])


@kernel
def segment_to_box(start: Vector, end: Vector, box: Array) -> tuple[float, Vector]:
    """``box`` is a centre, three half sizes, and the cosine and sine of its turn about z."""
    half = (box[3], box[4], box[5])
    origin = _yaw(sub(start, load(box)), box[6], -box[7])
    span = _yaw(sub(end, start), box[6], -box[7])
    # The distance to a convex shape is convex along a line, so its slope changes sign only once.
    low, high = 0.0, 1.0
    if dot(_point_to_box(origin, half)[1], span) >= 0.0:
        high = 0.0
    elif dot(_point_to_box(add_scaled(origin, span, 1.0), half)[1], span) <= 0.0:
        low = 1.0
    while high - low > 1e-6:
        middle = 0.5 * (low + high)
        if dot(_point_to_box(add_scaled(origin, span, middle), half)[1], span) < 0.0:
            low = middle
        else:
            high = middle
    distance, normal = _point_to_box(add_scaled(origin, span, low), half)
    return distance, _yaw(normal, box[6], box[7])


@kernel
def segment_to_segment(
    start: Vector, end: Vector, other_start: Vector, other_end: Vector
) -> tuple[float, Vector]:
    """The shape is another segment."""
    span, other, apart = sub(end, start), sub(other_end, other_start), sub(start, other_start)
    aa, ab, bb = dot(span, span), dot(span, other), dot(other, other)
    skew = aa * bb - ab * ab
    share = (ab * dot(other, apart) - bb * dot(span, apart)) / skew if skew > 1e-12 else 0.0
    here = add_scaled(start, span, min(max(share, 0.0), 1.0))
    there = add_scaled(other_start, other, _nearest_share(other_start, other, here))
    here = add_scaled(start, span, _nearest_share(start, span, there))
    return _length_and_direction(sub(here, there))
