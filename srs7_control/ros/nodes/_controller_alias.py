"""Answering under the name of ros2_controllers' trajectory controller, which MoveIt calls."""

from collections.abc import Callable

from rclpy.action import ActionServer

from srs7_control.errors import LinkError
from srs7_control.ros.nodes._node import SuiteNode

CONTROLLER_ACTION = "joint_trajectory_controller/follow_joint_trajectory"

_LOOK_PERIOD = 1.0  # s
_UNNAMED = "_NODE_NAME_UNKNOWN_"  # what the graph calls a node that is just coming or going


class ControllerAlias:
    """Serves ``CONTROLLER_ACTION`` for as long as no other node does.

    Two servers of one name both get each goal, and the client believes the first to answer. It
    could hear a real controller's rejection while we move the arm.

    Args:
        owner: The node.
        offer: Makes the server.
        busy: Returns whether a goal still waits for its result.
    """

    def __init__(
        self, owner: SuiteNode, offer: Callable[[], ActionServer], busy: Callable[[], bool]
    ) -> None:
        self._owner, self._offer, self._busy = owner, offer, busy
        self._status_topic = owner.node.resolve_topic_name(f"{CONTROLLER_ACTION}/_action/status")
        self._server = None if self._rival() else offer()
        owner.spinner.every(_LOOK_PERIOD, self._look)

    def check_alone(self) -> None:
        """Raise ``LinkError`` if another server has come, and ours has not made way yet."""
        if rival := self._rival():
            raise LinkError(f"{rival} serves {CONTROLLER_ACTION} too; call follow_joint_trajectory")

    def _rival(self) -> str:
        node = self._owner.node
        for server in node.get_publishers_info_by_topic(self._status_topic):
            if server.node_name not in (node.get_name(), _UNNAMED):
                return f"{server.node_namespace.rstrip('/')}/{server.node_name}"
        return ""

    def _look(self) -> None:
        if bool(self._rival()) == (self._server is not None):
            # The executor must not be waiting on a server while that is destroyed.
            self._owner.spinner.between_answers(self._make_way_or_return)

    def _make_way_or_return(self) -> None:
        rival = self._rival()
        if rival and self._server is not None and not self._busy():
            self._server.destroy()
            self._server = None
            self._owner.log.info(f"{CONTROLLER_ACTION} is left to {rival}")
        elif not rival and self._server is None:
            self._server = self._offer()
