"""Fitting an :class:`ArmFit` to what the arm did on a tour."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.optimize import minimize_scalar

from srs7_control._arrays import Array
from srs7_control.control._identification.arm_fit import PLAUSIBLE, ArmFit, offset_terms
from srs7_control.control._law.sensor_offsets import OWN_TERMS, WEIGHTS
from srs7_control.errors import MotionError
from srs7_control.model._dynamics import inverse_dynamics
from srs7_control.model._model import Model

# How far each weight is expected to be off, as a standard deviation.
_SENSOR_SIZE = np.array([1.0, 1.0, 1.0, 1.0, 0.4, 0.4, 0.2])  # the wrist's sensors are finer
_OWN_DOUBT = np.array([0.4, 0.1, 0.1, 0.2, 0.2])  # Nm; a strain gauge errs most twice a turn
_GAIN_DOUBT = 0.01
_MOMENT_DOUBT, _OUR_MOMENT_DOUBT = 0.03, 0.2  # kg m, in the cabinet's model and in ours
_LEAST_RESIDUAL = 0.005  # Nm
_REWEIGHTINGS = 8
_OUTLIER, _LEAST_OUTLIER = 6.0, 0.5  # standard deviations; Nm

_SMOOTHING = 0.015  # s; it leaves the tour's ripple, and takes out noise and the gears' ringing
_ROW_TIME = 0.02  # s between two rows of the fit
_MARGIN = 0.15  # s that a row keeps from a joint's standstill and from lost ticks
_SLIDING = 0.02  # rad/s; below it, friction is not constant
_LEAST_ROWS = 100  # for each joint
_LEAST_INERTIA = 0.01  # kg m^2


class Readings(NamedTuple):
    """Every tick of a tour. Torques are in Nm, without gravity.

    Attributes:
        time: (N,) s, increasing.
        joints: (N, 7) measured, rad.
        external: (N, 7) as reported, or as our model makes it of the measured torque.
        command: (N, 7) as sent; None in position mode.
        rests: For each posture, the ticks at which the arm had settled in it.
        noise: (7,) RMS of the filtered external torque at rest.
    """

    time: Array
    joints: Array
    external: Array
    command: Array | None
    rests: list[slice]
    noise: Array


def fit_arm(model: Model, readings: Readings, period: float, estimated: bool) -> ArmFit:
    """Return what explains the readings.

    Raises:
        MotionError: They are too few, or fit no healthy, untouched arm.
    """
    joints = np.array([readings.joints[rest].mean(axis=0) for rest in readings.rests])
    torques = np.array([readings.external[rest].mean(axis=0) for rest in readings.rests])
    weights, covariance, residual = _fit_offsets(model, joints, torques, estimated)
    friction = inertia = delay = None
    if readings.command is not None:
        friction, inertia, delay = _fit_drives(model, readings, readings.command, period)
    offsets, residual = np.abs(torques).max(axis=0), np.hypot(residual, readings.noise)
    fit = ArmFit(
        model.name,
        period,
        friction,
        inertia,
        delay,
        offsets,
        residual,
        estimated,
        weights,
        covariance,
    )
    for name, (least, most) in PLAUSIBLE.items():
        values = getattr(fit, name)
        if values is not None and not least <= np.min(values) <= np.max(values) <= most:
            raise MotionError(
                f"the tour fits a {name} of {np.round(values, 3)}, which no healthy arm has; check "
                "the model and the tool, and let nothing touch the arm"
            )
    return fit


def _fit_offsets(
    model: Model, joints: Array, torques: Array, estimated: bool
) -> tuple[Array, Array, Array]:
    """Return the posterior's mean and covariance, and each joint's (7,) residual in Nm.

    This is Bayesian linear regression, so the covariance grows away from the toured postures.
    """
    own = np.column_stack((np.outer(_SENSOR_SIZE, _OWN_DOUBT), np.full(7, _GAIN_DOUBT)))
    moment = _OUR_MOMENT_DOUBT if estimated else _MOMENT_DOUBT
    doubt = np.append(own, np.full(WEIGHTS - 7 * OWN_TERMS, moment))
    terms = np.array([offset_terms(model, posture) for posture in joints]) * doubt
    residual = np.full(7, 0.1)
    for _ in range(_REWEIGHTINGS):
        rows = (terms / residual[:, None]).reshape(-1, WEIGHTS)
        covariance = np.linalg.inv(np.eye(WEIGHTS) + rows.T @ rows)
        weights = covariance @ rows.T @ (torques / residual).ravel()
        # What each reading would be missed by if it had been left out of the fit.
        leverage = np.einsum("nw,wv,nv->n", rows, covariance, rows).reshape(-1, 7)
        missed = (torques - terms @ weights) / (1.0 - leverage)
        residual = np.maximum(np.sqrt(np.mean(missed**2, axis=0)), _LEAST_RESIDUAL)
    typical = 1.5 * np.median(np.abs(missed), axis=0)  # a standard deviation that outliers spare
    excess = np.abs(missed) / np.maximum(_OUTLIER * typical, _LEAST_OUTLIER)
    if excess.max() > 1.0:
        posture, joint = np.unravel_index(excess.argmax(), excess.shape)
        raise MotionError(
            f"in posture {posture + 1} of the tour, joint A{joint + 1} read "
            f"{abs(missed[posture, joint]):.1f} Nm that no other posture explains; let nothing "
            "touch the arm, not even a cable, and run it again"
        )
    return doubt * weights, covariance * np.outer(doubt, doubt), residual


def _fit_drives(
    model: Model, readings: Readings, sent: Array, period: float
) -> tuple[Array, Array, float]:
    """Return friction, inertia and delay, from

    command(t - delay) + external - links = inertia a + friction sign(v) + drag v + offset(q)

    An elastic gear winds up with the torque, so its rotor adds a term in a's second derivative.
    """
    time = np.arange(readings.time[0], readings.time[-1], period)

    def smooth(signal: Array) -> Array:
        even = np.column_stack(
            [np.interp(time, readings.time, row) for row in np.transpose(signal)]
        )
        return np.asarray(gaussian_filter1d(even, _SMOOTHING / period, axis=0, mode="nearest"))

    joints, command = smooth(readings.joints), smooth(sent)
    velocity = np.gradient(joints, period, axis=0)
    acceleration = np.gradient(velocity, period, axis=0)
    snap = np.gradient(np.gradient(acceleration, period, axis=0), period, axis=0)
    gap = np.diff(readings.time)[np.searchsorted(readings.time[1:], time)]
    usable = (np.abs(velocity) > _SLIDING) & (gap < 3.5 * period)[:, None]
    usable = minimum_filter1d(usable, 2 * round(_MARGIN / period) + 1, axis=0)
    picked = np.arange(0, len(time), max(round(_ROW_TIME / period), 1))
    picked = picked[usable[picked].any(axis=1)]
    beyond_links, links = smooth(readings.external)[picked], np.empty(7)
    for row, k in zip(beyond_links, picked, strict=True):
        frames = model._frames_at(joints[k])
        inverse_dynamics(model._chain, frames, velocity[k], acceleration[k], 0.0, False, links)
        row -= links

    def fit_joint(i: int, delay: float) -> tuple[Array, float]:
        rows = usable[picked, i]
        k = picked[rows]
        q, v = joints[k, i], velocity[k, i]
        harmonics = [wave(n * q) for n in (1, 2) for wave in (np.sin, np.cos)]
        motion = np.sign(v), acceleration[k, i], v, snap[k, i]
        design = np.column_stack((*motion, np.ones(len(k)), *harmonics))
        torque = np.interp(time[k] - delay, time, command[:, i]) + beyond_links[rows, i]
        found = np.linalg.lstsq(design, torque, rcond=1e-6)[0]
        return found, len(k) * float(np.log(np.mean((torque - design @ found) ** 2) + 1e-12))

    if (counts := usable[picked].sum(axis=0)).min() < _LEAST_ROWS:
        raise MotionError(
            f"joint A{counts.argmin() + 1} hardly moved on the tour; raise spread or the speed "
            "limits, or start further from the keep-outs"
        )
    delay = minimize_scalar(
        lambda delay: sum(fit_joint(i, delay)[1] for i in range(7)),
        bounds=PLAUSIBLE["delay"],
        method="bounded",
        options={"xatol": 1e-4},
    ).x
    friction, inertia = np.transpose([fit_joint(i, delay)[0][:2] for i in range(7)])
    return np.maximum(friction, 0.0), np.maximum(inertia, _LEAST_INERTIA), float(delay)
