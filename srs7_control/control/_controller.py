"""The controller that the loop calls each tick."""

from typing import Any

import numpy as np

from srs7_control._jit import Record, copy_record, new_record
from srs7_control.control import _kernels as stages
from srs7_control.control._kernels import MEMORY, Law
from srs7_control.control._law.records import new_request
from srs7_control.control._packing import pack_control
from srs7_control.control._settings.contact import Contact
from srs7_control.control._settings.impedance import Impedance
from srs7_control.control._settings.setup import ControlSetup
from srs7_control.model import READY, Model
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.trajectory._limits import REFERENCE, Limits, pack_limits

# What following a reference leaves behind.
_TRACKING_WORK = (
    *("goal_velocity", "lagged_velocity", "cabinet_lag"),
    *("needed_torque", "owed_impulse", "feed_forward"),
    *("wrench", "pressed", "force_integral", "braking", "stalled_time"),
)
_TRACKING_OUTPUT = (
    *("potential_energy", "spring_force", "spring_moment", "following_error"),
    *("task_count", "conflict", "passivity_held"),
)
_BRAKE, _FOLLOW, _TRACK = Law.BRAKE.value, Law.FOLLOW.value, Law.TRACK.value
_box = np.asarray  # a view of a record, as an array of no dimension


class Controller:
    """Turns states and references into commands that have passed the guard.

    Each tick, call :meth:`observe` and then either :meth:`step` or :meth:`hold`. When the law or
    its settings change, the jump in torque that this would cause is faded in instead.

    Attributes:
        output: A ``CONTROL_OUTPUT`` record, updated in place.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._memory: Record = new_record(MEMORY)
        self._memory["chain"] = model._chain
        self._box = _box(self._memory)
        self._work: Record = self._memory["work"]
        self.output: Record = self._memory["out"]
        self.output["energy_budget"] = np.inf
        self._law: int | None = None
        self._revision, self._has_tasks = 0, False
        self._learned: Any = None
        self._prepared: Record = None
        self._forget()

    def prepare(self, config: Record) -> None:
        """Load the optional kernels, if ``config`` asks for them. That takes many ticks' time."""
        self._prepared = config
        if config["learned"] and self._learned is None:
            from srs7_control.control._learned.stages import LearnedStages

            self._learned = LearnedStages(self._model, self._box)

    def observe(self, config: Record, request: Record, state: Record) -> None:
        """Take in a ``ROBOT_STATE``: fill the measured part of the output, and clear its event."""
        if config is not self._prepared:
            self.prepare(config)
        if self._learned:
            state = self._learned.calibrate(config, state)
        stages.observe_stage(self._box, _box(config), _box(request), _box(state))

    def engage(self) -> None:
        """Let the gains ramp in anew. The reference must start at the output's rest position."""
        self._work["ramp"] = 0.0
        self._law = None

    def step(
        self, config: Record, limits: Record, request: Record, reference: Record, command: Record
    ) -> None:
        """Fill a ``ROBOT_COMMAND`` that follows a ``REFERENCE``, or that lets the arm be guided."""
        replaced = self._adopt(config) if config["revision"] != self._revision else None
        law = stages.choose_law(self._box, _box(request), _box(reference))
        self._run(law, replaced, limits, command)

    def hold(self, config: Record, limits: Record, command: Record) -> None:
        """Fill a ``ROBOT_COMMAND`` that brings the arm to rest and keeps it wherever it is put."""
        if config["revision"] != self._revision:
            self._adopt(config)
        self._run(stages.choose_idle_law(self._box), None, limits, command)

    def warm_up(self) -> None:
        """Compile or load every kernel, so that no tick has to. This controller is untouched."""
        model, other = self._model, Controller(self._model)
        limits, request = pack_limits(model, Limits()), new_request()
        state, command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
        reference = new_record(REFERENCE)
        state["session"] = Session.COMMANDING_ACTIVE
        state["position"] = state["ipo_position"] = reference["position"] = READY
        torque, position = ControlSetup(), ControlSetup(command_mode="position")
        for setup, tasks in ((torque, ""), (torque, "tool.position"), (position, "")):
            config = pack_control(model, Impedance(tasks=tasks), Contact(), setup, 0.001)
            other.observe(config, request, state)
            other.step(config, limits, request, reference, command)
        other.hold(config, limits, command)

    def _adopt(self, config: Record) -> Record:
        """Put settings in force, and return the ones that they replace."""
        self.prepare(config)
        replaced = copy_record(self._memory["config"])
        self._memory["config"] = config
        self._revision, self._has_tasks = config["revision"], bool(config["task_count"])
        return replaced

    def _run(self, law: int, replaced: Record, limits: Record, command: Record) -> None:
        fresh = law != self._law
        if fresh:
            self._law = law
            self._forget()
        if law == _TRACK:
            self._track(fresh, replaced)
        if law in (_BRAKE, _FOLLOW):
            stages.position_stage(self._box, law == _FOLLOW, _box(limits), _box(command))
        else:
            stages.torque_stage(self._box, law, fresh, _box(command))

    def _forget(self) -> None:
        work, out = self._work, self.output
        for name in _TRACKING_WORK:
            work[name] = 0
        for name in _TRACKING_OUTPUT:
            out[name] = 0
        out["clock_rate"] = out["spring_scale"] = 1.0
        work["anchor"] = work["wall_start"] = out["position"]
        work["modes"] = np.eye(7)
        self._memory["tasks"]["revision"] = 0

    def _track(self, fresh: bool, replaced: Record) -> None:
        if fresh:
            velocity = self._memory["reference"]["velocity"]
            self._work["goal_velocity"] = self._work["lagged_velocity"] = velocity
        stages.reference_stage(self._box)
        if replaced is not None and not fresh:
            self._absorb_change(replaced)
        self._compute_law()

    def _compute_law(self) -> None:
        """Run the stages. Each fills its own fields of the work record, so one can be replaced."""
        box = self._box
        (stages.tasks_stage if self._has_tasks else stages.tool_stage)(box)
        stages.null_space_stage(box)
        if self._learned:
            self._learned.elbow_spring()
        (stages.tasks_damping_stage if self._has_tasks else stages.tool_damping_stage)(box)
        if self._learned:
            self._learned.elbow_drive()
        stages.combining_stage(box)

    def _absorb_change(self, replaced: Record) -> None:
        """Add the jump that new settings would cause to the offset, which then fades.

        Both laws are evaluated on this tick's state. Comparing with the last tick's torque instead
        would swallow the feedback whenever the settings change, and they may do so on every tick.
        """
        memory, work, out = self._memory, self._work, self.output
        event, memory["elapsed"] = out["event"], 0.0
        config = self._adopt(replaced)
        self._compute_law()
        before = work["law"].copy()
        self._adopt(config)
        self._compute_law()
        if np.isfinite(jump := before - work["law"]).all():
            work["offset"] += jump
        memory["elapsed"], out["event"], out["guard"] = out["elapsed"], event, 0
