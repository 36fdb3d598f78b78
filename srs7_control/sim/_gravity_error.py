"""The error of the cabinet's gravity model: some links' centres of mass are misplaced in it.

So it varies with posture as a real one does, spares a vertical axis, and has a potential: it cannot
drive the arm round a loop.
"""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import ZERO, add, cross, dot, load, rotate

_SHARES = np.array([0.0, 0.5, 0.0, 0.35, 0.0, 0.15, 0.0])  # upper arm, forearm and wrist; assumed
_STANDARD_GRAVITY = 9.81  # m/s^2
_STREAM = 2  # keeps these draws apart from the sensors'


def misplaced_masses(bound: float, seed: int) -> Array:
    """Return errors (7, 3) of the links' first moments in kg m that weigh at most ``bound`` Nm."""
    directions = np.random.default_rng([seed, _STREAM]).normal(size=(7, 3))
    lengths = bound * _SHARES / _STANDARD_GRAVITY
    return np.asarray(directions * (lengths / np.linalg.norm(directions, axis=1))[:, None])


@kernel
def gravity_error(misplaced: Array, chain: Record, frames: Record, torque: Array) -> None:
    """Write the torques (7,) in Nm by which the cabinet overrates gravity at ``frames``."""
    moment = ZERO
    for i in range(6, -1, -1):
        moment = add(moment, rotate(frames.rotation[i], load(misplaced[i])))
        torque[i] = dot(load(frames.axis[i]), cross(load(chain.gravity), moment))
