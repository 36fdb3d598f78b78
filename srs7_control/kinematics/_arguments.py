"""Checking the arguments of ``Robot`` at a cost that is small beside the closed forms."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import kernel
from srs7_control.errors import InputError
from srs7_control.geometry._poses import as_pose, as_poses
from srs7_control.geometry._vectors import cross, dot, sub
from srs7_control.kinematics._fk_kernels import all_within
from srs7_control.kinematics._transforms import load_pose
from srs7_control.kinematics._trigonometry import inlined
from srs7_control.model._model import Model

FLOAT = np.dtype(np.float64)
ACCURACY = 3e-10  # m and rad
LARGEST_ARM_ANGLE = 4.0 * math.pi


def floats(value: Any, name: str) -> Array:
    """Return a contiguous, writable float64 array of any shape; it may hold NaN."""
    if type(value) is np.ndarray and value.dtype is FLOAT and value.flags.carray:
        return value
    try:
        return np.array(value, FLOAT, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None


def accuracy_of(poses: Any) -> float:
    """Return how closely poses must be met. In float32, a straight arm can seem out of reach."""
    return 1e-6 if getattr(poses, "dtype", None) == np.float32 else ACCURACY


def joint_bound(model: Model) -> float:
    """Return the size (rad) above which a joint position is taken for a mistake."""
    return float(max(2.0 * math.pi, -model.lower.min(), model.upper.max())) + 1e-6


def as_joints(model: Model, joints: ArrayLike, bound: float, name: str = "joints") -> Array:
    """Return (7,) or (N, 7) finite joints. They may pass their limits, but not be in degrees."""
    array = floats(joints, name)
    if not (array.ndim in (1, 2) and array.shape[-1] == 7 and all_within(array.ravel(), bound)):
        rows = as_array(array, name, (7,), (-1, 7)).reshape(-1, 7)
        worst = int(np.abs(rows).max(axis=1).argmax())
        model.check_joints(rows[worst], name if array.ndim == 1 else f"{name}[{worst}]")
    return array


def as_arm_angles(angles: ArrayLike, name: str, *shapes: tuple[int, ...]) -> Array:
    """Return finite arm angles that are not evidently in degrees."""
    array = floats(angles, name)
    if array.shape not in shapes or not all_within(array.ravel(), LARGEST_ARM_ANGLE):
        largest = np.abs(as_array(array, name, *shapes)).max(initial=0.0)
        if largest > LARGEST_ARM_ANGLE:
            raise InputError(f"{name} is in radians, and {largest:.4g} looks like degrees")
    return array


@inlined
def is_rigid(pose: Array) -> bool:
    """Return whether a (4, 4) array is finite and a rigid transform to rounding."""
    x, y, z, position = load_pose(pose)
    slip = sub(cross(x, y), z)
    defect = (
        (dot(x, x) - 1.0) ** 2
        + (dot(y, y) - 1.0) ** 2
        + dot(x, y) ** 2
        + dot(slip, slip)
        + (pose[3, 0] ** 2 + pose[3, 1] ** 2 + pose[3, 2] ** 2 + (pose[3, 3] - 1.0) ** 2)
    )
    return bool(defect + 0.0 * (position[0] + position[1] + position[2]) <= 1e-26)


@kernel(nogil=True)
def _all_rigid(poses: Array) -> bool:
    # Leaving early also keeps the compiler from vectorising, which at this stride is slower.
    n = 0
    while n < len(poses) and is_rigid(poses[n]):
        n += 1
    return n == len(poses)


def rigid_pose(pose: ArrayLike) -> Array:
    """Do as ``as_pose``, but hand a flawless pose back at once."""
    array = floats(pose, "pose")
    return array if array.shape == (4, 4) and _all_rigid(array[None]) else as_pose(array)


def rigid_poses(poses: ArrayLike) -> Array:
    """Do as ``as_poses``, but hand flawless poses back at once."""
    array = floats(poses, "poses")
    if array.shape == (0,):
        return np.empty((0, 4, 4))
    return array if array.shape[1:] == (4, 4) and _all_rigid(array) else as_poses(array)


def as_integer(value: Any, name: str, low: int, high: float = math.inf) -> int:
    """Return a whole number from ``low`` to ``high``, or raise ``InputError``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not low <= value <= high:
        span = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be {span}, not {value}")
    return int(value)
