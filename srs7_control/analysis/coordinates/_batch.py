"""Random postures of a region, and the losses that compare gradients with the task's there."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.kinematics._robot import Robot
from srs7_control.redundancy.coordinates._region import Region
from srs7_control.redundancy.coordinates._space import Space

_MOST_DRAWS = 50  # for each posture that is wanted


def draw_postures(
    space: Space,
    region: Region,
    count: int,
    random: np.random.Generator,
    task_bounds: ArrayLike | None = None,
) -> Array:
    """Return (count, n) regular postures within the region, the joint limits and the bounds."""
    space.check(region)
    low, high = region.centre - region.half_width, region.centre + region.half_width
    if isinstance(space.arm, Robot):
        low, high = np.maximum(low, space.arm.model.lower), np.minimum(high, space.arm.model.upper)
    kept = np.empty((0, space.joint_count))
    for _ in range(_MOST_DRAWS):
        joints = random.uniform(low, high, (count, space.joint_count))
        good = space.is_regular(joints).astype(bool)
        if task_bounds is not None:
            position = space.position(joints)
            bounds = as_array(task_bounds, "task_bounds", (2, position.shape[1]))
            good &= ((bounds[0] <= position) & (position <= bounds[1])).all(axis=1)
        kept = np.vstack([kept, joints[good]])
        if len(kept) >= count:
            return kept[:count]
    raise InputError(
        f"only {len(kept)} of {_MOST_DRAWS * count} postures in the region are away from "
        f"singularities{'' if task_bounds is None else ' and within task_bounds'}"
    )


def _rows_times(rows: Array, matrices: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, rows))


def _dots(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("ni,ni->n", a, b))[:, None]


class Batch:
    """Postures, with the quadratic forms that judge a gradient n there.

    The residual angle has sin^2 = n S n / n A n, with S = A J^T (J A J^T)^-1 J A. The thesis's
    loss is a ratio of the same shape, of Euclidean cosines against each row of J A.

    Attributes:
        joints: (N, n).
        jacobian: (N, m, n) of the task.
        metric: (N, n, n), A.
    """

    def __init__(self, space: Space, joints: Array, thesis: bool = False) -> None:
        self.joints, self.jacobian = joints, space.arm.jacobian(joints)
        metric: Array = np.asarray(np.linalg.inv(space.weight(joints)))
        self.metric = metric
        rows = self.jacobian @ metric
        if thesis:
            rows /= np.linalg.norm(rows, axis=2, keepdims=True)
            self._task = rows.swapaxes(1, 2) @ rows / (2.0 * space.task_count)
            self._length: Array = np.broadcast_to(np.eye(space.joint_count), metric.shape)
            self._other_length: Array = metric @ metric
            self._pair_weight = 1.0
        else:
            mobility = rows @ self.jacobian.swapaxes(1, 2)
            self._task = rows.swapaxes(1, 2) @ np.linalg.solve(mobility, rows)
            self._length, self._other_length, self._pair_weight = metric, metric, 2.0

    def against_task(self, gradient: Array) -> tuple[Array, Array]:
        """Return the (N, 1) ratios for one coordinate's (N, n) gradients, and their derivatives."""
        task, length = _rows_times(gradient, self._task), _rows_times(gradient, self._length)
        square = _dots(length, gradient)
        ratio = _dots(task, gradient) / square
        return ratio, 2.0 * (task - ratio * length) / square

    def between(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """Return the (N, 1) squared cosines of two coordinates, and the derivatives by each."""
        along_a, along_b = _rows_times(a, self._other_length), _rows_times(b, self._length)
        square_a, square_b = _dots(along_a, a), _dots(along_b, b)
        metric_a, metric_b = _rows_times(a, self.metric), _rows_times(b, self.metric)
        factor = _dots(metric_a, b) / (square_a * square_b)
        ratio = factor * _dots(metric_a, b)
        by_a = 2.0 * (factor * metric_b - ratio * along_a / square_a)
        return ratio, by_a, 2.0 * (factor * metric_a - ratio * along_b / square_b)

    def loss(self, gradients: Array) -> tuple[float, Array]:
        """Return the mean loss of (N, r, n) gradients, and its derivative by them."""
        samples, count, _ = gradients.shape
        total, slopes = 0.0, np.empty(gradients.shape)
        for i in range(count):
            ratio, slopes[:, i] = self.against_task(gradients[:, i])
            total += ratio.sum()
        for j, i in combinations(range(count), 2):
            weight = self._pair_weight / (count - 1)
            ratio, by_i, by_j = self.between(gradients[:, i], gradients[:, j])
            total += weight * ratio.sum()
            slopes[:, i] += weight * by_i
            slopes[:, j] += weight * by_j
        return total / (samples * count), slopes / (samples * count)

    def least_gradient(self, gradients: Array) -> float:
        """Return the shortest gradient over the median one, in the metric; near 0 is collapse."""
        lengths = np.sqrt(((gradients @ self.metric) * gradients).sum(axis=2))
        return float((lengths.min(axis=0) / np.median(lengths, axis=0)).min())

    def is_regular(self, gradients: Array) -> bool:
        """Tell whether the task and the coordinates keep their handedness everywhere."""
        signs = np.sign(np.linalg.det(np.concatenate([self.jacobian, gradients], axis=1)))
        return bool(abs(signs.sum()) == len(signs))
