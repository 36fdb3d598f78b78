"""By what factor a velocity can be scaled within the speed limits.

Every limit is convex in the velocity and grows with it in proportion. So the least of the
factors keeps them all, and a mean of two admissible velocities is admissible.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._quaternions import Quaternion, quaternion_of
from srs7_control.geometry._vectors import Vector, add, add_scaled, cross, dot, load, norm
from srs7_control.model._chain import ELBOW, point_twist, tool_twist
from srs7_control.model._dynamics import kinetic_energy

# A direction limit of zero must not stop a motion that is at right angles but for rounding.
_RIGHT_ANGLE = 1e-6
# Of the energy budget. The controller's clock slows from half of it on, but it can only react, and
# an arm that starts off hard is past the budget before it has.
_MOVING_SHARE = 0.48


@kernel
def headroom(limit: float, value: float) -> float:
    """Return the factor that takes ``value`` to ``limit``; infinity unless it is positive."""
    return limit / value if value > 0.0 else math.inf


@kernel
def human_share(limits: Record, human_distance: float) -> float:
    """Return the share of every speed limit that is left with a person at this distance (m).

    It is a bell curve from 1 at ``human_range`` down to 1.1 % at contact.
    """
    if human_distance >= limits.human_range or limits.human_range == 0.0:
        return 1.0
    nearness = 1.0 - human_distance / limits.human_range if human_distance > 0.0 else 1.0
    return math.exp(-4.5 * nearness * nearness)


@kernel
def _turned(orientation: Quaternion, point: Vector) -> Vector:
    axis = (orientation[0], orientation[1], orientation[2])
    return add_scaled(
        point, cross(axis, add_scaled(cross(axis, point), point, orientation[3])), 2.0
    )


@kernel
def tool_factor(
    limits: Record, linear: Vector, angular: Vector, orientation: Quaternion, speed: float
) -> float:
    """Return the largest factor on a twist under the direction limits and ``speed`` (m/s).

    ``speed`` bounds the tool point, the tool points and the safety sphere.
    """
    fastest = dot(linear, linear)
    factor = math.inf
    for i in range(limits.direction_count):
        approach = dot(linear, load(limits.directions[i])) - _RIGHT_ANGLE * math.sqrt(fastest)
        factor = min(factor, headroom(limits.directions[i, 3], approach))
    radius = limits.sphere_radius
    if radius > 0.0:
        fastest += radius * (2.0 * norm(cross(angular, linear)) + radius * dot(angular, angular))
    for i in range(limits.tool_point_count):
        velocity = add(linear, cross(angular, _turned(orientation, load(limits.tool_points[i]))))
        fastest = max(fastest, dot(velocity, velocity))
    return min(factor, headroom(speed, math.sqrt(fastest)))


@kernel
def twist_factor(limits: Record, linear: Vector, angular: Vector, orientation: Quaternion) -> float:
    """Return the largest factor on a twist under all the limits that need no robot."""
    speed = min(limits.linear_velocity, limits.tool_speed)
    return min(
        tool_factor(limits, linear, angular, orientation, speed),
        headroom(limits.angular_velocity, norm(angular)),
    )


@kernel
def speed_factor(
    chain: Record, limits: Record, frames: Record, joint_velocity: Array, cartesian: bool
) -> float:
    """Return the largest factor on a joint velocity that keeps every speed limit.

    It may exceed 1, and is infinite at rest. ``speed_override`` and a person are left out.

    Args:
        chain: The arm.
        limits: A ``LIMITS`` record.
        frames: The arm's frames at the joint positions in question.
        joint_velocity: (7,) rad/s.
        cartesian: Whether the linear and angular velocity norms count too.
    """
    linear, angular = tool_twist(frames, joint_velocity)
    orientation = quaternion_of(frames.pose)
    if cartesian:
        factor = twist_factor(limits, linear, angular, orientation)
    else:
        factor = tool_factor(limits, linear, angular, orientation, limits.tool_speed)
    for i in range(7):
        fastest = min(limits.joint_velocity[i], chain.max_velocity[i])
        factor = min(factor, headroom(fastest, abs(joint_velocity[i])))
    if limits.elbow_speed < math.inf:
        elbow = point_twist(frames, ELBOW - 1, load(frames.origin[ELBOW]), joint_velocity)[0]
        factor = min(factor, headroom(limits.elbow_speed, norm(elbow)))
    if 0.0 < limits.energy_budget < math.inf:
        energy = kinetic_energy(chain, frames, joint_velocity)
        factor = min(factor, math.sqrt(headroom(_MOVING_SHARE * limits.energy_budget, energy)))
    return factor
