"""Finding out whether a driver reports our own command as the measured position."""

import operator

_NUDGE = 1e-7  # rad; against the stiffest cabinet spring, half a thousandth of a Nm
_NEAR_UPPER_LIMIT = 2.0  # rad


class OpenLoopProbe:
    """Adds a nudge to the commanded position that no arm in torque mode can follow.

    In torque mode we command the measured position. If that is only our command coming back,
    all joints creep along the nudge by exactly the same amount.
    """

    def __init__(self) -> None:
        self._start: list[float] = []
        self._nudge = [0.0] * 7

    def nudged(self, position: list[float]) -> list[float]:
        """Return the position to command."""
        return list(map(operator.add, position, self._nudge))

    def is_echo(self, measured: list[float]) -> bool:
        """Judge the time since the last call, which should be about 0.1 s."""
        creep = [
            (now - start) / nudge
            for now, start, nudge in zip(measured, self._start, self._nudge, strict=False)
        ]
        self._start = measured
        # Away from the limits, which the driver enforces to the last digit.
        self._nudge = [-_NUDGE if angle > _NEAR_UPPER_LIMIT else _NUDGE for angle in measured]
        return bool(creep) and min(creep) > 0.05 and max(creep) < 1.001 * min(creep)
