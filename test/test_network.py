import numpy as np
import pytest

from srs7_control._network import WIDEST, Network, differentiate, evaluate
from srs7_control.errors import InputError


@pytest.mark.parametrize("hidden", [(5, 3), (0, 0)])
def test_the_kernels_the_batch_and_differences_agree(rng, hidden):
    network = Network(rng.normal(size=4), rng.uniform(0.5, 2.0, 4), hidden, 1)
    network.parameters[:] = rng.normal(size=len(network.parameters))
    x, step = rng.normal(size=4), 1e-6 * np.eye(4)
    layers, value, gradient = np.empty((3, WIDEST)), np.empty(1), np.empty(4)
    evaluate(network.pack(), x, layers, value)
    differentiate(network.pack(), layers, gradient)
    differences = (network.value(x + step) - network.value(x - step))[:, 0] / 2e-6
    assert value == pytest.approx(network.value(x[None])[0], rel=1e-12)
    assert gradient == pytest.approx(network.jacobian(x[None])[0, 0], rel=1e-12)
    assert gradient == pytest.approx(differences, rel=1e-6)


@pytest.mark.parametrize("hidden", [(4, 0), (-1, 4), (2.5, 2), (WIDEST + 1, 2), (3,)])
def test_impossible_layers_are_refused(hidden):
    with pytest.raises(InputError, match="hidden"):
        Network(np.zeros(2), np.ones(2), hidden, 1)
