"""How manipulability is distributed, what it is sensitive to, and where it peaks."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srs7_control._arrays import Array, as_array
from srs7_control._files import FilePath, load_result, save_result
from srs7_control.analysis.workspace._jobs import Job, fingerprint, run_chunks
from srs7_control.analysis.workspace._kernels import fill_samples
from srs7_control.analysis.workspace._parameters import poses_from_parameters
from srs7_control.errors import FileFormatError
from srs7_control.kinematics._arguments import as_integer, rigid_pose
from srs7_control.kinematics._ik.diagnosis import reach_of
from srs7_control.kinematics._robot import Robot

SAMPLINGS = ("joints", "naive", "uniform", "volume", "six axes")
PARAMETERS = ("wrist distance", "wrist tilt", "hand azimuth", "hand tilt", "arm angle")

_KIND, _VERSION = "manipulability study", 1
_BINS, _MOST_OPTIMA = 50, 8
_CHUNK = 20_000
_SAMPLES_A_RING = 40  # counting optima takes a whole ring, so only some poses get one


def best_posture(robot: Robot) -> Array:
    """Return joints (7,) within limits that have the highest manipulability of all."""
    from scipy.optimize import minimize

    lower, upper = robot.model.lower, robot.model.upper
    starts = np.random.default_rng(0).uniform(lower, upper, (5000, 7))
    starts[:, [0, 6]] = np.clip(0.0, lower, upper)[[0, 6]]  # these two have no effect
    probes = 1e-6 * np.vstack([np.zeros(7), np.eye(7), -np.eye(7)])

    def loss(joints: Array) -> tuple[float, Array]:
        values = -robot.manipulability(joints + probes)
        return values[0], (values[1:8] - values[8:]) / 2e-6

    limits, options = np.stack([lower, upper], 1), {"ftol": 1e-14, "gtol": 1e-9}
    found = [
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        for start in starts[np.argsort(-robot.manipulability(starts))[:8]]
    ]
    return np.asarray(min(found, key=lambda result: result.fun).x)


def _peaks(rings: Array) -> NDArray[np.bool_]:
    return np.asarray((rings > np.roll(rings, 1, -1)) & (rings >= np.roll(rings, -1, -1)))


def local_optima(robot: Robot, pose: ArrayLike) -> tuple[Array, Array]:
    """Return the arm angles (to 0.01 degrees) at which manipulability peaks, and its values.

    Joint limits are ignored. Both arrays are empty for a pose beyond full stretch.
    """
    angles = np.linspace(-math.pi, math.pi, 36_000, endpoint=False)
    ring = robot.manipulability_map(rigid_pose(pose)[None], angles)[0]
    peaks = _peaks(ring) & (np.ptp(ring) > 1e-12)
    return angles[peaks], ring[peaks]


@dataclass(frozen=True, eq=False)
class ManipulabilityStudy:
    """Statistics of an arm's manipulability, ignoring all joint limits but the elbow's reach.

    Attributes:
        name: The arm.
        highest: Its highest manipulability.
        best_joints: (7,) a posture that has it.
        reach: The least and the greatest distance from shoulder to wrist, m.
        distributions: For each way of sampling, the share of samples in 50 bins from 0 to
            ``highest``. "joints" and "naive" are uniform in the joints and in the pose
            parameters; "uniform" in orientation and in the wrist's plane; "volume" in orientation
            and in space; "six axes" is "uniform" with the elbow straight up or down.
        means: For each way of sampling, the mean as a share of ``highest``.
        sensitivity: For each parameter, (50, 50) shares of the "uniform" samples by its value
            over its range, and by manipulability. Each row adds up to 1.
        optima: The share of poses with 0, 1, 2, ... local optima over the arm angle.
    """

    name: str
    highest: float
    best_joints: Array
    reach: tuple[float, float]
    distributions: dict[str, Array]
    means: dict[str, float]
    sensitivity: dict[str, Array]
    optima: Array

    def save(self, path: FilePath) -> None:
        """Write the study atomically, as a file that ``numpy.load`` reads too."""
        facts = {key: getattr(self, key) for key in ("name", "highest", "reach", "means")}
        arrays = {"best_joints": self.best_joints, "optima": self.optima}
        save_result(path, _KIND, _VERSION, facts, arrays | self.distributions | self.sensitivity)

    @classmethod
    def load(cls, path: FilePath) -> "ManipulabilityStudy":
        """Read what :meth:`save` wrote, or raise ``FileFormatError``."""
        facts, arrays = load_result(path, _KIND, _VERSION)
        try:
            nearest, furthest = facts["reach"]
            return cls(
                str(facts["name"]),
                float(facts["highest"]),
                as_array(arrays["best_joints"], "best_joints", (7,)),
                (float(nearest), float(furthest)),
                {key: as_array(arrays[key], key, (_BINS,)) for key in SAMPLINGS},
                {key: float(facts["means"][key]) for key in SAMPLINGS},
                {key: as_array(arrays[key], key, (_BINS, _BINS)) for key in PARAMETERS},
                as_array(arrays["optima"], "optima", (-1,)),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise FileFormatError(f"{path} is a damaged {_KIND}: {error}") from None


def parameter_ranges(reach: tuple[float, float]) -> Array:
    """Return the (5, 2) ranges of ``PARAMETERS``."""
    turn = (-math.pi, math.pi)
    return np.array([reach, turn, turn, (0.0, math.pi), turn])


def _draw(sampling: str, reach: tuple[float, float], dice: Array) -> Array:
    """Return (5, N) values of ``PARAMETERS`` for (5, N) numbers that are uniform on [0, 1]."""
    values = math.tau * dice - math.pi
    power = {"naive": 1, "volume": 3}.get(sampling, 2)
    values[0] = np.interp(dice[0], (0.0, 1.0), np.power(reach, power)) ** (1.0 / power)
    if sampling != "naive":
        values[3] = np.arccos(1.0 - 2.0 * dice[3])
    if sampling == "volume":
        values[1] = np.arccos(1.0 - 2.0 * dice[1])
    if sampling == "six axes":
        values[4] = math.pi * np.rint(dice[4])
    return values


def _bin(values: Any) -> Any:
    return np.clip((values * _BINS).astype(int), 0, _BINS - 1)


# Whole numbers add up the same in any order, so the result does not depend on the executor.
_COUNTS = np.dtype(
    [
        ("distributions", "i8", (len(SAMPLINGS), _BINS)),
        ("millionths", "i8", (len(SAMPLINGS),)),
        ("sensitivity", "i8", (len(PARAMETERS), _BINS * _BINS)),
        ("optima", "i8", (_MOST_OPTIMA + 1,)),
    ]
)


def _sample(robot: Robot, highest: float, k: int, count: int) -> NDArray[np.int64]:
    rng, reach = np.random.default_rng(k), reach_of(robot._geometry)
    counts = np.zeros(1, _COUNTS)
    for row, sampling in enumerate(SAMPLINGS):
        if sampling == "joints":
            shares = robot.manipulability(rng.uniform(-math.pi, math.pi, (count, 7))) / highest
        else:
            drawn, shares = _draw(sampling, reach, rng.random((5, count))), np.empty(count)
            poses = poses_from_parameters(robot, np.insert(drawn[:4], [1, 4], 0.0, axis=0).T)
            fill_samples(robot._packed, poses, drawn[4], shares)
            shares /= highest
        counts["distributions"][0, row] = np.bincount(_bin(shares), minlength=_BINS)
        counts["millionths"][0, row] = round(1e6 * shares.sum())
        if sampling == "uniform":
            for i, (low, high) in enumerate(parameter_ranges(reach)):
                cells = _BINS * _bin((drawn[i] - low) / (high - low)) + _bin(shares)
                counts["sensitivity"][0, i] = np.bincount(cells, minlength=_BINS * _BINS)
            rings = robot.manipulability_map(poses[::_SAMPLES_A_RING], np.radians(np.arange(360)))
            peaks = np.minimum(_peaks(rings).sum(axis=1), _MOST_OPTIMA)
            counts["optima"][0] = np.bincount(peaks, minlength=_MOST_OPTIMA + 1)
    return counts.view(np.int64)


def study_manipulability(
    robot: Robot, samples: int = 400_000, *, job: Job | None = None
) -> ManipulabilityStudy:
    """Sample the manipulability in five ways, with so many seeded ``samples`` for each."""
    samples = as_integer(samples, "samples", 1, 10**11)
    joints = best_posture(robot)
    highest, record = float(robot.manipulability(joints)), np.zeros(1, _COUNTS)
    total, counts = record.view(np.int64), record[0]

    def task(k: int) -> "partial[Any]":
        return partial(_sample, robot, highest, k, min(_CHUNK, samples - k * _CHUNK))

    def merge(_: int, more: NDArray[np.int64]) -> None:
        total[:] += more

    key = fingerprint(_KIND, robot._packed, samples)
    run_chunks(job, key, math.ceil(samples / _CHUNK), task, merge, total)
    tables = counts["sensitivity"].reshape(-1, _BINS, _BINS)
    return ManipulabilityStudy(
        robot.model.name,
        highest,
        joints,
        reach_of(robot._geometry),
        dict(zip(SAMPLINGS, counts["distributions"] / samples, strict=True)),
        dict(zip(SAMPLINGS, (1e-6 * counts["millionths"] / samples).tolist(), strict=True)),
        dict(zip(PARAMETERS, tables / np.maximum(tables.sum(2, keepdims=True), 1), strict=True)),
        counts["optima"] / counts["optima"].sum(),
    )
