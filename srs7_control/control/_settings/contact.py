"""What the arm does about contact: budgets, stops, the wrench estimate and hand guiding."""

import math
import os
from typing import Any, Literal

from pydantic import field_validator, model_validator

from srs7_control._settings import Floats, Limit, Settings, setting

# Quasi-static force (N), pressure (Pa) and spring constant (N/m) of ISO/TS 15066, as Lachner
# (2022, tables 4.1 and 4.2) quotes them. We have no confirmed figures for the other regions.
_BODY_REGIONS = {
    "": (0.0, 0.0, 0.0),
    "upper_arm": (150.0, 190e4, 30e3),
    "lower_arm": (160.0, 180e4, 40e3),
    "hand": (140.0, 190e4, 75e3),
}


class Contact(Settings):
    """Behaviour in contact. Infinity or None lifts a budget or a threshold."""

    energy_budget: Limit = setting(
        math.inf, "J", "The most kinetic and spring energy that the arm may hold.", gt=0
    )
    body_region: Literal["", "hand", "lower_arm", "upper_arm"] = setting(
        "", "", "Derive a budget for 'hand', 'lower_arm' or 'upper_arm'; the lower budget counts."
    )
    body_force: float = setting(
        0.0, "N", "Quasi-static force limit of a body part; 0 takes the region's.", ge=0
    )
    body_pressure: float = setting(
        0.0, "Pa", "Quasi-static pressure limit of a body part; 0 takes the region's.", ge=0
    )
    body_stiffness: float = setting(
        0.0, "N/m", "Spring constant of a body part; 0 takes the region's.", ge=0
    )
    contact_area: float = setting(
        0.0, "m^2", "Smallest area that can touch a person; 0 ignores pressure.", ge=0, le=0.1
    )
    transient_contact: bool = setting(
        True, "", "Use the limits for transient contact, which are twice the quasi-static ones."
    )
    budget_rotor_share: float = setting(
        1.0, "", "Share of the rotors' inertia that counts as kinetic energy.", ge=0, le=1
    )
    braking_gain: float = setting(
        40.0, "Nm/rad", "Spring that brakes an arm pushed beyond its budget.", ge=0, le=100
    )
    stall_time: Limit = setting(
        2.0, "s", "How long a motion or a held force may stall before that is reported.", gt=0
    )

    when_blocked: Literal["stop", "press"] = setting(
        "stop",
        "",
        "At a blocked_* bound: 'stop' ends the motion and lets go; 'press' caps the spring and "
        "goes on following. A rigid arm always stops.",
    )
    blocked_force: Limit = setting(100.0, "N", "Spring force at which a motion ends.", gt=0)
    blocked_moment: Limit = setting(30.0, "Nm", "Spring moment at which a motion ends.", gt=0)
    blocked_torque: Limit = setting(
        50.0,
        "Nm",
        "The same for joint and null-space springs; 3/4 of a joint's limit at most.",
        gt=0,
    )
    blocked_distance: Limit = setting(
        0.25, "m", "Distance of the tool from its reference at which a motion ends.", gt=0
    )
    collision_force: Limit = setting(math.inf, "N", "Force on the tool that stops the arm.", gt=0)
    collision_torque: Limit = setting(
        math.inf, "Nm", "External torque on any joint that stops the arm.", gt=0
    )

    contact_point: Floats = setting(
        (), "m", "Where a pure force acts, as x, y, z in the tool frame; empty for any wrench."
    )
    wrench_filter: float = setting(0.01, "s", "Time constant of the wrench estimate.", ge=0, le=1)
    sensor_noise: Floats = setting(
        (0.2, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05),
        "Nm",
        "Standard deviation of the external joint torques, unless identified; one or seven.",
    )
    sensor_offset: Floats = setting(
        (0.8, 1.2, 1.0, 1.0, 0.35, 0.35, 0.2),
        "Nm",
        "The most external torque that an untouched arm may report; one or seven. A guided arm "
        "holds against so much.",
    )
    typical_force: float = setting(
        30.0, "N", "Prior standard deviation of the contact force.", ge=1e-3, le=1e6
    )
    typical_moment: float = setting(
        3.0, "Nm", "Prior standard deviation of the contact moment.", ge=1e-3, le=1e6
    )
    force_model: str = setting(
        "", "", "File of a learned force model; empty for the model-based estimate alone."
    )
    elsewhere_torque: Limit = setting(
        1.0, "Nm", "Unexplained joint torque that indicates contact away from the tool.", gt=0
    )

    payload_mass: float = setting(
        0.0, "kg", "What the flange carries beyond the tool, unknown to the cabinet.", ge=0
    )
    payload_centre: Floats = setting((0.0, 0.0, 0.0), "m", "Its centre in the flange frame.")

    buzz_speed: Limit = setting(
        0.05, "rad/s", "Amplitude of a sustained oscillation at which the arm is softened.", gt=0
    )

    admittance: bool = setting(
        True,
        "",
        "Whether an arm in position mode turns soft once it is guided, pushes, or has its springs "
        "set. If not, it stays rigid and refuses the first two.",
        live=False,
    )
    contact_stiffness: float = setting(
        30e3, "N/m", "The stiffest contact that the admittance must be stable on.", ge=1e3, le=1e6
    )
    admittance_damping: float = setting(
        0.0, "N s/m", "The admittance's own damper; 0 for the least that is stable.", ge=0, le=1e5
    )

    approach_speed: float = setting(
        0.02, "m/s", "Speed at which a held force closes a gap.", gt=0, le=0.25
    )
    guiding_damping: float = setting(
        2.0, "1/s", "Rate at which a hand-guided arm slows when let go.", ge=0, le=100
    )
    guiding_speed: float = setting(
        0.5, "", "Share of the joints' top speeds above which guiding is braked.", gt=0, le=0.9
    )
    wall_zone: float = setting(
        math.radians(10.0),
        "rad",
        "Depth of the joint-limit walls in hand guiding; half of it applies otherwise.",
        ge=0.02,
        le=0.7,
    )

    @property
    def budget(self) -> float:
        """The energy budget in force, J: the lower of ``energy_budget`` and the body part's."""
        force, pressure, stiffness = self._body_figures()
        allowed = [limit for limit in (force, pressure * self.contact_area) if limit > 0.0]
        if not allowed or stiffness == 0.0:
            return self.energy_budget
        peak = min(allowed) * (2.0 if self.transient_contact else 1.0)
        return min(self.energy_budget, peak * peak / (2.0 * stiffness))

    def _body_figures(self) -> tuple[float, float, float]:
        force, pressure, stiffness = _BODY_REGIONS[self.body_region]
        return (
            self.body_force or force,
            self.body_pressure or pressure,
            self.body_stiffness or stiffness,
        )

    @field_validator("force_model", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("contact_point")
    @classmethod
    def _empty_or_point(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (0, 3) or math.hypot(*values) > 2.0:
            raise ValueError("must be empty, or x, y, z in metres and within 2 m of the tool")
        return values

    @field_validator("payload_centre")
    @classmethod
    def _near_the_flange(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) != 3 or math.hypot(*values) > 1.0:
            raise ValueError("must be x, y, z in metres, within 1 m of the flange")
        return values

    @field_validator("sensor_noise")
    @classmethod
    def _one_or_seven_positive(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7) or min(values) < 1e-6:
            raise ValueError("must hold one value or seven, each at least 1e-6")
        return values

    @field_validator("sensor_offset")
    @classmethod
    def _plausible_offsets(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7) or not 0.0 <= min(values) <= max(values) <= 10.0:
            raise ValueError("must hold one value or seven, each from 0 to 10")
        return values

    @model_validator(mode="after")
    def _complete_body_part(self) -> "Contact":
        force, pressure, stiffness = self._body_figures()
        if (force or pressure) and not stiffness:
            raise ValueError("a budget from a force or pressure limit needs body_stiffness in N/m")
        if pressure and not force and not self.contact_area:
            raise ValueError("a budget from body_pressure needs contact_area in m^2")
        if 0.0 < self.body_stiffness < 1000.0:
            raise ValueError(
                f"body_stiffness {self.body_stiffness:g} is softer than any body part and would "
                "give far too large a budget; it is in N/m, not N/mm"
            )
        return self
