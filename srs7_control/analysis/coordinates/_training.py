"""Fitting a network whose gradients are orthogonal to the task's (Sachtler 2020, chapter 5)."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array
from srs7_control._network import Network
from srs7_control.analysis._backprop import Adam, Progress, jacobian_descent, randomise
from srs7_control.analysis.coordinates._batch import Batch, draw_postures
from srs7_control.errors import InputError
from srs7_control.kinematics._arguments import as_integer
from srs7_control.kinematics._robot import Robot
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE
from srs7_control.redundancy.coordinates._learned import (
    LearnedCoordinate,
    LinearCoordinate,
    fix_gauge,
)
from srs7_control.redundancy.coordinates._planar import PlanarArm
from srs7_control.redundancy.coordinates._region import Region
from srs7_control.redundancy.coordinates._space import Metric, Space

_STEPS_PER_BATCH = 50
_ADAM_RATE = 0.01
_COLLAPSED = 0.4  # of the median gradient


def train_coordinate(
    arm: Robot | PlanarArm,
    region: Region,
    *,
    metric: Metric = "inertia",
    rotor_share: float = APPARENT_ROTOR_SHARE,
    task_bounds: ArrayLike | None = None,
    hidden: Sequence[int] = (32, 16),
    samples: int = 2500,
    steps: int = 400,
    starts: int = 2,
    optimiser: Literal["lbfgs", "adam"] = "lbfgs",
    loss: Literal["angle", "thesis"] = "angle",
    seed: int = 0,
    progress: Progress = lambda fraction: None,
) -> LearnedCoordinate:
    """Return coordinates that are as orthogonal to the task in ``region`` as was found possible.

    Args:
        arm: An iiwa with its tool, or a planar arm.
        region: Where to train. On an iiwa its centre must be regular.
        metric: "inertia" for a spring, "identity" for velocity control.
        rotor_share: The share of an iiwa's rotor inertia that counts.
        task_bounds: Rows of the lowest and of the highest position of the tip to train on, m.
        hidden: The widths of the two layers.
        samples: Postures in a batch.
        steps: Of the optimiser, for each start.
        starts: How many to try. The first is the linear coordinate, the others are random.
        optimiser: "lbfgs" on one batch, or "adam" with a new one every 50 steps.
        loss: "angle" for the residual angle; "thesis" misleads on an iiwa.
        seed: Of the samples and the weights.
        progress: Is told the fraction that is done.
    """
    space = Space(arm, metric, rotor_share)
    random = np.random.default_rng(as_integer(seed, "seed", 0))
    space.check(region)
    as_integer(samples, "samples", 10)
    as_integer(steps, "steps", 1)
    as_integer(starts, "starts", 1)
    if optimiser not in _OPTIMISERS:
        raise InputError(f'optimiser must be "lbfgs" or "adam", not {optimiser!r}')
    if loss not in ("angle", "thesis"):
        raise InputError(f'loss must be "angle" or "thesis", not {loss!r}')

    def new_batch() -> Batch:
        joints = draw_postures(space, region, samples, random, task_bounds)
        return Batch(space, joints, thesis=loss == "thesis")

    def rank(network: Network) -> tuple[bool, float]:
        gradients = network.jacobian(fresh.joints)
        sound = fresh.is_regular(gradients) and fresh.least_gradient(gradients) >= _COLLAPSED
        return not sound, fresh.loss(gradients)[0]

    def report(fraction: float) -> None:
        progress((len(found) + fraction) / starts)

    found: list[Network] = []
    linear, fresh = _linear_start(space, region), new_batch()
    for start in range(starts):
        network = Network(region.centre, 1.0 / region.half_width, hidden, space.count)
        from_linear = linear is not None and (start == 0 or not network.sizes[1])
        randomise(network, random, 0.01 if from_linear else 1.0)
        if from_linear:
            network.parts()[-1][:] = linear
        elif not network.sizes[1]:
            raise InputError("a linear coordinate needs a centre that is not singular")
        _OPTIMISERS[optimiser](network, new_batch, steps, report)
        found.append(network)
    best = min(found, key=rank)
    fix_gauge(space, best, fresh.joints)
    return LearnedCoordinate(space, region, best)


def _linear_start(space: Space, region: Region) -> Array | None:
    """Return the linear term, with rows of length 1. A planar arm can do without."""
    if isinstance(space.arm, PlanarArm) and not space.is_regular(region.centre[None])[0]:
        return None
    linear = LinearCoordinate(space.arm, region, space.metric, space.rotor_share)
    rows = linear._network.parts()[-1]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _lbfgs(network: Network, new_batch: Callable[[], Batch], steps: int, report: Progress) -> None:
    from scipy.optimize import minimize

    batch, done = new_batch(), count(1)

    def objective(parameters: Array) -> tuple[float, Array]:
        network.parameters = parameters
        return jacobian_descent(network, batch.joints, batch.loss)

    network.parameters = minimize(
        objective,
        network.parameters,
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: report(next(done) / steps),
        options={"maxiter": steps, "maxcor": 30, "ftol": 0.0, "gtol": 1e-10},
    ).x


def _adam(network: Network, new_batch: Callable[[], Batch], steps: int, report: Progress) -> None:
    adam = Adam(network.parameters, steps, _ADAM_RATE)
    for done in range(0, steps, _STEPS_PER_BATCH):
        batch = new_batch()
        for _ in range(min(_STEPS_PER_BATCH, steps - done)):
            adam.step(jacobian_descent(network, batch.joints, batch.loss)[1])
        report(done / steps)


_OPTIMISERS = {"lbfgs": _lbfgs, "adam": _adam}
