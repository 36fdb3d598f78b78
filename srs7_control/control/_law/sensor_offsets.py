"""The external torques that an untouched arm reports, as identified, and how sure that is.

Two things are off. Each sensor has an error of its own, which goes with its joint's angle and its
load. And the cabinet's gravity model has misplaced the links' centres of mass, which all joints
before a link feel. Both are linear in their weights.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._vectors import cross, load, rotate_back

OWN_TERMS = 6
"""Of each sensor: a constant, two harmonics of its angle, and a share of its gravity torque."""

WEIGHTS = 7 * OWN_TERMS + 7 * 3
"""The sensors' own, joint by joint; then the error of each link's first moment, in kg m."""

JOINT_TERMS = OWN_TERMS + 7 * 3
"""The most terms that one joint has."""

SENSOR_OFFSETS = record_type(
    ("known", "?"),
    ("weights", "f8", (WEIGHTS,)),
    ("covariance", "f8", (WEIGHTS, WEIGHTS)),
    ("residual", "f8", (7,)),  # Nm, RMS, of a filtered reading
)


@kernel
def weight_index(joint: int, term: int) -> int:
    """Return which weight goes with one of :func:`fill_terms`."""
    if term < OWN_TERMS:
        return OWN_TERMS * joint + term
    return 7 * OWN_TERMS + 3 * joint + term - OWN_TERMS


@kernel
def fill_terms(
    chain: Record, frames: Record, joint: int, angle: float, gravity: float, terms: Array
) -> int:
    """Write a joint's terms at ``frames``, and return their count. ``gravity`` is its own, Nm."""
    sine, cosine = math.sin(angle), math.cos(angle)
    terms[0], terms[1], terms[2] = 1.0, sine, cosine
    terms[3], terms[4], terms[5] = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine, gravity
    lever = cross(load(frames.axis[joint]), load(chain.gravity))
    count = OWN_TERMS
    for link in range(joint, 7):
        terms[count], terms[count + 1], terms[count + 2] = rotate_back(frames.rotation[link], lever)
        count += 3
    return count


@kernel
def remove_offsets(chain: Record, offsets: Record, joints: Array, work: Record, raw: Array) -> None:
    """Take the offsets out of the (7,) ``raw`` torques, and write ``work.torque_deviation``."""
    terms = work.terms
    for i in range(7):
        variance = offsets.residual[i] ** 2
        for n in range(fill_terms(chain, work.frames, i, joints[i], work.gravity[i], terms)):
            index = weight_index(i, n)
            raw[i] -= offsets.weights[index] * terms[n]
            row = offsets.covariance[index]
            total = 0.5 * row[index] * terms[n]
            for m in range(n):
                total += row[weight_index(i, m)] * terms[m]
            variance += 2.0 * terms[n] * total
        work.torque_deviation[i] = math.sqrt(max(variance, 1e-12))
