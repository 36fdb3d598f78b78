"""The cabinet's inputs and outputs, whichever way they travel."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from srs7_control._settings import nearest_name
from srs7_control.errors import InputError, LinkError

Value = bool | int | float

KINDS = ("boolean", "digital", "analog")
"""In the order of FRI's numbers. A digital signal is a whole number of up to 64 bits."""

_ANALOG_STEP = 0.01  # a terminal rounds, so this share of a value, or of 1, counts as the same


class UnknownSignalError(InputError, KeyError):
    """The cabinet reports no input, or no output, of a name."""

    def __str__(self) -> str:
        return str(self.args[0])


class Signal(NamedTuple):
    """One input or output, by the name that the Sunrise project gives it."""

    name: str
    kind: str
    output: bool
    value: Value

    def set_to(self, value: Any) -> "Signal":
        """Return this signal with a new value, or raise ``InputError`` for one of another kind."""
        if isinstance(value, np.generic):
            value = value.item()
        real = isinstance(value, int | float) and abs(value) < math.inf
        if self.kind == "boolean" and real and value in (0, 1):
            return self._replace(value=bool(value))
        if self.kind == "digital" and real and 0 <= value < 2**64 and value == int(value):
            return self._replace(value=int(value))
        if self.kind == "analog" and real and abs(value) < 1e300:
            return self._replace(value=float(value))
        takes = ("true or false", "a whole number from 0 to 2^64 - 1", "a finite number")
        raise InputError(
            f"{self.name} is {self.kind}, and takes {takes[KINDS.index(self.kind)]}, not {value!r}"
        )

    def is_among(self, signals: Iterable["Signal"]) -> bool:
        """Tell whether ``signals`` show this one with its value."""
        slack = _ANALOG_STEP * max(abs(self.value), 1.0) if self.kind == "analog" else 0
        return any(self[:3] == s[:3] and abs(s.value - self.value) <= slack for s in signals)


def find_signal(signals: Iterable[Signal], name: str, output: bool) -> Signal:
    """Return the input or the output of that name, or raise ``UnknownSignalError``."""
    known, which = list(signals), "output" if output else "input"
    ours = {signal.name: signal for signal in known if signal.output == output}
    if isinstance(name, str) and name in ours:
        return ours[name]
    if any(signal.name == name for signal in known):
        raise UnknownSignalError(f"{name} is an {'input' if output else 'output'}, not an {which}")
    hint = (
        nearest_name(str(name), ours)
        if ours
        else (f"it reports none. Register them with its FRI session, or in the emulator's {which}s")
    )
    raise UnknownSignalError(f"the cabinet has no {which} {name!r}: {hint}")


def check_taken(wanted: Signal, signals: Iterable[Signal]) -> None:
    """Raise ``LinkError`` unless the cabinet's ``signals`` show an output that it was sent."""
    if not wanted.is_among(known := list(signals)):
        raise LinkError(
            f"{wanted.name} was set to {wanted.value}, but the cabinet reports "
            f"{find_signal(known, wanted.name, True).value}; the value may be out of the output's "
            "range, or the Sunrise application sets it too"
        )


class SignalValues(Mapping[str, Value]):
    """The values of the inputs, or of the outputs, at one moment."""

    def __init__(self, signals: Iterable[Signal], output: bool) -> None:
        self._signals, self._output = tuple(signals), output

    def __getitem__(self, name: str) -> Value:
        return find_signal(self._signals, name, self._output).value

    def __iter__(self) -> Iterator[str]:
        return (signal.name for signal in self._signals if signal.output == self._output)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return repr(dict(self))
