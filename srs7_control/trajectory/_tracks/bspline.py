"""A track: a planned joint motion, as the control points of a uniform cubic B-spline.

A B-spline's position, velocity, acceleration and jerk are weighted means of the control points
and of their differences. So limits that hold for those hold at every instant, at any cycle time.

A track is an (N, 7) array in rad, with points ``TRACK_STEP`` apart. Its first three points, the
lead-in, fix the state that it starts in: three equal ones for rest, or three neighbours from the
track that it replaces, which makes the join smooth. Its last three are equal: it ends at rest.
"""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel

TRACK_STEP = 0.004  # s
MAX_TRACK_POINTS = 150_000  # ten minutes
PLANNED_JERK = 0.8  # of a pose goal's jerk limits; the rest lets the clock change its rate anywhere


def resting_lead_in(joints: Array) -> Array:
    """Return the (3, 7) lead-in of an arm that stands still at ``joints``."""
    return np.tile(joints, (3, 1))


def lead_in_state(lead_in: Array) -> tuple[Array, Array, Array]:
    """Return position, velocity and acceleration at the last point of a (3, 7) lead-in.

    Samples of any motion that starts in this state can follow the lead-in as control points: the
    differences across the join then keep the limits that both parts keep.
    """
    acceleration = (lead_in[2] - 2.0 * lead_in[1] + lead_in[0]) / TRACK_STEP**2
    velocity = (lead_in[2] - lead_in[1]) / TRACK_STEP + 0.5 * TRACK_STEP * acceleration
    return lead_in[2].copy(), velocity, acceleration


def track_duration(points: Array) -> float:
    """Return how long a track takes at full speed, in s."""
    return (len(points) - 3) * TRACK_STEP


@kernel
def sample_track(points: Array, time: float, out: Record) -> None:
    """Write the state ``time`` s into a track to a ``REFERENCE``; beyond the ends it is held."""
    last = len(points) - 3
    phase = min(max(time / TRACK_STEP, 0.0), float(last))
    i = min(int(phase), last)
    x = phase - i
    for j in range(7):
        # In differences, so that a joint at rest is reproduced to the last bit.
        d0 = points[i + 1, j] - points[i, j]
        d1 = points[i + 2, j] - points[i + 1, j]
        d2 = points[i + 3, j] - points[i + 2, j] if i < last else 0.0
        rate, bend, jerk = 0.5 * (d0 + d1), d1 - d0, d2 - 2.0 * d1 + d0
        out.position[j] = points[i + 1, j] + (
            bend / 6.0 + x * (rate + x * (0.5 * bend + x * jerk / 6.0))
        )
        out.velocity[j] = (rate + x * (bend + 0.5 * x * jerk)) / TRACK_STEP
        out.acceleration[j] = (bend + x * jerk) / (TRACK_STEP * TRACK_STEP)
