"""The half of the loop that makes the reference: it plays tracks, follows streams and brakes."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.model._model import Model
from srs7_control.runtime._loop.reference_kernels import (
    REFERENCE_STATE,
    Boxed,
    aim_joints_step,
    aim_step,
    allowed_rate,
    brake_step,
    chunk_step,
    follow_joints_step,
    follow_step,
    play_step,
    yield_step,
)
from srs7_control.runtime._loop.scalars import bytes_of, scalars_of
from srs7_control.runtime._protocol.records import BY_JOINTS, LAPSE, Mode, OrderKind
from srs7_control.trajectory._limits import Limits, pack_limits
from srs7_control.trajectory._servo.follower import aim_at_twist, start_following
from srs7_control.trajectory._servo.target_filter import STOP
from srs7_control.trajectory._servo.torque_fit import stream_jerks

_CHUNKS = {OrderKind.JOINT_CHUNK, OrderKind.POSE_CHUNK}
_SAMPLES = {OrderKind.POSE, OrderKind.TWIST, *BY_JOINTS, *_CHUNKS}
_LAPSING = {OrderKind.TWIST, OrderKind.JOINT_VELOCITIES}
_TAKEN_IN = {
    OrderKind.TRACK: {Mode.IDLE, Mode.MOVING},
    **{kind: {Mode.IDLE, Mode.MOVING, Mode.STREAMING, Mode.STOPPING} for kind in _SAMPLES},
    OrderKind.GUIDE: {Mode.IDLE},
    OrderKind.RECOVER: {Mode.IDLE},
}
"""The modes in which each kind of order is accepted. A stop always is."""

_NO_ORDER = -1
_SAME_START = 1e-12  # rad
_HURRIED_JERK = 200.0  # rad/s^3, the default; the guard's torque rate allows about as much
_HURRIED_TOOL = 100.0  # m/s^2 and rad/s^2, so that only the joints bind


class ReferenceSource:
    """Advances a ``REFERENCE`` by the orders that it has accepted.

    Args:
        model: The arm with its tool.
        references: The boxed ``REFERENCE``.
        observed: The ``CONTROL_OUTPUT``, which says how fast the budget lets it go.

    Attributes:
        mode: What it is doing.
        rate: At which the reference's clock runs, from 0 to 1.
        by_tool: Whether the last stream was of poses or twists, and not of joints.
        gliding: Whether it is on its way to where :meth:`yield_to` has sent it.
        motion: The ``REFERENCE_STATE`` record.
        limits: The ``LIMITS`` in force.
        keep_outs: The ``KEEP_OUTS`` in force.
        elbow_plan: The bytes of the ``ELBOW_PLAN``, to be overwritten.
        wait: Why a stream waits, for ``describe_wait``.
        heading: (7,) the joint direction in which the reference would go on.
    """

    def __init__(self, model: Model, references: Boxed, observed: Record) -> None:
        self._model, self._references = model, references
        self._motions = np.zeros(1, REFERENCE_STATE)
        self._observed, self._seen = observed, scalars_of(observed)
        self._boxed_output = np.asarray(observed).reshape(1)
        self.reference, self.motion = references[0], self._motions[0]
        self.player, self.follower = self.motion["player"], self.motion["follower"]
        self.motion["chain"] = model._chain
        self.motion["conditions"]["limits"] = pack_limits(model, Limits())
        self.limits = self.motion["conditions"]["limits"]
        self.keep_outs = self.motion["conditions"]["keep_outs"]
        self._conditions = bytes_of(self.motion["conditions"])
        self._given: bytes | bytearray = bytes(self._conditions)
        self.elbow_plan = bytes_of(self.motion["elbow_plan"])
        self.wait = self.follower["wait"]
        self._clock = scalars_of(self.player)
        self.mode = Mode.DISENGAGED
        self.rate = 1.0
        self._joints, self.heading = self.reference["position"], self.reference["velocity"]
        self._points = np.zeros((3, 7))
        self._track = 0  # the order of the track, while on one
        self._chunk = 0  # likewise
        self._aimed_at = 0.0
        self.by_tool = True
        self._lapsing = self._hurried = self._staying = self.gliding = False
        self.set_conditions(None, math.inf)

    def set_conditions(self, conditions: bytearray | None, budget: float) -> None:
        """Take the bytes of new ``CONDITIONS``, or None for the last ones, and the budget in J."""
        self._given = conditions or self._given
        self._conditions[:] = self._given
        limits = self.limits
        limits["energy_budget"] = budget
        if self._hurried:
            for name in ("joint_acceleration", "joint_move_acceleration"):
                limits[name] = np.maximum(limits[name], self._model.max_acceleration)
            limits["joint_jerk"] = np.maximum(limits["joint_jerk"], _HURRIED_JERK)
            limits["linear_acceleration"] = limits["angular_acceleration"] = _HURRIED_TOOL
            limits["linear_jerk"] = limits["angular_jerk"] = math.inf
        self.motion["speeds"] = limits["joint_velocity"]
        self.motion["accelerations"] = limits["joint_acceleration"]
        jerks = self.motion["jerks"] = limits["linear_jerk"], limits["angular_jerk"]
        self.motion["stream_jerks"] = jerks if self._hurried else stream_jerks(limits)

    def hurry(self) -> None:
        """Brake and yield as hard as the robot and the torque limits allow, until calmed down."""
        if not self._hurried:
            self._hurried = True
            self.set_conditions(None, float(self.limits["energy_budget"]))

    def calm_down(self) -> None:
        """Go back to the user's acceleration limits."""
        if self._hurried:
            self._hurried = False
            self.set_conditions(None, float(self.limits["energy_budget"]))

    def speed_share(self) -> float:
        """Return the share of every speed limit that the override and a person leave."""
        return allowed_rate(self._motions, _NO_ORDER)

    def braking_time(self) -> float:
        """Return about how long a stop within the limits would take, in s."""
        limits, twist = self.limits, self._observed["twist"]
        time = self._joint_braking_time()
        if self.player["cartesian"] if self._track else self.by_tool:
            time = max(time, math.hypot(*twist[:3]) / limits["linear_acceleration"])
            time = max(time, math.hypot(*twist[3:]) / limits["angular_acceleration"])
        return time

    def _joint_braking_time(self) -> float:
        return float((np.abs(self.reference["velocity"]) / self.limits["joint_acceleration"]).max())

    def run_out(self) -> Array:
        """Return the (7,) joints at which the reference would rest if it braked now."""
        return np.asarray(
            self._joints + 0.5 * self._joint_braking_time() * self.reference["velocity"]
        )

    @property
    def track_time(self) -> float:
        """How far into its track the reference is, in s at full speed."""
        return float(self._clock.time)

    def rest_at(self, joints: Array, mode: Mode) -> None:
        """Put the reference at ``joints``, without motion."""
        self._joints[:] = joints
        self.reference["velocity"] = self.reference["acceleration"] = 0.0
        self._leave_track(mode)

    def _leave_track(self, mode: Mode) -> None:
        self.mode = mode
        self.rate = 1.0
        self.heading = self.reference["velocity"]
        self._track = self._chunk = 0
        self.gliding = False

    def accept(self, order: Record, points: Array, time: float) -> bool:
        """Start on an ``ORDER``; return False, and change nothing, if it does not fit."""
        kind = int(order["kind"])
        if kind == OrderKind.STOP:
            self.stop()
        elif self.mode not in _TAKEN_IN[OrderKind(kind)]:
            return False
        elif kind == OrderKind.TRACK:
            return self._accept_track(order, points)
        elif kind == OrderKind.GUIDE:
            self.mode = Mode.GUIDING
        elif kind == OrderKind.RECOVER:
            self.yield_to(self._joints)
        else:
            self._aim(order, kind, points, time)
        return True

    def _accept_track(self, order: Record, points: Array) -> bool:
        player = self.player
        if order["replaces"]:
            on_it = self.mode == Mode.MOVING and order["replaces"] == self._track
            if not on_it or player["time"] > order["join"]:
                return False
            player["time"] -= order["shift"]
        elif self.mode == Mode.IDLE and np.abs(points[0] - self._joints).max() < _SAME_START:
            player["time"], player["slew"] = 0.0, 0.0
            player["rate"] = allowed_rate(self._motions, int(order["id"]))
        else:
            return False
        player["cartesian"] = order["cartesian"]
        self.mode, self._points, self._track = Mode.MOVING, points, int(order["id"])
        self.heading = player["nominal"]["velocity"]
        return True

    def _aim(self, order: Record, kind: int, points: Array, time: float) -> None:
        by_tool, before = kind not in BY_JOINTS, self._track or self._chunk
        if self._track or self.mode == Mode.IDLE or by_tool != self.by_tool:
            self._start_servo(by_tool)
            self._leave_track(Mode.STREAMING)
        if kind in _CHUNKS:
            if not self._chunk:
                self.motion["chunk_pace"] = self.speed_share()
            joined = before and before == order["replaces"]
            self._clock.time = max(self._clock.time - order["shift"], 0.0) if joined else 0.0
            self._points, self.follower["target"]["kind"] = points, STOP
        elif kind == OrderKind.TWIST:
            aim_at_twist(self.follower, order["twist"])
        elif kind == OrderKind.POSE:
            aim_step(self._motions, order["pose"], float(order["received"]))
        elif kind == OrderKind.JOINTS:
            aim_joints_step(self._motions, order["joints"], float(order["received"]))
        else:
            aim = self.motion["joint_aim"]
            aim["by_velocity"], aim["velocity"] = True, order["joints"]
            self.follower["target"]["kind"] = STOP  # so that the filter starts anew
        self.mode, self._aimed_at, self._lapsing = Mode.STREAMING, time, kind in _LAPSING
        self._chunk = int(order["id"]) if kind in _CHUNKS else 0

    def _start_servo(self, by_tool: bool) -> None:
        start_following(self._model._chain, self.follower, self.reference)
        self.motion["elbow_plan"]["count"], self.by_tool = 0, by_tool

    def stop(self) -> None:
        """Brake within the limits; a track is not left."""
        if self.mode in (Mode.MOVING, Mode.STREAMING):
            self.mode = Mode.STOPPING
        elif self.mode == Mode.GUIDING:
            self.hurry()  # at a low limit of the user's, the reference would lead the arm on
            self.yield_to(self.run_out())

    def yield_to(self, joints: Array, stay: bool = False) -> None:
        """Give up the motion, and take the reference to ``joints`` as fast as the joints allow.

        With ``stay``, the mode remains YIELDING there.
        """
        np.clip(joints, self._model.lower, self._model.upper, out=self.motion["rest"])
        self._leave_track(Mode.YIELDING)
        self.gliding, self._staying = True, stay

    def advance(self, h: float, time: float) -> None:
        """Move on by ``h`` s, to ``time``, no faster than the energy budget lets it."""
        motions, references = self._motions, self._references
        over = time - self._aimed_at > LAPSE
        if self.mode == Mode.STREAMING and over and self._lapsing:
            self.mode = Mode.STOPPING
        if self._track:
            stopping = self.mode == Mode.STOPPING
            most = 0.0 if stopping else self._seen.clock_rate
            ended, self.rate = play_step(motions, self._points, self._track, most, h, references)
            ended = ended or (stopping and self.rate == 0.0)
        elif self.mode == Mode.STREAMING and (self._chunk or not self.by_tool):
            ended, output = False, self._boxed_output
            if self._chunk:
                chunk = self._points, self.by_tool, time
                settled, self.rate = chunk_step(motions, *chunk, output, h, references)
            else:
                settled, self.rate = follow_joints_step(motions, output, h, references)
            if settled and over:
                self.mode = Mode.STOPPING
        elif self.mode == Mode.STREAMING:
            ended, self.rate = follow_step(motions, time, over, self._boxed_output, h, references)
        elif self.mode == Mode.STOPPING:
            if self._hurried and not self.by_tool:
                self._start_servo(by_tool=True)  # which can brake without a lag
            ended = brake_step(motions, self.by_tool, h, references)
        elif self.mode == Mode.YIELDING:
            self.gliding = not yield_step(motions, h, references)
            ended = not (self.gliding or self._staying)
        else:
            self._joints[:] = self._observed["position"]
            self.reference["velocity"] = self._observed["velocity"]
            ended = False
        if ended:
            self.rest_at(self._joints, Mode.IDLE)
