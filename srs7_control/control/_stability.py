"""Which gains a sampled, delayed loop can bear.

Modal damping makes the linearised arm seven independent masses, so the question is that of one
mass with a spring, a damper, a filtered difference for its velocity, and whole cycles of delay.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.model import READY, Model
from srs7_control.model._dynamics import mass_matrix

GAIN_MARGIN = 2.0
"""Stiffness and damping stay this factor below the values at which the loop would ring."""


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
def sample_postures(model: Model, rotor_share: float) -> Postures:
    """Return postures that span the range. The upright arm, where most axes align, is one."""
    spread = np.random.default_rng(0).uniform(model.lower, model.upper, (22, 7))
    frames = [model._frames_at(q) for q in (np.zeros(7), np.array(READY), *spread)]
    masses = np.empty((len(frames), 7, 7))
    for at, mass in zip(frames, masses, strict=True):
        mass_matrix(model._chain, at, rotor_share, mass)
    return Postures(frames, np.linalg.inv(np.linalg.cholesky(masses)))


def _is_stable(spring: float, damper: float, delay: int, pole: float) -> bool:
    """Say whether a unit mass is stable, with time in cycles and the velocity filter's pole."""
    plant = 2.0 * np.poly([1.0, 1.0, pole] + [0.0] * delay)
    gains = spring * np.array([1.0, -pole]) + damper * (1.0 - pole) * np.array([1.0, -1.0])
    roots = np.roots(np.polyadd(plant, np.convolve([1.0, 1.0], gains)))
    # Without a spring, one root is exactly 1.
    return bool(np.abs(roots).max() < 1.0 + 1e-9)


def _largest(is_stable: Callable[[float], bool]) -> float:
    low, high = 0.0, 4.0
    for _ in range(16):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return low


@lru_cache(maxsize=64)
def damping_limit(delay: int, pole: float) -> float:
    """Return the largest stable damper, as damping times period over mass."""
    return _largest(lambda damper: _is_stable(0.0, damper, delay, pole))


@lru_cache(maxsize=64)
def frequency_limit(ratio: float, delay: int, pole: float, most_damping: float) -> float:
    """Return the largest stable natural frequency times the period, at a damping ratio.

    ``most_damping`` is where the damper is clipped, in the unit of :func:`damping_limit`.
    """
    return _largest(lambda w: _is_stable(w * w, min(2.0 * ratio * w, most_damping), delay, pole))
