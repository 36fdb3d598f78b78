"""The tool's path to a goal, and the time that the Cartesian limits alone would let it take."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.geometry._paths import poses_at
from srs7_control.geometry._poses import pose_distance
from srs7_control.geometry._quaternions import (
    exp,
    multiply,
    quaternion_of,
    store_rotation,
    turn_between,
)
from srs7_control.geometry._vectors import scale

_CURVED_SAMPLES = 1001


def _trapezoid(speed: float, acceleration: float) -> tuple[float, float]:
    """The ramp's and the whole duration of the fastest rest-to-rest move of length 1."""
    peak = min(speed, math.sqrt(acceleration))
    return peak / acceleration, 1.0 / peak + peak / acceleration


def _share_done(times: Array, ramp: float, duration: float) -> Array:
    def ramped(since: Array) -> Array:
        return np.maximum(since, 0.0) ** 2

    t = np.minimum(times, duration)
    return (t**2 - ramped(t - ramp) - ramped(t - duration + ramp)) / (2 * ramp * (duration - ramp))


def line_between(
    start: Array, goal: Array, limits: Record, other_way: bool = False
) -> tuple[Array, Array]:
    """Return poses (L, 4, 4) and times (L,) of a straight move that turns about a fixed axis.

    Args:
        start: (4, 4).
        goal: (4, 4).
        limits: A ``LIMITS`` record; without ``synchronise``, each half keeps its own pace.
        other_way: Turn the long way round. For a half turn that is as short.
    """
    distance, angle = (max(size, 1e-9) for size in pose_distance(start, goal))
    middle = poses_at(np.stack([start, goal]), np.array([0.5]))[0]
    if other_way:
        turn = turn_between(quaternion_of(start), quaternion_of(goal))
        half_way = exp(scale(turn, 0.5 - math.pi / angle))
        store_rotation(middle, multiply(half_way, quaternion_of(start)))
    poses = np.stack([start, middle, goal])
    speeds = (
        max(limits["linear_velocity"], 1e-6) / distance,
        max(limits["angular_velocity"], 1e-6) / angle,
    )
    accelerations = (
        limits["linear_acceleration"] / distance,
        limits["angular_acceleration"] / angle,
    )
    if limits["synchronise"] or min(distance, angle) < 1e-6:
        return poses, np.linspace(0.0, _trapezoid(min(speeds), min(accelerations))[1], 3)
    linear, angular = map(_trapezoid, speeds, accelerations)
    times = np.linspace(0.0, max(linear[1], angular[1]), _CURVED_SAMPLES)
    curved = poses_at(poses, 2.0 * _share_done(times, *angular))
    curved[:, :3, 3] = poses_at(poses, 2.0 * _share_done(times, *linear))[:, :3, 3]
    return curved, times
