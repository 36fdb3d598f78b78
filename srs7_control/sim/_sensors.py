"""The errors of the emulated arm's sensors."""

import numpy as np

from srs7_control._jit import Record
from srs7_control.sim._cabinet_settings import CabinetSettings

_STEADY_SHARE = 0.6  # of an offset; the rest swings twice in a turn of its joint. Assumed.
_OFFSET_STREAM = 1  # keeps the offsets' draws apart from the others


class Sensors:
    """Gain errors, cross-talk and offsets that the seed fixes, white noise and encoder steps.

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
        self._position_noise, self._encoder_step = settings.position_noise, settings.encoder_step
        drawn = np.random.default_rng([settings.seed, _OFFSET_STREAM]).uniform(-1.0, 1.0, (2, 7))
        offset = np.array(settings.torque_offset)
        self._steady, self._phase = _STEADY_SHARE * offset * drawn[0], np.pi * drawn[1]
        self._swing, self._has_offset = (1.0 - _STEADY_SHARE) * offset, bool(offset.any())
        self._exact_torque = not (bounds.any() or self._torque_noise.any() or offset.any())

    def distort(self, state: Record) -> None:
        """Turn the true joints and torques of a ``ROBOT_STATE`` into readings."""
        if not self._exact_torque:
            error = self._error @ state["torque"] + self._torque_noise * self._random.normal(size=7)
            if self._has_offset:
                error += self._steady + self._swing * np.sin(2.0 * state["position"] + self._phase)
            state["torque"] += error
            state["external_torque"] -= error
        if self._position_noise:
            state["position"] += self._random.normal(0.0, self._position_noise, 7)
        if self._encoder_step:
            state["position"] = self._encoder_step * np.rint(state["position"] / self._encoder_step)
