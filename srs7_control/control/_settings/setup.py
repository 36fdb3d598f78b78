"""What the controller must know about the robot and the link; most of it is fixed."""

import math
import os
from typing import Any, Literal

from pydantic import field_validator

from srs7_control._settings import Floats, JointLimits, Limit, setting
from srs7_control.trajectory._actuators import Actuators

LONGEST_DELAY = 10
"""The most cycles of delay that gains can be checked for."""


def _fixed(default: Any, unit: str, text: str, **bounds: float) -> Any:
    return setting(default, unit, text, live=False, **bounds)


class ControlSetup(Actuators):
    """The plant as the controller assumes it. FRI reports none of the cabinet's values."""

    command_mode: Literal["torque", "position"] = _fixed(
        "torque", "", "'torque' for impedance control, or 'position' for the cabinet's own."
    )
    cabinet_stiffness: Floats = _fixed(
        (0.0,), "Nm/rad", "The cabinet's own joint springs in torque mode; one or seven."
    )
    cabinet_damping: Floats = _fixed(
        (0.0,), "Nm s/rad", "The cabinet's own joint dampers in torque mode; one or seven."
    )
    position_filter: float = _fixed(
        0.0, "s", "Time constant with which the driver filters commanded positions.", ge=0, le=0.2
    )
    add_gravity: bool = _fixed(
        False, "", "Add our own gravity torque, for drivers that do not. A KUKA cabinet does."
    )
    estimate_external_torque: bool = _fixed(
        False, "", "Derive external torques from our model, for drivers that report none."
    )
    delay: int = _fixed(
        2,
        "cycles",
        "Delay from a state until its command acts; it bounds the gains. Links fri and lbr "
        "measure it.",
        ge=0,
        le=LONGEST_DELAY,
    )
    torque_bandwidth: Limit = _fixed(
        math.inf, "Hz", "Of the joints' torque loops; it bounds the gains.", ge=5
    )
    joint_elasticity: JointLimits = _fixed(
        (math.inf,), "Nm/rad", "Stiffness of the gears, one or seven; it bounds the gains."
    )
    velocity_filter: float = _fixed(
        0.002,
        "s",
        "Time constant of the joint velocity estimate; elastic gears raise it to 5 ms at most.",
        ge=0,
        le=0.02,
    )
    joint_friction: Floats = _fixed(
        (0.1,), "Nm", "Dry friction to make up for while the reference moves; one or seven."
    )
    max_friction: float = setting(
        3.5, "Nm", "The most other friction that is observed and overcome; 0 for none.", ge=0, le=4
    )
    wake_offset: float = _fixed(
        1e-4,
        "rad",
        "Offset of the commanded position in torque mode, which keeps the cabinet's friction "
        "compensation awake. Its pull through cabinet_stiffness is cancelled.",
        ge=0,
        le=0.1,
    )
    identification: str = setting(
        "",
        "",
        "File from `srs7 identify --arm`. What it has measured replaces joint_friction, "
        "rotor_share, torque_bandwidth and sensor_noise in the controller.",
    )
    holding_torque: float = _fixed(
        0.1, "", "Share of each joint's torque limit at which a disengaged arm slips.", gt=0, le=0.4
    )
    preload_learned: bool = _fixed(
        False, "", "Load what elbow_coordinate and force_model need, so that they can be set later."
    )

    @field_validator("cabinet_stiffness", "cabinet_damping")
    @classmethod
    def _per_joint(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7) or not 0.0 <= min(values) <= max(values) <= 5000.0:
            raise ValueError("must hold one value or seven, each from 0 to 5000")
        return values

    @field_validator("joint_elasticity")
    @classmethod
    def _plausible_gears(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7) or min(values) < 1000.0:
            raise ValueError("must hold one value or seven, each at least 1000")
        return values

    @field_validator("identification", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("torque_rate")
    @classmethod
    def _fast_enough(cls, rate: float) -> float:
        if not 300.0 <= rate <= 1e5:
            raise ValueError("must be from 300 to 100,000 Nm/s for the controller")
        return rate

    @field_validator("joint_friction")
    @classmethod
    def _plausible_friction(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7) or not 0.0 <= min(values) <= max(values) <= 10.0:
            raise ValueError("must hold one value or seven, each from 0 to 10")
        return values
