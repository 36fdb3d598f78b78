"""What the controller must know about the robot and the link; most of it is fixed."""

from typing import Any, Literal

from pydantic import field_validator

from srs7_control._settings import Floats, setting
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
    velocity_filter: float = _fixed(
        0.002, "s", "Time constant of the joint velocity estimate.", ge=0, le=0.02
    )
    joint_friction: Floats = _fixed(
        (0.1,), "Nm", "Dry friction to make up for while the reference moves; one or seven."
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
