"""Loading every kernel before it is needed: a first call takes seconds, or compiles for longer."""

import math

import numpy as np

from srs7_control._jit import new_record
from srs7_control.control._controller import Controller
from srs7_control.control._law.records import CONTROL_OUTPUT
from srs7_control.geometry._paths import poses_at
from srs7_control.kinematics._robot import Robot
from srs7_control.model import READY, KeepOuts, Model
from srs7_control.model._identification import undeclared_mass
from srs7_control.model._keep_outs import pack_keep_outs
from srs7_control.redundancy import plan_redundancy
from srs7_control.redundancy._blockage import obstacle_at
from srs7_control.redundancy._planner import ElbowPlanner
from srs7_control.redundancy._requests import Forecast, JointPaths, PathRequest
from srs7_control.redundancy._short_moves import nudge
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import JointGoal, TimedGoal, pose_goal
from srs7_control.runtime._goals.planning import from_rest, in_flight, planned_stop
from srs7_control.runtime._goals.pose_planning import plan_joint_leg
from srs7_control.runtime._loop.reference_source import ReferenceSource
from srs7_control.runtime._protocol.records import BY_JOINTS, ORDER, TICK, Mode, OrderKind
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._limits import Limits
from srs7_control.trajectory._servo.follower import FOLLOWER, predict

_START = np.array(READY)
_END = _START + 0.05


def warm_up_loop(model: Model) -> None:
    """Load the kernels of the 1 kHz loop."""
    Controller(model).warm_up()
    undeclared_mass(model, _START, np.zeros(7))
    ticks, order = np.zeros(1, TICK), new_record(ORDER)
    source = ReferenceSource(model, ticks["reference"], new_record(CONTROL_OUTPUT))
    order["id"], order["pose"] = 1, model._frames_at(_START)["pose"]
    for order["kind"] in (OrderKind.TRACK, OrderKind.POSE, OrderKind.TWIST, *BY_JOINTS):
        source.rest_at(_START, Mode.IDLE)
        source.accept(order, np.tile(_START, (9, 1)), 0.0)
        source.advance(1e-3, 0.0)
        source.stop()
        source.advance(1e-3, 0.0)
    source.yield_to(_START)
    source.advance(1e-3, 0.0)


def warm_up_goals(robot: Robot) -> None:
    """Load the kernels of the coordinator."""

    def straight_through(request: PathRequest) -> JointPaths:
        return JointPaths([np.linspace(request.start, _END, 5)], math.inf)

    context = PlanningContext(robot, straight_through, Limits(), KeepOuts(), JointMotion())
    goal = pose_goal(robot.fk(_END))
    running = from_rest(context, goal, _START)
    running = running._replace(points=running.points[len(running.points) // 3 :])
    for replacement in (goal, JointGoal(_END)):
        in_flight(context, replacement, running)
    in_flight(context, goal, running, renewed=True)
    planned_stop(context, running.points[:3])
    from_rest(context, goal._replace(curve="spline"), _START)
    from_rest(context, JointGoal(_END), _START)
    from_rest(context, TimedGoal(np.array([0.0, 1.0]), np.stack([_START, _END])), _START)
    from_rest(context, TimedGoal(np.array([0.0, 0.01]), np.stack([_START, _END])), _START)
    plan_joint_leg(context, context.limits_record, _START, goal.poses[0], "auto")
    obstacle_at(robot, context.keep_outs_record, _START)
    predict(context.limits_record, new_record(FOLLOWER), 1.0, 0.1, np.empty((2, 4, 4)))


def warm_up_elbow(robot: Robot) -> None:
    """Load the kernels of the elbow planner."""
    planner, fence = ElbowPlanner(robot), KeepOuts(self_collision=True)
    poses = poses_at(robot.fk(np.stack([_START, _END])), np.linspace(0.0, 1.0, 3))
    planner.plan_path(PathRequest(_START, poses, np.arange(3.0), (2,), "auto", fence))
    planner.plan_path(PathRequest(_START, poses, np.arange(3.0), (2,), "auto", fence, (2,)))
    planner.plan_ahead(Forecast(0.0, 0.1, _START, poses, fence))
    nudge(robot, _START, poses[1], 0.01)
    plan_redundancy(robot, poses, start=_START)
    obstacle_at(robot, pack_keep_outs(fence), _START)
