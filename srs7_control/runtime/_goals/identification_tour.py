"""A tour of static postures near the arm's own, and the torques read in them.

It is one goal, so that keep-outs are checked before anything moves, and a stop ends all of it.
"""

from typing import Literal

import numpy as np

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record
from srs7_control.errors import InputError, MotionError
from srs7_control.model._dynamics import gravity_torque
from srs7_control.model._identification import LinkMassFit, ToolFit, fit_link_masses, fit_tool
from srs7_control.model._model import Model
from srs7_control.runtime._goals.goal_types import TimedGoal

TorqueSource = Literal["external", "measured"]

# The wrist tilts the flange, which shows the centre of mass. Shoulder and elbow change the lever,
# which tells the mass from the sensors' offsets.
_REACH = np.array([0.0, 0.15, 0.15, 0.2, 0.8, 0.8, 1.2])  # rad
_PATTERN = np.array(
    [
        [0, 0, 0, 0, 0, 1, 0],
        [0, -1, 1, -1, 1, 1, 1],
        [0, -1, 0, -1, 1, 0, -1],
        [0, 0, -1, 1, 0, -1, -1],
        [0, 1, 1, 1, 0, -1, 1],
        [0, 1, 0, 1, -1, 0, 0],
        [0, -1, -1, -1, -1, 1, -1],
        [0, 0, 0, 0, 0, 0, 0],
    ]
)
_CLEARANCE = 0.15  # rad from the joint limits; an undeclared load pulls the arm off its reference
_SPEED = 0.6  # rad/s on average, of the joint that goes furthest
_DWELL = 1.0  # s; the first half is for settling
_AT_POSTURE = 1e-9  # rad


class IdentificationTour:
    """Submit :attr:`goal`, pass every tick or a share of them to :meth:`observe`, then fit.

    Args:
        model: The arm with its declared tool.
        start: (7,) where the arm is, and returns to, rad.
        spread: The share of the usual excursion, 0.2 to 1.5. At 1 the wrist joints go up to 0.8,
            0.8 and 1.2 rad either way, and the others up to 0.2 rad.
    """

    def __init__(self, model: Model, start: Array, spread: float = 1.0) -> None:
        if not 0.2 <= as_array(spread, "spread", ()) <= 1.5:
            raise InputError(f"spread must be between 0.2 and 1.5, not {spread}")
        self._model = model
        home = np.clip(start, model.lower, model.upper)
        inside = model.lower + _CLEARANCE, model.upper - _CLEARANCE
        self._postures = np.clip(home + spread * _REACH * _PATTERN, *inside)
        self._postures[:, 0], self._postures[-1] = home[0], home
        travel = np.abs(np.diff(self._postures, axis=0, prepend=[home])).max(axis=1) / _SPEED
        legs = np.column_stack((np.maximum(travel, 0.5), np.full(len(travel), _DWELL)))
        positions = np.repeat(self._postures, 2, axis=0)
        still = np.zeros_like(positions)
        self.goal = TimedGoal(legs.ravel().cumsum(), positions, still, still)
        self._samples: list[list[Array]] = [[] for _ in self._postures]

    def observe(self, tick: Record) -> None:
        """Take a reading from a ``TICK`` if the reference rests in one of the postures."""
        gaps = np.abs(self._postures - tick["reference"]["position"]).max(axis=1)
        index, robot = int(gaps.argmin()), tick["robot"]
        # The last posture is also the start, where the arm may not have settled yet.
        if gaps[index] < _AT_POSTURE and (index < len(gaps) - 1 or self._samples[0]):
            reading = [robot["position"], robot["torque"], robot["external_torque"]]
            self._samples[index].append(np.array(reading))

    def tool(self, source: TorqueSource = "external") -> ToolFit:
        """Return the tool found.

        Args:
            source: "external" builds on the cabinet's accurate link masses, and needs the cabinet
                to have been told of the model's tool. "measured" needs nothing of the cabinet,
                and is only as good as our link masses.
        """
        joints, measured, external = self._readings()
        if source == "measured":
            for posture, torque in zip(joints, external, strict=True):
                gravity_torque(self._model._chain, self._model._frames_at(posture), torque)
            external -= measured
        return fit_tool(self._model, joints, external)

    def links(self) -> LinkMassFit:
        """Return the link masses found; the model's tool must be the true one."""
        return fit_link_masses(self._model, *self._readings()[:2])

    def _readings(self) -> Array:
        """Return (3, N, 7) mean joints, measured torques and external torques."""
        settled = [samples[len(samples) // 2 :] for samples in self._samples if samples]
        if len(settled) < 3:
            raise MotionError(f"the arm rested in {len(settled)} postures, and 3 are needed")
        return np.stack([np.mean(samples, axis=0) for samples in settled], axis=1)
