import numpy as np
from support.limits import tool_peaks

from srs7_control import Robot
from srs7_control._jit import new_record
from srs7_control.model import KeepOuts
from srs7_control.redundancy._planner import ElbowPlanner
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import pose_goal
from srs7_control.runtime._goals.planning import from_rest
from srs7_control.trajectory import JointMotion, Limits
from srs7_control.trajectory._limits import REFERENCE
from srs7_control.trajectory._tracks.bspline import track_duration
from srs7_control.trajectory._tracks.time_scaling import PLAYER, play

NORMS = [
    f"{half}_{kind}"
    for half in ("linear", "angular")
    for kind in ("velocity", "acceleration", "jerk")
]


def random_goal(robot, rng):
    values = rng.uniform((0.2, 0.5, 3, 0.5, 1, 8), (1.5, 5, 20, 2, 10, 30))
    limits = Limits(**dict(zip(NORMS, values, strict=True)))
    space = PlanningContext(robot, ElbowPlanner(robot).plan_path, limits, KeepOuts(), JointMotion())
    start, end = rng.uniform(-0.8, 0.8, (2, 7)) * robot.model.upper
    return space, from_rest(space, pose_goal(robot.fk(end), "any"), start).points


def random_paces(rng, duration, h):
    """Pauses, slow-downs and returns to full speed, many of which interrupt the one before."""
    spans = np.ceil(rng.uniform(0.02, 0.4, 12) / h).astype(int)
    paces = np.repeat(rng.choice([0.0, 0.3, 0.7, 1.0, 1.0, 1.0], 12), spans)
    return np.append(paces, np.ones(round((duration + 2.0) / h)))


def played(space, points, paces, h):
    player, reference, joints = new_record(PLAYER), new_record(REFERENCE), []
    player["rate"], player["cartesian"] = 1.0, True
    for pace in paces:
        ended = play(
            space.robot.model._chain, space.limits_record, points, player, pace, h, reference
        )
        joints.append(reference["position"].copy())
        if ended:
            return np.array(joints)
    raise AssertionError("the track has not come to its end")


def test_a_goal_keeps_every_norm_while_its_pace_changes(rng):
    robot = Robot.load("iiwa14")
    for _ in range(12):
        space, points = random_goal(robot, rng)
        for h in (0.001, *[0.005] * 5):
            joints = played(space, points, random_paces(rng, track_duration(points), h), h)
            for name, peak in zip(NORMS, np.ravel(tool_peaks(robot, joints, h)), strict=True):
                assert peak <= getattr(space.limits, name), name
            accelerations = np.abs(np.diff(joints, 2, axis=0)) / h**2
            assert (accelerations <= robot.model.max_acceleration).all()
