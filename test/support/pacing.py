"""Random tracks under random limits, played at a changing pace and judged by differences."""

import contextlib

import numpy as np
from support.joint_oracles import torques
from support.limits import tool_peaks

from srs7_control._jit import new_record
from srs7_control.errors import Srs7Error
from srs7_control.model import KeepOuts
from srs7_control.redundancy._planner import ElbowPlanner
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import JointGoal, TimedGoal, pose_goal
from srs7_control.runtime._goals.planning import from_rest, in_flight
from srs7_control.trajectory import JointMotion, Limits
from srs7_control.trajectory._limits import REFERENCE
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, track_duration
from srs7_control.trajectory._tracks.time_scaling import PLAYER, play

KINDS = ("pose", "blended poses", "joined poses", "joints", "joined joints", "timed")
NORMS = [
    f"{half}_{kind}"
    for half in ("linear", "angular")
    for kind in ("velocity", "acceleration", "jerk")
]


def context_of(robot, limits=None, motion=None):
    planner = ElbowPlanner(robot).plan_path
    return PlanningContext(robot, planner, limits or Limits(), KeepOuts(), motion or JointMotion())


def random_context(robot, rng):
    norms = rng.uniform((0.2, 0.5, 3, 0.5, 1, 8), (1.5, 5, 20, 2, 10, 30))
    limits = Limits(**dict(zip(NORMS, norms, strict=True)), joint_jerk=rng.uniform(20, 300))
    torque = rng.uniform((10, 90, 35, 45, 4, 4, 2), (80, 200, 80, 90, 20, 20, 10))
    motion = JointMotion(torque_limit=torque, torque_rate=rng.uniform(200, 1500))
    return context_of(robot, limits, motion)


def random_track(robot, rng, kind, context=None):
    """Return a planning context, and a track of one of the ``KINDS`` that was planned under it."""
    while True:
        space = context or random_context(robot, rng)
        with contextlib.suppress(Srs7Error):
            if track := _track(space, rng, kind):
                return space, track


def _track(context, rng, kind):
    robot = context.robot
    start = rng.uniform(-0.6, 0.6, 7) * robot.model.upper
    postures = start + np.cumsum(rng.uniform(-0.35, 0.35, (3, 7)), axis=0)
    if kind == "timed":
        times = np.cumsum(rng.uniform(0.3, 0.8, 3))
        velocities = rng.uniform(-0.5, 0.5, (3, 7)) * [[1], [1], [0]]
        return from_rest(context, TimedGoal(times, postures, velocities), start)
    if kind == "blended poses":
        return from_rest(context, pose_goal(robot.fk(postures), "any", blend=True), start)
    first, second = (
        JointGoal(joints) if "joints" in kind else pose_goal(robot.fk(joints), "any")
        for joints in (postures[2], postures[0] + rng.uniform(-0.4, 0.4, 7))
    )
    track = from_rest(context, first, start)
    if "joined" not in kind:
        return track
    knot = int(rng.uniform(0.1, 0.9) * (len(track.points) - 3))
    onward = in_flight(context, second, track._replace(points=track.points[knot:]))
    return onward and onward._replace(points=np.vstack([track.points[:knot], onward.points]))


def random_paces(rng, h):
    """Pauses, slow-downs and returns to full speed, many of which interrupt the one before."""
    spans = np.ceil(rng.uniform(0.02, 0.4, 12) / h).astype(int)
    return np.append(np.repeat(rng.choice([0.0, 0.3, 0.7, 1.0, 1.0, 1.0], 12), spans), 1.0)


class Playing:
    """A track in the player, from ``time`` s on at full speed, with a cycle of ``h`` s."""

    def __init__(self, context, track, h, time=0.0):
        self.context, self.track, self.h = context, track, h
        self.player, self.reference = new_record(PLAYER), new_record(REFERENCE)
        self.player["rate"], self.player["time"] = 1.0, time
        self.player["cartesian"] = track.cartesian
        self.joints, self.ended = [], False

    def tick(self, pace):
        given = self.context.robot.model._chain, self.context.limits_record, self.track.points
        self.ended = play(*given, self.player, pace, self.h, self.reference)
        self.joints.append(self.reference["position"].copy())

    def follow(self, paces):
        """Play a tick at each pace, or until the track ends."""
        for pace in paces:
            if not self.ended:
                self.tick(pace)
        return self

    def settle(self, pace):
        """Play until the clock has this rate or the track ends; return how long that took, s."""
        before = len(self.joints)
        while not self.ended and (self.player["rate"] != pace or self.player["slew"] != 0.0):
            self.tick(pace)
        return (len(self.joints) - before) * self.h

    def shares(self, context=None, since=0):
        """Return the peak of each limited quantity over its limit, from tick ``since`` on."""
        context, h = context or self.context, self.h
        joints = np.array(self.joints[since:] + self.joints[-1:] * 3 * self.ended)
        model, motion, limits = context.robot.model, context.joint_motion, context.limits_record
        rates = [np.diff(joints, order, axis=0) / h**order for order in (1, 2, 3)]
        velocity = 0.5 * (rates[0][1:] + rates[0][:-1])
        torque = torques(model, motion, joints[1:-1], velocity, rates[1])
        usable = 1.0 - motion.torque_reserve
        shares = {
            "joint_velocity": rates[0] / limits["joint_velocity"],
            "joint_acceleration": rates[1] / limits["joint_move_acceleration"],
            "torque": torque / (usable * np.minimum(model.max_torque, motion.torque_limit)),
            "torque_rate": np.diff(torque, axis=0) / (h * usable * motion.torque_rate),
        }
        if self.track.cartesian:
            peaks = np.ravel(tool_peaks(context.robot, joints, h))
            shares |= {n: peak / limits[n] for n, peak in zip(NORMS, peaks, strict=True)}
        else:
            shares["joint_jerk"] = rates[2] / limits["joint_jerk"]
        return {name: float(np.abs(values).max()) for name, values in shares.items()}


def replaced_while_slowing(robot, rng, kind, h=0.005):
    """Play a "pose" or "joints" track whose future changes, 0.15 s ahead, as it is being paused."""
    while True:
        context, track = random_track(robot, rng, kind)
        playing = Playing(context, track, h, rng.uniform(0.0, 0.7) * track_duration(track.points))
        playing.follow([0.0] * round(rng.uniform(0.02, 0.2) / h))
        knot = int((playing.player["time"] + 0.15) / TRACK_STEP)
        if playing.player["slew"] == 0.0 or knot >= len(track.points) - 3:
            continue
        joints = track.points[-1] + rng.uniform(-0.5, 0.5, 7)
        goal = JointGoal(joints) if kind == "joints" else pose_goal(robot.fk(joints), "any")
        with contextlib.suppress(Srs7Error):
            if onward := in_flight(context, goal, track._replace(points=track.points[knot:])):
                points = np.vstack([track.points[:knot], onward.points])
                playing.track = onward._replace(points=points)
                playing.follow(random_paces(rng, h)).settle(1.0)
                return playing
