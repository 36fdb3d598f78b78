"""Which gains a sampled, delayed loop can bear, and refusing those that it cannot.

Modal damping makes the linearised arm seven independent masses, so the question is that of one
mass with a spring, a damper, a filtered difference for its velocity, whole cycles of delay, and a
first-order lag for the joints' torque loop.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.control._law.admittance import JOINT_SHARE, TURNING_SHARE
from srs7_control.control._law.springs import ROTATION_LEVER
from srs7_control.control._plant import Plant
from srs7_control.errors import ParameterError
from srs7_control.model import READY, Model
from srs7_control.model._chain import link_point, point_jacobian
from srs7_control.model._dynamics import mass_matrix

GAIN_MARGIN = 2.0
"""Stiffness and damping stay this factor below the values at which the loop would ring."""

_LAGGING_MARGIN = 1.5
_MOST_ADMITTANCE_DAMPING = 1e6  # N s/m
# The links are measured and the rotors driven, so strong dampers feed the gears' ringing. A mode's
# damping rate keeps to this share of their lowest frequency.
_GEAR_DAMPING, _HEAVY_DAMPING = 0.5, 0.37  # any mode; one of the large joints


class Postures(NamedTuple):
    """The arm at the postures that gains are checked at."""

    frames: list[Record]
    whitening: Array  # (N, 7, 7): L^-1, where the inertia is L L^T

    def highest_frequency(self, stiffness: Array) -> float:
        """Return the fastest mode (rad/s) for a joint-space stiffness, (7, 7) or (N, 7, 7)."""
        modal = self.whitening @ stiffness @ self.whitening.transpose(0, 2, 1)
        if not np.isfinite(modal).all():
            return math.inf
        return math.sqrt(max(np.linalg.eigvalsh(modal).max(), 0.0))

    def lightest_inertia(self) -> Array:
        """Return the least inertia (7,) that each joint shows while the others are free."""
        return np.asarray(1.0 / np.square(self.whitening).sum(axis=1).max(axis=0))


@lru_cache(maxsize=8)
def sample_postures(model: Model, rotor_inertia: tuple[float, ...]) -> Postures:
    """Return postures that span the range. The upright arm, where most axes align, is one."""
    spread = np.random.default_rng(0).uniform(model.lower, model.upper, (22, 7))
    frames = [model._frames_at(q) for q in (np.zeros(7), np.array(READY), *spread)]
    masses = np.empty((len(frames), 7, 7))
    for at, mass in zip(frames, masses, strict=True):
        mass_matrix(model._chain, at, 0.0, mass)
    masses += np.diag(rotor_inertia)
    return Postures(frames, np.linalg.inv(np.linalg.cholesky(masses)))


def _is_stable(spring: float, damper: float, delay: int, pole: float, lag: float) -> bool:
    """Say whether a unit mass is stable, with time in cycles.

    ``pole`` is that of the velocity filter, and ``lag`` that of the torque loop.
    """
    plant = 2.0 * np.poly([1.0, 1.0, pole, lag] + [0.0] * delay)
    gains = spring * np.array([1.0, -pole]) + damper * (1.0 - pole) * np.array([1.0, -1.0])
    roots = np.roots(np.polyadd(plant, (1.0 - lag) * np.convolve([1.0, 1.0, 0.0], gains)))
    # Without a spring, one root is exactly 1.
    return bool(np.abs(roots).max() < 1.0 + 1e-9)


def _largest(is_stable: Callable[[float], bool]) -> float:
    low, high = 0.0, 4.0
    for _ in range(16):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return low


@lru_cache(maxsize=64)
def damping_limit(delay: int, pole: float, lag: float = 0.0) -> float:
    """Return the largest stable damper, as damping times period over mass."""
    return _largest(lambda damper: _is_stable(0.0, damper, delay, pole, lag))


@lru_cache(maxsize=64)
def frequency_limit(
    ratio: float, delay: int, pole: float, most_damping: float, lag: float = 0.0
) -> float:
    """Return the largest stable natural frequency times the period, at a damping ratio.

    ``most_damping`` is where the damper is clipped, in the unit of :func:`damping_limit`.
    """
    return _largest(
        lambda w: _is_stable(w * w, min(2.0 * ratio * w, most_damping), delay, pole, lag)
    )


class GainLimits:
    """The fastest modes and dampers that a plant bears, with their margins.

    Args:
        plant: The robot.
        period: Of the loop, s.

    Attributes:
        most_damping: The bound on any mode's damping over its inertia, 1/s.
    """

    def __init__(self, plant: Plant, period: float) -> None:
        self._plant, self._period = plant, period
        self._pole = math.exp(-period / plant.velocity_filter) if plant.velocity_filter else 0.0
        # The margin of two stands for a lag that nobody knows of. A known one needs less on top.
        lagging = plant.torque_lag / (plant.torque_lag + period)
        self._cases = ((0.0, GAIN_MARGIN), (lagging, _LAGGING_MARGIN))
        sampled = min(damping_limit(plant.delay, self._pole, lag) / m for lag, m in self._cases)
        self.most_damping = min(sampled / period, _GEAR_DAMPING * plant.gear_frequency)

    def top_frequency(self, ratio: float) -> float:
        """Return the fastest mode in rad/s at a damping ratio. Stiffness goes with its square."""
        plant, most = self._plant, self.most_damping * self._period
        sampled = min(
            frequency_limit(ratio, plant.delay, self._pole, most, lag) / math.sqrt(margin)
            for lag, margin in self._cases
        )
        return sampled / self._period

    def top_heavy_frequency(self, ratio: float) -> float:
        """Return the same for springs that load the large joints, whose gears ring the lowest."""
        return _HEAVY_DAMPING * self._plant.gear_frequency / (2.0 * max(ratio, 0.7))


_LIGHT_SPRINGS = {"rotation", "null_space_stiffness"}  # their fastest modes are the wrist's
_UNITS = {"translation": "N/m", "task_stiffness": "N/m or Nm/rad"}


def check_gains(config: Record, model: Model, postures: Postures, limits: GainLimits) -> None:
    """Raise ``ParameterError`` if a mode of the springs in ``config`` is beyond the limits."""
    ratio = float(config["damping_ratio"])
    with np.errstate(over="ignore", invalid="ignore"):
        springs = _springs(config, model, postures)
        # Each bound: the springs that it counts, their sum, and the fastest mode in rad/s.
        groups = [(set(springs), limits.top_frequency(ratio))]
        if config["elastic"]:
            groups.append((set(springs) - _LIGHT_SPRINGS, limits.top_heavy_frequency(ratio)))
        bounds = [
            (names, np.sum([springs[name][1] for name in springs if name in names], axis=0), top)
            for names, top in groups
        ]
        modes = [(postures.highest_frequency(total), top) for _, total, top in bounds]
    frequency, fastest = max(modes, key=lambda mode: mode[0] / mode[1])
    if frequency <= fastest:
        return
    ranges = []
    for name, (value, matrix) in springs.items():
        if value > 0.0 and math.isfinite(frequency):
            share = min(
                _stable_share(postures, total - matrix, matrix, top)
                if name in names
                else (math.inf if postures.highest_frequency(total) <= top else 0.0)
                for names, total, top in bounds
            )
            if share > 0.0:
                unit = _UNITS.get(name, "Nm/rad")
                ranges.append(f"{name} 0 to {_round_down(share * value):g} {unit} (not {value:g})")
    advice = f"all of them times {_round_down((fastest / frequency) ** 2):g} or less"
    if ranges:
        advice = f"{', or '.join(ranges)} with the others unchanged, or {advice}"
    joints = f", joints that lag by {1e3 * lag:.2g} ms" if (lag := config["torque_lag"]) else ""
    joints += ", the gears' joint_elasticity" if config["elastic"] else ""
    raise ParameterError(
        f"the stiffness is too high for a period of {config['period'] * 1e3:g} ms, "
        f"{config['delay']:g} cycles of delay{joints} and damping_ratio "
        f"{config['damping_ratio']:g}: "
        f"a mode has {frequency:.3g} rad/s, and {fastest:.3g} is safe. Stable range: {advice}"
    )


def admittance_damping(config: Record, wanted: float, contact: float, lag: float) -> float:
    """Return the admittance's damper in N s/m: ``wanted``, or for 0 the least that is stable.

    Args:
        config: Has the springs.
        wanted: The user's.
        contact: The stiffest contact, N/m.
        lag: From a commanded position until its external torque is seen, s.

    Raises:
        ParameterError: It would be unstable on that contact.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        stiffness, tasks = np.abs(config["stiffness"]), config["task_stiffness"]
        joints = config["joint_stiffness"].max() + config["null_space_stiffness"]
        # A row's sum bounds the eigenvalues. Each task is taken for a position and for a turn.
        others = np.abs(tasks).sum(axis=2).max(axis=1).sum()
        along = contact + stiffness[:3].sum(axis=1).max() + others
        about = (stiffness[3:].sum(axis=1).max() + others) / TURNING_SHARE
        least = _LAGGING_MARGIN * lag * float(max(along, about, joints / JOINT_SHARE))
    if not least < _MOST_ADMITTANCE_DAMPING:
        raise ParameterError(
            "the stiffness is too high for position mode, unless admittance is false"
        )
    if 0.0 < wanted < least:
        raise ParameterError(
            f"admittance_damping {wanted:g} N s/m is unstable on a contact of {contact:g} N/m with "
            f"these springs, since forces come {1e3 * lag:.3g} ms late. Stable range: 0, or at "
            f"least {math.ceil(least)}; or lower contact_stiffness"
        )
    return wanted or least


def _round_down(value: float) -> float:
    """Keep three digits, so that the figure in a message is itself accepted."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2) if value > 0.0 else 1.0
    return math.floor(value / step) * step


def _stable_share(postures: Postures, others: Array, spring: Array, fastest: float) -> float:
    """Return the largest factor on ``spring`` that keeps every mode below ``fastest``."""
    whiten, back = postures.whitening, postures.whitening.transpose(0, 2, 1)
    try:
        room = np.linalg.cholesky(fastest**2 * np.eye(7) - whiten @ others @ back)
    except np.linalg.LinAlgError:
        return 0.0
    relative = Postures(postures.frames, np.linalg.solve(room, whiten))
    return relative.highest_frequency(spring) ** -2


def _springs(config: Record, model: Model, postures: Postures) -> dict[str, tuple[float, Array]]:
    """Return each setting's largest value, and its joint-space stiffness at the postures."""
    count = len(postures.frames)
    springs = {name: (0.0, np.zeros((count, 7, 7))) for name in ("translation", "rotation")}
    reach = np.zeros((count, 7, 7))
    for name, stiffness, jacobian, lever in _tasks(config, model, postures):
        value, matrix = springs.get(name, (0.0, np.zeros((count, 7, 7))))
        transposed = jacobian.transpose(0, 2, 1)
        # The stiffest direction may come to lie anywhere, so it is taken for all of them.
        largest = np.linalg.eigvalsh(stiffness)[-1]
        springs[name] = (max(value, largest), matrix + largest * transposed @ jacobian)
        reach += lever**2 * transposed @ jacobian
    if config["stiffness"][:3, 3:].any():
        # [[A, C], [C^T, B]] is at most twice [[A, 0], [0, B]].
        springs = {name: (value, 2.0 * matrix) for name, (value, matrix) in springs.items()}
    null = np.linalg.inv(np.eye(7) + reach @ reach / config["null_space_width"] ** 4)
    value = config["null_space_stiffness"]
    springs["null_space_stiffness"] = (value, value * null @ null)
    joints = config["joint_stiffness"]
    springs["joint_stiffness"] = (joints.max(), np.broadcast_to(np.diag(joints), (count, 7, 7)))
    return springs


def _tasks(
    config: Record, model: Model, postures: Postures
) -> list[tuple[str, Array, Array, float]]:
    """Return each task's setting, (3, 3) stiffness, (N, 3, 7) Jacobians and unit length."""
    if not config["task_count"]:
        jacobians = np.array([frames["jacobian"] for frames in postures.frames])
        return [
            ("translation", config["stiffness"][:3, :3], jacobians[:, :3], 1.0),
            ("rotation", config["stiffness"][3:, 3:], jacobians[:, 3:], ROTATION_LEVER),
        ]
    tasks = []
    for i in range(config["task_count"]):
        link, jacobians = int(config["task_link"][i]), np.empty((len(postures.frames), 6, 7))
        for frames, jacobian in zip(postures.frames, jacobians, strict=True):
            point = link_point(model._chain, frames, link, tuple(config["task_point"][i]))
            point_jacobian(frames, link, point, jacobian)
        turns, stiffness = config["task_turns"][i], config["task_stiffness"][i]
        name = "rotation" if turns else "translation"
        rows, lever = (jacobians[:, 3:], ROTATION_LEVER) if turns else (jacobians[:, :3], 1.0)
        tasks.append(
            (name if config["task_on_tool"][i] else "task_stiffness", stiffness, rows, lever)
        )
    return tasks
