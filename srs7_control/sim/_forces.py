"""Kernels for what acts on the arm from outside: pushes, surfaces, and what it carries unawares."""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._linear import cholesky, cholesky_solve
from srs7_control.geometry._vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    position_of,
    scale,
    store,
    sub,
)
from srs7_control.model._chain import CHAIN, link_point, tool_twist
from srs7_control.model._dynamics import inverse_dynamics, mass_matrix
from srs7_control.sim._plant import STEP

MOST_PUSHES, MOST_SURFACES = 32, 16
_STICKING_STIFFNESS = 2e4  # N/m; lets a tool that sticks under 10 N give by half a millimetre

PUSH = record_type(
    ("steps", "f8"),  # still to come; may be infinite
    ("link", "i8"),
    ("point", "f8", (3,)),  # where it lies in the zero pose
    ("force", "f8", (3,)),
    ("moment", "f8", (3,)),
    ("joint_torque", "f8", (7,)),
)

SURFACE = record_type(
    ("side", "f8"),  # 1 below the tool, -1 above it, 0 for a free slot
    ("up", "f8", (3,)),  # the unit normal that heights are measured along
    ("height", "f8"),
    ("velocity", "f8"),
    ("stiffness", "f8"),
    ("damping", "f8"),
    ("friction", "f8"),
    ("mass", "f8"),
    ("anchor", "f8", (3,)),  # where the tool sticks
    ("force", "f8"),  # normal
)

FORCES = record_type(
    ("weight", "f8", (3,)),  # of the part of the tool that the cabinet was not told about
    ("weight_point", "f8", (3,)),
    ("contact", "f8", (3,)),  # all surfaces on the tool
    ("torque", "f8", (7,)),  # everything, at the joints
)


PART = record_type(
    ("chain", CHAIN),  # the arm's axes, with no mass but the part's on the last link
    ("torque", "f8", (7,)),
    ("acceleration", "f8", (7,)),
    ("at_rest", "f8", (7,)),  # zeros
    ("inertia", "f8", (2, 7, 7)),
)


@kernel
def _add_wrench(
    frames: Record, link: int, point: Vector, force: Vector, moment: Vector, torque: Array
) -> None:
    for i in range(link + 1):
        lever = sub(point, load(frames.origin[i]))
        torque[i] += dot(load(frames.axis[i]), add(moment, cross(lever, force)))


@kernel
def _press(surface: Record, tip: Vector, speed: Vector) -> Vector:
    up = load(surface.up)
    depth = surface.side * (surface.height - dot(tip, up))
    approach = surface.side * (surface.velocity - dot(speed, up))
    normal = surface.stiffness * depth + surface.damping * approach
    surface.force = max(normal, 0.0) if depth > 0.0 else 0.0
    surface.velocity -= STEP * surface.side * surface.force / surface.mass
    surface.height += STEP * surface.velocity

    slip = sub(load(surface.anchor), tip)
    held = scale(add_scaled(slip, up, -dot(slip, up)), _STICKING_STIFFNESS)
    pull, grip = norm(held), surface.friction * surface.force
    if pull > grip:
        held = scale(held, grip / pull)
        store(surface.anchor, add_scaled(tip, held, 1.0 / _STICKING_STIFFNESS))
    return add_scaled(held, up, surface.side * surface.force)


@kernel
def step_forces(
    forces: Record,
    pushes: Record,
    surfaces: Record,
    chain: Record,
    frames: Record,
    velocity: Array,
) -> None:
    """Fill ``forces`` for the next physics step, and age the pushes and free surfaces by it."""
    torque = forces.torque
    for i in range(7):
        torque[i] = 0.0
    for k in range(len(pushes)):
        push = pushes[k]
        if push.steps > 0.0:
            push.steps -= 1.0
            point = link_point(chain, frames, push.link, load(push.point))
            _add_wrench(frames, push.link, point, load(push.force), load(push.moment), torque)
            for i in range(7):
                torque[i] += push.joint_torque[i]
    tip, speed, contact = position_of(frames.pose), tool_twist(frames, velocity)[0], ZERO
    for k in range(len(surfaces)):
        if surfaces[k].side != 0.0:
            contact = add(contact, _press(surfaces[k], tip, speed))
    store(forces.contact, contact)
    _add_wrench(frames, 6, tip, contact, ZERO, torque)
    centre = link_point(chain, frames, 6, load(forces.weight_point))
    _add_wrench(frames, 6, centre, load(forces.weight), ZERO, torque)


@kernel
def carry_part(part: Record, chain: Record, frames: Record, velocity: Array, total: Array) -> None:
    """Take from the joint torques ``total`` (7,) what moving an attached part needs of them.

    No engine has to know of the part then. Its acceleration is solved for together with the arm's,
    since that of the step before would be unstable for a part that outweighs the wrist.
    """
    acceleration, inertia = part.acceleration, part.inertia[0]
    inverse_dynamics(chain, frames, velocity, part.at_rest, 0.0, True, acceleration)
    inverse_dynamics(part.chain, frames, velocity, part.at_rest, 0.0, True, part.torque)
    mass_matrix(chain, frames, 1.0, inertia)
    mass_matrix(part.chain, frames, 0.0, part.inertia[1])
    for i in range(7):
        acceleration[i] = total[i] - acceleration[i] - part.torque[i]
        for j in range(7):
            inertia[i, j] += part.inertia[1, i, j]
    cholesky(inertia, 7)
    cholesky_solve(inertia, 7, acceleration)
    inverse_dynamics(part.chain, frames, velocity, acceleration, 0.0, True, part.torque)
    for i in range(7):
        total[i] -= part.torque[i]
