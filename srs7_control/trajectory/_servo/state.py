"""The follower's record."""

from srs7_control._jit import record_type
from srs7_control.model._chain import FRAMES
from srs7_control.trajectory._se3.otg import POSE_STATE
from srs7_control.trajectory._servo.differential_ik import SOLVER
from srs7_control.trajectory._servo.target_filter import TARGET
from srs7_control.trajectory._servo.velocity_dampers import DAMPERS

FOLLOWER = record_type(
    # What callers read:
    ("arrived", "?"),  # at rest on a target that stands still
    ("resting", "?"),
    ("over_limit", "?"),  # braking to get under a speed limit
    ("strained", "?"),  # the Cartesian limits gave way to the joints or a keep-out in this tick
    ("wait", "i8", (3,)),  # for describe_wait
    ("frames", FRAMES),  # at the reference
    # State:
    ("target", TARGET),
    ("motion", POSE_STATE),  # of the tool at the reference
    ("posture", "f8", (7,)),  # the self-motion wished for, smoothed
    ("recall", "f8", (2, 3)),  # twist that leads back to the line of a commanded twist
    ("lag", "f8"),  # of the jerk limit, s; negative before the first tick
    ("landing", "?"),  # braking, and only the lag keeps it moving
    ("clearance", "f8"),
    ("safe_stop", "f8"),  # how long the last stop takes that was found clear of keep-outs
    # What the arm presses on, as an edge:
    ("in_contact", "?"),
    ("contact_normal", "f8", (7,)),  # m for each rad
    ("contact_room", "f8"),  # m
    ("contact_speed", "f8"),  # m/s at which it recedes
    # Running means, which keep the gains that they set from feeding back within a tick:
    ("stop_time", "f8"),
    ("demand", "f8"),
    ("pressure", "f8"),
    ("misses", "f8", (2,)),
    # Scratch. The arrays are joint velocities unless they say otherwise:
    ("ahead", FRAMES),  # where this tick is expected to end
    ("solver", SOLVER),
    ("dampers", DAMPERS),
    ("joints", "f8", (7,)),  # positions
    ("steered", "f8", (7,)),  # the present one, looking ahead by the lag
    ("bias", "f8", (7,)),  # what the joints gain within the lag even at a steady twist
    ("goal", "f8", (7,)),
    ("base", "f8", (7,)),  # the steered one after what this tick has added so far
    ("eased", "f8", (7,)),  # the nearest to it that the dampers admit
    ("next", "f8", (7,)),
    ("change", "f8", (7,)),
)
