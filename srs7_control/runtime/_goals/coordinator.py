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
from srs7_control.errors import MotionError, Srs7Error
from srs7_control.model._keep_outs import KeepOuts
from srs7_control.redundancy._blockage import obstacle_at
from srs7_control.redundancy._requests import Forecast
from srs7_control.runtime._goals.active_goal import ActiveGoal, MotionState
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import Goal, PoseGoal, absolute, same
from srs7_control.runtime._goals.planning import Track, from_rest, in_flight, planned_stop
from srs7_control.runtime._goals.stream_gate import StreamGate
from srs7_control.runtime._protocol.interfaces import LoopClient
from srs7_control.runtime._protocol.records import (
    CONDITIONS,
    ORDER,
    Mode,
    OrderKind,
    reason_of,
)
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._limits import Limits, check_joint_speeds
from srs7_control.trajectory._servo.follower import FOLLOWER, predict
from srs7_control.trajectory._tracks.bspline import TRACK_STEP
from srs7_control.trajectory._tracks.checks import first_intrusion, limit_stretch

_FORECAST_STEP, _FORECAST_POSES = 0.1, 51  # five seconds
_SLOWEST_JOIN = 0.2  # clock rate below which the old motion is stopped rather than joined
_STOP_LEAD = 0.04  # s


class Coordinator:
    """Owns the arm's goal. Any thread may call it.

    :meth:`submit`, :meth:`stop` and :meth:`guide` wait for ticks, so they must not run on the
    thread that delivers those.

    Attributes:
        context: The settings in force.
        motion: The last goal accepted, or None.
    """

    def __init__(self, context: PlanningContext, port: LoopClient) -> None:
        self.context, self._port = context, port
        self.motion: ActiveGoal | None = None
        # From the clock, so that a restarted node never reuses an id that the loop has seen.
        self._ids = itertools.count(time.time_ns())
        self._lock, self._planning = threading.RLock(), threading.Lock()
        self._interruptions = 0  # a plan that began before one is void
        self._cap = (0, 1.0)
        self._gate = StreamGate()
        self._planned: tuple[Goal | None, PlanningContext] = None, context

    def submit(self, goal: Goal) -> ActiveGoal:
        """Plan a goal and start it in place of what is running.

        Raises:
            Srs7Error: It was refused; the running motion goes on.
        """
        with self._planning:
            with self._lock:
                tick, ticket = self._ready(), self._interruptions
                if (
                    budget := float(tick["control"]["energy_budget"])
                ) != self.context.energy_budget:
                    self.context = replace(self.context, energy_budget=budget)
                context = self.context
            if isinstance(goal, PoseGoal):
                goal = absolute(goal, context.robot.fk(tick["reference"]["position"]))
            motion = (
                self._renew(goal, tick)
                or self._join(context, goal, ticket)
                or self._begin(context, goal, ticket)
            )
            with self._lock:
                self._planned = goal, context
                if self.context is not context:
                    self._send_conditions()
            return motion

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
            self.motion = ActiveGoal(running.order, running.track)
            return self.motion

    def _join(self, context: PlanningContext, goal: Goal, ticket: int) -> ActiveGoal | None:
        for lead in (self._port.lead, 3.0 * self._port.lead):
            tick = self._ready()
            if (running := self._joinable(tick)) is None:
                break
            knot = _knot_after(running, tick, lead)
            remainder = running.track._replace(points=running.track.points[knot:])
            if (track := in_flight(context, goal, remainder)) is None:
                break
            if motion := self._start(goal, track, tick, ticket, running, knot):
                return motion
        return None

    def _begin(self, context: PlanningContext, goal: Goal, ticket: int) -> ActiveGoal:
        tick = self._ready()
        # Also for a moving arm, which a goal that will be refused must not stop.
        track = from_rest(context, goal, tick["reference"]["position"])
        if tick["status"]["mode"] != Mode.IDLE:
            tick = self._halt(ticket)
            track = from_rest(context, goal, tick["reference"]["position"])
        if motion := self._start(goal, track, tick, ticket):
            return motion
        why = reason_of(self._ready()["status"]) or "it had moved, or a heartbeat was late"
        raise MotionError(f"the arm did not take the goal: {why}")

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

    def _halt(self, ticket: int) -> Record:
        with self._lock:
            self._check(ticket)
            order = self._send(OrderKind.STOP)
            self._end_motion(MotionState.REPLACED, "a new goal took its place")
            self._gate.bar()
        self._port.wait(lambda t: t["status"]["seen"] >= order and t["status"]["mode"] <= Mode.IDLE)
        return self._ready()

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
            self.motion = ActiveGoal(order, track)
            return self.motion

    def _send(self, kind: OrderKind, points: Array | None = None, **fields: Any) -> int:
        order = new_record(ORDER)
        order["id"], order["kind"] = next(self._ids), kind
        for name, value in fields.items():
            order[name] = value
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
                if tick["status"]["mode"] <= Mode.FAULT and self.motion.progress < 1.0:
                    self.motion.end(MotionState.ABORTED, reason_of(tick["status"]))

    def stop(self, reason: str = "stopped on request", release: bool = True) -> int:
        """Brake, and bar a running stream until it pauses; return the order's id.

        Args:
            reason: For the goal that ends.
            release: Whether a held force and a feed-forward wrench end too.
        """
        with self._lock:
            self._interruptions += 1
            self._gate.bar()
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
            if self._joinable(tick) and not tick["status"]["holding_force"]:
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
        return self._sample(OrderKind.POSE, now, pose=pose, received=now)

    def stream_twist(self, twist: Array, now: float) -> str:
        """Do as :meth:`stream_pose` for a checked (6,) twist in base axes."""
        return self._sample(OrderKind.TWIST, now, twist=twist)

    def continues_stream(self, now: float) -> bool:
        """Return whether a pose that comes ``now`` is close enough to the last to be a stream."""
        return self._gate.continues(now)

    def begin_stream(self, now: float) -> None:
        """Note a first pose, which is taken as a goal unless another follows."""
        with self._lock:
            self._gate.begin(now, self._port.latest()["status"])

    def _sample(self, kind: OrderKind, now: float, **fields: Any) -> str:
        with self._lock:
            status = self._port.latest()["status"]
            ignored = self._gate.objection(now, status)
            _check_ready(status)
            if not ignored:
                self._interruptions += 1
                self._end_motion(MotionState.REPLACED, "a stream took its place")
                self._gate.sent(self._send(kind, epoch=self._gate.epoch, **fields))
            return ignored

    def forecast(self, message: bytes | bytearray) -> Forecast:
        """Roll the generator ahead from the loop's ``follower`` message, for the elbow planner."""
        data = bytearray(message)
        head = np.frombuffer(data, np.float64, 8)
        follower = np.frombuffer(data, FOLLOWER, 1, head.nbytes)[0]
        context, poses = self.context, np.empty((_FORECAST_POSES, 4, 4))
        predict(
            context.limits_record, follower, context.limits.speed_override, _FORECAST_STEP, poses
        )
        return Forecast(float(head[0]), _FORECAST_STEP, head[1:], poses, context.keep_outs)

    def guide(self) -> None:
        """Stop, then let the arm be guided by hand until the next goal or stop."""
        with self._planning:
            self._ready()
            epoch = self._halt(self._interruptions)["status"]["epoch"]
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
        conditions["limits"], conditions["keep_outs"] = (
            self.context.limits_record,
            self.context.keep_outs_record,
        )
        conditions["capped_order"], conditions["rate_cap"] = self._cap
        self._port.send_conditions(conditions.tobytes())

    def _fit_motion(self) -> None:
        motion, context, model = self.motion, self.context, self.context.robot.model
        if motion is None or motion.ended:
            return
        points = motion.track.points
        ahead = points[min(int(motion.elapsed / TRACK_STEP), len(points) - 3) :]
        stretch = limit_stretch(model, context.limits_record, ahead, motion.track.cartesian).max()
        self._cap = motion.order, 1.0 if stretch <= 1.0 + 1e-7 else 0.999 / stretch
        if (index := first_intrusion(model, context.keep_outs_record, ahead)) is not None:
            cause = obstacle_at(context.robot, context.keep_outs_record, ahead[index])
            motion.end(MotionState.ABORTED, f"the new keep-outs are in its way: {cause}")
            self._send(OrderKind.STOP)


def _knot_after(running: ActiveGoal, tick: Record, lead: float) -> int:
    """The first knot of a track that the loop will not have passed in ``lead`` s."""
    knot = math.ceil((tick["status"]["track_time"] + lead) / TRACK_STEP)
    return min(knot, len(running.track.points) - 3)


def _check_ready(status: Record) -> None:
    if int(status["mode"]) <= Mode.FAULT:
        raise MotionError(f"the arm is not engaged ({reason_of(status)}); call engage first")
    if status["silent"]:
        raise MotionError(f"the arm cannot move: {reason_of(status)}")
