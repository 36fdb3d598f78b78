"""All that a goal is planned under."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.kinematics._robot import Robot
from srs7_control.model._keep_outs import KeepOuts, pack_keep_outs
from srs7_control.model._payload import with_payload
from srs7_control.redundancy._requests import JointPaths, PathRequest
from srs7_control.trajectory._joint_settings import JointMotion, usable_torque, usable_torque_rate
from srs7_control.trajectory._limits import Limits, pack_limits

# Drivers stop on the measured speed, and a soft arm overshoots its reference's.
_RATED_SPEED_SHARE = 0.97


@dataclass(frozen=True)
class PlanningContext:
    """The robot, the settings in force, and the elbow planner, which may be in another process."""

    robot: Robot
    elbow_paths: Callable[[PathRequest], JointPaths]
    limits: Limits
    keep_outs: KeepOuts
    joint_motion: JointMotion
    energy_budget: float = math.inf  # J, as the loop reports it
    payload: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)  # likewise; the robot has it

    def carrying(self, payload: Array) -> "PlanningContext":
        """Return the context for a payload (4,), as in a ``CONTROL_OUTPUT``."""
        if (values := tuple(payload.tolist())) == self.payload:
            return self
        return replace(self, robot=Robot(with_payload(self.robot.model, payload)), payload=values)

    @cached_property
    def limits_record(self) -> Record:
        """The limits as a ``LIMITS`` record."""
        model = self.robot.model
        record = pack_limits(model, self.limits)
        fastest = _RATED_SPEED_SHARE * model.max_velocity
        record["joint_velocity"] = np.minimum(record["joint_velocity"], fastest)
        record["torque"] = usable_torque(model, self.joint_motion)
        record["torque_lowered"] = (self.joint_motion.torque_limit < model.max_torque).any()
        record["torque_rate"] = usable_torque_rate(self.joint_motion)
        record["rotor_share"] = self.joint_motion.rotor_share
        record["energy_budget"] = self.energy_budget
        return record

    @cached_property
    def keep_outs_record(self) -> Record:
        """The keep-outs as a ``KEEP_OUTS`` record."""
        return pack_keep_outs(self.keep_outs)
