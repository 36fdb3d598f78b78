"""A link that finds out what becomes of our commands."""

import math
from typing import Literal

import numpy as np

from srs7_control._jit import Record, new_record
from srs7_control.control._settings.setup import LONGEST_DELAY, ControlSetup
from srs7_control.model._model import Model
from srs7_control.model._robot_io import ROBOT_COMMAND, CommandMode, Session
from srs7_control.ros.links._obedience import SAMPLE_TIME, PositionCheck, Shortfall, TorqueCheck
from srs7_control.ros.links._torque_probe import TorqueProbe
from srs7_control.runtime._protocol.interfaces import Link

UNCHECKED = "the link is still being checked; try again in a moment"

_LONGEST_GAP = 0.1  # s between two states; after a longer one the loop is in fault anyway
_PROBE_PATIENCE = 2.0  # s; after that the setting `delay` has to be taken on trust
_NO_TORQUE = 3.0  # Nm; friction hides the difference between less and none
_ACTIVE = int(Session.COMMANDING_ACTIVE)

_CABINET = "the cabinet's joint springs or dampers are stronger than declared"
_CAP = "enforce_command_limits is on in the driver's controller manager"
_GUARD = (
    "the stack's guard has seen a joint too fast or out of range, and from then on it ignores "
    "us; end the Sunrise application and launch again"
)
_NOT_OURS = "the cabinet obeys another client, or its control mode does not suit command_mode"
_LIKELY_CAUSES = {
    ("fri", "clipped"): f"a joint is at its torque limit, or {_CABINET}",
    ("fri", "ignored"): _NOT_OURS,
    ("lbr", "clipped"): f"{_CAP}, or {_CABINET}",
    ("lbr", "ignored"): _GUARD,
    ("ros2_control", "clipped"): f"{_CAP}, or the driver has a lower effort limit",
    ("ros2_control", "ignored"): (
        "effort_controller is not active, or the driver drops an effort that comes without a "
        "position; lbr_fri_ros2_stack does, and needs link lbr"
    ),
}


def bearable_delay(checked: int) -> int:
    """Return the delay in cycles up to which gains stay stable that were checked for less."""
    return math.floor(1.4 * checked + 0.2)  # what their margin of two in stiffness is worth


class CheckedLink:
    """A ``Link`` that objects if commands are clipped, dropped or zeroed, or act too late.

    All its sums are done after a command has gone, so they add nothing to the delay.

    Args:
        link: The one to check.
        kind: Its name: "fri", "lbr" or "ros2_control".
        model: The arm with its tool.
        setup: The command mode, and the delay that the gains are checked for.
        period: The time between two states, s.
    """

    def __init__(
        self, link: Link, kind: str, model: Model, setup: ControlSetup, period: float
    ) -> None:
        self._link, self._kind = link, kind
        self._model, self._setup, self._period = model, setup, period
        self._by_torque = setup.command_mode == "torque"
        self._mode = int(CommandMode.TORQUE if self._by_torque else CommandMode.POSITION)
        self._state: Record = None
        self._marked = new_record(ROBOT_COMMAND)
        self._time_ns = 0
        self._begin()

    def _begin(self) -> None:
        """Forget all findings, since another session may run through another driver."""
        # A plain ros2_control driver does not report what the robot was commanded.
        probes = self._by_torque and self._kind != "ros2_control"
        self._probe = TorqueProbe(self._period) if probes else None
        self._check = (
            TorqueCheck(self._model, self._setup, self._period)
            if self._by_torque
            else PositionCheck(self._setup)
        )
        self._age = self._since_sample = 0.0
        self._longest_delay = self._setup.delay
        self._finding = UNCHECKED if probes else ""

    def receive(self, state: Record, timeout: float) -> bool:
        """Wait up to ``timeout`` s for a new state, and fill ``state``."""
        self._state = state
        return self._link.receive(state, timeout)

    def send(self, command: Record) -> None:
        """Answer the last state, and compare it with the commands before."""
        state = self._state
        time_ns = int(state["time_ns"])
        gap, self._time_ns = 1e-9 * (time_ns - self._time_ns), time_ns
        obeys = state["session"] == _ACTIVE and state["command_mode"] == self._mode
        if not (obeys and 0.0 < gap <= _LONGEST_GAP):
            self._link.send(command)
            if self._age:
                self._begin()
            return
        if self._probe is None:
            self._link.send(command)
        else:
            cycles, marked = max(round(gap / self._period), 1), self._marked
            marked["position"] = command["position"]
            marked["torque"] = self._probe.mark(
                command["torque"], state["commanded_torque"], cycles
            )
            self._link.send(marked)
            self._probe.review()
        self._age += gap
        self._since_sample += gap
        if self._since_sample >= 0.999 * SAMPLE_TIME:
            self._sample(state, command)

    def _sample(self, state: Record, command: Record) -> None:
        # The loop has its own answer to a state that is not finite.
        if np.isfinite(state["position"] + state["torque"] + command["torque"]).all():
            shortfall = self._check.sample(state, command, self._since_sample)
            self._finding = self._describe(shortfall) if shortfall else self._probe_finding()
            self._since_sample = 0.0

    def _describe(self, shortfall: Shortfall) -> str:
        joint, commanded, measured = shortfall
        name = self._model.joint_names[joint]
        if not self._by_torque:
            lag = math.degrees(abs(commanded - measured))
            return self._blame(
                f"{name} is {lag:.2g} degrees from its commanded position", "ignored"
            )
        found = f"{name} exerts {measured:.0f} Nm where {commanded:.0f} Nm are commanded"
        return self._blame(found, "clipped" if abs(measured) > _NO_TORQUE else "ignored")

    def _blame(self, found: str, fate: Literal["clipped", "ignored"]) -> str:
        cause = _LIKELY_CAUSES[self._kind, fate]
        return f"our commands are {fate}: {found}. Most likely {cause}"

    def _probe_finding(self) -> str:
        probe = self._probe
        if probe is None:
            return ""
        if probe.lost and probe.delay is None:
            # The stack's controller takes messages for a while before it acts on them.
            return (
                "our commands have not shown in the robot's commanded torque yet. If that lasts, "
                f"{_LIKELY_CAUSES[self._kind, 'ignored']}. For a robot that never reports them "
                "there, set check_commands to false"
            )
        if probe.lost:
            return self._blame("the robot's commanded torque does not follow them", "ignored")
        if probe.delay is None:
            return UNCHECKED if self._age < _PROBE_PATIENCE else ""
        if probe.delay <= self._longest_delay:
            # The delay drifts with the clocks, which must not end a motion while the margin lasts.
            self._longest_delay = bearable_delay(self._setup.delay)
            return ""
        advice = "give the computer less to do"
        if probe.delay <= LONGEST_DELAY:
            advice = f"start again with delay set to {probe.delay}, or {advice}"
        return (
            f"the link's delay is {probe.delay} cycles, but the gains were checked for "
            f"{self._setup.delay}; {advice}"
        )

    def objection(self) -> str:
        """Return why the arm must not be engaged through this link now, or ""."""
        return self._link.objection() or self._finding

    def diagnose(self) -> str:
        """Say what is wrong with the link and what to check, or "" if it is healthy."""
        return self._link.diagnose()

    def statistics(self) -> dict[str, float]:
        """Return the link's counters, and its ``delay`` in cycles once that is measured."""
        figures = self._link.statistics()
        if self._probe is not None and self._probe.delay is not None:
            figures["delay"] = self._probe.delay
        return figures

    def close(self) -> None:
        """Release the connection."""
        self._link.close()
