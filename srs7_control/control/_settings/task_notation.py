"""The notation for prioritised tasks: ``tool.position, elbow.position:hold, tool.orientation``."""

import re
from enum import IntEnum
from typing import NamedTuple

from srs7_control._settings import nearest_name
from srs7_control.model._chain import ELBOW, WRIST

MAX_TASKS = 4

_LINKS = {"tool": 6, "elbow": ELBOW, "wrist": WRIST, **{f"link_{i + 1}": i for i in range(7)}}
_TASK = re.compile(r"(\w+)\.(position|orientation)(?::(hold|target))?")


class Aim(IntEnum):
    """Where a task's spring is at rest."""

    REFERENCE = 0  # where the reference motion has that body
    HOLD = 1  # where the body was when the task was set
    TARGET = 2  # at a row of ``task_targets``


class Task(NamedTuple):
    """One spring on one body."""

    link: int  # counted from 0
    on_tool: bool
    turns: bool  # an orientation task, not a position task
    aim: Aim


def parse_tasks(text: str) -> list[Task]:
    """Return the tasks of a comma-separated list, highest priority first.

    Raises:
        ValueError: An entry is malformed, names no known body, or there are too many.
    """
    tasks = []
    for entry in filter(None, (part.strip() for part in text.split(","))):
        match = _TASK.fullmatch(entry)
        if not match:
            raise ValueError(
                f"has the entry {entry!r}; each must be BODY.position or BODY.orientation, "
                "followed by :hold, :target or nothing"
            )
        body, kind, aim = match.groups("reference")
        if body not in _LINKS:
            raise ValueError(f"names the unknown body {body!r} ({nearest_name(body, _LINKS)})")
        tasks.append(Task(_LINKS[body], body == "tool", kind == "orientation", Aim[aim.upper()]))
    if len(tasks) > MAX_TASKS:
        raise ValueError(f"must list at most {MAX_TASKS} tasks")
    return tasks
