"""When the emulated cabinet gives up on its client. All thresholds are assumptions."""

import math
import operator
from collections import deque
from collections.abc import Sequence

from srs7_control.fri._command import Reply
from srs7_control.model._model import Model
from srs7_control.sim._cabinet_settings import CabinetSettings

_WINDOW = 500  # cycles over which the link's quality is judged
_STEADY_RUN = 2  # replies in time, in a row, before a session is offered
_SPEED_MARGIN = 1.05


class ReplyLog:
    """Which of the cabinet's messages were answered in time.

    Attributes:
        cycle: The number of the current message.
        spacing: Cycles between the last two messages that were answered.
    """

    def __init__(self, settings: CabinetSettings) -> None:
        self._settings = settings
        self.cycle = self.spacing = 0
        self._last_answered = -1
        self._good_run = self._missed_run = 0
        self._recent_misses: deque[int] = deque()

    def is_overdue(self) -> bool:
        """Tell whether the client still owes a reply in this cycle."""
        return self.cycle - self._last_answered >= self._settings.receive_multiplier

    def is_steady(self) -> bool:
        """Tell whether the latest replies came in time."""
        return self._good_run >= _STEADY_RUN

    def note(self, age: int) -> bool:
        """Note a reply to the message of ``age`` cycles ago; False if that is not news."""
        spacing = self.cycle - age - self._last_answered
        if age < 0 or spacing <= 0:
            return False
        self.spacing, self._last_answered = spacing, self.cycle - age
        return True

    def forgive(self) -> None:
        """Forget the misses before a new session."""
        self._recent_misses.clear()

    def close_cycle(self) -> str:
        """Judge this cycle, and return why commanding cannot go on, or ""."""
        if not self.is_overdue():
            answered = self._last_answered == self.cycle
            self._good_run, self._missed_run = self._good_run + answered, 0
            return ""
        self._good_run, self._missed_run = 0, self._missed_run + 1
        misses = self._recent_misses
        misses.append(self.cycle)
        while misses[0] <= self.cycle - _WINDOW:
            misses.popleft()
        if self._missed_run >= self._settings.max_missed_replies:
            return f"{self._missed_run} replies in a row were missing"
        if len(misses) > self._settings.max_missed_share * _WINDOW:
            return f"poor link quality: {len(misses)} of the last {_WINDOW} replies were missing"
        return ""


def find_fault(
    model: Model,
    settings: CabinetSettings,
    reply: Reply,
    measured: Sequence[float],
    previous: Sequence[float],
    elapsed: float,
) -> str:
    """Return why a command is refused, or "". ``previous`` was commanded ``elapsed`` s ago."""
    position, by_torque = reply.position, settings.command_mode == "torque"
    if not position or (by_torque and not reply.torque):
        return f"the command lacks a part that {settings.command_mode} mode needs"
    if not math.isfinite(sum(position) + sum(reply.torque)):
        return "the command is not finite"
    deltas = list(map(abs, map(operator.sub, position, measured)))
    if (delta := max(deltas)) > settings.max_axis_delta:
        name = model.joint_names[deltas.index(delta)]
        return f"illegal axis delta: {name} is commanded {delta:.3f} rad from where it is"
    if by_torque:
        return ""
    ranges = (model.lower.tolist(), model.upper.tolist(), model.max_velocity.tolist())
    for name, new, old, low, high, fastest in zip(
        model.joint_names, position, previous, *ranges, strict=True
    ):
        if abs(new - old) > _SPEED_MARGIN * fastest * elapsed:
            return f"illegal axis speed: {name} is commanded at {(new - old) / elapsed:.3g} rad/s"
        if not low - settings.mirror_tolerance <= new <= high + settings.mirror_tolerance:
            return f"axis limit: {name} is commanded to {new:.4f} rad"
    return ""
