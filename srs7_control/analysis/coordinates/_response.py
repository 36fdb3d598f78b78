"""A planar arm under springs on its task and its coordinates (Sachtler 2020, 6.2 and 6.3).

An iiwa needs none of this: ``Arm.simulate`` runs the real loop with any coordinate.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError, UnreachableError
from srs7_control.redundancy.coordinates._coordinate import Coordinate
from srs7_control.redundancy.coordinates._planar import PlanarArm

_ROWS = 201
_DIFFERENCE = 1e-6  # s
_PREFILTER_DAMPING = 0.7
_SINGULAR = 1e-3  # the smallest singular value of the stacked Jacobian


@dataclass(frozen=True, eq=False)
class Response:
    """What followed a step. Columns are the task's m, then the coordinates' r, from their start.

    Attributes:
        names: Of the n columns.
        time: (N,) s.
        joints: (N, n) rad.
        actual: (N, n).
        desired: (N, n).
        disturbances: (N, m) accelerations of the task in m/s^2, by their cause: "curvature" of the
            self-motion, "coriolis", and the coordinates' "residual" angle. Empty if kinematic.
        stiffness_ratio: (N,) the fastest mode of the kinematic loop over its slowest.
    """

    names: list[str]
    time: Array
    joints: Array
    actual: Array
    desired: Array
    disturbances: dict[str, Array]
    stiffness_ratio: Array


def step_response(
    coordinate: Coordinate,
    start: ArrayLike,
    step: ArrayLike,
    *,
    duration: float = 2.0,
    frequency: float = math.tau,
    damping_ratio: float = 0.7,
    kinematic: bool = False,
    projection: bool = False,
    prefilter: float = 0.0,
    feed_forward: bool = False,
) -> Response:
    """Simulate a step of the task and the coordinates, from rest.

    Args:
        coordinate: Of a planar arm.
        start: (n,) rad.
        step: (n,) the task's change in m, then the coordinates'.
        duration: In s.
        frequency: Each spring's own at the start, rad/s; if kinematic, its rate of decay.
        damping_ratio: Of the dampers, which are designed for all springs together.
        kinematic: Whether the springs set the joints' velocity, rather than their torque.
        projection: Whether to project the coordinates' effort into the task's null space.
        prefilter: Frequency in rad/s of a second-order filter on the step; 0 for none.
        feed_forward: Whether to add the torque that the filtered step needs.

    Raises:
        UnreachableError: The motion ran into a singularity of the task or the coordinates.
    """
    from scipy.integrate import solve_ivp

    if not isinstance(arm := coordinate.arm, PlanarArm):
        raise InputError("step_response is for planar arms; use Arm.simulate for an iiwa")
    numbers = as_array([duration, frequency, damping_ratio, prefilter], "the numbers", (4,))
    if numbers[:3].min() <= 0.0 or prefilter < 0.0:
        raise InputError("duration, frequency and damping_ratio must be above 0, prefilter from 0")
    if feed_forward and (kinematic or not prefilter):
        raise InputError("feed_forward needs a prefilter, and the dynamic loop")
    joints, change = as_array(start, "start", (arm.links,)), as_array(step, "step", (arm.links,))
    loop = _Loop(
        arm,
        coordinate,
        joints,
        change,
        damping_ratio,
        kinematic,
        projection,
        prefilter,
        feed_forward,
    )
    loop.tune(frequency)
    first = np.concatenate([joints, 0.0 * joints, change * (not prefilter), 0.0 * joints])
    time = np.linspace(0.0, duration, _ROWS)
    states = solve_ivp(
        lambda _, state: loop.rates(state)[0],
        (0.0, duration),
        first,
        "DOP853",
        time,
        rtol=1e-7,
        atol=1e-9,
    ).y.T
    postures, _, desired, _ = np.split(states, 4, axis=1)
    causes = [loop.rates(state)[1] for state in states]
    jacobians = loop.jacobians(postures)
    modes = np.linalg.eigvalsh(jacobians.swapaxes(1, 2) * loop.gains @ jacobians)
    return Response(
        [*arm.task, *(f"coordinate {k + 1}" for k in range(coordinate._space.count))],
        time,
        postures,
        loop.offsets(postures),
        desired,
        {name: np.array([each[name] for each in causes]) for name in causes[0]},
        modes[:, -1] / modes[:, 0],
    )


@dataclass
class _Loop:
    arm: PlanarArm
    coordinate: Coordinate
    start: Array
    step: Array
    damping_ratio: float
    kinematic: bool
    projection: bool
    prefilter: float
    feed_forward: bool

    def tune(self, frequency: float) -> None:
        rows, self._origin = self.jacobians(self.start[None])[0], self._values(self.start[None])
        mobility = np.diag(rows @ np.linalg.solve(self._inertia(self.start), rows.T))
        self.gains = frequency ** (1 if self.kinematic else 2) / np.maximum(mobility, _SINGULAR**2)

    def _values(self, joints: Array) -> Array:
        return np.hstack([self.arm.position(joints), self.coordinate._value(joints)])

    def offsets(self, joints: Array) -> Array:
        return np.asarray(self._values(joints) - self._origin)

    def jacobians(self, joints: Array) -> Array:
        return np.hstack([self.arm.jacobian(joints), self.coordinate._gradient(joints)])

    def _inertia(self, joints: Array) -> Array:
        return np.eye(len(joints)) if self.kinematic else self.arm.inertia(joints[None])[0]

    def rates(self, state: Array) -> tuple[Array, dict[str, Array]]:
        """Return the state's derivative, and what disturbs the task."""
        joints, velocity, desired, pace = state.reshape(4, -1)
        rows, inertia, m = (
            self.jacobians(joints[None])[0],
            self._inertia(joints),
            len(self.arm.task),
        )
        if np.linalg.svd(rows, compute_uv=False)[-1] < _SINGULAR:
            raise UnreachableError(f"the motion meets a singularity at {joints.round(3).tolist()}")
        motions = np.linalg.solve(inertia, rows.T)
        mobility = rows @ motions
        speed_up = self.prefilter * (
            self.prefilter * (self.step - desired) - 2.0 * _PREFILTER_DAMPING * pace
        )
        effort = self.gains * (desired - self.offsets(joints[None])[0])
        if not self.kinematic:
            values, vectors = np.linalg.eigh(mobility)
            half = (
                self.damping_ratio * (vectors / np.sqrt(values)) @ vectors.T * np.sqrt(self.gains)
            )
            effort += (half + half.T) @ (pace - rows @ velocity)
        if self.projection:
            effort[:m] -= np.linalg.solve(mobility[:m, :m], mobility[:m, m:] @ effort[m:])
        if self.kinematic:
            return np.concatenate([motions @ effort, velocity, pace, speed_up]), {}
        acceleration = motions @ effort - self._coasting(joints, velocity, inertia)
        if self.feed_forward:
            planned = np.linalg.solve(rows, pace)
            ahead, behind = self.jacobians(joints + np.outer([1, -1], _DIFFERENCE * planned))
            bend = (ahead - behind) @ planned / (2.0 * _DIFFERENCE)
            acceleration += np.linalg.solve(rows, speed_up - bend)
            acceleration += self._coasting(joints, planned, inertia)
        causes = {
            "curvature": self.arm.curvature(joints[None], velocity[None])[0],
            "coriolis": -rows[:m] @ self._coasting(joints, velocity, inertia),
            "residual": mobility[:m, m:] @ effort[m:] * (not self.projection),
        }
        return np.concatenate([velocity, acceleration, pace, speed_up]), causes

    def _coasting(self, joints: Array, velocity: Array, inertia: Array) -> Array:
        return np.linalg.solve(inertia, self.arm.coriolis(joints[None], velocity[None])[0])
