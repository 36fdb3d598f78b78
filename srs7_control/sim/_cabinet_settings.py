"""How the emulated cabinet and its arm behave."""

import math
from typing import Any, Literal

from pydantic import field_serializer, field_validator, model_validator

from srs7_control._settings import Floats, JointLimits, Limit, Settings, setting
from srs7_control.fri._io import LONGEST_NAME, MOST_SIGNALS
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE
from srs7_control.model._signals import KINDS, Signal
from srs7_control.sim._presets import PRESETS

_LEAST_ELASTIC_SHARE = 0.01  # friction would make a lighter rotor chatter at the physics step
_PER_JOINT = (
    *("joint_stiffness", "joint_damping", "joint_elasticity"),
    *("coulomb_friction", "torque_noise", "torque_offset"),
)


def _fixed(default: object, unit: str, text: str, **bounds: float) -> Any:
    return setting(default, unit, text, live=False, **bounds)


def declared_signals(settings: "CabinetSettings") -> list[Signal]:
    """Return the inputs and the outputs that the settings name, all at zero."""
    signals = []
    for output, text in ((False, settings.inputs), (True, settings.outputs)):
        for entry in filter(str.strip, text.split(",")):
            name, _, kind = (word.strip() for word in entry.partition(":"))
            if kind and kind not in KINDS:
                raise ValueError(f"signal {name} must be boolean, digital or analog, not {kind!r}")
            signals.append(Signal(name, kind or "boolean", output, 0).set_to(0))
    return signals


class CabinetSettings(Settings):
    """The emulator's settings. KUKA does not publish those marked as assumed.

    A ``preset`` supplies the values that are not given, also after :meth:`replace`.
    """

    preset: Literal["default", "realistic"] = _fixed(
        "default",
        "",
        "Supplies the values that are not given. realistic has the friction, elasticity, lag and "
        "sensor errors of a real arm, as far as they are known.",
    )
    command_mode: Literal["torque", "position"] = _fixed(
        "torque", "", "What the cabinet expects from the client."
    )
    period: float = _fixed(0.001, "s", "Time between two states; whole ms.", ge=0.001, le=0.01)
    receive_multiplier: int = _fixed(1, "", "A reply is due every so many states.", ge=1, le=10)
    fri_version: Literal["1.15", "2.5", "2.7"] = _fixed("1.15", "", "The wire format.")
    inputs: str = _fixed(
        "", "", "Names, between commas. Each is boolean, unless it ends in :digital or :analog."
    )
    outputs: str = _fixed("", "", "Likewise; up to ten signals in all.")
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
    coulomb_friction: Floats = _fixed(
        0.1, "Nm", "Dry friction of a joint that slides; 1 or 7 values. Assumed."
    )
    stiction: float = _fixed(
        1.0, "", "The friction at breakaway over that of sliding.", ge=1.0, le=5.0
    )
    friction_compensation: float = _fixed(
        0.0,
        "",
        "The share of dry friction that the cabinet takes away from a joint while its commanded "
        "position is not the measured one. Assumed.",
        ge=0.0,
        le=1.0,
    )
    viscous_friction: float = _fixed(
        0.05, "Nm s/rad", "Viscous friction of each joint. Assumed.", ge=0.0
    )
    joint_elasticity: JointLimits = _fixed(
        math.inf, "Nm/rad", "The gears' stiffness in torque mode; 1 or 7 values. inf is rigid."
    )
    torque_bandwidth: Limit = _fixed(
        math.inf, "Hz", "The joints follow the client's torque with a first-order lag.", gt=0.0
    )
    gravity_error: float = _fixed(
        0.0,
        "Nm",
        "The cabinet's gravity model is off by up to this, depending on posture.",
        ge=0.0,
        le=20.0,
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
    torque_offset: Floats = _fixed(
        0.0, "Nm", "Each torque sensor is off by up to this, depending on posture; 1 or 7 values."
    )
    torque_gain_error: float = _fixed(
        0.0, "", "Each torque sensor's gain is off by a fixed share up to this.", ge=0.0, le=0.5
    )
    torque_cross_talk: float = _fixed(
        0.0, "", "Each sensor picks up a fixed share up to this of the others.", ge=0.0, le=0.5
    )
    position_noise: float = _fixed(0.0, "rad", "RMS noise of the measured joints.", ge=0.0)
    encoder_step: float = _fixed(
        0.0, "rad", "The measured joints are whole multiples of this.", ge=0.0, le=0.001
    )
    seed: int = _fixed(0, "", "Seeds the noise, and the errors of sensors and gravity.", ge=0)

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

    def __init__(self, **values: Any) -> None:
        # An unknown preset supplies nothing here, and is refused with the other bad values.
        super().__init__(**{**PRESETS.get(str(values.get("preset")), {}), **values})
        self.model_fields_set.intersection_update(values)

    def replace(self, **changes: Any) -> "CabinetSettings":
        """Return a copy with some values changed. Another preset leaves those that were given."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**{**given, **changes})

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

    @field_validator("inputs", "outputs", mode="before")
    @classmethod
    def _as_one_text(cls, names: object) -> object:
        return ", ".join(map(str, names)) if isinstance(names, list | tuple) else names

    @model_validator(mode="after")
    def _signals_fit_into_fri(self) -> "CabinetSettings":
        names = [signal.name for signal in declared_signals(self)]
        if len(names) > MOST_SIGNALS:
            raise ValueError(f"FRI carries at most {MOST_SIGNALS} signals, not {len(names)}")
        for name in names:
            if not 0 < len(name.encode()) <= LONGEST_NAME:
                raise ValueError(f"a signal's name has 1 to {LONGEST_NAME} bytes, unlike {name!r}")
            if names.count(name) > 1:
                raise ValueError(f"signal {name} is named twice")
        return self

    @field_validator(*_PER_JOINT)
    @classmethod
    def _per_joint(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7) or min(values) < 0.0:
            raise ValueError("must be 1 or 7 values, none negative")
        return values

    @field_validator("coulomb_friction")
    @classmethod
    def _one_stays_a_number(cls, values: tuple[float, ...]) -> float | tuple[float, ...]:
        return values[0] if len(values) == 1 else values  # as programs of release 0.1.0 read it

    @field_serializer("coulomb_friction")
    def _number_or_list(self, friction: Any) -> Any:
        return friction

    @model_validator(mode="after")
    def _rotors_behind_gears(self) -> "CabinetSettings":
        if min(self.joint_elasticity) < math.inf and self.rotor_share < _LEAST_ELASTIC_SHARE:
            raise ValueError(
                f"joint_elasticity needs a rotor_share of at least {_LEAST_ELASTIC_SHARE:g}, "
                f"not {self.rotor_share:g}: an elastic gear has a rotor behind it"
            )
        return self
