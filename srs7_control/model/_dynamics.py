"""Rigid-body dynamics as kernels, on the inertias that Pinocchio reads from the URDF.

Pinocchio cannot be called from compiled code, and the loop and the planners need these there.
"""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    rotate,
    rotate_back,
    scale,
    sub,
)
from srs7_control.model._chain import carry_acceleration, link_point

APPARENT_ROTOR_SHARE = 0.2
"""The share of the rotors' inertia assumed to remain behind the cabinet's joint torque loop."""


@kernel
def _times_inertia(chain: Record, frames: Record, link: int, a: Vector) -> Vector:
    rotation = frames.rotation[link]
    return rotate(rotation, rotate(chain.inertia[link], rotate_back(rotation, a)))


@kernel
def inverse_dynamics(
    chain: Record,
    frames: Record,
    velocity: Array,
    acceleration: Array,
    rotor_share: float,
    with_gravity: bool,
    torque: Array,
) -> None:
    """Write the joint torques (7,) in Nm that a motion needs, at the posture of ``frames``."""
    linear = scale(load(chain.gravity), -1.0) if with_gravity else ZERO
    spin, angular = ZERO, ZERO
    for i in range(7):
        axis, origin = load(frames.axis[i]), load(frames.origin[i])
        angular = add_scaled(angular, axis, acceleration[i])
        angular = add_scaled(angular, cross(spin, axis), velocity[i])
        spin = add_scaled(spin, axis, velocity[i])
        centre = link_point(chain, frames, i, load(chain.centre[i]))
        force = scale(carry_acceleration(linear, spin, angular, sub(centre, origin)), chain.mass[i])
        moment = add(
            _times_inertia(chain, frames, i, angular),
            cross(spin, _times_inertia(chain, frames, i, spin)),
        )
        torque[i] = rotor_share * chain.rotor_inertia[i] * acceleration[i]
        for j in range(i + 1):
            lever = sub(centre, load(frames.origin[j]))
            torque[j] += dot(load(frames.axis[j]), add(moment, cross(lever, force)))
        if i < 6:
            linear = carry_acceleration(
                linear, spin, angular, sub(load(frames.origin[i + 1]), origin)
            )


@kernel
def gravity_torque(chain: Record, frames: Record, torque: Array) -> None:
    """Write the joint torques (7,) in Nm that hold the arm and its tool still."""
    mass, first_moment = 0.0, ZERO
    for i in range(6, -1, -1):
        mass += chain.mass[i]
        centre = link_point(chain, frames, i, load(chain.centre[i]))
        first_moment = add_scaled(first_moment, centre, chain.mass[i])
        lever = add_scaled(first_moment, load(frames.origin[i]), -mass)
        torque[i] = dot(load(frames.axis[i]), cross(load(chain.gravity), lever))


@kernel
def kinetic_energy(chain: Record, frames: Record, velocity: Array) -> float:
    """Return the kinetic energy in J at joint ``velocity`` (7,), the rotors' in full."""
    twice, linear, spin = 0.0, ZERO, ZERO  # the velocity is that of the point at the base's origin
    for i in range(7):
        turn = scale(load(frames.axis[i]), velocity[i])
        spin, linear = add(spin, turn), add(linear, cross(load(frames.origin[i]), turn))
        at_centre = add(linear, cross(spin, link_point(chain, frames, i, load(chain.centre[i]))))
        twice += chain.mass[i] * dot(at_centre, at_centre)
        twice += dot(spin, _times_inertia(chain, frames, i, spin))
        twice += chain.rotor_inertia[i] * velocity[i] ** 2
    return 0.5 * twice


@kernel
def mass_matrix(chain: Record, frames: Record, rotor_share: float, out: Array) -> None:
    """Write the (7, 7) joint-space inertia in kg m^2."""
    for j in range(7):
        axis, origin = load(frames.axis[j]), load(frames.origin[j])
        # The momentum of the links beyond joint j, turning about it at 1 rad/s; about the base.
        linear, angular = ZERO, ZERO
        for link in range(j, 7):
            centre = link_point(chain, frames, link, load(chain.centre[link]))
            momentum = scale(cross(axis, sub(centre, origin)), chain.mass[link])
            linear = add(linear, momentum)
            angular = add(angular, cross(centre, momentum))
            angular = add(angular, _times_inertia(chain, frames, link, axis))
        for i in range(j + 1):
            about_joint = sub(angular, cross(load(frames.origin[i]), linear))
            out[i, j] = out[j, i] = dot(load(frames.axis[i]), about_joint)
        out[j, j] += rotor_share * chain.rotor_inertia[j]
