"""Opening a link by its name."""

from srs7_control.control._settings.setup import ControlSetup
from srs7_control.errors import ParameterError
from srs7_control.fri._link import FriLink
from srs7_control.model._model import Model
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.runtime._protocol.interfaces import Link


def open_link(
    kind: str,
    settings: LinkSettings,
    model: Model,
    setup: ControlSetup,
    period: float,
    namespace: str,
) -> Link:
    """Open link "fri", "lbr" or "ros2_control" in the calling process.

    Args:
        kind: Which link.
        settings: Its address or topics.
        model: The arm.
        setup: The command mode, and who compensates gravity.
        period: The time between two states that the controller expects, s.
        namespace: Where relative topic names are looked up.

    Raises:
        ParameterError: The settings do not suit the link.
        LinkError: A port or a message package is not available.
    """
    if kind not in ("fri", "lbr", "ros2_control"):
        raise ParameterError(f"link must be fri, lbr or ros2_control, not {kind!r}")
    if setup.add_gravity and kind != "ros2_control":
        raise ParameterError(
            f"add_gravity must be off on link {kind}: the cabinet compensates gravity itself, "
            "so the arm would fly upwards"
        )
    if kind == "fri":
        return FriLink(settings.cabinet, settings.port, settings.fri_version)
    from srs7_control.ros.links._topic_link import TopicLink

    return TopicLink(kind, settings, model, setup, period, namespace)
