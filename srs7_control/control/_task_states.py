"""How prioritised tasks are faring, for people."""

from typing import NamedTuple

from srs7_control._arrays import Array
from srs7_control._jit import Record


class TaskState(NamedTuple):
    """One task, and the direction in which the higher ones hinder it most.

    Attributes:
        error: Its distance (m) or angle (rad) from its equilibrium.
        conflict: Whether it cannot move along ``direction`` without disturbing a higher task.
        direction: (3,) unit vector in base axes; its sign means nothing.
        constrained_mass: What it weighs along ``direction`` while the higher tasks are kept, in
            kg or kg m^2; infinite if it cannot move at all.
        free_mass: The same without the higher tasks.
        stiffness_share: The share of its stiffness that shaping aims to leave along ``direction``.
    """

    error: float
    conflict: bool
    direction: Array
    constrained_mass: float
    free_mass: float
    stiffness_share: float


def task_states(output: Record) -> list[TaskState]:
    """Return the tasks of a ``CONTROL_OUTPUT``, highest first; none for the plain spring."""
    return [
        TaskState(
            float(output["task_error"][i]),
            bool(output["conflict"][i]),
            output["conflict_direction"][i].copy(),
            float(output["constrained_mass"][i]),
            float(output["free_mass"][i]),
            float(output["stiffness_share"][i]),
        )
        for i in range(output["task_count"])
    ]
