"""Fitting the error of the torque readings: gains and offsets first, then a network for the rest.

Kuhlemann (2019) learns the force itself from 330,000 paired readings. Learning only what the
model gets wrong needs far fewer, no unloaded twin of each reading, and keeps the model's
covariance, moments and choice of contact point.
"""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._network import Network
from srs7_control.analysis._backprop import Adam, randomise, value_descent
from srs7_control.control._learned.calibration_set import CalibrationSet, load_torques
from srs7_control.control._learned.force_model import ForceModel
from srs7_control.control._learned.sensor_error import FEATURES, fill_features
from srs7_control.errors import InputError
from srs7_control.kinematics._arguments import as_integer
from srs7_control.redundancy.coordinates._region import Region

FEWEST_READINGS = 12

_PRIOR = np.append(np.full(7, 0.03), 0.5)  # how large gains and offsets (Nm) are expected to be
_LEAST_NOISE = 1e-3  # Nm
_WORST_GAIN = 0.25
_NARROWEST = 0.05  # rad
_LEAST_LOAD = 2.0  # Nm
_NETWORK_READINGS = 200
_HIDDEN = (32, 16)
_BATCH = 128
_RATE = 0.005
_CHECKS = 20
_WORTHWHILE = 0.9  # the network must leave at most this share of the squared error


def train_force_model(data: CalibrationSet, *, steps: int = 4000, seed: int = 0) -> ForceModel:
    """Return the model of the errors in a calibration set.

    The network needs 200 readings, and is kept only if it helps on a fifth that it has not seen.

    Args:
        data: At least 12 readings.
        steps: Of Adam for the network; 0 fits gains and offsets alone.
        seed: Of the network's weights and batches.

    Raises:
        InputError: There are too few readings, or they contradict the stated loads.
    """
    if not isinstance(data, CalibrationSet):
        raise InputError(f"data must be a CalibrationSet, not {type(data).__name__}")
    if len(data) < FEWEST_READINGS:
        raise InputError(f"training needs at least {FEWEST_READINGS} readings, not {len(data)}")
    random = np.random.default_rng(as_integer(seed, "seed", 0))
    external = load_torques(data.model, data.joints, data.point, data.force)
    _check_loads(external, data.external_torque)
    error = external - data.external_torque
    # The reading would share its noise with the error, and seem to explain it. This is without.
    torque = data.torque - error
    design = np.column_stack([torque, np.ones(len(data))])
    fit = np.array([_ridge(design, column) for column in error.T])
    features = np.empty((len(data), FEATURES))
    for joints, torques, row in zip(data.joints, torque, features, strict=True):
        fill_features(data.model._frames_at(joints), joints, torques, row)
    network = _fit_network(features, error - design @ fit.T, as_integer(steps, "steps", 0), random)
    per_reading = np.linalg.solve(np.eye(7) + fit[:, :7], fit)
    low, high = data.joints.min(axis=0), data.joints.max(axis=0)
    return ForceModel(
        data.model,
        data.simulated,
        Region(0.5 * (low + high), np.clip(0.5 * (high - low), _NARROWEST, np.pi)),
        max(float(np.linalg.norm(external, axis=1).max()), _LEAST_LOAD),
        per_reading[:, :7],
        per_reading[:, 7],
        np.array([torque.min(axis=0), torque.max(axis=0)]),
        network,
    )


def _check_loads(stated: Array, felt: Array) -> None:
    """Refuse loads that were not as stated: no sensor's gain is off by a quarter."""
    stated, felt = stated - stated.mean(axis=0), felt - felt.mean(axis=0)
    if (size := np.linalg.norm(stated)) < _LEAST_NOISE:
        return
    ratio = (stated * felt).sum() / size**2
    if abs(ratio - 1.0) > _WORST_GAIN + np.linalg.norm(felt - ratio * stated) / size:
        raise InputError(
            f"the arm felt {ratio:.2f} times the stated loads; they must be in N, in base axes, "
            "act on the tool, and be unknown to the cabinet"
        )


def _ridge(design: Array, error: Array) -> Array:
    """Return one joint's gains and offset. What the data leave open stays zero."""
    left, values, right = np.linalg.svd(design * _PRIOR, full_matrices=False)
    variance = max(float(error.var()), _LEAST_NOISE**2)
    for _ in range(20):
        shares = values**2 / (values**2 + variance)
        rest = error - left @ (shares * (left.T @ error))
        variance = max(rest @ rest / (len(error) - shares.sum()), _LEAST_NOISE**2)
    return np.asarray(_PRIOR * (right.T @ (values / (values**2 + variance) * (left.T @ error))))


def _fit_network(features: Array, error: Array, steps: int, random: np.random.Generator) -> Network:
    # Several features never change, such as the first joint's axis; they get no weight.
    spread = features.std(axis=0)
    scale = np.where(spread > 1e-6, 1.0 / np.maximum(spread, 1e-6), 0.0)
    nothing = Network(features.mean(axis=0), scale, (0, 0), 7)
    if len(features) < _NETWORK_READINGS or not steps:
        return nothing
    noise = np.maximum(error.std(axis=0), _LEAST_NOISE)
    target = error / noise
    held, used = np.split(random.permutation(len(features)), [len(features) // 5])
    network = Network(nothing.centre, scale, _HIDDEN, 7)
    randomise(network, random, 0.0)
    adam, best = Adam(network.parameters, steps, _RATE), None
    least = _WORTHWHILE * np.mean(target[held] ** 2)

    def squares(values: Array) -> tuple[float, Array]:
        gap = values - target[rows]
        return float(np.mean(gap**2)), 2.0 * gap / gap.size

    for done in range(1, steps + 1):
        rows = used[random.integers(len(used), size=_BATCH)]
        adam.step(value_descent(network, features[rows], squares)[1])
        if done % max(steps // _CHECKS, 1) == 0:
            left = np.mean((network.value(features[held]) - target[held]) ** 2)
            if left < least:
                least, best = left, network.parameters.copy()
    if best is None:
        return nothing
    network.parameters = best
    *_, outer, offset, linear = network.parts()
    for part in (outer.T, offset, linear.T):
        part *= noise
    return network
