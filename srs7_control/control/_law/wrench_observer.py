"""The contact wrench from external joint torques, with its covariance.

Kuhlemann (2019) inverts the Jacobian, which fails near a straight arm. With a prior on the wrench
the estimate stays bounded there, and the covariance says which directions cannot be felt.
"""

from srs7_control._jit import Record, kernel
from srs7_control.control._law.sensor_offsets import remove_offsets
from srs7_control.geometry._linear import cholesky, cholesky_solve, column, invert_factor, smoothing
from srs7_control.geometry._vectors import copy_into, cross, load, rotate

TARE_TIME = 0.05
"""Seconds over which a tare averages the sensors' noise."""

_GAIN_ERROR = 0.05  # the share of a load that may go unexplained without a second contact


@kernel
def observe_wrench(
    chain: Record,
    config: Record,
    request: Record,
    state: Record,
    first: bool,
    work: Record,
    out: Record,
) -> None:
    """Filter and tare the external torques, and estimate the wrench from them."""
    raw, payload = work.vector[0], work.payload
    share = 1.0 if first else smoothing(out.elapsed, config.velocity_filter)
    if config.estimate_external_torque:
        for i in range(7):
            work.joint_torque[i] += share * (state.torque[i] - work.joint_torque[i])
            # Torque sensors sit behind the rotors, so these do not count.
            links = work.inertial_torque[i] - config.rotor_inertia[i] * work.acceleration[i]
            raw[i] = links + work.gravity[i] - work.joint_torque[i]
        share = 1.0  # it lags as the velocity does already
    else:
        for i in range(7):
            raw[i] = state.external_torque[i] + payload.weight[i]
    if config.offsets.known:
        remove_offsets(chain, config.offsets, out.position, work, raw)
    else:
        copy_into(work.torque_deviation, config.sensor_noise)
    # Another calibration changes the readings, which must not pass for a push.
    recalibrated = work.calibration != config.calibration and not first
    work.calibration = config.calibration
    for i in range(7):
        change = raw[i] - work.felt_torque[i] + payload.felt_inertial[i]
        work.sensor_bias[i] += change if recalibrated else 0.0
        work.felt_torque[i] += change if recalibrated else share * change
        if not config.estimate_external_torque:
            # What moves a payload is known only as late as the velocity, so the rest waits for it.
            work.felt_torque[i] += payload.inertial[i] - payload.felt_inertial[i]
            payload.felt_inertial[i] = payload.inertial[i]
            raw[i] = work.felt_torque[i] if payload.counted > 0.0 else raw[i]
    share = 1.0 if first else smoothing(out.elapsed, config.wrench_filter)
    for i in range(7):
        work.external_torque[i] += share * (raw[i] - work.external_torque[i])
        out.load_torque[i] = work.external_torque[i] - work.sensor_bias[i] - payload.weight[i]
        net = work.external_torque[i] - work.tare_torque[i]
        for k in range(6):
            net -= work.frames.jacobian[k, i] * work.tare_wrench[k]
        out.external_torque[i] = net
    _estimate(config, work, out)
    _find_residual(config, work, out)
    _tare(request, work, out)


@kernel
def _estimate(config: Record, work: Record, out: Record) -> None:
    """Solve for the whole wrench, or for a force at the known point."""
    rows, information, root = work.matrix[0], work.matrix[1], work.matrix[2]
    jacobian, size = work.frames.jacobian, 3 if config.point_known else 6
    lever = rotate(work.frames.pose, load(config.contact_point))
    for i in range(7):
        carried = cross(column(jacobian, 3, i), lever)
        weight = 1.0 / work.torque_deviation[i]
        for k in range(size):
            rows[k, i] = weight * (jacobian[k, i] + (carried[k] if k < 3 else 0.0))
        rows[6, i] = weight * out.external_torque[i]
    for k in range(size):
        for m in range(k + 1):
            total = 0.0
            for i in range(7):
                total += rows[k, i] * rows[m, i]
            information[k, m] = total
        information[k, k] += 1.0 / (config.typical_force if k < 3 else config.typical_moment) ** 2
        out.wrench[k] = 0.0
        for i in range(7):
            out.wrench[k] += rows[k, i] * rows[6, i]
    cholesky(information, size)
    cholesky_solve(information, size, out.wrench)
    invert_factor(information, size, root)
    if config.point_known:
        out.wrench[3], out.wrench[4], out.wrench[5] = cross(lever, load(out.wrench))
        for k in range(3):
            root[3, k], root[4, k], root[5, k] = cross(lever, column(root, 0, k))
    for k in range(6):
        for m in range(k + 1):
            total = 0.0
            for i in range(size):
                total += root[k, i] * root[m, i]
            out.covariance[k, m] = out.covariance[m, k] = total


@kernel
def _find_residual(config: Record, work: Record, out: Record) -> None:
    unexplained, whole = 0.0, 0.0
    for i in range(7):
        rest = out.external_torque[i]
        for k in range(6):
            rest -= work.frames.jacobian[k, i] * out.wrench[k]
        work.residual[i] = rest
        unexplained += rest * rest
        whole += out.external_torque[i] ** 2
    out.residual_torque = unexplained**0.5
    out.contact_elsewhere = out.residual_torque > config.elsewhere_torque + _GAIN_ERROR * whole**0.5


@kernel
def _tare(request: Record, work: Record, out: Record) -> None:
    """Keep a running mean of what is felt, for as long as a tare lasts.

    The part that is a wrench stays fixed in base axes, as a payload's weight does. The rest is
    the sensors' own offset, and stays with the joints.
    """
    if request.tare != work.tare:
        work.tare, work.tare_samples, work.tare_time = request.tare, 0, TARE_TIME
    if work.tare_time > 0.0:
        work.tare_time -= out.elapsed
        work.tare_samples += 1
        for k in range(6):
            work.tare_wrench[k] += out.wrench[k] / work.tare_samples
        for i in range(7):
            work.tare_torque[i] += work.residual[i] / work.tare_samples
