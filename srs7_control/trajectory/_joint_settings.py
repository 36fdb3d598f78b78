"""How joint moves, stops and timed trajectories are planned."""

import math
from typing import Literal

import numpy as np
from pydantic import field_validator

from srs7_control._arrays import Array
from srs7_control._settings import JointLimits, setting
from srs7_control.model._model import Model
from srs7_control.trajectory._actuators import Actuators


class JointMotion(Actuators):
    """The generators of joint motion, and the torque that a planned motion may use."""

    move_mode: Literal["verified", "start_state", "look_ahead"] = setting(
        "verified", "", "Generator of joint moves. Only 'verified' keeps the torque limits."
    )
    stop_mode: Literal["verified", "start_state", "per_cycle", "path_keeping"] = setting(
        "verified", "", "Generator of stops. Only 'verified' is sure to keep the torque limits."
    )
    torque_limit: JointLimits = setting(
        (math.inf,), "Nm", "Joint torques with gravity, one or seven; the robot's own always apply."
    )
    torque_reserve: float = setting(
        0.2, "", "Share of the torque and of its rate that plans leave to feedback.", ge=0, le=0.9
    )
    safety_factor: float = setting(
        0.5, "", "Share of the start's accelerations that mode 'start_state' uses.", gt=0, le=1
    )
    look_ahead: float = setting(
        2.0, "", "Mode 'look_ahead' looks to this multiple of the time elapsed.", ge=1, le=3
    )
    over_fast: Literal["slow", "refuse"] = setting(
        "slow", "", "What happens to a timed trajectory that is too fast for the limits."
    )
    allow_moving_end: bool = setting(
        False, "", "Whether a trajectory may end in motion. The arm then brakes to its last point."
    )
    expect_chunks: bool = setting(
        False, "", "Whether a timed goal of up to 4 s is a chunk even if it follows no other."
    )
    start_tolerance: float = setting(
        0.05, "rad", "How far from the arm a timed trajectory may start.", ge=0, le=1
    )
    smoothing_tolerance: float = setting(
        0.01, "rad", "How far smoothing may move a timed trajectory.", ge=1e-4, le=0.2
    )
    path_tolerance: float = setting(
        2e-4,
        "m",
        "How far smoothing may move the tool from dense waypoints or timed poses. A turn counts "
        "0.1 m a radian.",
        ge=1e-5,
        le=0.02,
    )

    @field_validator("torque_limit")
    @classmethod
    def _one_or_seven(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7):
            raise ValueError("must hold one value or seven")
        return values


def usable_torque(model: Model, motion: JointMotion) -> Array:
    """Return the (7,) torques in Nm that a plan may use."""
    return (1.0 - motion.torque_reserve) * np.minimum(motion.torque_limit, model.max_torque)


def usable_torque_rate(motion: JointMotion) -> float:
    """Return the torque rate in Nm/s that a plan may use."""
    return (1.0 - motion.torque_reserve) * motion.torque_rate
