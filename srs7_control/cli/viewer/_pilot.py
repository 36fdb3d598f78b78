"""What the page's controls do to the arm."""

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from srs7_control._arrays import Array
from srs7_control.arm import Arm
from srs7_control.errors import MotionError, Srs7Error
from srs7_control.model import READY

_PERIOD = 0.02  # s between two poses of the stream
_LONGEST_STEP = 0.1  # s; a computer that cannot keep up slows the simulation
_SETTLING = 0.3  # s for which a released target is repeated, so that it is seen to stand still
_SETTINGS_PERIOD = 1.0  # s; other programs change them too
_SIMULATED = ("sim", "gazebo")
_TABLE_GAP, _TABLE_STIFFNESS = 0.1, 20e3  # m below the tool, N/m
_PUSH = (0.0, 25.0, 0.0)  # N


class Pilot:
    """Takes requests from any thread, and carries them out in :meth:`step`.

    Args:
        arm: Simulated or connected.
        command_hardware: Whether an arm on a real link may be commanded. Stopping always is.

    Attributes:
        settings: The arm's, as last seen.
        notice: Why the last request was refused, or "".
        table: The simulated table's ``Surface``, or None.
    """

    def __init__(self, arm: Arm, command_hardware: bool = False) -> None:
        self.arm, self._command_hardware = arm, command_hardware
        self.in_process = not arm._backend.paced
        self.settings: dict[str, Any] = arm.settings
        self.notice = ""
        self.table: Any = None
        self._lock = threading.Lock()
        self._requests: deque[Callable[[], Any]] = deque()
        self._changes: dict[str, Any] = {}
        self._target: Array | None = None
        self._held = self._driving = self._stopping = False
        self._settling, self._read_at = 0.0, time.monotonic()

    @property
    def simulated(self) -> bool:
        """Whether no real robot can be at the other end."""
        return self.settings.get("link", "sim") in _SIMULATED  # only a suite has a link

    @property
    def may_command(self) -> bool:
        """Whether anything but stopping is allowed."""
        return self.simulated or self._command_hardware

    @property
    def leads(self) -> bool:
        """Whether the page's target is in a hand, or the arm is still after it."""
        return self._held or self._driving

    def grab(self) -> None:
        """Begin a drag."""
        with self._lock:
            self._held = True
            self._requests.append(lambda: None)  # to be authorised before the first pose goes

    def drag(self, pose: Array) -> None:
        """Move the target to a (4, 4) pose. A drag that has run through a stop stays void."""
        with self._lock:
            if self._held:
                self._target, self._settling = pose, _SETTLING

    def release(self) -> None:
        """End a drag; the arm goes on to the target."""
        self._held = False

    def configure(self, name: str, value: float) -> None:
        """Change a setting; of the values that a slider passes, only the newest is sent."""
        with self._lock:
            if not self._changes:
                self._requests.append(self._apply_changes)
            self._changes[name] = value

    def engage(self) -> None:
        """Engage the arm."""
        self._requests.append(self.arm.engage)

    def go_to_ready(self) -> None:
        """Move a simulated arm to READY."""
        self._requests.append(lambda: self.simulated and self.arm.move_to_joints(READY, wait=False))

    def push(self) -> None:
        """Push the tool of a simulation in this process sideways for a second."""
        self._requests.append(lambda: self.arm.world.push(_PUSH, 1.0))

    def set_table(self, wanted: bool) -> None:
        """Put a table under the tool of a simulation in this process, or take it away."""
        self._requests.append(lambda: self._place_table(wanted))

    def stop(self) -> None:
        """Brake, and forget all that was asked before."""
        self._forget()
        self._stopping = True
        if not self.in_process:
            # The stepping thread may be waiting for a node. It stops the arm once more after that.
            with contextlib.suppress(Srs7Error):
                self.arm.stop(wait=False)

    def abandon(self) -> None:
        """Stop a motion of ours, since whoever began it can no longer see it."""
        if self.leads:
            self.stop()

    def run(self, ending: threading.Event) -> None:
        """Step at the pace of the wall clock until ``ending`` is set."""
        before = time.monotonic()
        while not ending.wait(before + _PERIOD - time.monotonic()):
            now = time.monotonic()
            self.step(min(now - before, _LONGEST_STEP))
            before = now
        self.abandon()
        self._forget()
        self.step(0.0)

    def step(self, seconds: float) -> None:
        """Carry out what was asked, and let a simulation run for ``seconds``."""
        try:
            self._serve()
            self._stream(seconds)
        except Srs7Error as error:
            self.notice = str(error)
            self._forget()
        if self.in_process:
            self.arm.sleep(seconds)

    def _forget(self) -> None:
        with self._lock:
            self._requests.clear()
            self._changes, self._target, self._held = {}, None, False

    def _serve(self) -> None:
        if self._stopping:
            self._stopping = False
            self.arm.stop(wait=False)
        if self._requests:
            # Asked anew each time, since the suite may have been restarted on another link.
            self._read_settings()
            if not self.may_command:
                raise MotionError(
                    f"link {self.settings['link']} may be a real robot, so the viewer only "
                    "watches; start it with --command-hardware to command it"
                )
            self.notice = ""
            for _ in range(len(self._requests)):
                if (request := self._next_request()) is not None:
                    request()
        elif not self._held and time.monotonic() - self._read_at > _SETTINGS_PERIOD:
            with contextlib.suppress(Srs7Error):  # the status says which node is missing
                self._read_settings()

    def _next_request(self) -> Callable[[], Any] | None:
        with self._lock:
            return self._requests.popleft() if self._requests else None

    def _read_settings(self) -> None:
        self._read_at = time.monotonic()
        self.settings = self.arm.settings

    def _apply_changes(self) -> None:
        with self._lock:
            changes, self._changes = self._changes, {}
        self.arm.configure(**changes)
        self._read_settings()

    def _place_table(self, wanted: bool) -> None:
        self.table = None
        self.arm.world.clear_surfaces()
        if wanted:
            height = math.floor(100.0 * (self.arm.pose[2, 3] - _TABLE_GAP)) / 100.0
            self.table = self.arm.world.add_surface(height, _TABLE_STIFFNESS)

    def _stream(self, seconds: float) -> None:
        with self._lock:
            if self._requests:
                return
            target = self._target
            if not self._held:
                self._settling -= seconds
                self._target = target if self._settling > 0.0 else None
        if target is not None and self.may_command:
            self._driving = True
            self.arm.stream_pose(target)
        elif self._driving:
            self._driving = self.arm.status.mode == "streaming"
