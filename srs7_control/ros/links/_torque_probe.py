"""Measuring a link's delay, by finding our own torque again in the robot's commanded torque.

A pseudo-random binary signal, far below the joints' friction, rides on the torque of the four
large joints. The link's impulse response is then fitted with that signal as the instrument, so
gravity, the cabinet's own springs and the sign of the reported torque do not matter.
"""

import math
import statistics
from collections import deque

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array

_AMPLITUDE = 0.05  # Nm; a tenth of a real joint's friction
_JOINTS = 4  # the wrist is left alone: it is light enough to tremble
_LAGS = 16  # cycles looked at; more than any `delay` that gains can be checked for
_LEAST_CYCLES = 64  # in one fit; enough for a delay that jitters by a cycle either way
_LEAST_TIME = 0.1  # s between two fits, each of which costs a good part of a 1 ms cycle
_TREND_DEGREE = 3  # of the polynomial that takes up gravity and slow motion
_FAINTEST = 0.04  # share of the signal in one cycle; what a 6 Hz filter would pass at 1 ms
_FADED = 0.3  # share of the response last found, below which the signal counts as lost
_ARRIVED = 0.7  # share of its peak at which the response has begun; a filter's tail is no delay
_CONFIDENCE = 5.0  # standard errors; there are millions of chances a day to be fooled
_FITS_KEPT = 5  # their median is the delay, so that one hiccup of the computer does not count


class TorqueProbe:
    """Adds the signal to each command, and looks for it in the states.

    A fit during brisk motion is inconclusive, and leaves the attributes as they were.

    Args:
        period: The time between two states, s.

    Attributes:
        delay: Cycles from a state until its command acts, counted as the setting ``delay`` does;
            None until it has been measured. Of a delay that jitters, it is the usual one.
        lost: Whether the last conclusive fit found no trace of our torque.
    """

    def __init__(self, period: float) -> None:
        self.delay: int | None = None
        self.lost, self._peak = False, 0.0
        self._delays: deque[int] = deque(maxlen=_FITS_KEPT)
        rows = _LAGS + max(_LEAST_CYCLES, round(_LEAST_TIME / period))
        # One row a cycle. The same signal serves every fit.
        self._signal = np.zeros((rows, 7))
        signs = np.random.default_rng(0).choice((-1.0, 1.0), (rows, _JOINTS))
        self._signal[:, :_JOINTS] = _AMPLITUDE * signs
        self._sent, self._reported = np.zeros((rows, 7)), np.zeros((rows, 7))
        # For each cycle, the row of the newest command: over a lost state, the last one stands.
        self._newest = np.zeros(rows, int)
        self._row = -1
        self._trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, rows), _TREND_DEGREE)

    def mark(self, torque: Array, reported: Array, cycles: int) -> Array:
        """Return the torque to send.

        Args:
            torque: (7,) Nm; the answer to a state.
            reported: (7,) Nm; that state's commanded torque.
            cycles: Periods since the state before it; at least 1.
        """
        last = self._row
        self._row = row = min(last + cycles, len(self._sent) - 1) if last >= 0 else 0
        if cycles > 1:
            self._newest[last + 1 : row] = last
        self._newest[row] = row if row == last + cycles or last < 0 else last
        self._reported[row] = reported
        return np.add(torque, self._signal[row], out=self._sent[row])

    def review(self) -> None:
        """Fit the response if enough cycles have passed. Call it once the command has gone."""
        if self._row < len(self._sent) - 1:
            return
        self._row = -1
        heard = np.flatnonzero(self._newest == np.arange(len(self._newest)))
        heard = heard[heard >= _LAGS]
        if len(heard) < _LEAST_CYCLES // 3 or not self._reported[heard].any():
            return  # too few states came, or this robot reports no commanded torque
        try:
            self._judge(*self._fit(heard))
        except np.linalg.LinAlgError:
            return

    def _fit(self, heard: NDArray[np.intp]) -> tuple[Array, float]:
        """Return the impulse response (_LAGS,) and the largest standard error of its entries."""
        earlier = self._newest[heard[:, None] - np.arange(_LAGS)]
        trends = np.linalg.qr(self._trends[heard])[0]

        def detrended(series: Array) -> Array:
            flat = series.reshape(len(heard), -1)
            return np.asarray(flat - trends @ (trends.T @ flat))

        def lagged(series: Array) -> Array:
            return detrended(series[:, :_JOINTS][earlier].transpose(0, 2, 1)).reshape(-1, _LAGS)

        sent, signal = lagged(self._sent), lagged(self._signal)
        reported = detrended(self._reported[heard, :_JOINTS]).ravel()
        inverse = np.linalg.inv(signal.T @ sent)
        response = inverse @ (signal.T @ reported)
        variances = np.diag(inverse @ (signal.T @ signal) @ inverse.T)
        return response, float(np.std(reported - sent @ response) * math.sqrt(variances.max()))

    def _judge(self, response: Array, error: float) -> None:
        size, doubt = np.abs(response), _CONFIDENCE * error
        peak = float(size.max())
        if peak + doubt < max(_FAINTEST, _FADED * self._peak):
            self.lost = True
        elif peak > max(_FAINTEST, doubt):
            # A torque that acts at once is still reported by the next state only.
            self._delays.append(int(np.argmax(size >= _ARRIVED * peak)) - 1)
            self.delay, self.lost, self._peak = statistics.median_low(self._delays), False, peak
