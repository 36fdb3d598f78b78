"""Dexterity: the share of all orientations in which an arm reaches a position."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import copy_record
from srs7_control.analysis.workspace import _kernels, _kr10
from srs7_control.analysis.workspace._jobs import Job, fingerprint, map_rows, run_chunks
from srs7_control.analysis.workspace._maps import WorkspaceMap, voxel_centres
from srs7_control.analysis.workspace._orientations import orientation_set
from srs7_control.errors import InputError
from srs7_control.kinematics._arguments import as_integer
from srs7_control.kinematics._fk_kernels import pack
from srs7_control.kinematics._ik.diagnosis import reach_of
from srs7_control.kinematics._robot import Robot

_POSES_A_CHUNK = 200_000
_SAMPLES_A_CHUNK = 100_000
_MOST_VOXELS = 50_000_000


class _Subject(NamedTuple):
    """An arm as the counting needs it; plain data, so that it travels to any worker."""

    name: str
    centre: Array  # of a ball that holds the workspace
    radius: float
    data: Array  # the packed geometry, or the KR 10's limits
    shell: tuple[float, float] = (0.0, 0.0)
    angles: Array | None = None  # the arm angles to try; None for the KR 10
    exact: bool = False  # whether to go on to all the other arm angles


def _subject(arm: Robot | str, lock_joint_3: bool, steps: int | None) -> _Subject:
    if isinstance(arm, str) and arm in _kr10.LIMITS:
        if lock_joint_3 or steps is not None:
            raise InputError(f"{arm} has six axes, so it has no arm angle and no joint to lock")
        return _Subject(arm, np.array([0.0, 0.0, 0.4]), 1.0, _kr10.LIMITS[arm])
    if not isinstance(arm, Robot):
        raise InputError(f"the arm must be a Robot, 'kr10' or 'kr10-corrected', not {arm!r}")
    geometry, name = copy_record(arm._geometry), arm.model.name
    if lock_joint_3:
        if steps is not None:
            raise InputError("with joint 3 locked, there are no arm_angle_steps to choose")
        zero = -geometry["sign"][2] * geometry["offset"][2]
        geometry["lower"][2], geometry["upper"][2] = zero - 1e-6, zero + 1e-6
        geometry["middle"][2], steps, name = zero, 2, f"{name}, joint 3 locked"
    elif steps is not None:
        steps = as_integer(steps, "arm_angle_steps", 1, 3600)
        name = f"{name}, {steps} arm angle{'s' * (steps > 1)}"
    count, shell = steps or 8, reach_of(geometry)
    angles = np.resize(math.tau * np.arange(count) / count, 8 * math.ceil(count / 8))
    radius = shell[1] + float(np.linalg.norm(geometry["wrist"][:3, 3]))
    centre = geometry["shoulder"][:3, 3].copy()
    return _Subject(name, centre, radius, pack(geometry), shell, angles, steps is None)


def _rotations(orientations: int | ArrayLike) -> Array:
    if isinstance(orientations, int | np.integer):
        return orientation_set(int(orientations))
    rotations = as_array(orientations, "orientations", (-1, 3, 3))
    defect = np.abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max(initial=0.0)
    if not len(rotations) or defect > 1e-6 or np.linalg.det(rotations).min() < 0.0:
        raise InputError("orientations must be a count, or at least one rotation matrix")
    return rotations


def _shares(subject: _Subject, rotations: Array, positions: Array) -> Array:
    # Arrays that arrive from another process can be read-only, which would compile anew.
    data, inputs = subject.data.copy(), (rotations.copy(), positions.copy())
    counts = np.zeros(len(positions))
    if subject.angles is None:
        _kr10.count_reached(data, *inputs, counts)
    else:
        angles = subject.angles.copy()
        _kernels.count_reached(data, subject.shell, angles, subject.exact, *inputs, counts)
    return counts / len(rotations)


def _count(subject: _Subject, rotations: Array, positions: Array, job: Job | None) -> Array:
    chunk = _POSES_A_CHUNK // len(rotations)
    return map_rows(job, partial(_shares, subject, rotations), positions, chunk)


def dexterity(
    arm: Robot | str,
    positions: ArrayLike,
    orientations: int | ArrayLike = 200,
    *,
    lock_joint_3: bool = False,
    arm_angle_steps: int | None = None,
    job: Job | None = None,
) -> Array:
    """Return the (N,) share of orientations that are within limits at (N, 3) tool positions (m).

    Args:
        arm: A robot, or the six-axis "kr10" of Kuhlemann's table, or "kr10-corrected", whose
            axis 3 has its limits where KUKA counts them from.
        positions: In the base frame.
        orientations: How many uniform ones, or (M, 3, 3) rotations; see ``orientation_set``.
        lock_joint_3: Whether to hold joint 3 at zero, which leaves a six-axis arm.
        arm_angle_steps: Try only so many even arm angles, starting at 0. By default all count.
        job: Where and how it runs.
    """
    subject = _subject(arm, lock_joint_3, arm_angle_steps)
    return _count(subject, _rotations(orientations), as_array(positions, "positions", (-1, 3)), job)


@dataclass(frozen=True)
class MeanDexterity:
    """The dexterity of a whole workspace.

    Attributes:
        name: The arm and its restrictions.
        integral: Dexterity times volume, m^3. It does not depend on where the workspace ends.
        volume: Of the positions reached in at least one of the orientations tried, m^3.
    """

    name: str
    integral: float
    volume: float

    @property
    def mean(self) -> float:
        """The mean share of orientations within ``volume``."""
        return self.integral / self.volume if self.volume else 0.0


def mean_dexterity(
    arm: Robot | str,
    positions: int = 32768,
    orientations: int | ArrayLike = 150,
    *,
    lock_joint_3: bool = False,
    arm_angle_steps: int | None = None,
    job: Job | None = None,
) -> MeanDexterity:
    """Integrate :func:`dexterity` over so many Sobol positions, rounded up to a power of two."""
    from scipy.stats import qmc

    subject = _subject(arm, lock_joint_3, arm_angle_steps)
    power = math.ceil(math.log2(as_integer(positions, "positions", 16, 2**24)))
    size, height, turn = qmc.Sobol(3, scramble=False).random_base2(power).T + 0.5 ** (power + 1)
    across, around = 2.0 * np.sqrt(height * (1.0 - height)), math.tau * turn
    directions = np.stack([across * np.cos(around), across * np.sin(around), 2.0 * height - 1.0], 1)
    points = subject.centre + subject.radius * np.cbrt(size)[:, None] * directions
    shares = _count(subject, _rotations(orientations), points, job)
    ball = 4.0 / 3.0 * math.pi * subject.radius**3
    return MeanDexterity(
        subject.name, ball * float(shares.mean()), ball * float(np.mean(shares > 0))
    )


def _grid(subject: _Subject, resolution: float) -> tuple[Array, tuple[int, int, int]]:
    """Return the first voxel's centre, and the shape. Centres are multiples of the resolution."""
    if not 0.0 < as_array(resolution, "resolution", ()) <= 0.5:
        raise InputError(f"resolution must be above 0 and at most 0.5 m, not {resolution:g}")
    first = np.floor((subject.centre - subject.radius) / resolution)
    counts = np.ceil((subject.centre + subject.radius) / resolution) - first + 1
    if counts.prod() > _MOST_VOXELS:
        raise InputError(
            f"a resolution of {resolution:g} m needs {counts.prod():.3g} voxels, "
            f"and the limit is {_MOST_VOXELS:.3g}"
        )
    return first * resolution, (int(counts[0]), int(counts[1]), int(counts[2]))


def _voxel_shares(
    subject: _Subject, rotations: Array, grid: tuple[Array, float, tuple[int, ...]], rows: range
) -> Array:
    return _shares(subject, rotations, voxel_centres(*grid, np.asarray(rows)))


def dexterity_map(
    arm: Robot | str,
    resolution: float = 0.05,
    orientations: int | ArrayLike = 200,
    *,
    lock_joint_3: bool = False,
    arm_angle_steps: int | None = None,
    job: Job | None = None,
) -> WorkspaceMap:
    """Return :func:`dexterity` at the centres of voxels that are ``resolution`` (m) wide."""
    subject, rotations = _subject(arm, lock_joint_3, arm_angle_steps), _rotations(orientations)
    origin, shape = _grid(subject, resolution)
    values = np.zeros(math.prod(shape), np.float32)
    chunk = max(_POSES_A_CHUNK // len(rotations), 1)

    def task(k: int) -> "partial[Array]":
        rows = range(len(values))[k * chunk : (k + 1) * chunk]
        return partial(_voxel_shares, subject, rotations, (origin, resolution, shape), rows)

    def merge(k: int, shares: Array) -> None:
        values[k * chunk : (k + 1) * chunk] = shares

    key = fingerprint("dexterity map", *subject, rotations, resolution)
    run_chunks(job, key, math.ceil(len(values) / chunk), task, merge, values)
    return WorkspaceMap(subject.name, "dexterity", origin, resolution, values.reshape(shape))


def _hit_voxels(
    arm: Robot | str, locked: bool, grid: tuple[Array, float, tuple[int, ...]], k: int, count: int
) -> Array:
    rng = np.random.default_rng(k)
    if isinstance(arm, str):
        low, high = _kr10.LIMITS[arm]
        points = _kr10.flange_positions(rng.uniform(low, high, (count, 6)))
    else:
        joints = rng.uniform(arm.model.lower, arm.model.upper, (count, 7))
        if locked:
            joints[:, 2] = -arm._geometry["sign"][2] * arm._geometry["offset"][2]
        points = arm.fk(joints)[:, :3, 3]
    origin, resolution, shape = grid
    cells = np.rint((points - origin) / resolution).astype(int)
    return np.unique(np.ravel_multi_index(tuple(cells.T), shape, mode="clip"))  # type: ignore[return-value]


def reach_map(
    arm: Robot | str,
    resolution: float = 0.05,
    samples: int = 2_000_000,
    *,
    lock_joint_3: bool = False,
    job: Job | None = None,
) -> WorkspaceMap:
    """Return the voxels that the tool enters at random joint positions, as 1 among 0.

    Voxels on the border count whole, so the volume comes out too large: by a tenth at 50 mm.
    """
    subject = _subject(arm, lock_joint_3, None)
    origin, shape = _grid(subject, resolution)
    samples, values = as_integer(samples, "samples", 1, 10**11), np.zeros(shape, np.float32)

    def task(k: int) -> "partial[Array]":
        count = min(_SAMPLES_A_CHUNK, samples - k * _SAMPLES_A_CHUNK)
        return partial(_hit_voxels, arm, lock_joint_3, (origin, resolution, shape), k, count)

    key = fingerprint("reach map", *subject, resolution, samples)
    chunks = math.ceil(samples / _SAMPLES_A_CHUNK)
    run_chunks(job, key, chunks, task, lambda _, hits: values.put(hits, 1.0), values)
    return WorkspaceMap(subject.name, "reach", origin, resolution, values)
