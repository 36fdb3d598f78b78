"""How the emulated cabinet and its arm behave."""

import math
from typing import Any, Literal

from pydantic import field_validator

from srs7_control._settings import Floats, Settings, setting
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE


def _fixed(default: object, unit: str, text: str, **bounds: float) -> Any:
    return setting(default, unit, text, live=False, **bounds)


class CabinetSettings(Settings):
    """The emulator's settings. KUKA does not publish those marked as assumed."""

    command_mode: Literal["torque", "position"] = _fixed(
        "torque", "", "What the cabinet expects from the client."
    )
    period: float = _fixed(0.001, "s", "Time between two states; whole ms.", ge=0.001, le=0.01)
    receive_multiplier: int = _fixed(1, "", "A reply is due every so many states.", ge=1, le=10)
    fri_version: Literal["1.15", "2.5", "2.7"] = _fixed("1.15", "", "The wire format.")
    delay: int = _fixed(
        1, "", "Whole periods that a reply waits before it acts. Assumed.", ge=0, le=20
    )
    joint_stiffness: Floats = _fixed(
        0.0,
        "Nm/rad",
        "The cabinet's spring about the commanded position in torque mode; 1 or 7 values.",
    )
    joint_damping: Floats = _fixed(
        0.0, "Nm s/rad", "The cabinet's joint damper in torque mode; 1 or 7 values."
    )

    rotor_share: float = _fixed(
        APPARENT_ROTOR_SHARE,
        "",
        "The share of the rotors' inertia that the joint torque loops do not hide. Assumed.",
        ge=0.0,
        le=1.0,
    )
    coulomb_friction: float = _fixed(0.1, "Nm", "Dry friction of each joint. Assumed.", ge=0.0)
    viscous_friction: float = _fixed(
        0.05, "Nm s/rad", "Viscous friction of each joint. Assumed.", ge=0.0
    )
    link_mass_scale: float = _fixed(
        1.0,
        "",
        "True masses and inertias over the model's. The cabinet knows the true ones.",
        ge=0.2,
        le=5.0,
    )
    tool_mass_error: float = _fixed(
        0.0,
        "kg",
        "What the tool weighs beyond its declared mass, unknown to the cabinet.",
        ge=-50.0,
        le=50.0,
    )

    torque_noise: Floats = _fixed(0.0, "Nm", "RMS noise of the torque sensors; 1 or 7 values.")
    torque_gain_error: float = _fixed(
        0.0, "", "Each torque sensor's gain is off by a fixed share up to this.", ge=0.0, le=0.5
    )
    torque_cross_talk: float = _fixed(
        0.0, "", "Each sensor picks up a fixed share up to this of the others.", ge=0.0, le=0.5
    )
    position_noise: float = _fixed(0.0, "rad", "RMS noise of the measured joints.", ge=0.0)
    seed: int = _fixed(0, "", "Seeds the noise and the sensors' errors.", ge=0)

    max_missed_replies: int = _fixed(
        10, "", "The cabinet stops when this many replies in a row are missing. Assumed.", ge=1
    )
    max_missed_share: float = _fixed(
        0.03,
        "",
        "It also stops when more than this share of the last 500 was missing. Assumed.",
        gt=0.0,
        le=1.0,
    )
    max_axis_delta: float = _fixed(
        math.radians(10.0),
        "rad",
        "It also stops when a commanded joint is this far from the arm. Assumed.",
        gt=0.0,
    )
    mirror_tolerance: float = _fixed(
        0.001, "rad", "Commanding starts when the client echoes the pose so well. Assumed.", gt=0.0
    )
    restart_delay: float = _fixed(
        0.5, "s", "Time from a stop until a new session is offered.", ge=0.0
    )

    @field_validator("period")
    @classmethod
    def _whole_milliseconds(cls, period: float) -> float:
        if abs(1e3 * period - round(1e3 * period)) > 1e-6:
            raise ValueError("must be a whole number of milliseconds")
        return period

    @field_validator("fri_version", mode="before")
    @classmethod
    def _as_text(cls, version: object) -> str:
        return str(version)  # YAML reads 2.7 as a number

    @field_validator("joint_stiffness", "joint_damping", "torque_noise")
    @classmethod
    def _per_joint(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7) or min(values) < 0.0:
            raise ValueError("must be 1 or 7 values, none negative")
        return values
