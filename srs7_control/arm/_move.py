"""The handle on a goal."""

import math

from srs7_control.arm._backend import Backend, Handle
from srs7_control.errors import MotionError
from srs7_control.runtime._goals.active_goal import MotionState

_POLL = 0.005  # s


class Move:
    """A goal that the arm has accepted. The ``move_*`` methods of :class:`Arm` return one."""

    def __init__(self, backend: Backend, handle: Handle) -> None:
        self._backend, self._handle = backend, handle

    @property
    def state(self) -> str:
        """One of "running", "arrived", "touched", "replaced", "stopped" and "aborted"."""
        return self._handle.state.value

    @property
    def done(self) -> bool:
        """Whether it has ended, in whatever way."""
        return self._handle.state != MotionState.RUNNING

    @property
    def reason(self) -> str:
        """Why it ended early or more than 3 mm from its goal, or why it waits."""
        return self._handle.reason

    @property
    def error(self) -> tuple[float, float]:
        """The measured tool's distance (m) and angle (rad) from the goal: now, or at its end."""
        return self._handle.error

    @property
    def progress(self) -> float:
        """How far it has got, from 0 to 1."""
        return self._handle.progress

    @property
    def duration(self) -> float:
        """How long it takes in all at full speed, s."""
        return self._handle.duration

    def wait(self, timeout: float = math.inf) -> "Move":
        """Return once the arm has arrived, or touched if that was asked. Ctrl-C stops the arm.

        Raises:
            MotionError: It ended early or outside its tolerance; or it is still running after
                ``timeout`` s, or has stood paused for 10 s in a simulation, where nothing else
                could let it go on.
        """
        waited = paused = 0.0
        try:
            while not self.done:
                if waited >= timeout or paused >= self._backend.patience:
                    raise MotionError(
                        f"the goal is still running after {waited:.1f} s, {self.progress:.0%} done"
                        + (f": {self.reason}" if self.reason else "")
                    )
                self._backend.sleep(_POLL)
                waited += _POLL
                crawling = self._backend.latest()["status"]["rate"] < 0.005
                paused = paused + _POLL if crawling else 0.0
        except KeyboardInterrupt:
            self.cancel()
            raise
        if self._handle.state not in (MotionState.ARRIVED, MotionState.TOUCHED):
            raise MotionError(f"the goal was {self.state} {self.progress:.0%} done: {self.reason}")
        return self

    def cancel(self) -> None:
        """Brake, if this goal is still the one that runs."""
        self._backend.cancel(self._handle)

    def __repr__(self) -> str:
        return f"<Move {self.state}, {self.progress:.0%} of {self.duration:.2f} s>"
