"""Joint moves, stops and timed trajectories for any controller: no ROS, no loop."""

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError, MotionError
from srs7_control.model._model import Model
from srs7_control.trajectory._joint.katzschmann import plan_per_cycle
from srs7_control.trajectory._joint.moves import plan_joint_move, plan_joint_stop
from srs7_control.trajectory._joint.problem import JointProblem
from srs7_control.trajectory._joint.retiming import plan_timed_trajectory
from srs7_control.trajectory._joint.trajectory import JointTrajectory
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._limits import Limits, pack_limits
from srs7_control.trajectory._tracks.bspline import TRACK_STEP

_REST = (0.0,) * 7


class JointGenerator:
    """Plans jerk-limited joint motion from any state, within the torque of an arm and its tool.

    Each method ends with the start state: ``joints`` (7,) in rad, and optionally ``velocity`` in
    rad/s and ``acceleration`` in rad/s^2. So ``generator.move(target, *running.at(t))`` replaces a
    motion in flight. All raise ``InputError`` for bad arguments, and ``MotionError`` with the
    reason if no motion keeps the limits.

    Args:
        model: The arm with its tool.
        limits: Its joint limits count here; the Cartesian ones do not.
        motion: Which generators to use, and how much of the torque.
    """

    def __init__(
        self, model: Model, limits: Limits | None = None, motion: JointMotion | None = None
    ) -> None:
        self._model, self._motion = model, motion or JointMotion()
        of_joints = {name: value for name, value in limits or Limits() if name.startswith("joint_")}
        self._limits = pack_limits(model, Limits(**of_joints))
        self._setup = (self._model, self._limits, self._motion)

    def move(
        self,
        target: ArrayLike,
        joints: ArrayLike,
        velocity: ArrayLike = _REST,
        acceleration: ArrayLike = _REST,
        *,
        selected: ArrayLike | None = None,
    ) -> JointTrajectory:
        """Return the motion to rest at ``target`` (7,) in rad; all joints arrive together.

        Joints that are false in the (7,) mask ``selected`` end where a stop would leave them.
        """
        lead_in = self._lead_in(joints, velocity, acceleration)
        end = as_array(target, "target", (7,))
        if selected is not None:
            mask = as_array(selected, "selected", (7,)) != 0.0
            end = np.where(mask, end, plan_joint_stop(*self._setup, lead_in)[-1])
        return self._trajectory(plan_joint_move(*self._setup, lead_in, end))

    def stop(
        self, joints: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike = _REST
    ) -> JointTrajectory:
        """Return the quickest motion to rest."""
        lead_in = self._lead_in(joints, velocity, acceleration)
        return self._trajectory(plan_joint_stop(*self._setup, lead_in))

    def reach_velocity(
        self,
        target: ArrayLike,
        joints: ArrayLike,
        velocity: ArrayLike = _REST,
        acceleration: ArrayLike = _REST,
    ) -> JointTrajectory:
        """Return the motion to the joint velocities ``target`` (7,) in rad/s.

        This always uses the generator of stop mode "per_cycle", which can pass the torque limits
        by a few percent. The motion does not end at rest: stopping in time is up to the caller.
        """
        wanted = self._velocity(target, "target", self._limits["joint_velocity"])
        request = JointProblem(*self._setup, self._lead_in(joints, velocity, acceleration), None)
        track = plan_per_cycle(request, wanted)
        if fault := request.kinematic_fault(track):
            raise MotionError(f"the velocity cannot be reached: {fault}")
        return self._trajectory(track)

    def follow(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        joints: ArrayLike,
        velocity: ArrayLike = _REST,
        acceleration: ArrayLike = _REST,
        *,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
    ) -> JointTrajectory:
        """Return the motion through (N, 7) ``positions`` at (N,) ``times`` in s.

        The pieces are straight, cubic with ``velocities``, or quintic with ``accelerations`` too.
        The motion is smoothed, and if the settings allow, slowed where it would break a limit.
        """
        lead_in = self._lead_in(joints, velocity, acceleration)
        track, slowdown = plan_timed_trajectory(
            *self._setup, lead_in, times, positions, velocities, accelerations
        )
        return self._trajectory(track, slowdown)

    def _trajectory(self, track: Array, slowdown: float = 1.0) -> JointTrajectory:
        return JointTrajectory(self._model, self._motion, track, slowdown)

    def _lead_in(self, joints: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike) -> Array:
        """Return the three points whose spline starts in exactly this state."""
        step = self._velocity(velocity, "velocity", self._model.max_velocity) * TRACK_STEP
        bend = as_array(acceleration, "acceleration", (7,)) * TRACK_STEP**2
        offsets = np.array([bend / 3.0 - step, -bend / 6.0, bend / 3.0 + step])
        return self._model.check_joints(joints) + offsets

    def _velocity(self, value: ArrayLike, name: str, limit: Array) -> Array:
        velocity = as_array(value, name, (7,))
        j = int((np.abs(velocity) / limit).argmax())
        if abs(velocity[j]) > limit[j] * (1.0 + 1e-6):
            raise InputError(
                f"{name}: {self._model.joint_names[j]} is {velocity[j]:.4g} rad/s, "
                f"above its limit of {limit[j]:.4g} rad/s"
            )
        return np.clip(velocity, -limit, limit)
