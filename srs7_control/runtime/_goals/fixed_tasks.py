"""Refusing a joint goal that a ":hold" or ":target" task would keep the arm from."""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import UnreachableError
from srs7_control.model._model import Model

_FARTHEST, _WIDEST_TURN = 0.02, 0.05  # m and rad that the goal may have a task's body off by


def check_fixed_tasks(model: Model, control: Record, joints: Array) -> None:
    """Raise ``UnreachableError`` if (7,) ``joints`` would move a body that a task keeps.

    ``control`` is the newest ``CONTROL_OUTPUT``.
    """
    links = control["fixed_link"][: control["task_count"]].tolist()
    if max(links, default=-1) < 0:
        return
    here, there = model._frames_at(control["position"]), model._frames_at(joints)
    for task, link in enumerate(links):
        if link < 0:
            continue
        turn = there["rotation"][link] - here["rotation"][link]
        if control["fixed_turn"][task]:
            size = 2.0 * np.arcsin(min(np.linalg.norm(turn) / np.sqrt(8.0), 1.0))
            change, too_far = f"turn the body of task {task + 1} by {size:.2f} rad", _WIDEST_TURN
        else:
            lever = control["fixed_point"][task] - model._chain["origin"][link]
            size = np.linalg.norm(there["origin"][link] - here["origin"][link] + turn @ lever)
            change, too_far = f"move the point of task {task + 1} by {size:.3f} m", _FARTHEST
        if size > too_far:
            raise UnreachableError(
                f"these joints would {change}, but that task does not follow goals; "
                "clear the tasks first, or send a pose goal"
            )
