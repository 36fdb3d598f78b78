"""Following the 50 Hz elbow plan of a stream at the loop's rate.

The plan is a list of postures. The tracker asks for the joint velocity that reaches the one a
little ahead, and the follower takes the part of it that leaves the tool alone. Unlike an arm
angle, that has no wrap-around, and no singularity on the base axis or where A2 or A6 is zero.
"""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type

_LOOK_AHEAD = 0.2  # s; it averages over the map's cells, which are crossed in steps
_STALE = 0.5  # s; an older plan was made for a prediction that no longer holds
PLAN_POSTURES = 16

ELBOW_PLAN = record_type(
    ("time", "f8"),  # of the first posture, on the loop's clock
    ("step", "f8"),
    ("count", "i8"),
    ("postures", "f8", (PLAN_POSTURES, 7)),
)


@kernel
def posture_velocity(plan: Record, time: float, joints: Array, out: Array) -> None:
    """Write the wished joint velocity (7,) in rad/s; zero if there is no fresh plan."""
    age = time - plan.time
    if plan.count < 2 or not 0.0 <= age <= _STALE:
        out.fill(0.0)
        return
    phase = min((age + _LOOK_AHEAD) / plan.step, plan.count - 1.0)
    k = min(int(phase), plan.count - 2)
    for i in range(7):
        here, there = plan.postures[k, i], plan.postures[k + 1, i]
        out[i] = (here + (phase - k) * (there - here) - joints[i]) / _LOOK_AHEAD
