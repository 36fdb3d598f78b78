"""Changing several groups of settings by flat names, all or nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

from srs7_control._settings import Settings, nearest_name
from srs7_control.errors import ParameterError


def changed(groups: Sequence[Settings], changes: Mapping[str, Any], running: bool) -> list[Any]:
    """Return the groups with ``changes`` applied; a name that two groups share goes to both.

    Raises:
        ParameterError: A name is unknown, a value is out of range, or the arm is ``running``
            and a setting is fixed at start-up.
    """
    fields = {name: field for group in groups for name, field in type(group).model_fields.items()}
    for name in changes:
        if name not in fields:
            raise ParameterError(f"unknown setting {name!r}: {nearest_name(name, fields)}")
        declared: Any = fields[name].json_schema_extra
        if running and not declared["live"]:
            raise ParameterError(f"{name} can only be set at start-up")
    results = []
    for group in groups:
        own = {name: value for name, value in changes.items() if name in type(group).model_fields}
        results.append(group.replace(**own) if own else group)
    return results
