"""What the arm is doing, for people."""

from typing import NamedTuple

from srs7_control._jit import Record
from srs7_control.runtime._messages import Mode, reason_of


class Status(NamedTuple):
    """A summary of one tick.

    Attributes:
        mode: "disengaged", "fault", "idle", "moving", "streaming", "stopping", "yielding" (the
            spring relaxes after a blockage or a contact) or "guiding".
        reason: Why the last motion ended early, or why the arm waits; "" if all is well.
        speed_scale: The share of the planned speed that the override, a person nearby and the
            energy budget leave.
        energy: Kinetic plus spring energy, J.
        guard_count: How many commands the guard has had to change so far.
        contact_elsewhere: Whether the joint torques show a contact away from the tool.
    """

    mode: str
    reason: str
    speed_scale: float
    energy: float
    guard_count: int
    contact_elsewhere: bool

    @property
    def engaged(self) -> bool:
        """Whether the arm takes goals."""
        return self.mode not in ("disengaged", "fault")


def status_of(tick: Record) -> Status:
    """Summarise a ``TICK``."""
    status, control = tick["status"], tick["control"]
    return Status(
        Mode(status["mode"]).name.lower(),
        reason_of(status),
        float(status["rate"]),
        float(control["kinetic_energy"] + control["potential_energy"]),
        int(status["guard_count"]),
        bool(control["contact_elsewhere"]),
    )
