"""The controller that the loop calls each tick."""

import itertools
import math
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, copy_record, new_record
from srs7_control.control import _kernels as stages
from srs7_control.control._kernels import MEMORY, Law
from srs7_control.control._latching import Springs, balancing_reference, would_pull_in
from srs7_control.control._law.payload import prepare_payload
from srs7_control.control._law.records import LAW_OUTPUT_FIELDS, new_request
from srs7_control.control._law.state import LAW_FIELDS, PUSHING_FIELDS
from srs7_control.control._packing import pack_control
from srs7_control.control._settings.contact import Contact
from srs7_control.control._settings.impedance import Impedance
from srs7_control.control._settings.setup import ControlSetup
from srs7_control.model import READY, Model
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.trajectory._limits import REFERENCE, Limits, pack_limits

_BRAKE, _FOLLOW, _HOLD = Law.BRAKE.value, Law.FOLLOW.value, Law.HOLD.value
_GUIDE, _TRACK, _PUSH = Law.GUIDE.value, Law.TRACK.value, Law.PUSH.value
_SLIGHT_JUMP = 0.05  # Nm; a change of springs that makes no more is only faded in
_RESTING_TORQUE = 1.0  # Nm that friction alone may leave in the springs of a held arm
_SOFTEST_SPRING = 300.0  # N/m; a softer one is not waited for
_box = np.asarray  # a view of a record, as an array of no dimension


class Controller:
    """Turns states and references into commands that have passed the guard.

    Each tick, call :meth:`observe` and then either :meth:`step` or :meth:`hold`. When the law or
    its settings change, the jump in torque that this would cause is faded in instead.

    Attributes:
        output: A ``CONTROL_OUTPUT`` record, updated in place.
        keep_outs: The boxed ``KEEP_OUTS`` that bind the measured arm, to be overwritten.
        needs_latch: Set by :meth:`step` if new springs would pull the arm in from where it was free
            to be. The caller should then move the reference to :meth:`latch`.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._memory: Record = new_record(MEMORY)
        self._memory["chain"] = model._chain
        self._box = _box(self._memory)
        self._work: Record = self._memory["work"]
        prepare_payload(self._work["payload"], model._chain)
        self.output: Record = self._memory["out"]
        self.output["energy_budget"] = np.inf
        self.keep_outs = self._box["keep_outs"]
        self.needs_latch = False
        self._law: int | None = None
        self._rebasing = self._bore_load = False
        self._revision, self._has_tasks, self._by_position = 0, False, False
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

    def engage(self, config: Record | None = None) -> Array:
        """Return the (7,) reference to start from, and let the gains ramp in anew.

        With ``config``, the springs take over a load that the held arm bears. That includes what
        friction has borne, since the observer is about to take friction away.
        """
        holding, self._law = self._law == _HOLD, None
        borne = self._work["spring_torque"].copy()
        self._work["ramp"] = 0.0
        if config is not None and config["springs_set"]:
            return self._engage_soft(config)
        if config is None or not holding:
            return np.array(self.output["rest_position"])
        load, most = self._work["sensor_bias"] - self.raw_external_torque, config["max_friction"]
        rubbed = np.clip(load - borne, -most, most)
        if (np.abs(load) <= config["sensor_offset"]).all() or not np.isfinite(rubbed).all():
            rubbed[:] = 0.0
        if np.abs(borne).max() < _RESTING_TORQUE and not rubbed.any():
            return np.array(self.output["rest_position"])
        followed = self._work["support"].any()
        self._adopt(config)
        self._law = _TRACK
        self._forget()
        self._work["friction"] = self._work["lost_torque"] = -rubbed
        reference = self._balance(borne + rubbed)
        if followed:  # so it is a load
            self._keep_load()
        return reference

    def _engage_soft(self, config: Record) -> Array:
        """Do as :meth:`engage` in position mode, where the cabinet's servo has borne the load."""
        load = self._work["sensor_bias"] - self.raw_external_torque
        if not np.isfinite(load).all() or (np.abs(load) <= config["sensor_offset"]).all():
            return np.array(self.output["rest_position"])
        self._adopt(config)
        self._law = _TRACK
        self._forget()
        self._work["torque"] = load
        reference = self._balance(load)
        if self._bore_load:
            self._keep_load()
        return reference

    def _keep_load(self) -> None:
        """Take what the balanced springs bear for a load, without testing it again."""
        stages.combining_stage(self._box)
        self.accept_load(self.level)
        self._work["level"] = self._work["allowed_level"] = np.inf
        self.output["event"] = 0

    def latch(self, end_pushes: bool = False) -> Array:
        """Return the (7,) reference at rest that keeps the arm where it is, and expect it next.

        It is the arm's position, plus what a load or a contact stretches the springs by.

        Args:
            end_pushes: Whether a wrench and a held force end here.
        """
        work = self._work
        if self._law != _TRACK:
            return np.array(self.output["rest_position"])
        borne = work["spring_torque"] + work["transition"]
        work["transition"] = 0.0
        if end_pushes:
            borne += work["leading_torque"]
            if work["wrench_lead"].any():
                borne -= work["yielding_drag"]  # that part of the lead only kept the arm going
            for name, *_ in PUSHING_FIELDS:
                work[name] = 0
            self.output["pushing"] = self.output["targets_moving"] = False
        return self._balance(borne)

    def _balance(self, torque: Array) -> Array:
        memory, work = self._memory, self._work
        memory["elapsed"] = 0.0
        memory["reference"]["velocity"] = memory["reference"]["acceleration"] = 0.0
        work["reference_velocity"] = work["lagged_velocity"] = work["cabinet_lag"] = 0.0
        work["needed_torque"] = work["owed_impulse"] = work["feed_forward"] = 0.0
        reference = balancing_reference(self.output["position"], torque, self._springs_at)
        # The springs bear what they bore, so they neither ramp in nor count as wound up.
        work["ramp"], work["level"], work["allowed_level"] = 1.0, np.inf, np.inf
        self._rebasing, self.needs_latch = True, False
        return reference

    def _springs_at(self, reference: Array) -> Springs:
        self._memory["reference"]["position"] = reference
        self._work["reference_frames"] = self._model._frames_at(reference)
        self._compute_springs()
        return self._springs()

    def _springs(self) -> Springs:
        work = self._work
        torque = work["task_torque"] + work["posture_torque"]
        return torque, work["task_stiffness"] + work["posture_stiffness"]

    @property
    def rigid(self) -> bool:
        """Whether the arm is commanded by position, and does not yield."""
        return not self._work["soft"]

    @property
    def creeping_time(self) -> float:
        """The time constant in s with which the admittance's damper lets the arm yield; else 0."""
        config = self._memory["config"]
        stiffness = max(np.trace(config["stiffness"][:3, :3]) / 3.0, _SOFTEST_SPRING)
        return float(config["admittance_damping"] / stiffness)

    @property
    def spring_torque(self) -> Array:
        """What the springs exert, (7,) in Nm; a view."""
        return self._work["spring_torque"]  # type: ignore[no-any-return]

    @property
    def jacobian(self) -> Array:
        """The (6, 7) Jacobian of the measured tool in base axes; a view."""
        return self._work["frames"]["jacobian"]  # type: ignore[no-any-return]

    @property
    def raw_external_torque(self) -> Array:
        """The (7,) external torques in Nm, filtered but not tared; a view."""
        return self._work["external_torque"]  # type: ignore[no-any-return]

    @property
    def torque_deviation(self) -> Array:
        """The (7,) standard deviations of those torques in Nm, in this posture; a view."""
        return self._work["torque_deviation"]  # type: ignore[no-any-return]

    def raw_wrench(self) -> Array:
        """Return the (6,) wrench on the tool without the tare."""
        return np.asarray(self.output["wrench"] + self._work["tare_wrench"])

    @property
    def level(self) -> float:
        """What the arm bears, as a share of the first bound that it reaches."""
        return float(self._work["allowed_level"])

    def accept_load(self, level: float) -> None:
        """Let the arm bear a steady load of this :attr:`level` without counting as blocked."""
        self._work["load_level"] = level

    def drop_excess(self, release_main_task: bool = False) -> None:
        """Take the springs back to their cap: what has carried them beyond it is no load.

        Args:
            release_main_task: Whether a first task that does not follow the reference also lets go.
        """
        self._work["allowed_level"] = self._work["load_level"] = 0.0
        self._memory["tasks"]["release_main"] = release_main_task
        self._rebasing = True

    def step(
        self, config: Record, limits: Record, request: Record, reference: Record, command: Record
    ) -> None:
        """Fill a ``ROBOT_COMMAND`` that follows a ``REFERENCE``, or that lets the arm be guided."""
        replaced = self._adopt(config) if config["revision"] != self._revision else None
        law = stages.choose_law(self._box, _box(request), _box(reference))
        pushing = law == _PUSH
        self._run(_TRACK if pushing else law, replaced, pushing, limits, command)

    def hold(self, config: Record, limits: Record, command: Record) -> None:
        """Fill a ``ROBOT_COMMAND`` that brings the arm to rest and keeps it wherever it is put."""
        if config["revision"] != self._revision:
            self._adopt(config)
        self._run(stages.choose_idle_law(self._box), None, False, limits, command)

    def warm_up(self) -> None:
        """Compile or load every kernel, so that no tick has to. This controller is untouched."""
        model, other = self._model, Controller(self._model)
        limits, request = pack_limits(model, Limits()), new_request()
        state, command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
        reference = new_record(REFERENCE)
        state["session"] = Session.COMMANDING_ACTIVE
        state["position"] = state["ipo_position"] = reference["position"] = READY
        torque, position = ControlSetup(), ControlSetup(command_mode="position")
        for setup, tasks in itertools.product((torque, position), ("", "tool.position")):
            config = pack_control(model, Impedance(tasks=tasks), Contact(), setup, 0.001)
            other.observe(config, request, state)
            other.step(config, limits, request, reference, command)
        other.hold(config, limits, command)

    def _adopt(self, config: Record) -> Record:
        """Put settings in force, and return the ones that they replace."""
        self.prepare(config)
        replaced = copy_record(self._memory["config"])
        self._memory["config"] = config
        self._work["resting_time"] = 0.0
        self._revision, self._has_tasks = config["revision"], bool(config["task_count"])
        self._by_position = not config["torque_mode"]
        return replaced

    def _run(
        self, law: int, replaced: Record, pushing: bool, limits: Record, command: Record
    ) -> None:
        fresh, box, bounds = law != self._law, self._box, _box(limits)
        if fresh:
            self._begin(law)
        if law == _TRACK:
            if pushing:
                stages.axis_stage(box)
            stages.reference_stage(box)
            changed = replaced is not None and not fresh and not self._rebasing
            withheld = self._absorb_change(replaced) if changed else None
            self._compute_springs()
            if pushing:
                stages.pushing_stage(box, bounds)
            if withheld is not None:
                self._work["transition"] += withheld
            stages.combining_stage(box)
        if law in (_BRAKE, _FOLLOW):
            stages.position_stage(box, law == _FOLLOW, bounds, _box(command))
        else:
            stages.torque_stage(box, law, fresh or self._rebasing, _box(command))
            if self._by_position and law in (_TRACK, _GUIDE):
                stages.admittance_stage(box, law == _TRACK, bounds, _box(command))
        self._rebasing = False
        if law in (_TRACK, _FOLLOW, _GUIDE):
            stages.monitor_stage(box, bounds, law != _GUIDE)

    def _begin(self, law: int) -> None:
        work = self._work
        borne = work["spring_torque"] + work["transition"] + work["leading_torque"]
        self._bore_load = bool(work["load_level"] > 0.0)
        supported, self._law = law == _HOLD and self._law == _TRACK, law
        self._forget()
        if supported and np.isfinite(borne).all():
            # Springs that were swinging may have borne only a part of the load just then.
            load = work["sensor_bias"] - work["external_torque"]
            work["support"] = borne
            work["most_support"] = np.where(load * borne > borne * borne, load, borne)
        if law == _TRACK:
            velocity = self._memory["reference"]["velocity"]
            work["reference_velocity"] = work["lagged_velocity"] = velocity

    def _forget(self) -> None:
        work, out = self._work, self.output
        for name, *_ in LAW_FIELDS:
            work[name] = 0
        for name, *_ in LAW_OUTPUT_FIELDS:
            out[name] = 0
        out["clock_rate"] = out["stream_rate"] = out["spring_scale"] = 1.0
        out["room_to_cap"] = np.inf
        work["anchor"] = work["wall_start"] = out["position"]
        work["modes"] = np.eye(7)
        self._memory["tasks"]["revision"] = 0
        self._memory["monitor"] = np.zeros((), self._memory["monitor"].dtype)
        self.needs_latch = False

    def _compute_springs(self) -> None:
        """Run the stages. Each fills its own fields of the work record, so one can be replaced."""
        box = self._box
        (stages.tasks_stage if self._has_tasks else stages.tool_stage)(box)
        stages.null_space_stage(box)
        if self._learned:
            self._learned.elbow_spring()
        (stages.tasks_damping_stage if self._has_tasks else stages.tool_damping_stage)(box)
        if self._learned:
            self._learned.elbow_drive()

    def _absorb_change(self, replaced: Record) -> Array | None:
        """Keep the jump that new settings would cause from the torque, and let it fade.

        Both laws are evaluated on this tick's state. Comparing with the last tick's torque instead
        would swallow the feedback whenever the settings change, and they may do so on every tick.

        Returns:
            The (7,) part of it that would pull the arm in, and must fade within the speed limits.
        """
        memory, work, out = self._memory, self._work, self.output
        event, memory["elapsed"] = out["event"], 0.0
        level, allowed, load = work["level"], work["allowed_level"], work["load_level"]
        config = self._adopt(replaced)
        self._compute_springs()
        stages.combining_stage(self._box)
        wanted, exerted = work["torque_wanted"].copy(), work["spring_torque"].copy()
        before, old_level = self._springs(), work["level"]
        self._adopt(config)
        self._compute_springs()
        after = self._springs()
        # The cap leaves the new springs the force of the old ones, so that no load is dropped.
        work["level"] = work["allowed_level"] = np.inf
        stages.combining_stage(self._box)
        new_level, size = work["level"], max(math.hypot(*after[0]), 1e-12)
        work["allowed_level"] = new_level * min(math.hypot(*exerted) / size, 1.0)
        work["load_level"] = load * work["allowed_level"] / max(allowed, 1e-12)
        stages.combining_stage(self._box)
        # This tick's motion of the arm has yet to be counted.
        work["level"] = new_level * level / old_level if old_level > 0.0 else new_level
        memory["elapsed"], out["event"], out["guard"] = out["elapsed"], event, 0
        jump, withheld = wanted - work["torque_wanted"], exerted - work["spring_torque"]
        if not np.isfinite(jump).all():
            return None
        paced = np.abs(after[0] - before[0]).max() > _SLIGHT_JUMP
        if paced:
            new_tasks = replaced["task_revision"] != config["task_revision"]
            stiffer = withheld @ work["spring_torque"] <= 0.0 or new_tasks
            # A motion that this overloads ends as blocked. An arm at rest need not.
            overloaded = new_level > max(1.0, old_level) and size > np.linalg.norm(before[0])
            resting = not memory["request"]["heading"].any()
            self.needs_latch = bool(stiffer and overloaded and resting)
            self.needs_latch |= would_pull_in(before, after, new_tasks)
            paced = stiffer or self.needs_latch
        work["offset"] += jump - withheld if paced else jump
        return np.asarray(withheld) if paced else None
