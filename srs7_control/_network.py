"""A network of two tanh layers beside a linear term, for batches and for the loop.

With s = (x - centre) * scale, it returns W3 tanh(W2 tanh(W1 s + b1) + b2) + b3 + L s. With hidden
layers of width zero it is linear.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from srs7_control._arrays import Array, as_array
from srs7_control._jit import kernel
from srs7_control.errors import InputError

WIDEST = 1024
"""The most units in a hidden layer."""

_HEADER = 4  # the sizes, at the start of a packed network


class Network:
    """A function from (N, inputs) to (N, outputs).

    Attributes:
        sizes: Inputs, the widths of both hidden layers, and outputs.
        centre: (inputs,) what is subtracted from the inputs.
        scale: (inputs,) what they are then multiplied by.
        parameters: All weights in one vector; zero at first.
    """

    def __init__(self, centre: Array, scale: Array, hidden: Sequence[int], outputs: int) -> None:
        widths = as_array(hidden, "hidden", (2,))
        if (widths % 1).any() or not (0 < min(widths) <= max(widths) <= WIDEST or not widths.any()):
            raise InputError(f"hidden must be two widths from 1 to {WIDEST}, not {tuple(hidden)}")
        self.centre, self.scale = centre, scale
        self.sizes = n, a, b, r = len(centre), int(widths[0]), int(widths[1]), outputs
        self._shapes = ((a, n), (a,), (b, a), (b,), (r, b), (r,), (r, n))
        self._bounds = list(accumulate(map(math.prod, self._shapes), initial=0))
        self.parameters: Array = np.zeros(self._bounds[-1])

    def parts(self) -> list[Array]:
        """Return W1, b1, W2, b2, W3, b3 and L, as views of the parameters."""
        pieces = (self.parameters[start:end] for start, end in pairwise(self._bounds))
        return [piece.reshape(shape) for piece, shape in zip(pieces, self._shapes, strict=True)]

    def activations(self, inputs: Array) -> tuple[Array, Array, Array]:
        """Return the scaled inputs and the outputs of both hidden layers."""
        w1, b1, w2, b2, *_ = self.parts()
        scaled = (inputs - self.centre) * self.scale
        first = np.tanh(scaled @ w1.T + b1)
        return scaled, first, np.tanh(first @ w2.T + b2)

    def value(self, inputs: Array) -> Array:
        """Return the (N, outputs) values."""
        *_, w3, b3, linear = self.parts()
        scaled, _, second = self.activations(inputs)
        return np.asarray(second @ w3.T + b3 + scaled @ linear.T)

    def jacobian(self, inputs: Array) -> Array:
        """Return the (N, outputs, inputs) derivatives."""
        w1, _, w2, _, w3, _, linear = self.parts()
        _, first, second = self.activations(inputs)
        inner = ((w3 * (1.0 - second**2)[:, None]) @ w2) * (1.0 - first**2)[:, None]
        return np.asarray((inner @ w1 + linear) * self.scale)

    def pack(self) -> Array:
        """Return everything in one vector, for :func:`evaluate`."""
        return np.concatenate([self.sizes, self.centre, self.scale, self.parameters])

    def arrays(self) -> dict[str, Any]:
        """Return what a file must hold."""
        names = ("hidden", "input_centre", "input_scale", "parameters")
        values = (self.sizes[1:3], self.centre, self.scale, self.parameters)
        return dict(zip(names, values, strict=True))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], inputs: int, outputs: int) -> "Network":
        """Undo :meth:`arrays`. Raises ``KeyError`` or ``InputError`` if they do not fit."""
        centre = as_array(arrays["input_centre"], "input_centre", (inputs,))
        scale = as_array(arrays["input_scale"], "input_scale", (inputs,))
        network = cls(centre, scale, arrays["hidden"].tolist(), outputs)
        network.parameters = as_array(arrays["parameters"], "parameters", network.parameters.shape)
        return network


@kernel
def _add_product(packed: Array, start: int, rows: int, columns: int, x: Array, out: Array) -> int:
    """Add a stored matrix times ``x`` to ``out``, and return where that matrix ends."""
    for i in range(rows):
        total, row = 0.0, packed[start + i * columns :]
        for j in range(columns):
            total += row[j] * x[j]
        out[i] += total
    return start + rows * columns


@kernel
def _layer(packed: Array, start: int, rows: int, columns: int, x: Array, out: Array) -> int:
    for i in range(rows):
        out[i] = packed[start + rows * columns + i]
    return _add_product(packed, start, rows, columns, x, out) + rows


@kernel
def evaluate(packed: Array, inputs: Array, layers: Array, out: Array) -> None:
    """Write a packed network's outputs. ``layers`` is (3, WIDEST), and keeps the activations."""
    n, a, b, r = int(packed[0]), int(packed[1]), int(packed[2]), int(packed[3])
    scaled, first, second = layers[0], layers[1], layers[2]
    for j in range(n):
        scaled[j] = (inputs[j] - packed[_HEADER + j]) * packed[_HEADER + n + j]
    start = _layer(packed, _HEADER + 2 * n, a, n, scaled, first)
    for i in range(a):
        first[i] = math.tanh(first[i])
    start = _layer(packed, start, b, a, first, second)
    for i in range(b):
        second[i] = math.tanh(second[i])
    _add_product(packed, _layer(packed, start, r, b, second, out), r, n, scaled, out)


@kernel
def differentiate(packed: Array, layers: Array, out: Array) -> None:
    """Write the gradient of a network with one output, where :func:`evaluate` last left it."""
    n, a, b = int(packed[0]), int(packed[1]), int(packed[2])
    w1 = _HEADER + 2 * n
    w2 = w1 + a * (n + 1)
    w3 = w2 + b * (a + 1)
    first, second = layers[1], layers[2]
    for j in range(n):
        out[j] = packed[w3 + b + 1 + j]
    for k in range(a):
        slope = 0.0
        for i in range(b):
            slope += packed[w3 + i] * (1.0 - second[i] * second[i]) * packed[w2 + i * a + k]
        slope *= 1.0 - first[k] * first[k]
        for j in range(n):
            out[j] += slope * packed[w1 + k * n + j]
    for j in range(n):
        out[j] *= packed[_HEADER + n + j]
