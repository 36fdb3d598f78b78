"""The ideal spherical-revolute-spherical arm that the closed forms work on.

Its angles A1 to A7 have KUKA's signs, and the wrist frame's rotation in the shoulder frame is
Z(A1) Y(A2) Z(A3) Y(-A4) Z(A5) Y(A6) Z(A7). A robot's own joints may differ from these by a sign
and an offset. Upper arm and forearm may lean off axes 3 and 5 within the elbow's plane.
"""

from srs7_control._arrays import Array
from srs7_control._jit import Record, record_type
from srs7_control.kinematics._trigonometry import inlined, wrap

# A branch is the sum of the bits whose joint is negative. A straight elbow counts as negative.
SHOULDER_BIT, ELBOW_BIT, WRIST_BIT = 1, 2, 4

GEOMETRY = record_type(
    ("shoulder", "f8", (4, 4)),  # the shoulder frame in the base frame
    ("wrist", "f8", (4, 4)),  # the wrist frame in the tool frame
    ("upper_arm", "f8"),  # shoulder to elbow, m
    ("forearm", "f8"),  # elbow to wrist, m
    ("lean", "f8", (2,)),  # sine and cosine of the upper arm's angle to axis 3
    ("straight", "f8"),  # A4 at full stretch
    ("sign", "f8", (7,)),  # A = sign * joint + offset
    ("offset", "f8", (7,)),
    ("lower", "f8", (7,)),  # in the robot's own joints
    ("upper", "f8", (7,)),
    ("middle", "f8", (7,)),
    ("deviation", "f8"),  # m by which the real arm may differ from the ideal one; 0 if it is exact
    # The real arm, with all joints at zero:
    ("axis", "f8", (7, 3)),
    ("origin", "f8", (7, 3)),
    ("tool", "f8", (4, 4)),
)


@inlined
def to_angle(geometry: Record, i: int, joint: float) -> float:
    """Return the ideal arm's angle for a position of joint ``i``."""
    return float(geometry.sign[i] * joint + geometry.offset[i])


@inlined
def to_joint(geometry: Record, i: int, angle: float) -> float:
    """Return the position of joint ``i`` for an angle, on the turn nearest its range's middle."""
    middle = geometry.middle[i]
    return float(middle + wrap(geometry.sign[i] * (angle - geometry.offset[i]) - middle))


@inlined
def bend_of(geometry: Record, joints: Array) -> float:
    """Return the angle from upper arm to forearm; positive where A4 is negative."""
    return wrap(geometry.straight - to_angle(geometry, 3, joints[3]))


@inlined
def sign_of(branch: int, bit: int) -> float:
    """Return the sign that a branch gives to the joint of ``bit``."""
    return -1.0 if branch & bit else 1.0


@inlined
def limit_margin(geometry: Record, joints: Array) -> float:
    """Return the least distance of a joint to its limits in rad; negative outside them."""
    margin = 1e300
    for i in range(7):
        margin = min(margin, min(joints[i] - geometry.lower[i], geometry.upper[i] - joints[i]))
    return margin
