"""Kernels for the learned error of the torque readings, which the wrench estimate is spared."""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control._network import WIDEST, evaluate
from srs7_control.model._chain import FRAMES, forward
from srs7_control.model._dynamics import gravity_torque
from srs7_control.redundancy.coordinates._region import box_share, fade

FEATURES = 56
"""The network's inputs: the joints' torques and positions, and the tool's Jacobian."""

# Places in a packed force model; the first two say which file it came from.
LOAD, CENTRE, HALF_WIDTH, LOWEST, HIGHEST, OFFSET, GAINS, NETWORK = 2, 3, 10, 17, 24, 31, 38, 87

OVERLOAD = 1.5
"""The multiple of the largest trained load at which the correction has faded away."""

SENSOR_WORK = record_type(
    ("frames", FRAMES),
    ("torque", "f8", (7,)),
    ("external", "f8", (7,)),
    ("error", "f8", (7,)),
    ("features", "f8", (FEATURES,)),
    ("layers", "f8", (3, WIDEST)),
)


@kernel
def fill_features(frames: Record, joints: Array, torque: Array, out: Array) -> None:
    """Write the network's inputs."""
    for i in range(7):
        out[i], out[7 + i] = torque[i], joints[i]
        for k in range(6):
            out[14 + 6 * i + k] = frames.jacobian[k, i]


@kernel
def sensor_error(packed: Array, joints: Array, torque: Array, external: Array, s: Record) -> float:
    """Write into ``s.error`` how much too high the torques read, and return the model's share.

    ``s.frames`` must be those of ``joints``. The external torques read too low by as much.
    """
    for i in range(7):
        error = packed[OFFSET + i]
        for j in range(7):
            error += packed[GAINS + 7 * i + j] * torque[j]
        s.error[i] = error
        # The network is not asked about torques that it has not seen.
        s.torque[i] = min(max(torque[i] - error, packed[LOWEST + i]), packed[HIGHEST + i])
    fill_features(s.frames, joints, s.torque, s.features)
    evaluate(packed[NETWORK:], s.features, s.layers, s.torque)
    load = 0.0
    for i in range(7):
        s.error[i] += s.torque[i]
        load += (external[i] + s.error[i]) ** 2
    share = box_share(packed[CENTRE:], packed[HALF_WIDTH:], joints)
    share *= fade(math.sqrt(load), OVERLOAD * packed[LOAD], packed[LOAD])
    for i in range(7):
        s.error[i] = share * s.error[i] if share > 0.0 else 0.0
    return share


@kernel
def calibrate_state(
    memory: Record, config: Record, state: Record, scratch: Record, out: Record
) -> None:
    """Copy a ``ROBOT_STATE`` with the learned error taken out. All are arrays of no dimension."""
    chain, s = memory[()].chain, scratch[()]
    out[()] = state[()]
    fixed = out[()]
    forward(chain, fixed.position, s.frames)
    derived = config[()].estimate_external_torque
    if derived:
        gravity_torque(chain, s.frames, s.external)
    for i in range(7):
        s.external[i] = s.external[i] - fixed.torque[i] if derived else fixed.external_torque[i]
    sensor_error(config[()].force_model, fixed.position, fixed.torque, s.external, s)
    for i in range(7):
        fixed.torque[i] -= s.error[i]
        fixed.external_torque[i] += s.error[i]
