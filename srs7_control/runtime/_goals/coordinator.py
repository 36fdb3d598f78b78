"""Goal handling: deciding before moving, replacing in flight, streams, stops and settings."""

import contextlib
import itertools
import math
import threading
import time
from dataclasses import replace
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, new_record
from srs7_control.errors import LinkError, MotionError, Srs7Error, UnreachableError
from srs7_control.model._keep_outs import KeepOuts
from srs7_control.redundancy._blockage import obstacle_at
from srs7_control.redundancy._requests import Forecast
from srs7_control.runtime._goals.active_goal import ActiveGoal, MotionState
from srs7_control.runtime._goals.arrival import Arrival, Miss, checked_tolerance
from srs7_control.runtime._goals.chunks import ActiveChunk, Chunk, blend_in, is_chunk, is_live
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.fixed_tasks import check_fixed_tasks
from srs7_control.runtime._goals.forecast import forecast_of
from srs7_control.runtime._goals.goal_types import (
    Goal,
    JointGoal,
    PoseGoal,
    TimedGoal,
    TimedPoses,
    absolute,
    same,
)
from srs7_control.runtime._goals.planning import (
    Track,
    from_rest,
    highest_rate,
    in_flight,
    planned_stop,
)
from srs7_control.runtime._goals.stream_gate import StreamGate, heading_of_joints, heading_to_pose
from srs7_control.runtime._protocol.interfaces import LoopClient
from srs7_control.runtime._protocol.records import (
    CHUNK_LAPSE,
    CONDITIONS,
    LAPSE,
    ORDER,
    Mode,
    OrderKind,
    is_engaged,
    is_in_motion,
    reason_of,
)
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._limits import Limits, check_joint_speeds
from srs7_control.trajectory._tracks.bspline import TRACK_STEP
from srs7_control.trajectory._tracks.checks import first_intrusion
from srs7_control.trajectory._tracks.time_scaling import braking_track

_SLOWEST_JOIN = 0.2  # clock rate below which the old motion is stopped rather than joined
_STOP_LEAD = 0.04  # s
_RENEWED_WITHIN = 0.4  # s after the goal before
_ATTEMPTS = 3  # at a goal from rest; the loop may latch its reference while one is planned


class Coordinator:
    """Owns the arm's goal. Any thread may call it.

    :meth:`submit`, :meth:`stop` and :meth:`guide` wait for ticks, so they must not run on the
    thread that delivers those.

    Attributes:
        context: The settings in force.
        arrival: Those for goals that bring no tolerance of their own.
        motion: The last goal accepted, or None.
        last_order: The id of the last order sent.
    """

    def __init__(self, context: PlanningContext, port: LoopClient) -> None:
        self.context, self._port = context, port
        self.arrival = Arrival()
        self.motion: ActiveGoal | None = None
        # From the clock, so that a restarted node never reuses an id that the loop has seen.
        self._ids = itertools.count(time.time_ns())
        self._lock, self._planning = threading.RLock(), threading.Lock()
        self._interruptions = 0  # a plan that began before one is void
        self.last_order = 0
        self._cap = (0, 1.0)
        self._gate, self._chunk_gate = StreamGate(), StreamGate(CHUNK_LAPSE)
        self._sampled_at = self._accepted_at = -math.inf  # s on the loop's clock
        self._planned: tuple[Goal | None, PlanningContext] = None, context
        self._tolerance: Miss | None = None  # of the goal that is being planned

    def submit(self, goal: Goal, tolerance: Miss | None = None) -> ActiveGoal:
        """Plan a goal and start it in place of what is running.

        Raises:
            Srs7Error: It was refused; the running motion goes on.
        """
        with self._planning:
            with self._lock:
                if isinstance(goal, TimedGoal | TimedPoses) and len(goal.times):
                    self._admit(goal)
                tick, ticket = self._ready(), self._interruptions
                context = self.present_context()
            tick = self._await_pause(tick, ticket)
            if isinstance(goal, PoseGoal):
                goal = absolute(goal, context.robot.fk(tick["reference"]["position"]))
            elif isinstance(goal, JointGoal):
                check_fixed_tasks(context.robot.model, tick["control"], goal.joints)
            elif isinstance(goal, TimedGoal) and len(goal.positions):
                check_fixed_tasks(context.robot.model, tick["control"], goal.positions[-1])
            self._tolerance = tolerance or checked_tolerance(self.arrival.tolerance)
            motion = (
                self._renew(goal, tick)
                or self._take_chunk(context, goal, tick, ticket)
                or self._join(context, goal, ticket)
                or self._begin(context, goal, ticket)
            )
            with self._lock:
                self._planned = goal, context
                self._accepted_at = float(self._port.latest()["status"]["time"])
                if self.context is not context:
                    self._send_conditions()
            return motion

    def present_context(self) -> PlanningContext:
        """Return the settings in force, with the budget and payload that the loop reports."""
        with self._lock, contextlib.suppress(LinkError):
            control = self._port.latest()["control"]
            budget = float(control["energy_budget"])
            if budget != self.context.energy_budget:
                self.context = replace(self.context, energy_budget=budget)
            self.context = self.context.carrying(control["payload"])
        return self.context

    def _await_pause(self, tick: Record, ticket: int) -> Record:
        """Refuse a goal while a stream goes on. That shows only once its next sample is due."""

        def paused(tick: Record) -> bool:
            status = tick["status"]
            waiting = 0.0 <= status["time"] - self._sampled_at <= LAPSE
            return not (waiting and status["mode"] == Mode.STREAMING)

        if paused(tick):
            return tick
        tick = self._port.wait(lambda tick: paused(tick) or ticket != self._interruptions)
        if not paused(self._port.latest()):
            raise MotionError(
                f"a stream is running; a goal is taken once it pauses for {LAPSE:g} s"
            )
        self._check(ticket)
        return self._ready()

    def _take_chunk(
        self, context: PlanningContext, goal: Goal, tick: Record, ticket: int
    ) -> ActiveGoal | None:
        """Fade in a timed goal that follows closely on another; return None for any other goal."""
        if not isinstance(goal, TimedGoal | TimedPoses) or not len(goal.times):
            return None
        status, gate, running = tick["status"], self._chunk_gate, self.motion
        if running and not (type(self._planned[0]) is type(goal) and is_live(running, status)):
            running = None
        if not is_chunk(context, goal, running, status["time"] - self._accepted_at, status):
            return None
        table, shift, end = blend_in(context, goal, running, tick)
        by_tool = isinstance(goal, TimedPoses)
        kind = OrderKind.POSE_CHUNK if by_tool else OrderKind.JOINT_CHUNK
        with self._lock:
            self._check(ticket)
            before = running.order if running else 0
            order = self._send(kind, table, epoch=gate.epoch, replaces=before, shift=shift)
            gate.sent(order)
        answer = self._port.wait(lambda t: t["status"]["seen"] >= order)
        with self._lock:
            self._check(ticket)
            if answer["status"]["active"] != order:
                gate.bar()
                raise MotionError(f"the arm did not take the chunk: {reason_of(answer['status'])}")
            self._end_motion(MotionState.REPLACED, "the next chunk took its place")
            track = Track(table, by_tool)
            self.motion = ActiveChunk(order, track, context, end, answer, self._tolerance)
            return self.motion

    def _admit(self, goal: Chunk) -> None:
        """Refuse the rest of a run of chunks that was interrupted. It runs on while disengaged."""
        tick, gate = self._port.latest(), self._chunk_gate
        status = tick["status"]
        if isinstance(goal, TimedPoses):
            heading = heading_to_pose(tick, goal.poses[-1])
        else:
            way = goal.positions[-1] - tick["control"]["position"]
            heading = heading_of_joints(self.context.robot.model, tick, way)
        if not gate.followed:
            gate.begin(status["time"], status)
        if objection := gate.objection(status["time"], status, heading):
            raise MotionError(objection)

    def _renew(self, goal: Goal, tick: Record) -> ActiveGoal | None:
        """Keep the track for a goal that is sent again, as ``ros2 topic pub`` does each second."""
        with self._lock:
            running, (before, context) = self._running(tick), self._planned
            if (
                not running
                or running.ended
                or context is not self.context
                or not same(goal, before)
            ):
                return None
            running.end(MotionState.REPLACED, "the same goal was sent again")
            self.motion = ActiveGoal(
                running.order, running.track, running.pose, tick, self._tolerance
            )
            self.motion.elapsed = float(tick["status"]["track_time"])
            return self.motion

    def _join(self, context: PlanningContext, goal: Goal, ticket: int) -> ActiveGoal | None:
        for lead in (self._port.lead, 3.0 * self._port.lead):
            tick = self._ready()
            if (running := self._joinable(tick)) is None:
                break
            knot = _knot_after(running, tick, lead)
            remainder = running.track._replace(points=running.track.points[knot:])
            renewed = tick["status"]["time"] - self._accepted_at < _RENEWED_WITHIN
            if (track := in_flight(context, goal, remainder, renewed)) is None:
                break
            if motion := self._start(goal, track, tick, ticket, running, knot):
                return motion
        return None

    def _begin(self, context: PlanningContext, goal: Goal, ticket: int) -> ActiveGoal:
        tick = self._ready()
        for _ in range(_ATTEMPTS):
            # Also for a moving arm, which a goal that will be refused must not stop.
            start = self._resting_place(context, tick)
            track = from_rest(context, goal, start)
            if is_in_motion(tick["status"]) or not _at(tick, start):
                tick = self._recover(self._halt(ticket))
                track = _after_stopping(context, goal, tick["reference"]["position"])
            if motion := self._start(goal, track, tick, ticket):
                return motion
            tick = self._ready()
        why = reason_of(self._ready()["status"]) or "it had moved, or a heartbeat was late"
        raise MotionError(f"the arm did not take the goal: {why}")

    def _resting_place(self, context: PlanningContext, tick: Record) -> Array:
        """Return where the reference would come to rest if it were stopped now."""
        model, limits = context.robot.model, context.limits_record
        joints, velocity = tick["reference"]["position"], tick["reference"]["velocity"]
        if running := self._running(tick):
            ahead = running.track.points[_knot_after(running, tick, self._port.lead) :]
            end = braking_track(model, limits, ahead, running.track.cartesian)[-1]
            joints = joints + tick["status"]["rate"] ** 2 * (end - joints)
        elif tick["status"]["mode"] != Mode.GUIDING:
            time = (np.abs(velocity) / limits["joint_acceleration"]).max()
            twist = np.linalg.norm(tick["control"]["twist"].reshape(2, 3), axis=1)
            tool = twist / (limits["linear_acceleration"], limits["angular_acceleration"])
            joints = joints + 0.5 * max(time, *tool) * velocity
        return np.asarray(np.clip(joints, model.lower, model.upper))

    def _recover(self, tick: Record) -> Record:
        """Bring a reference that was latched beyond a joint limit to that limit."""
        model, joints = self.context.robot.model, tick["reference"]["position"]
        if _at(tick, np.clip(joints, model.lower, model.upper)):
            return tick
        with self._lock:
            order = self._send(OrderKind.RECOVER, epoch=tick["status"]["epoch"])
        return self._await_rest(order)

    def _await_rest(self, order: int) -> Record:
        self._port.wait(lambda t: t["status"]["seen"] >= order and not is_in_motion(t["status"]))
        return self._ready()

    def _ready(self) -> Record:
        tick = self._port.latest()
        _check_ready(tick["status"])
        return tick

    def _running(self, tick: Record) -> ActiveGoal | None:
        motion, status = self.motion, tick["status"]
        on_track = motion and status["active"] == motion.order and status["mode"] == Mode.MOVING
        return motion if on_track else None

    def _joinable(self, tick: Record) -> ActiveGoal | None:
        running = self._running(tick)
        capped = running and self._cap[0] == running.order and self._cap[1] < 1.0
        return None if capped or tick["status"]["rate"] < _SLOWEST_JOIN else running

    def _halt(self, ticket: int, release: bool = False) -> Record:
        with self._lock:
            self._check(ticket)
            order = self._send(OrderKind.STOP, release=release)
            self._end_motion(MotionState.REPLACED, "a new goal took its place")
            self._gate.bar()
        return self._await_rest(order)

    def _check(self, ticket: int) -> None:
        if ticket != self._interruptions:
            raise MotionError("a stop or a stream came while the goal was planned")

    def _start(
        self,
        goal: Goal | None,
        track: Track,
        tick: Record,
        ticket: int,
        running: ActiveGoal | None = None,
        knot: int = 0,
    ) -> ActiveGoal | None:
        """Send a track, joined to ``running`` at ``knot``; return None if it came too late."""
        fields: dict[str, Any] = {"cartesian": track.cartesian, "epoch": tick["status"]["epoch"]}
        if running:
            first = min(int(tick["status"]["track_time"] / TRACK_STEP), knot)
            track = track._replace(
                points=np.concatenate([running.track.points[first:knot], track.points])
            )
            fields |= {"replaces": running.order, "shift": first * TRACK_STEP}
            fields["join"] = knot * TRACK_STEP
        if isinstance(goal, PoseGoal) and goal.contact_force:
            travel = np.diff(self.context.robot.fk(track.points[[0, -1]])[:, :3, 3], axis=0)[0]
            fields["contact_force"] = goal.contact_force
            fields["contact_direction"] = travel / max(np.linalg.norm(travel), 1e-9)
        with self._lock:
            self._check(ticket)
            order = self._send(OrderKind.TRACK, track.points, **fields)
        answer = self._port.wait(lambda t: t["status"]["seen"] >= order)
        with self._lock:
            self._check(ticket)
            if answer["status"]["active"] != order:
                return None
            self._end_motion(MotionState.REPLACED, "a new goal took its place")
            self._gate.keep_barred()
            end = self.context.robot.fk(track.points[-1])
            self.motion = ActiveGoal(order, track, end, answer, self._tolerance if goal else None)
            self.motion.elapsed = float(answer["status"]["track_time"])
            return self.motion

    def _send(self, kind: OrderKind, points: Array | None = None, **fields: Any) -> int:
        order = new_record(ORDER)
        order["id"], order["kind"] = next(self._ids), kind
        for name, value in fields.items():
            order[name] = value
        self.last_order = int(order["id"])
        self._port.send_order(order.tobytes() + (b"" if points is None else points.tobytes()))
        return int(order["id"])

    def _end_motion(self, state: MotionState, reason: str) -> None:
        if self.motion:
            self.motion.end(state, reason)

    def update(self, tick: Record) -> None:
        """Take in a ``TICK``; call it at about 100 Hz."""
        with self._lock:
            if self.motion:
                self.motion.update(tick)
                if not is_engaged(tick["status"]) and self.motion.progress < 1.0:
                    self.motion.end(MotionState.ABORTED, reason_of(tick["status"]))

    def stop(self, reason: str = "stopped on request", release: bool = True) -> int:
        """Brake, and bar a running stream until it pauses; return the order's id.

        Args:
            reason: For the goal that ends.
            release: Whether a held force, a wrench and the way to task targets end too.
        """
        with self._lock:
            self._interruptions += 1
            self._gate.bar()
            if release:
                self._chunk_gate.bar()
            ticket = self._interruptions
            running = self.motion if self.motion and not self.motion.ended else None
            self._end_motion(MotionState.STOPPED, reason)
            # The loop brakes at once, but no harder than the model's accelerations.
            lifted = np.isinf(self.context.limits_record["joint_move_acceleration"]).any()
            planned = lifted or self.context.joint_motion.stop_mode != "verified"
            if not (running and planned and not running.track.cartesian):
                return self._send(OrderKind.STOP, release=release)
        with contextlib.suppress(Srs7Error):
            tick = self._port.latest()
            if self._joinable(tick) and not tick["control"]["pushing"]:
                knot = _knot_after(running, tick, min(self._port.lead, _STOP_LEAD))
                track = planned_stop(self.context, running.track.points[knot : knot + 3])
                if motion := self._start(None, track, tick, ticket, running, knot):
                    self._planned = None, self.context
                    return motion.order
        with self._lock:
            return self._send(OrderKind.STOP, release=release)

    def stream_pose(self, pose: Array, now: float) -> str:
        """Follow the next checked (4, 4) pose of a stream, received at ``now`` s on any clock.

        Returns:
            Why it is ignored, or "" if it is followed.

        Raises:
            MotionError: The arm is not engaged.
        """
        motion = heading_to_pose(self._port.latest(), pose)
        return self._sample(OrderKind.POSE, now, motion, pose=pose, received=now)

    def stream_twist(self, twist: Array, now: float) -> str:
        """Do as :meth:`stream_pose` for a checked (6,) twist in base axes."""
        return self._sample(OrderKind.TWIST, now, twist, twist=twist)

    def stream_joints(self, joints: Array, now: float) -> str:
        """Do as :meth:`stream_pose` for checked (7,) joints, unless a task keeps the arm away."""
        tick, model = self._port.latest(), self.context.robot.model
        check_fixed_tasks(model, tick["control"], joints)
        motion = heading_of_joints(model, tick, joints - tick["control"]["position"])
        return self._sample(OrderKind.JOINTS, now, motion, joints=joints, received=now)

    def stream_joint_velocities(self, velocities: Array, now: float) -> str:
        """Do as :meth:`stream_joints` for checked (7,) joint velocities."""
        tick, model = self._port.latest(), self.context.robot.model
        check_fixed_tasks(
            model, tick["control"], tick["reference"]["position"] + LAPSE * velocities
        )
        motion = heading_of_joints(model, tick, velocities)
        return self._sample(OrderKind.JOINT_VELOCITIES, now, motion, joints=velocities)

    def continues_stream(self, now: float) -> bool:
        """Return whether a sample that comes ``now`` is close enough to the last to be a stream."""
        return self._gate.continues(now)

    def begin_stream(self, now: float) -> None:
        """Note a first sample, which is taken as a goal unless another follows."""
        with self._lock:
            self._gate.begin(now, self._port.latest()["status"])

    def _sample(self, kind: OrderKind, now: float, motion: Array | None, **fields: Any) -> str:
        with self._lock:
            status = self._port.latest()["status"]
            ignored = self._gate.objection(now, status, motion)
            _check_ready(status)
            if not ignored:
                self._interruptions += 1
                self._sampled_at = float(status["time"])
                self._end_motion(MotionState.REPLACED, "a stream took its place")
                self._gate.sent(self._send(kind, epoch=self._gate.epoch, **fields))
            return ignored

    def forecast(self, message: bytes | bytearray) -> Forecast:
        """Roll the generator ahead from the loop's ``follower`` message, for the elbow planner."""
        return forecast_of(self.context, message)

    def guide(self) -> None:
        """End all that moves the arm, then let it be guided until the next goal or stop.

        Raises:
            MotionError: The arm is rigid, or it bears a load that it would drop.
        """
        with self._planning:
            tick = self._ready()
            if tick["control"]["always_rigid"]:
                raise MotionError("hand guiding needs command_mode torque, or admittance")
            if tick["control"]["holding_load"]:
                raise MotionError(
                    "the arm bears a load that it would drop if it floated; put that down, or "
                    "declare it as part of the tool"
                )
            epoch = self._halt(self._interruptions, release=True)["status"]["epoch"]
            with self._lock:
                order = self._send(OrderKind.GUIDE, epoch=epoch)
            self._port.wait(lambda tick: tick["status"]["seen"] >= order)

    def configure(
        self,
        limits: Limits | None = None,
        keep_outs: KeepOuts | None = None,
        joint_motion: JointMotion | None = None,
    ) -> None:
        """Put new settings in force, and send those that the loop needs.

        A running goal slows down to keep lowered limits, and stops if a new keep-out is in its way.

        Raises:
            ParameterError: They do not fit the robot; nothing has changed.
        """
        with self._lock:
            old = self.context
            context = replace(
                old,
                limits=limits or old.limits,
                keep_outs=keep_outs or old.keep_outs,
                joint_motion=joint_motion or old.joint_motion,
            )
            check_joint_speeds(context.limits)
            self.context = old if context == old else context
            self._send_conditions()

    def _send_conditions(self) -> None:
        self._fit_motion()
        conditions = new_record(CONDITIONS)
        conditions["limits"] = self.context.limits_record
        conditions["keep_outs"] = self.context.keep_outs_record
        conditions["capped_order"], conditions["rate_cap"] = self._cap
        self._port.send_conditions(conditions.tobytes())

    def _fit_motion(self) -> None:
        motion, context, model = self.motion, self.context, self.context.robot.model
        if motion is None or motion.ended or isinstance(motion, ActiveChunk):
            return
        points = motion.track.points
        ahead = points[min(int(motion.elapsed / TRACK_STEP), len(points) - 3) :]
        self._cap = motion.order, highest_rate(context, motion.track._replace(points=ahead))
        if (index := first_intrusion(model, context.keep_outs_record, ahead)) is not None:
            cause = obstacle_at(context.robot, context.keep_outs_record, ahead[index])
            motion.end(MotionState.ABORTED, f"the new keep-outs are in its way: {cause}")
            self._send(OrderKind.STOP)


def _at(tick: Record, joints: Array) -> bool:
    return np.array_equal(tick["reference"]["position"], joints)


def _after_stopping(context: PlanningContext, goal: Goal, joints: Array) -> Track:
    """Plan again from where the arm has really stopped, which is near where it was expected to."""
    try:
        return from_rest(context, goal, joints)
    except (MotionError, UnreachableError) as error:
        raise MotionError(
            f"the arm has stopped for this goal, but cannot reach it from there: {error}"
        ) from None


def _knot_after(running: ActiveGoal, tick: Record, lead: float) -> int:
    """The first knot of a track that the loop will not have passed in ``lead`` s."""
    knot = math.ceil((tick["status"]["track_time"] + lead) / TRACK_STEP)
    return min(knot, len(running.track.points) - 3)


def _check_ready(status: Record) -> None:
    if not is_engaged(status):
        raise MotionError(f"the arm is not engaged ({reason_of(status)}); call engage first")
    if status["silent"]:
        raise MotionError(f"the arm cannot move: {reason_of(status)}")
