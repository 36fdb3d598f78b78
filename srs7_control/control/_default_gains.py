"""Default stiffnesses that the loop can bear, whatever its period and delay."""

import math
from collections.abc import Callable, Collection

from srs7_control.control._packing import pack_control
from srs7_control.control._settings.contact import Contact
from srs7_control.control._settings.impedance import Impedance
from srs7_control.control._settings.setup import ControlSetup
from srs7_control.errors import ParameterError
from srs7_control.model import Model

# The light wrist sets the limit, so the springs that act on it give way first. Translation is
# last, since it decides how far a load sinks the tool.
_GIVING_WAY = {"rotation": 1.0, "null_space_stiffness": 1.0, "translation": 0.5}
"""The power of the common factor by which each default is lowered."""

_LEAST_FACTOR = 1e-3
_HALVINGS = 8  # finds the factor to 3 %


def fitted_defaults(
    model: Model, impedance: Impedance, setup: ControlSetup, period: float, given: Collection[str]
) -> dict[str, float]:
    """Return lower values for the stiffnesses that are not ``given``; {} if none are needed.

    It is also {} if lowering them does not help, so that the refusal speaks of the user's values.
    """
    defaults = {
        name: float(max(value) if isinstance(value, tuple) else value)
        for name, value in impedance
        if name in _GIVING_WAY and name not in given
    }

    def lowered(factor: float) -> dict[str, float]:
        return {name: _two_digits(v * factor ** _GIVING_WAY[name]) for name, v in defaults.items()}

    def is_stable(factor: float) -> bool:
        try:
            pack_control(model, impedance.replace(**lowered(factor)), Contact(), setup, period)
        except ParameterError:
            return False
        return True

    if is_stable(1.0) or not is_stable(_LEAST_FACTOR):
        return {}
    return lowered(_largest(is_stable))


def _largest(is_stable: Callable[[float], bool]) -> float:
    low, high = _LEAST_FACTOR, 1.0
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return low


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
