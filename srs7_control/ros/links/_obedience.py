"""Whether the robot does what it was told: exerts our torques, or goes to our positions.

A driver may clip, drop or zero a command while its states go on as if all were well. Both checks
compare the robot's measurements with the range of the recent commands, so they need not know the
delay. They are fed one sample every ``SAMPLE_TIME``.
"""

import math
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.control._settings.setup import ControlSetup
from srs7_control.model._dynamics import gravity_torque
from srs7_control.model._model import Model

SAMPLE_TIME = 0.01
"""Seconds of the robot's time between two samples."""

_LONGEST_LAG = 0.15  # s from a command to its measurement: the link, the joint, a driver's filter
_SETTLING = 5.0  # time constants after which a filtered position has arrived
_PERSISTENCE = 5  # samples in a row; an impact is over sooner
_POSITION_TOLERANCE = 0.005  # rad; several times a loaded arm's sag in position mode

_SMOOTHING = 0.3  # share of each new sample; it lags by about 25 ms
_FRICTION = 3.0  # Nm at breakaway; up to 2 Nm have been reported of a joint
_VISCOUS_FRICTION = 5.0  # Nm s/rad; generous, since none is published
_GAIN_ERROR = 0.1  # of a torque sensor
_GRAVITY_SLOPE = 0.1  # of the torque limit per rad; real arms are a quarter off our model's weight
_DRIFT = 0.5  # Nm/s; of the sensors' zeros


class Shortfall(NamedTuple):
    """A joint that does not do as told; values in Nm or rad."""

    joint: int
    commanded: float
    measured: float


class _Recent:
    """The range of a (7,) signal over the last ``duration`` seconds."""

    def __init__(self, duration: float) -> None:
        self._samples = np.empty((math.ceil(duration / SAMPLE_TIME) + 1, 7))
        self._count = 0

    @property
    def full(self) -> bool:
        return self._count >= len(self._samples)

    def add(self, values: Array) -> tuple[Array, Array]:
        """Return the lowest and the highest values, these included."""
        self._samples[self._count % len(self._samples)] = values
        self._count += 1
        kept = self._samples[: self._count]
        return kept.min(axis=0), kept.max(axis=0)


class PositionCheck:
    """In position mode, the arm stands where one of the recent commands has sent it."""

    def __init__(self, setup: ControlSetup) -> None:
        self._commands = _Recent(_LONGEST_LAG + _SETTLING * setup.position_filter)
        self._run = 0

    def sample(self, state: Record, command: Record, elapsed: float) -> Shortfall | None:
        """Return the joint that is farthest behind, if one has been for long enough."""
        position = state["position"]
        lowest, highest = self._commands.add(command["position"])
        excess = np.maximum(lowest - position, position - highest)
        joint = int(excess.argmax())
        astray = self._commands.full and excess[joint] > _POSITION_TOLERANCE
        self._run = self._run + 1 if astray else 0
        if self._run < _PERSISTENCE:
            return None
        return Shortfall(joint, float(command["position"][joint]), float(position[joint]))


class TorqueCheck:
    """In torque mode, the sensors show the arm's weight plus our torque.

    Our model's weight is off by an unknown bias, which changes only as the arm moves. So each
    sample narrows an interval for that bias (set-membership estimation), and motion widens it.
    A sample outside the interval, on the side of too little torque, is a shortfall.
    """

    def __init__(self, model: Model, setup: ControlSetup, period: float) -> None:
        self._model, self._adds_gravity = model, setup.add_gravity
        self._slope = _GRAVITY_SLOPE * model.max_torque
        # The cabinet's spring pulls towards a position that trails the arm, and so drags. Its
        # damper is rarely known, but will not be beyond critical for twice the rotor's inertia.
        stiffness = np.array(setup.cabinet_stiffness)
        trail = setup.position_filter + (setup.delay + 1) * period
        critical = 2.0 * np.sqrt(stiffness * 2.0 * model.rotor_inertia)
        damping = np.maximum(setup.cabinet_damping, critical)
        self._drag = _VISCOUS_FRICTION + stiffness * trail + damping
        self._commands, self._losses = _Recent(_LONGEST_LAG), _Recent(_LONGEST_LAG)
        self._least_bias, self._most_bias = np.full(7, -math.inf), np.full(7, math.inf)
        self._weight, self._velocity = np.empty(7), np.zeros(7)
        self._position: Array | None = None
        self._beyond_weight = np.zeros(7)
        self._run = 0

    def sample(self, state: Record, command: Record, elapsed: float) -> Shortfall | None:
        """Return the joint that lacks the most torque, if one has for long enough."""
        position = state["position"].copy()
        gravity_torque(self._model._chain, self._model._frames_at(position), self._weight)
        if self._position is None:
            self._position, self._beyond_weight = position, state["torque"] - self._weight
        self._beyond_weight += _SMOOTHING * (state["torque"] - self._weight - self._beyond_weight)
        step, self._position = position - self._position, position
        sent = command["torque"] - self._weight if self._adds_gravity else command["torque"]
        lowest, highest = self._commands.add(sent)
        allowance = self._losses.add(self._loss(step / elapsed, elapsed))[1]
        if not self._commands.full:
            return None
        allowance += _FRICTION + _GAIN_ERROR * np.maximum(-lowest, highest)
        widening = self._slope * np.abs(step).sum() + _DRIFT * elapsed
        return self._narrow(lowest, highest, allowance, widening)

    def _loss(self, velocity: Array, elapsed: float) -> Array:
        """Return the most torque (7,) that the rotors and dampers take before the sensors."""
        change = _SMOOTHING * (velocity - self._velocity)
        self._velocity += change
        inertial = self._model.rotor_inertia * np.abs(change) / elapsed
        return np.asarray(inertial + self._drag * np.abs(velocity))

    def _narrow(
        self, lowest: Array, highest: Array, allowance: Array, widening: Array
    ) -> Shortfall | None:
        least, most = self._least_bias - widening, self._most_bias + widening
        least_now = self._beyond_weight - highest - allowance
        most_now = self._beyond_weight - lowest + allowance
        # A joint that is asked for next to nothing cannot lack anything: its bias has changed.
        lack = np.where(lowest > _FRICTION, least - most_now, 0.0)
        lack += np.where(highest < -_FRICTION, least_now - most, 0.0)
        lacks = lack > 0.0
        self._least_bias = np.where(lacks, least, np.clip(least, least_now, most_now))
        self._most_bias = np.where(lacks, most, np.clip(most, least_now, most_now))
        self._run = self._run + 1 if lacks.any() else 0
        if self._run < _PERSISTENCE:
            return None
        joint = int(lack.argmax())
        commanded = lowest[joint] if lowest[joint] > 0.0 else highest[joint]
        measured = self._beyond_weight[joint] - 0.5 * (least[joint] + most[joint])
        return Shortfall(joint, float(commanded), float(measured))
