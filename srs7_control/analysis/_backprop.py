"""Back-propagation through the two-layer network, and Adam."""

from collections.abc import Callable

import numpy as np

from srs7_control._arrays import Array
from srs7_control._network import Network

Loss = Callable[[Array], tuple[float, Array]]
"""Takes what the network gave for a batch; returns the loss and its derivative by that."""

Progress = Callable[[float], None]
"""Is told the fraction of the work that is done."""


def randomise(network: Network, random: np.random.Generator, output_scale: float) -> None:
    """Draw the three layers' weights as Glorot and Bengio do, the last one's scaled."""
    for matrix, scale in zip(network.parts()[0:6:2], (1.0, 1.0, output_scale), strict=True):
        bound = scale * np.sqrt(6.0 / max(sum(matrix.shape), 1))
        matrix[:] = random.uniform(-bound, bound, matrix.shape)


def value_descent(network: Network, inputs: Array, loss: Loss) -> tuple[float, Array]:
    """Return a loss of the network's values, and its gradient by the parameters."""
    _, _, w2, _, w3, b3, linear = network.parts()
    scaled, first, second = network.activations(inputs)
    total, outer = loss(second @ w3.T + b3 + scaled @ linear.T)
    hidden = _through_layers(w2, scaled, first, second, 0.0, outer @ w3)
    return total, _joined(*hidden, outer.T @ second, outer.sum(axis=0), outer.T @ scaled)


def jacobian_descent(network: Network, inputs: Array, loss: Loss) -> tuple[float, Array]:
    """Return a loss of the network's (N, outputs, inputs) Jacobians, and its gradient."""
    w1, _, w2, _, w3, b3, linear = network.parts()
    scaled, first, second = network.activations(inputs)
    # The outputs' axis comes first, so that every product is one large matrix product.
    slope1, slope2 = 1.0 - first**2, 1.0 - second**2
    at_second = w3[:, None] * slope2
    at_first = at_second @ w2
    inner = at_first * slope1
    total, outer = loss(((inner @ w1 + linear[:, None]) * network.scale).swapaxes(0, 1))
    outer = outer.swapaxes(0, 1) * network.scale
    by_inner = outer @ w1.T
    by_first = by_inner * slope1
    by_second = by_first @ w2.T
    g1, c1, g2, c2 = _through_layers(
        w2,
        scaled,
        first,
        second,
        -2.0 * first * (by_inner * at_first).sum(axis=0),
        -2.0 * second * (by_second * w3[:, None]).sum(axis=0),
    )
    g1 += (inner.swapaxes(1, 2) @ outer).sum(axis=0)
    g2 += (at_second.swapaxes(1, 2) @ by_first).sum(axis=0)
    g3 = (by_second * slope2).sum(axis=1)
    return total, _joined(g1, c1, g2, c2, g3, np.zeros_like(b3), outer.sum(axis=1))


def _through_layers(
    w2: Array, scaled: Array, first: Array, second: Array, by_first: Array | float, by_second: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the gradients of W1, b1, W2 and b2, given those by the layers' outputs."""
    late = by_second * (1.0 - second**2)
    early = (by_first + late @ w2) * (1.0 - first**2)
    return early.T @ scaled, early.sum(axis=0), late.T @ first, late.sum(axis=0)


def _joined(*parts: Array) -> Array:
    return np.concatenate([part.ravel() for part in parts])


class Adam:
    """Kingma and Ba's optimiser, with a rate that falls to zero along half a cosine."""

    def __init__(self, parameters: Array, steps: int, rate: float) -> None:
        self._parameters, self._steps, self._rate, self._done = parameters, steps, rate, 0
        self._mean, self._square = np.zeros((2, len(parameters)))

    def step(self, gradient: Array) -> None:
        """Change the parameters in place."""
        rate = 0.5 * self._rate * (1.0 + np.cos(np.pi * self._done / self._steps))
        self._done += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.001 * (gradient**2 - self._square)
        spread = np.sqrt(self._square / (1.0 - 0.999**self._done))
        self._parameters -= rate * self._mean / (1.0 - 0.9**self._done) / (spread + 1e-8)
