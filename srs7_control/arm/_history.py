"""What the arm has done, one row a tick."""

from collections import deque
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array

_KEPT_ROWS = 600_000  # ten minutes at 1 kHz, 230 MB

_SOURCES = {
    "time": ("status", "time"),
    "joints": ("robot", "position"),
    "reference_joints": ("reference", "position"),
    "torque": ("robot", "torque"),
    "velocity": ("control", "velocity"),
    "commanded_torque": ("command", "torque"),
    "wrench": ("control", "wrench"),
    "kinetic_energy": ("control", "kinetic_energy"),
    "speed_scale": ("status", "rate"),
}


@dataclass(frozen=True, eq=False)
class History:
    """Up to the last 600,000 ticks, oldest first.

    Attributes:
        time: (N,) s on the robot's clock, since the loop started.
        joints: (N, 7) measured, rad.
        reference_joints: (N, 7) where the joints were meant to be, rad.
        torque: (N, 7) measured, gravity included, Nm.
        velocity: (N, 7) estimated from the measured joints, rad/s.
        commanded_torque: (N, 7) as sent to the robot, Nm.
        wrench: (N, 6) estimated, on the tool, in base axes: N, then Nm.
        kinetic_energy: (N,) J.
        speed_scale: (N,) the share of the planned speed.
    """

    time: Array
    joints: Array
    reference_joints: Array
    torque: Array
    velocity: Array
    commanded_torque: Array
    wrench: Array
    kinetic_energy: Array
    speed_scale: Array

    def __len__(self) -> int:
        return len(self.time)

    def since(self, time: float) -> "History":
        """Return the rows from ``time`` s on."""
        first = np.searchsorted(self.time, time)
        return History(*(getattr(self, field.name)[first:] for field in fields(self)))


class Logbook:
    """Keeps the columns of a :class:`History` from the ticks that it is fed."""

    def __init__(self) -> None:
        self._chunks: deque[dict[str, Array]] = deque()
        self._rows, self._last_time = 0, -np.inf

    def add(self, ticks: NDArray[Any]) -> None:
        """Take in an array of ``TICK`` records. Those logged while the robot was silent go."""
        times = ticks["status"]["time"]
        new = np.diff(times, prepend=self._last_time) != 0.0
        self._chunks.append({name: ticks[a][b][new] for name, (a, b) in _SOURCES.items()})
        self._rows += int(new.sum())
        self._last_time = times[-1] if len(times) else self._last_time
        while self._rows - len(self._chunks[0]["time"]) >= _KEPT_ROWS:
            self._rows -= len(self._chunks.popleft()["time"])

    def history(self) -> History:
        """Return a copy of what is kept; :meth:`add` must have been called."""
        chunks = list(self._chunks)
        return History(
            **{name: np.concatenate([c[name] for c in chunks])[-_KEPT_ROWS:] for name in _SOURCES}
        )
