"""Why the follower falls short of its target."""

from collections.abc import Sequence

from srs7_control.model import Model
from srs7_control.model._keep_outs import describe_contact

# The first of a wait's three integers. The other two are a joint and its side (-1 or 1), or an
# obstacle and a part.
NOT_WAITING, JOINT_LIMIT, KEEP_OUT, FULL_STRETCH, SINGULARITY, NO_SPEED, CONTACT = range(7)

_FIXED_WORDS = {
    NOT_WAITING: "",
    FULL_STRETCH: "the target is out of reach: the arm is at full stretch",
    SINGULARITY: "the arm is near a singularity, and can hardly move towards the target",
    NO_SPEED: "a speed limit or the speed override is zero",
    CONTACT: "something holds the arm back, and it presses as hard as the energy budget and the "
    "blocked_* settings allow",
}


def describe_wait(model: Model, wait: Sequence[int]) -> str:
    """Word a follower's ``wait``; empty if it does not wait."""
    cause, index, detail = map(int, wait)
    if cause == JOINT_LIMIT:
        side, limits = ("upper", model.upper) if detail > 0 else ("lower", model.lower)
        return f"{model.joint_names[index]} is near its {side} limit of {limits[index]:.3f} rad"
    return describe_contact(index, detail) if cause == KEEP_OUT else _FIXED_WORDS[cause]
