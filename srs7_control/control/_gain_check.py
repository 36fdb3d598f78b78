"""Refusing stiffness that the loop cannot bear, and saying what it can."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.control._springs import ROTATION_LEVER
from srs7_control.control._stability import Postures
from srs7_control.errors import ParameterError
from srs7_control.model import Model
from srs7_control.model._chain import link_point, point_jacobian

_UNITS = {"translation": "N/m", "task_stiffness": "N/m or Nm/rad"}


def check_gains(config: Record, model: Model, postures: Postures, fastest: float) -> None:
    """Raise ``ParameterError`` if a mode of the springs in ``config`` exceeds ``fastest`` rad/s."""
    with np.errstate(over="ignore", invalid="ignore"):
        springs = _springs(config, model, postures)
        total = sum(matrix for _, matrix in springs.values())
        frequency = postures.highest_frequency(np.asarray(total))
    if frequency <= fastest:
        return
    ranges = []
    for name, (value, matrix) in springs.items():
        if value > 0.0 and math.isfinite(frequency):
            share = _stable_share(postures, total - matrix, matrix, fastest)
            if share > 0.0:
                unit = _UNITS.get(name, "Nm/rad")
                ranges.append(f"{name} 0 to {_round_down(share * value):g} {unit} (not {value:g})")
    advice = f"all of them times {_round_down((fastest / frequency) ** 2):g} or less"
    if ranges:
        advice = f"{', or '.join(ranges)} with the others unchanged, or {advice}"
    raise ParameterError(
        f"the stiffness is too high for a period of {config['period'] * 1e3:g} ms, "
        f"{config['delay']:g} cycles of delay and damping_ratio {config['damping_ratio']:g}: "
        f"a mode has {frequency:.3g} rad/s, and {fastest:.3g} is safe. Stable range: {advice}"
    )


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
