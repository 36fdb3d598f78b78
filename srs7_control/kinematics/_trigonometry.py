"""Sine, cosine and arctangent without branches or library calls, good to about 4e-16.

The compiler can neither vectorise a loop around the C library's functions nor overlap their
calls, and inverse kinematics is little else.
"""

import math

import numpy as np

from srs7_control._jit import kernel

TURN = 2.0 * math.pi

inlined = kernel(forceinline=True, fastmath={"contract"})
"""Decorates a kernel that melts into its caller, so that the caller's loop can vectorise."""

_TAN_EIGHTH = math.sqrt(2.0) - 1.0
# Chebyshev interpolant of (atan(t) - t) / t^3 in t^2, for |t| <= tan(pi / 8); highest power first.
_ARCTANGENT = (
    -0.019174543572022598,
    0.0392297445366148,
    -0.05085383488842986,
    0.05858136251906191,
    -0.06664509989818052,
    0.07692183087342026,
    -0.0909090457366906,
    0.11111111015146714,
    -0.1428571428466518,
    0.19999999999995513,
    -0.3333333333333333,
)
_SINE = tuple((-1.0) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1.0) ** k / math.factorial(2 * k) for k in range(8, 0, -1))
# A quarter turn in two parts; the first is short enough for its multiples to be exact.
_QUARTER_HEAD, _QUARTER_TAIL = 1.5707963267341256, 6.077100506506192e-11


@inlined
def _horner(c: tuple[float, ...], z: float) -> float:
    """Evaluate the first eight coefficients; written out, since a loop would not vectorise."""
    head = ((c[0] * z + c[1]) * z + c[2]) * z + c[3]
    return (((head * z + c[4]) * z + c[5]) * z + c[6]) * z + c[7]


@inlined
def arctan2(y: float, x: float) -> float:
    """Return the angle of the point (x, y) in [-pi, pi]; 0 at the origin."""
    steep = abs(y) > abs(x)
    small, large = (abs(x), abs(y)) if steep else (abs(y), abs(x))
    far = small > _TAN_EIGHTH * large
    t = (small - large if far else small) / ((small + large if far else large) + 1e-300)
    z, c = t * t, _ARCTANGENT
    series = ((_horner(c, z) * z + c[8]) * z + c[9]) * z + c[10]
    angle = t + t * z * series + (0.25 * math.pi if far else 0.0)
    angle = 0.5 * math.pi - angle if steep else angle
    angle = math.pi - angle if x < 0.0 else angle
    return -angle if y < 0.0 else angle


@inlined
def sincos(angle: float) -> tuple[float, float]:
    """Return the sine and the cosine of an angle of up to about a million radians."""
    quarters = np.rint(angle * (2.0 / math.pi))
    x = (angle - quarters * _QUARTER_HEAD) - quarters * _QUARTER_TAIL
    z = x * x
    s, c = x + x * z * _horner(_SINE, z), 1.0 + z * _horner(_COSINE, z)
    quadrant = quarters - 4.0 * np.floor(0.25 * quarters)
    s, c = (c, -s) if abs(quadrant - 2.0) == 1.0 else (s, c)
    return (-s, -c) if quadrant >= 2.0 else (s, c)


@inlined
def wrap(angle: float) -> float:
    """Return the same direction in [-pi, pi]."""
    return float(angle - TURN * np.rint(angle * (1.0 / TURN)))
