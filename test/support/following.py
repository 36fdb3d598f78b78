"""Driving the follower at reference level, and measuring what it did from positions alone."""

import math
from types import SimpleNamespace

import numpy as np
from numpy.linalg import norm

from srs7_control._jit import kernel, new_record
from srs7_control.model import READY
from srs7_control.model._chain import FRAMES, forward
from srs7_control.model._keep_outs import KeepOuts, clearance, pack_keep_outs
from srs7_control.trajectory import Limits
from srs7_control.trajectory._limits import REFERENCE, pack_limits
from srs7_control.trajectory._servo.follower import (
    FOLLOWER,
    aim_at_stream,
    aim_at_twist,
    brake,
    follow,
    start_following,
)
from srs7_control.trajectory._servo.wait_reasons import describe_wait


def _run(chain, limits, keep_outs, follower, wish, scale, human, h, reference, log):
    for row in log:
        follow(chain, limits, keep_outs, follower, wish, scale, human, h, reference)
        for i in range(7):
            row[i] = reference.position[i]
        row[7], row[8], row[9] = follower.strained, follower.over_limit, follower.wait[0]
        row[10] = clearance(chain, keep_outs, follower.frames)[0]
        for i in range(16):
            row[11 + i] = follower.frames.pose[i // 4, i % 4]


# Cached with the follower's own kernels, so that it cannot outlive them.
_run.__module__ = follow.__module__
_run = kernel(_run)


class Rig:
    def __init__(self, model, start=READY, velocity=0.0, h=0.001, keep_outs=None, **limits):
        self.model, self.chain, self.h = model, model._chain, h
        self.settings = Limits()
        self.set_limits(**limits)
        self.keep_outs = pack_keep_outs(keep_outs or KeepOuts())
        self.reference, self.follower = new_record(REFERENCE), new_record(FOLLOWER)
        self.reference["position"], self.reference["velocity"] = start, velocity
        start_following(self.chain, self.follower, self.reference)
        self.wish, self.scale, self.human = np.zeros(7), 1.0, math.inf
        self.time, self.rows = 0.0, []

    def set_limits(self, **changes):
        self.settings = self.settings.replace(**changes)
        self.limits = pack_limits(self.model, self.settings)

    def fk(self, joints):
        frames = new_record(FRAMES)
        forward(self.chain, np.array(joints, float), frames)
        return frames["pose"].copy()

    @property
    def pose(self):
        return self.fk(self.reference["position"])

    @property
    def wait(self):
        return describe_wait(self.model, self.follower["wait"])

    def run(self, seconds):
        log = np.empty((max(round(seconds / self.h), 1), 27))
        state = (self.follower, self.wish, self.scale, self.human, self.h, self.reference)
        _run(self.chain, self.limits, self.keep_outs, *state, log)
        self.rows.append(log)
        self.time += len(log) * self.h
        return self

    def go(self, pose, seconds):
        # The first sample of a stream is not filtered, and one at no known time is always a first.
        aim_at_stream(self.follower, pose, math.nan)
        return self.run(seconds)

    def jog(self, twist, seconds):
        aim_at_twist(self.follower, np.array(twist, float))
        return self.run(seconds)

    def stream(self, pose_at, seconds, period):
        """Send ``pose_at(time)`` every ``period()`` s."""
        end = self.time + seconds
        while self.time < end - 1e-9:
            aim_at_stream(self.follower, pose_at(self.time), self.time)
            self.run(period())
        return self

    def stop(self, seconds):
        brake(self.chain, self.limits, self.keep_outs, self.follower, self.h, self.reference)
        self.rows.append(self.rows[-1][-1:].copy() if self.rows else np.zeros((1, 27)))
        self.rows[-1][0, :8] = *self.reference["position"], self.follower["strained"]
        self.rows[-1][0, 11:] = self.pose.ravel()
        self.time += self.h
        return self.run(seconds)

    def log(self, since=0.0):
        rows = np.vstack(self.rows)[round(since / self.h) :]
        joints, poses = rows[:, :7], rows[:, 11:].reshape(-1, 4, 4)
        turns = poses[1:, :3, :3] @ poses[:-1, :3, :3].transpose(0, 2, 1)
        spin = (turns - turns.transpose(0, 2, 1))[:, (2, 0, 1), (1, 2, 0)] / 2
        twist = np.stack([np.diff(poses[:, :3, 3], axis=0), spin], axis=1) / self.h
        return SimpleNamespace(
            joints=joints,
            velocity=np.diff(joints, axis=0) / self.h,
            acceleration=np.diff(joints, 2, axis=0) / self.h**2,
            poses=poses,
            position=poses[:, :3, 3],
            twist=twist,
            tool_velocity=norm(twist, axis=2),
            tool_acceleration=norm(np.diff(twist, axis=0), axis=2) / self.h,
            tool_jerk=norm(np.diff(twist, 2, axis=0), axis=2) / self.h**2,
            strained=rows[:, 7] > 0,
            over_limit=rows[:, 8] > 0,
            wait=rows[:, 9],
            clearance=rows[:, 10],
        )

    def assert_joint_limits_kept(self):
        """No joint limit was broken, and no keep-out entered."""
        log = self.log()
        assert (log.joints >= self.model.lower).all()
        assert (log.joints <= self.model.upper).all()
        assert (np.abs(log.velocity) / self.limits["joint_velocity"]).max() <= 1 + 1e-6
        assert (np.abs(log.acceleration) / self.limits["joint_acceleration"]).max() <= 1 + 1e-6
        assert log.clearance.min() >= 0.0

    def assert_limits_kept(self, strained=0.0):
        """The Cartesian limits held too, but for a share of ticks that the follower owned up to."""
        self.assert_joint_limits_kept()
        log = self.log()
        assert log.strained.mean() <= strained
        for order, kind in enumerate(("velocity", "acceleration", "jerk"), 1):
            excused = np.convolve(log.strained, np.ones(order + 1), "valid") > 0
            top = [self.limits[f"{half}_{kind}"] for half in ("linear", "angular")]
            assert (getattr(log, f"tool_{kind}")[~excused] / top).max() <= 1 + 1e-6, kind


def reversals(acceleration, size=0.5):
    """Count how often one joint's acceleration jumps by ``size`` and back within two ticks."""
    counts = []
    for jumps in np.diff(acceleration, axis=0).T:
        ticks = np.flatnonzero(np.abs(jumps) > size)
        counts.append(np.count_nonzero((np.diff(ticks) <= 2) & (np.diff(jumps[ticks] > 0))))
    return max(counts)
