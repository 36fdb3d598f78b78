"""The arm as kernels see it: link frames and Jacobians of a seven-joint chain.

Everything is in base axes. Links and joints count from 0, so link ``i`` is moved by joints
0 to ``i`` and is ``link_<i + 1>`` of the URDF.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._quaternions import multiply, store_rotation
from srs7_control.geometry._vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    cross,
    load,
    position_of,
    rotate,
    store,
    sub,
)

SHOULDER, ELBOW, WRIST = 1, 3, 5  # the joints whose origins are these points

CHAIN = record_type(
    # With all joints at zero:
    ("axis", "f8", (7, 3)),
    ("origin", "f8", (7, 3)),  # a point on each axis
    ("flange", "f8", (4, 4)),
    ("tool", "f8", (4, 4)),
    ("centre", "f8", (7, 3)),  # of mass; the last link includes the tool
    ("inertia", "f8", (7, 3, 3)),  # about the centre
    ("mass", "f8", (7,)),
    ("rotor_inertia", "f8", (7,)),  # in full; callers say what share of it counts
    ("gravity", "f8", (3,)),
    ("lower", "f8", (7,)),
    ("upper", "f8", (7,)),
    ("max_velocity", "f8", (7,)),
    ("max_acceleration", "f8", (7,)),
    ("max_torque", "f8", (7,)),
)

FRAMES = record_type(
    ("rotation", "f8", (7, 3, 3)),  # of each link, from its zero pose
    ("origin", "f8", (7, 3)),
    ("axis", "f8", (7, 3)),
    ("pose", "f8", (4, 4)),  # of the tool
    ("jacobian", "f8", (6, 7)),  # at the tool point, linear rows first
)


@kernel
def forward(chain: Record, joints: Array, frames: Record) -> None:
    """Fill ``frames`` for ``joints`` (7,) in rad."""
    turn = (0.0, 0.0, 0.0, 1.0)
    store(frames.origin[0], load(chain.origin[0]))
    for i in range(7):
        x, y, z = load(chain.axis[i])
        s, c = math.sin(0.5 * joints[i]), math.cos(0.5 * joints[i])
        turn = multiply(turn, (x * s, y * s, z * s, c))
        store_rotation(frames.rotation[i], turn)
        store(frames.axis[i], rotate(frames.rotation[i], (x, y, z)))
        if i < 6:
            store(frames.origin[i + 1], link_point(chain, frames, i, load(chain.origin[i + 1])))
    tip = link_point(chain, frames, 6, position_of(chain.tool))
    pose = frames.pose
    for j in range(3):
        column = (chain.tool[0, j], chain.tool[1, j], chain.tool[2, j])
        pose[0, j], pose[1, j], pose[2, j] = rotate(frames.rotation[6], column)
        pose[j, 3] = tip[j]
    pose[3, 3] = 1.0
    point_jacobian(frames, 6, tip, frames.jacobian)


@kernel
def link_point(chain: Record, frames: Record, link: int, at_zero: Vector) -> Vector:
    """Return where the point of ``link`` is that lies at ``at_zero`` in the zero pose."""
    arm = sub(at_zero, load(chain.origin[link]))
    return add(load(frames.origin[link]), rotate(frames.rotation[link], arm))


@kernel
def point_jacobian(frames: Record, link: int, point: Vector, out: Array) -> None:
    """Write the (6, 7) Jacobian of ``link`` at ``point``, linear rows first."""
    for i in range(7):
        axis = load(frames.axis[i]) if i <= link else ZERO
        out[0, i], out[1, i], out[2, i] = cross(axis, sub(point, load(frames.origin[i])))
        out[3, i], out[4, i], out[5, i] = axis


@kernel
def point_twist(frames: Record, link: int, point: Vector, velocity: Array) -> tuple[Vector, Vector]:
    """Return the velocity of ``link`` at ``point`` (m/s) and its angular velocity (rad/s)."""
    linear, angular = ZERO, ZERO
    for i in range(link + 1):
        axis = load(frames.axis[i])
        linear = add_scaled(linear, cross(axis, sub(point, load(frames.origin[i]))), velocity[i])
        angular = add_scaled(angular, axis, velocity[i])
    return linear, angular


@kernel
def tool_twist(frames: Record, velocity: Array) -> tuple[Vector, Vector]:
    """Return the tool's linear and angular velocity for joint ``velocity`` (7,) in rad/s."""
    return point_twist(frames, 6, position_of(frames.pose), velocity)


@kernel
def carry_acceleration(linear: Vector, spin: Vector, angular: Vector, arm: Vector) -> Vector:
    """Return the acceleration at ``arm`` from a body's point that accelerates by ``linear``."""
    return add(linear, add(cross(angular, arm), cross(spin, cross(spin, arm))))


@kernel
def tool_acceleration(
    frames: Record, velocity: Array, acceleration: Array
) -> tuple[Vector, Vector]:
    """Return the tool's linear (m/s^2) and angular (rad/s^2) acceleration."""
    linear, spin, angular = ZERO, ZERO, ZERO
    for i in range(7):
        axis = load(frames.axis[i])
        angular = add_scaled(angular, axis, acceleration[i])
        angular = add_scaled(angular, cross(spin, axis), velocity[i])
        spin = add_scaled(spin, axis, velocity[i])
        end = load(frames.origin[i + 1]) if i < 6 else position_of(frames.pose)
        linear = carry_acceleration(linear, spin, angular, sub(end, load(frames.origin[i])))
    return linear, angular
