"""What differs between the drivers: their topics and the layout of their messages."""

from collections.abc import Sequence
from typing import Any, Protocol

from srs7_control.control._settings.setup import ControlSetup
from srs7_control.model._model import Model
from srs7_control.ros.links._lbr import LbrDialect
from srs7_control.ros.links._ros2_control import Ros2ControlDialect
from srs7_control.ros.links._settings import LinkSettings


class Dialect(Protocol):
    """Converts between a driver's serialised messages and the loop's signals.

    Attributes:
        state_type: The class of the driver's state message.
        command_type: The class of its command message.
        state_topics: Where it may publish.
        command_topics: Where it may listen.
        advice: What to check if it is silent.
    """

    state_type: Any
    command_type: Any
    state_topics: Sequence[str]
    command_topics: Sequence[str]
    advice: str

    def decode(self, data: bytes) -> tuple[int, float, bytes]:
        """Return a state's time in ns, its period in s, and a whole ``ROBOT_STATE``.

        Raises:
            LinkError: The message holds no state of this arm.
        """

    def encode(self, position: list[float], torque: list[float]) -> bytes:
        """Return the message for a command."""


def dialect_of(
    kind: str, settings: LinkSettings, model: Model, setup: ControlSetup, period: float
) -> Dialect:
    """Return the dialect of link "lbr" or "ros2_control", on the topics of ``settings``."""
    dialect: Dialect = (
        LbrDialect(setup.command_mode)
        if kind == "lbr"
        else Ros2ControlDialect(model, setup, period)
    )
    if settings.state_topic:
        dialect.state_topics = [settings.state_topic]
    if settings.command_topic:
        dialect.command_topics = [settings.command_topic]
    return dialect
