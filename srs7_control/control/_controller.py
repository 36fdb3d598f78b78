"""The controller that the loop calls each tick."""

from enum import Enum, auto

import numpy as np

from srs7_control._jit import Record, copy_record, new_record
from srs7_control.control._config import CONTROL_CONFIG, pack_control
from srs7_control.control._contact import Contact
from srs7_control.control._guard import guard_position, guard_torque, mirror, watch_position_mode
from srs7_control.control._impedance import Impedance
from srs7_control.control._observer import observe
from srs7_control.control._records import CONTROL_OUTPUT, new_request
from srs7_control.control._setup import ControlSetup
from srs7_control.control._signals import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.control._springs import null_space_spring, tool_spring
from srs7_control.control._tracking import combine, damp_springs, take_reference
from srs7_control.control._work import WORK
from srs7_control.control._yielding import guide, hold_still
from srs7_control.model import READY, Model
from srs7_control.trajectory._limits import Limits, pack_limits
from srs7_control.trajectory._reference import REFERENCE

# What a law that follows a reference leaves behind.
_TRACKING_MEMORY = (
    *("goal_velocity", "lagged_velocity", "cabinet_lag", "feed_forward", "offset"),
    *("wrench", "pressed", "force_integral", "braking", "stalled_time"),
)
_TRACKING_OUTPUT = (
    *("potential_energy", "spring_force", "spring_moment", "following_error"),
    *("task_count", "conflict", "passivity_held"),
)


class _Law(Enum):
    NONE = auto()
    HOLD = auto()
    GUIDE = auto()
    TRACK = auto()


class Controller:
    """Turns states and references into commands that have passed the guard.

    Each tick, call :meth:`observe` and then either :meth:`step` or :meth:`hold`. When the law or
    its settings change, the jump in torque that this would cause is faded in instead.

    Attributes:
        output: A ``CONTROL_OUTPUT`` record, updated in place.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._chain = model, model._chain
        self.output: Record = new_record(CONTROL_OUTPUT)
        self.output["energy_budget"] = np.inf
        self._work: Record = new_record(WORK)
        self._config: Record = new_record(CONTROL_CONFIG)  # the one that the last step used
        self._revision = 0
        self._no_reference: Record = new_record(REFERENCE)
        self._law = _Law.NONE
        self._begin(_Law.NONE)

    def observe(self, config: Record, request: Record, state: Record) -> None:
        """Take in a ``ROBOT_STATE``: fill the measured part of the output, and clear its event."""
        observe(self._chain, config, request, state, self._work, self.output)

    def engage(self) -> None:
        """Let the gains ramp in anew. The reference must start at the output's rest position."""
        self._work["ramp"] = 0.0
        self._law = _Law.NONE

    def step(
        self, config: Record, limits: Record, request: Record, reference: Record, command: Record
    ) -> None:
        """Fill a ``ROBOT_COMMAND`` that follows a ``REFERENCE``, or that lets the arm be guided."""
        chain, work, out = self._chain, self._work, self.output
        if not work["commanding"]:
            self.hold(config, limits, command)
        elif not config["torque_mode"]:
            follow = watch_position_mode(chain, config, request, reference, work, out)
            guard_position(chain, limits, reference, follow, work, out, command)
        else:
            law = _Law.GUIDE if request["guiding"] else _Law.TRACK
            fresh = law is not self._law
            if fresh:
                self._begin(law)
            if law is _Law.GUIDE:
                guide(chain, config, work, out)
            elif not self._track(config, request, reference, fresh):
                self.hold(config, limits, command)
                return
            self._send_torque(config, fresh, command)

    def hold(self, config: Record, limits: Record, command: Record) -> None:
        """Fill a ``ROBOT_COMMAND`` that brings the arm to rest and keeps it wherever it is put."""
        work, out = self._work, self.output
        if not work["commanding"]:
            if self._law is not _Law.NONE:
                self._begin(_Law.NONE)
            mirror(config, work, command)
        elif not config["torque_mode"]:
            guard_position(self._chain, limits, self._no_reference, False, work, out, command)
        elif not work["valid"]:
            self._law = _Law.NONE
            self._send_torque(config, False, command)
        else:
            fresh = self._law is not _Law.HOLD
            if fresh:
                self._begin(_Law.HOLD)
            hold_still(config, work, out)
            self._send_torque(config, fresh, command)

    def warm_up(self) -> None:
        """Compile or load every kernel, so that no tick has to. This controller is untouched."""
        model, other = self._model, Controller(self._model)
        limits, request = pack_limits(model, Limits()), new_request()
        state, command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
        reference = new_record(REFERENCE)
        state["session"] = Session.COMMANDING_ACTIVE
        state["position"] = state["ipo_position"] = reference["position"] = READY
        for mode, tasks in (("torque", ""), ("torque", "tool.position"), ("position", "")):
            setup = ControlSetup(command_mode=mode)
            config = pack_control(model, Impedance(tasks=tasks), Contact(), setup, 0.001)
            other.observe(config, request, state)
            for request["guiding"] in (False, True):
                other.step(config, limits, request, reference, command)
            other.hold(config, limits, command)
        mirror(config, other._work, command)

    def _begin(self, law: _Law) -> None:
        """Forget what the previous law left behind."""
        self._law, work, out = law, self._work, self.output
        for name in _TRACKING_MEMORY:
            work[name] = 0
        for name in _TRACKING_OUTPUT:
            out[name] = 0
        out["clock_rate"] = out["spring_scale"] = 1.0
        work["anchor"] = work["wall_start"] = out["position"]
        work["modes"] = np.eye(7)

    def _track(self, config: Record, request: Record, reference: Record, fresh: bool) -> bool:
        """Compute the law that follows the reference. Returns False if the input is unusable."""
        work, out = self._work, self.output
        if fresh and np.isfinite(reference["velocity"]).all():
            work["goal_velocity"] = work["lagged_velocity"] = reference["velocity"]
        if not take_reference(self._chain, config, request, reference, work, out):
            return False
        if not fresh and config["revision"] == self._revision:
            self._follow(config, request, reference, out["elapsed"])
            return True
        # Both laws are evaluated on the same state. Comparing with the last tick's torque instead
        # would swallow the feedback of each tick on which the settings change.
        before = None
        if not fresh:
            self._follow(self._config, request, reference, 0.0, copy_record(out))
            before = work["law"].copy()
        self._config, self._revision = copy_record(config), config["revision"]
        if before is not None:
            self._follow(config, request, reference, 0.0, copy_record(out))
            self._add_offset(before - work["law"])
        self._follow(config, request, reference, out["elapsed"])
        return True

    def _follow(
        self, config: Record, request: Record, reference: Record, elapsed: float, out: Record = None
    ) -> None:
        work, out = self._work, self.output if out is None else out
        tool_spring(config, work, out)
        null_space_spring(config, reference, work, out)
        damp_springs(config, reference, work, out)
        combine(self._chain, config, request, elapsed, work, out)

    def _add_offset(self, jump: np.ndarray) -> None:
        if np.isfinite(jump).all():
            self._work["offset"] += jump

    def _send_torque(self, config: Record, fresh: bool, command: Record) -> None:
        if fresh:
            self._add_offset(self._work["torque"] - self._work["law"])
        guard_torque(self._chain, config, self._work, self.output, command)
