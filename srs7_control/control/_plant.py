"""What the controller takes the robot to be: the settings, bettered by an identified arm."""

import math
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control.control._identification.arm_fit import ArmFit
from srs7_control.control._settings.setup import ControlSetup
from srs7_control.errors import FileFormatError
from srs7_control.model._model import Model

_LONGEST_LAG = 0.006  # s of a measured delay that pass for the torque loop; the rest is dead time
# A damper on the links feeds the gears' ringing unless it lags by a quarter of its period. The
# torque loop gives a part of that, and the shortest delay and the velocity filter must give this.
_GEAR_LAG, _SHORTEST_DELAY = 0.0075, 2.5  # s, cycles


class Plant(NamedTuple):
    """The arm between our command and its links.

    Attributes:
        friction: (7,) Nm.
        rotor_inertia: (7,) kg m^2 that torque commands meet beyond the links.
        delay: The most cycles from a state until its command acts.
        torque_lag: The time constant with which the joints then follow it, s.
        response_time: The mean time from a state until the joints exert its command, s.
        gear_frequency: The lowest at which a rotor can ring on its gear, rad/s; inf if rigid.
        velocity_filter: The time constant that suits it, s.
    """

    friction: Array
    rotor_inertia: Array
    delay: int
    torque_lag: float
    response_time: float
    gear_frequency: float
    velocity_filter: float


def load_identified(model: Model, setup: ControlSetup) -> ArmFit | None:
    """Return the arm that the setting ``identification`` names, if any.

    Raises:
        FileFormatError: The file is unreadable, or for another robot or source of torques.
    """
    if not (path := setup.identification):
        return None
    fit = ArmFit.load(path)
    if fit.robot != model.name:
        raise FileFormatError(f"{path} was measured on {fit.robot}, not on {model.name}")
    if fit.estimated != setup.estimate_external_torque:
        raise FileFormatError(
            f"{path} was measured with estimate_external_torque {str(fit.estimated).lower()}; "
            "run `srs7 identify --arm` again on this link"
        )
    return fit


def assumed_plant(model: Model, setup: ControlSetup, period: float, fit: ArmFit | None) -> Plant:
    """Return the plant for a loop of ``period`` seconds. What ``fit`` has measured wins."""
    friction = np.broadcast_to(setup.joint_friction, 7)
    inertia = setup.rotor_share * model.rotor_inertia
    delay, lag = setup.delay, 1.0 / (2.0 * math.pi * setup.torque_bandwidth)
    # The setting is the longest delay. On average a command acts half a cycle sooner than that.
    response = max(delay - 0.5, 0.5) * period + lag
    if fit and fit.friction is not None and fit.inertia is not None and fit.delay is not None:
        friction, inertia = fit.friction, fit.inertia
        if math.isclose(fit.period, period, rel_tol=0.05):
            response = fit.delay
            # A command lasts for a cycle, so even without any delay it acts half a cycle late.
            delay = max(delay, math.ceil((response - _LONGEST_LAG) / period - 0.5))
            lag = max(response - (delay + 0.5) * period, 0.0)
    with np.errstate(divide="ignore"):
        gears = float(np.sqrt(np.divide(setup.joint_elasticity, inertia).min()))
    least_filter = _GEAR_LAG - _SHORTEST_DELAY * period if gears < math.inf else 0.0
    velocity_filter = max(setup.velocity_filter, least_filter)
    return Plant(friction, inertia, delay, lag, response, gears, velocity_filter)
