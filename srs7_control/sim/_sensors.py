"""The errors of the emulated arm's sensors."""

import numpy as np

from srs7_control._jit import Record
from srs7_control.sim._cabinet_settings import CabinetSettings


class Sensors:
    """Gain errors and cross-talk that the settings' seed fixes, and white noise.

    Args:
        settings: How large they are.
        noise: Draws the noise; by default the seed does that too.
    """

    def __init__(self, settings: CabinetSettings, noise: np.random.Generator | None = None) -> None:
        seeded = np.random.default_rng(settings.seed)
        bounds = np.full((7, 7), settings.torque_cross_talk)
        np.fill_diagonal(bounds, settings.torque_gain_error)
        self._error, self._random = seeded.uniform(-bounds, bounds), noise or seeded
        self._torque_noise = np.array(settings.torque_noise)
        self._position_noise = settings.position_noise
        self._exact_torque = not (bounds.any() or self._torque_noise.any())

    def distort(self, state: Record) -> None:
        """Turn the true joints and torques of a ``ROBOT_STATE`` into readings."""
        if not self._exact_torque:
            error = self._error @ state["torque"] + self._torque_noise * self._random.normal(size=7)
            state["torque"] += error
            state["external_torque"] -= error
        if self._position_noise:
            state["position"] += self._random.normal(0.0, self._position_noise, 7)
