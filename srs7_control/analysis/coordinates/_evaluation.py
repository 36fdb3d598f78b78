"""How orthogonal a coordinate is, how orthogonal any could be, and whether motion repeats."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.analysis.coordinates._batch import Batch, draw_postures
from srs7_control.errors import InputError
from srs7_control.kinematics._arguments import as_integer
from srs7_control.kinematics._robot import Robot
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE
from srs7_control.redundancy.coordinates._coordinate import Coordinate
from srs7_control.redundancy.coordinates._learned import LearnedCoordinate
from srs7_control.redundancy.coordinates._planar import PlanarArm
from srs7_control.redundancy.coordinates._space import Metric, Space

_DIFFERENCE = 1e-5  # rad
_STEPS_PER_SIDE = 20


@dataclass(frozen=True, eq=False)
class Orthogonality:
    """A coordinate on random postures. Angles are in rad, and 0 is perfect.

    Attributes:
        joints: (N, n) the postures.
        angles: (N, r) residual angles. With the inertia as the metric, the squared sine is the
            share of an impulse's energy that goes into the task.
        median: Of the residual angles.
        percentile_95: Likewise.
        mutual_median: Of how far the coordinates are from right angles to each other; 0 for one.
        least_gradient: The shortest gradient over the median one; near 0 it has collapsed.
        regular: Whether the coordinates complete the task's without a fold between the postures.
        thesis_loss: The mean of Sachtler's loss (5.10).
    """

    joints: Array
    angles: Array
    median: float
    percentile_95: float
    mutual_median: float
    least_gradient: float
    regular: bool
    thesis_loss: float


def evaluate_coordinate(
    coordinate: Coordinate,
    like: LearnedCoordinate | None = None,
    *,
    task_bounds: ArrayLike | None = None,
    samples: int = 2000,
    seed: int = 0,
) -> Orthogonality:
    """Measure a coordinate on postures that no training has seen.

    Args:
        coordinate: Any.
        like: Whose region, metric and inertia to use; by default the coordinate's own.
        task_bounds: As for :func:`train_coordinate`.
        samples: How many postures.
        seed: Of the postures.
    """
    frame = like or coordinate
    if not isinstance(frame, LearnedCoordinate):
        raise InputError(
            f"{type(frame).__name__} has no region; give a linear or learned one as like"
        )
    space, random = frame._space, np.random.default_rng([as_integer(seed, "seed", 0), 1])
    joints = draw_postures(
        space, frame.region, as_integer(samples, "samples", 1), random, task_bounds
    )
    batch, gradients = Batch(space, joints), coordinate.gradient(joints)
    rows = list(gradients.swapaxes(0, 1))
    angles = _angles(np.hstack([batch.against_task(row)[0] for row in rows]))
    mutual = [_angles(batch.between(a, b)[0]) for a, b in combinations(rows, 2)]
    return Orthogonality(
        joints,
        angles,
        float(np.median(angles)),
        float(np.percentile(angles, 95)),
        float(np.median(mutual)) if mutual else 0.0,
        batch.least_gradient(gradients),
        batch.is_regular(gradients),
        Batch(space, joints, thesis=True).loss(gradients)[0],
    )


def _angles(squared_sines: Array) -> Array:
    return np.asarray(np.arcsin(np.sqrt(np.clip(squared_sines, 0.0, 1.0))))


def obstruction(
    arm: Robot | PlanarArm,
    joints: ArrayLike,
    metric: Metric = "inertia",
    rotor_share: float = APPARENT_ROTOR_SHARE,
) -> float:
    """Return Frobenius's test: exact coordinates exist only where this is 0 all around.

    It is the part of the Lie bracket of two unit motions of the weighted pseudo-inverse that
    lies along the self-motion, at its largest. So it is also that pseudo-inverse's drift for each
    unit of area that a small closed path encloses, both measured in the metric.

    Raises:
        InputError: The (n,) posture is singular.
    """
    space = Space(arm, metric, rotor_share)
    size = space.joint_count
    centre = space.postures(as_array(joints, "joints", (size,)))[None]
    if not space.is_regular(centre)[0]:
        raise InputError(f"the arm is singular at {centre[0].round(3).tolist()}")
    near = Batch(
        space, centre + _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    )
    motions = near.metric @ near.jacobian.swapaxes(1, 2)
    mobility = near.jacobian @ motions
    # The ideal gradients, carried smoothly to the neighbours by a projection.
    ideal = space.ideal_gradients(centre)[0]
    forms = ideal - ideal @ motions @ np.linalg.solve(mobility, near.jacobian)
    slopes = (forms[1 : size + 1] - forms[size + 1 :]).swapaxes(0, 1) / (2.0 * _DIFFERENCE)
    basis = np.linalg.solve(np.linalg.cholesky(mobility[0]), motions[0].T)
    curls = basis @ (slopes - slopes.swapaxes(1, 2)) @ basis.T
    return float(np.linalg.norm(np.linalg.norm(curls, 2, axis=(1, 2))))


def loop_drift(coordinate: Coordinate, start: ArrayLike, side: float = 0.1) -> tuple[float, float]:
    """Lead the tip once round a level square of ``side`` m that is centred on it.

    Returns:
        How far the joints end from where the square began, in rad: holding the coordinate, and
        with the pseudo-inverse that is weighted by the coordinate's metric.
    """
    space = coordinate._space
    joints = as_array(start, "start", (space.joint_count,))
    if space.task_count < 2 or not 0.0 < as_array(side, "side", ()) <= 1.0:
        raise InputError(f"a square needs a task with x and y, and a side up to 1 m, not {side:g}")

    def pseudo_inverse(posture: Array, velocity: Array) -> Array:
        jacobian = space.arm.jacobian(posture[None])[0]
        motions = np.linalg.solve(space.weight(posture[None])[0], jacobian.T)
        return np.asarray(motions @ np.linalg.solve(jacobian @ motions, velocity))

    x, y = side * np.eye(space.task_count)[:2]
    drifts = []
    for resolve in (coordinate.joint_velocity, pseudo_inverse):
        end = corner = _along(resolve, joints, -0.5 * (x + y))
        for way in (x, y, -x, -y):
            end = _along(resolve, end, way)
        drifts.append(float(np.linalg.norm(end - corner)))
    return drifts[0], drifts[1]


def _along(resolve: Callable[[Array, Array], Array], joints: Array, way: Array) -> Array:
    """Integrate a straight piece of the task's path by the classical Runge-Kutta method."""
    step = way / _STEPS_PER_SIDE
    for _ in range(_STEPS_PER_SIDE):
        a = resolve(joints, step)
        b = resolve(joints + 0.5 * a, step)
        c = resolve(joints + 0.5 * b, step)
        joints = joints + (a + 2.0 * (b + c) + resolve(joints + c, step)) / 6.0
    return joints
