"""How near its goal the measured tool must end, and saying why it has not."""

import math

from numpy.typing import ArrayLike
from pydantic import field_validator

from srs7_control._jit import Record
from srs7_control._settings import Floats, Settings, setting
from srs7_control.errors import InputError, ParameterError

Miss = tuple[float, float]
"""A distance in m and an angle in rad."""

NOTICEABLE: Miss = (0.003, 0.02)
"""A goal that ends further off says so in its reason."""

_WIDEST: Miss = (0.5, math.pi)  # more was typed in millimetres or degrees
_FELT_FORCE, _FELT_MOMENT = 3.0, 1.0  # N, Nm; less is within the error of the estimate


class Arrival(Settings):
    """When a goal counts as reached."""

    tolerance: Floats = setting(
        (),
        "m, rad",
        "Distance and angle from its goal beyond which a move ends as aborted; empty for none.",
    )

    @field_validator("tolerance")
    @classmethod
    def _distance_and_angle(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if values and (len(values) != 2 or min(values) <= 0.0):
            raise ValueError("must be empty, or a distance and an angle above 0")
        if values and exceeds((values[0], values[1]), _WIDEST):
            raise ValueError("must be in metres and radians, at most 0.5 and pi")
        return values


def checked_tolerance(tolerance: ArrayLike | None) -> Miss | None:
    """Return a goal's own tolerance, or None for that of the settings; or raise ``InputError``."""
    try:
        values = Arrival().replace(tolerance=tolerance).tolerance
    except ParameterError as error:
        raise InputError(str(error)) from None
    return (values[0], values[1]) if values else None


def exceeds(miss: Miss, bound: Miss) -> bool:
    """Return whether the distance or the angle is beyond its bound."""
    return miss[0] > bound[0] or miss[1] > bound[1]


def explain_miss(miss: Miss, tick: Record) -> str:
    """Say how far off the tool is at a ``TICK``, and the likeliest cause."""
    control = tick["control"]
    force, moment = math.hypot(*control["wrench"][:3]), math.hypot(*control["wrench"][3:])
    if tick["status"]["holding_force"]:
        cause = "it holds a force, and goes along that axis wherever the surface is"
    elif (control["fixed_link"][: control["task_count"]] >= 0).any():
        cause = "a ':hold' or ':target' task keeps it from there"
    elif force > _FELT_FORCE:
        cause = f"a force of {force:.0f} N acts on it, from a contact or an undeclared load"
    elif moment > _FELT_MOMENT:
        cause = f"a moment of {moment:.1f} Nm acts on it, from a contact or an undeclared load"
    elif control["contact_elsewhere"]:
        cause = "something touches the arm away from the tool"
    else:
        cause = "no contact is felt; friction or a tared load is more than the springs overcome"
    return (
        f"the tool is {1e3 * miss[0]:.1f} mm and {math.degrees(miss[1]):.1f} degrees "
        f"from its goal: {cause}"
    )
