"""What ros2_control's controller manager does to states and commands, in simulated time."""

import math
from collections import deque

import numpy as np

from srs7_control._arrays import Array

BEAT = 4.0
"""Seconds in which two clocks slip by a cycle and back; far sooner than real ones do."""

_JITTER = 0.15  # of the manager's wake-ups, against the swing of its phase
_QUEUED_CYCLES = 3  # subscriber to controller, controller to hardware, hardware to the next reply
_LATE_SHARE = 0.02  # of the commands miss their update
_VELOCITY_GAIN = 10.0  # Nm s/rad; k_velocity in the stack's description
_SLOWING_ZONE = math.radians(5.0)  # its safety_position_margin


class ManagerClock:
    """The manager runs at the robot's rate, but on a clock of its own.

    An update just before the robot's message finds the state before it. While the two nearly
    coincide, jitter decides, and states are repeated and lost in runs. With the cabinet's own
    cycle, a state acts on the arm after 4 or 5 cycles, and now and then after 6.

    Args:
        beat: See ``BEAT``; with infinity, the two clocks coincide for ever.
    """

    def __init__(self, beat: float = BEAT) -> None:
        self._beat, self._random = beat, np.random.default_rng(0)
        self._commands: deque[Array] = deque(maxlen=_QUEUED_CYCLES + 2)

    def is_early(self, time: float) -> bool:
        """Return whether the update of the cycle at ``time`` s comes before its state."""
        phase = math.sin(2.0 * math.pi * time / self._beat)
        return bool(phase + _JITTER * self._random.normal() < 0.0)

    def delayed(self, command: Array) -> Array:
        """Take the newest command, and return the one that reaches the robot in this cycle."""
        if not self._commands:
            self._commands.extend([command.copy()] * (_QUEUED_CYCLES + 1))
        self._commands.append(command.copy())
        return self._commands[0 if self._random.random() < _LATE_SHARE else 1]

    def forget(self) -> None:
        """Drop the commands that are under way."""
        self._commands.clear()


def capped_effort(
    effort: Array, position: Array, velocity: Array, reach: Array, max_velocity: Array
) -> Array:
    """Return what ``enforce_command_limits`` leaves of an effort, by a URDF's safety controller.

    That is the pull of a velocity servo towards the top speed: 13 to 24 Nm at rest on an iiwa 14,
    and less near the end of a joint's range.

    Args:
        effort: (7,) Nm.
        position: (7,) rad.
        velocity: (7,) rad/s.
        reach: (7,) rad; each joint's range to either side.
        max_velocity: (7,) rad/s.
    """
    upwards = max_velocity * np.clip((reach - position) / _SLOWING_ZONE, -1.0, 1.0)
    downwards = max_velocity * np.clip((-reach - position) / _SLOWING_ZONE, -1.0, 1.0)
    least, most = _VELOCITY_GAIN * (downwards - velocity), _VELOCITY_GAIN * (upwards - velocity)
    return np.asarray(np.clip(effort, least, most))
