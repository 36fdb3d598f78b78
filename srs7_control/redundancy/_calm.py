"""Whether the elbow can stay where it is.

The best path swings the elbow for any gain, however small. So it is compared with the path that
holds the arm angle, which is taken unless it is clearly worse somewhere. Holding the angle, rather
than moving the joints least, also brings the same poses back in the same posture.
"""

import math

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control.kinematics._robot import Robot
from srs7_control.redundancy._requests import Forecast
from srs7_control.redundancy._search import Rules, penalised, search_map
from srs7_control.redundancy._search_setup import SearchSetup

# Near the base axis the arm angle's zero swings round, and holding it would swing the joints.
_MOST_TRAVEL, _SLIGHT_TRAVEL = 1.5, 0.05  # times that of the best path, plus rad
# A stream's elbow that has begun to turn goes on down to this share of the gain. Otherwise it would
# stop at the threshold, and start again with every tremor.
_GAIN_ONCE_TURNING = 0.25
# s for which a moving target's way is known. Further on it may turn off, so a gain must be larger.
_FORESEEN, _GAIN_IF_GUESSED = 0.55, 4.0
_SAME_STREAM = 0.2  # s between two plans
_COASTING = 0.4  # s after a turn in which the elbow comes to rest, and is not called back
_DRIFT = 0.1  # rad from the held angle that is corrected; more is an edge's doing, and stays
_SINGULAR = 1e-3  # manipulability; gains below this do not count


class StreamElbow:
    """Chooses between a stream's best path and the held one, with a memory of the last choice."""

    def __init__(self) -> None:
        self._time = self._turned_at = -math.inf
        self._angle: float | None = None  # that is held; None while the elbow turns

    def choose(
        self,
        job: SearchSetup,
        forecast: Forecast,
        poses: Array,
        rules: Rules,
        best: Array,
        layers: NDArray[np.int64],
    ) -> Array:
        """Return ``best``, or the held postures in its place; see :func:`is_calm_enough`."""
        gain, angle, time = job.planning.elbow_gain, job.arm_angle, forecast.time
        if 0.0 <= time - self._time <= _SAME_STREAM:
            if self._angle is None:
                gain *= _GAIN_ONCE_TURNING
            elif (
                time > self._turned_at + _COASTING
                and abs(math.remainder(self._angle - angle, math.tau)) < _DRIFT
            ):
                angle = self._angle
        held = held_route(job, poses, job.elbow_bits[0], rules, angle)
        guessed = forecast.guessed & (forecast.step * np.arange(len(best)) > _FORESEEN)
        gains = np.where(guessed, _GAIN_IF_GUESSED * job.planning.elbow_gain, gain)
        calm = gain > 0.0 and is_calm_enough(job.robot, held, best, layers, gains)
        self._time, self._angle = time, angle if calm else None
        self._turned_at = min(self._turned_at, time) if calm else time
        return held[layers] if calm else best


def held_route(job: SearchSetup, poses: Array, elbow_bit: int, rules: Rules, angle: float) -> Array:
    """Return the joints (K, 7) that hold an arm angle on (L, 4, 4) poses, as far as they can."""
    chart = job.chart(poses, np.full(len(poses), angle), 1, elbow_bit)
    rules = rules._replace(durations=rules.durations[: len(poses)], floor=0.0, may_wait=False)
    return chart.postures(search_map(chart, rules, job.first_node).path())


def is_calm_enough(
    robot: Robot, held: Array, best: Array, layers: NDArray[np.int64], gain: float | Array
) -> bool:
    """Return whether the ``best`` path nowhere gains more than a share ``gain`` over the held one.

    Args:
        robot: The arm.
        held: (K, 7) from :func:`held_route`.
        best: (M, 7) joints.
        layers: (M,) which of the poses each of those gives.
        gain: Of manipulability, faded out towards the joint limits; one, or (M,).
    """
    if layers[-1] >= len(held):
        return False
    held = held[layers]
    # Without the first step, which may only take up a drift.
    travel, best_travel = (np.abs(np.diff(path[1:], axis=0)).sum() for path in (held, best))
    if travel > _MOST_TRAVEL * best_travel + _SLIGHT_TRAVEL:
        return False
    return bool((_worth(robot, best) <= (1.0 + gain) * _worth(robot, held) + _SINGULAR).all())


def _worth(robot: Robot, joints: Array) -> Array:
    room = np.minimum(joints - robot.model.lower, robot.model.upper - joints).min(axis=1)
    return np.asarray(penalised(np.asarray(robot.manipulability(joints)), room))
