"""The one shape that every acceleration limit takes along a path."""

import math

from srs7_control._jit import kernel
from srs7_control.geometry._vectors import Vector, dot


@kernel
def ball_interval(offset: Vector, slope: Vector, radius: float) -> tuple[float, float]:
    """Return the range of x with |offset + x slope| <= radius; low > high if it is empty."""
    aa, ab, bb = dot(offset, offset), dot(offset, slope), dot(slope, slope)
    if bb < 1e-24 or radius == math.inf:
        return (-math.inf, math.inf) if aa <= radius * radius else (math.inf, -math.inf)
    spread = ab * ab - bb * (aa - radius * radius)
    if spread < 0.0:
        return math.inf, -math.inf
    return (-ab - math.sqrt(spread)) / bb, (-ab + math.sqrt(spread)) / bb
