"""The half of the loop that makes the reference: it plays tracks, follows streams and brakes."""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.model._model import Model
from srs7_control.runtime._loop.reference_kernels import (
    REFERENCE_STATE,
    Boxed,
    aim_step,
    allowed_rate,
    brake_step,
    follow_step,
    play_step,
    yield_step,
)
from srs7_control.runtime._loop.scalars import bytes_of, scalars_of
from srs7_control.runtime._protocol.records import LAPSE, Mode, OrderKind
from srs7_control.trajectory._limits import Limits, pack_limits
from srs7_control.trajectory._servo.follower import aim_at_twist, start_following


class ReferenceSource:
    """Advances a ``REFERENCE`` by the orders that it has accepted.

    Attributes:
        mode: What it is doing.
        rate: At which the reference's clock runs, from 0 to 1.
        motion: The ``REFERENCE_STATE`` record.
        conditions: The bytes of the ``CONDITIONS`` in it, to be overwritten.
        elbow_plan: Those of the ``ELBOW_PLAN``.
        wait: Why a stream waits, for ``describe_wait``.
        heading: (7,) the joint direction in which the reference would go on.
    """

    def __init__(self, model: Model, references: Boxed) -> None:
        self._model, self._references, self._motions = (
            model,
            references,
            np.zeros(1, REFERENCE_STATE),
        )
        self.reference, self.motion = references[0], self._motions[0]
        self.player, self.follower = self.motion["player"], self.motion["follower"]
        self.motion["chain"] = model._chain
        self.motion["conditions"]["limits"] = pack_limits(model, Limits())
        self.limits = self.motion["conditions"]["limits"]
        self.conditions = bytes_of(self.motion["conditions"])
        self.elbow_plan = bytes_of(self.motion["elbow_plan"])
        self.wait, self._clock = self.follower["wait"], scalars_of(self.player)
        self.mode, self.rate = Mode.DISENGAGED, 1.0
        self._joints, self.heading = self.reference["position"], self.reference["velocity"]
        self._points, self._track = np.zeros((3, 7)), 0  # the order of the track, while on one
        self._aimed_at, self._twisting = 0.0, False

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
        self.mode, self.rate, self._track, self.heading = mode, 1.0, 0, self.reference["velocity"]

    def accept(self, order: Record, points: Array, time: float) -> bool:
        """Start on an ``ORDER``; return False, and change nothing, if it does not fit."""
        kind = int(order["kind"])
        if kind == OrderKind.STOP:
            self.stop()
        elif self.mode in (Mode.YIELDING, Mode.GUIDING):
            return False
        elif kind == OrderKind.TRACK:
            return self._accept_track(order, points)
        elif kind == OrderKind.GUIDE:
            if self.mode != Mode.IDLE:
                return False
            self.mode = Mode.GUIDING
        else:
            self._aim(order, kind == OrderKind.TWIST, time)
        return True

    def _accept_track(self, order: Record, points: Array) -> bool:
        player = self.player
        if order["replaces"]:
            on_it = self.mode == Mode.MOVING and order["replaces"] == self._track
            if not on_it or player["time"] > order["join"]:
                return False
            player["time"] -= order["shift"]
        elif self.mode == Mode.IDLE and np.abs(points[0] - self._joints).max() < 1e-12:
            player["time"], player["slew"] = 0.0, 0.0
            player["rate"] = allowed_rate(self._motions, int(order["id"]))
        else:
            return False
        player["cartesian"] = order["cartesian"]
        self.mode, self._points, self._track = Mode.MOVING, points, int(order["id"])
        self.heading = player["nominal"]["velocity"]
        return True

    def _aim(self, order: Record, twisting: bool, time: float) -> None:
        if self._track or self.mode == Mode.IDLE:
            start_following(self._model._chain, self.follower, self.reference)
            self.motion["elbow_plan"]["count"] = 0
            self._leave_track(Mode.STREAMING)
        if twisting:
            aim_at_twist(self.follower, order["twist"])
        else:
            aim_step(self._motions, order["pose"], float(order["received"]))
        self.mode, self._aimed_at, self._twisting = Mode.STREAMING, time, twisting

    def stop(self) -> None:
        """Brake within the limits; a track is not left."""
        if self.mode in (Mode.MOVING, Mode.STREAMING):
            self.mode = Mode.STOPPING
        elif self.mode == Mode.GUIDING:
            velocity = self.reference["velocity"]
            run_out = velocity * np.abs(velocity) / (2.0 * self.limits["joint_acceleration"])
            self.yield_to(self._joints + run_out)

    def yield_to(self, joints: Array) -> None:
        """Give up the motion, and take the reference to ``joints`` as fast as the joints allow."""
        np.clip(joints, self._model.lower, self._model.upper, out=self.motion["rest"])
        self._leave_track(Mode.YIELDING)

    def advance(self, h: float, time: float, budget_rate: float, observed: Record) -> None:
        """Move on by ``h`` s, to ``time``, no faster than the energy budget's clock rate."""
        motions, references, over = self._motions, self._references, time - self._aimed_at > LAPSE
        if self.mode == Mode.STREAMING and over and self._twisting:
            self.mode = Mode.STOPPING
        if self._track:
            stopping = self.mode == Mode.STOPPING
            most = 0.0 if stopping else budget_rate
            ended, self.rate = play_step(motions, self._points, self._track, most, h, references)
            ended = ended or (stopping and self.rate == 0.0)
        elif self.mode == Mode.STREAMING:
            ended, self.rate = follow_step(motions, time, over, budget_rate, h, references)
        elif self.mode == Mode.STOPPING:
            ended = brake_step(motions, h, references)
        elif self.mode == Mode.YIELDING:
            ended = yield_step(motions, h, references)
        else:
            self._joints[:], self.reference["velocity"] = observed["position"], observed["velocity"]
            ended = False
        if ended:
            self.rest_at(self._joints, Mode.IDLE)
