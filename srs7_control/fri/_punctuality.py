"""Whether a robot's states arrive on time, by this computer's clock."""

import math
import time

SILENCE = 0.25
"""After this many seconds without a state, a link is called silent and no longer late."""

_MEMORY = 500  # states
_TOLERATED_SHARE = 0.02


class Punctuality:
    """Counts the states that came more than a whole period late, or that were answered late."""

    def __init__(self) -> None:
        self._heard = -math.inf
        self._count = self._late = 0
        self._recent_share = self._longest_gap = self._period = 0.0

    def note(self, period: float, answered_late: bool = False) -> None:
        """Note the arrival of a state that was expected ``period`` s after the last."""
        now = time.monotonic()
        gap, self._heard, self._period = now - self._heard, now, period
        late = 2.0 * period < gap < SILENCE
        if self._longest_gap < gap < math.inf:
            self._longest_gap = gap
        self._late += late
        self._count += 1
        weight = 1.0 / min(self._count + _MEMORY // 5, _MEMORY)  # learns faster at first
        self._recent_share += weight * ((late or answered_late) - self._recent_share)

    def silence(self) -> float:
        """Return the seconds since the last state; infinity if there was none."""
        return time.monotonic() - self._heard

    def complaint(self, what: str) -> str:
        """Describe the lateness of recent states, called ``what``; "" if there is little."""
        if self._recent_share <= _TOLERATED_SHARE:
            return ""
        return (
            f"late {what}: {self._recent_share:.0%} of recent cycles of {1e3 * self._period:g} ms "
            "were late or lost; use a direct cable, real-time priority and an idle core, "
            "or a longer send period"
        )

    def statistics(self) -> dict[str, float]:
        """Return the count of late states and the longest gap in s."""
        return {"late_states": self._late, "longest_gap": self._longest_gap}
