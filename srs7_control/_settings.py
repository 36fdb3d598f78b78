"""Groups of settings, each declared once with its type, default, unit, range and text.

The declarations feed validation, the ROS parameter descriptors and the reference page. Values
are flat, so that each is a ROS parameter: bool, int, float, str or a tuple of floats.
"""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from srs7_control.errors import ParameterError

_Self = TypeVar("_Self", bound="Settings")


def setting(default: Any, unit: str, text: str, *, live: bool = True, **bounds: Any) -> Any:
    """Declare a field of a :class:`Settings` group.

    Args:
        default: The value used when none is given.
        unit: Its SI unit, or "" if it has none.
        text: One sentence for users.
        live: Whether it may change while the arm runs.
        bounds: pydantic's ``gt``, ``ge``, ``lt`` and ``le``.
    """
    extra: dict[str, Any] = {"unit": unit, "live": live}
    return Field(default, description=text, json_schema_extra=extra, **bounds)


def _none_is_unlimited(value: Any) -> Any:
    return math.inf if value is None else value


def _flatten(value: Any) -> Any:
    if value is None:
        return ()
    try:
        return tuple(np.asarray(value, dtype=float).ravel().tolist())
    except (TypeError, ValueError):
        raise ValueError("must be numbers, in rows of equal length") from None


def _flatten_limits(value: Any) -> Any:
    return (math.inf,) if value is None else _flatten(value)


Limit = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_none_is_unlimited)]
"""A bound that infinity or None lifts. Declare it with ``gt`` or ``ge``, which refuses NaN."""

Floats = Annotated[tuple[float, ...], BeforeValidator(_flatten)]
"""Finite numbers. A scalar, nested rows or an array is flattened; None is empty."""

JointLimits = Annotated[
    tuple[Annotated[float, Field(allow_inf_nan=True, gt=0)], ...], BeforeValidator(_flatten_limits)
]
"""Positive bounds for the joints; infinity or None lifts them."""


def nearest_name(name: str, known: Iterable[str]) -> str:
    """Return a hint that names the known key most like ``name``, or else all of them."""
    names = sorted(known)
    close = difflib.get_close_matches(name, names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"known: {', '.join(names)}"


class Settings(BaseModel):
    """An immutable, validated group of settings. A subclass's validators raise ``ValueError``.

    Raises:
        ParameterError: A name is unknown or a value is out of range.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise ParameterError("; ".join(map(self._explain, error.errors()))) from None

    def replace(self: _Self, **changes: Any) -> _Self:
        """Return a copy with some values changed; the others keep theirs."""
        return type(self)(**{**dict(self), **changes})

    @classmethod
    def _explain(cls, problem: Any) -> str:
        message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if not problem["loc"]:
            return str(message)
        name = str(problem["loc"][0])
        if name not in cls.model_fields:
            return f"unknown setting {name!r}: {nearest_name(name, cls.model_fields)}"
        return f"{name} {message}, not {problem['input']!r}"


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
