"""Taking and publishing serialised messages without an executor.

At 1 kHz an executor and rclpy's message objects cost several times what the controller does.
"""

import importlib
from collections.abc import Sequence
from typing import Any

import rclpy
from rclpy.exceptions import InvalidNamespaceException, InvalidTopicNameException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from srs7_control.errors import LinkError, ParameterError

CDR_HEADER = b"\x00\x01\x00\x00"  # plain CDR, little-endian; alignment counts from its end

_RELIABLE = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)  # as drivers demand


def message_type(package: str, name: str) -> Any:
    """Import a message class, or raise ``LinkError``."""
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        hint = "; it comes with lbr_fri_ros2_stack, and link fri does without it"
        raise LinkError(
            f"the message package {package} is not installed or not sourced"
            + (hint if package == "lbr_fri_idl" else "")
        ) from None


def private_node(name: str, namespace: str) -> Node:
    """Return a node in a context of its own, with no services and no signal handlers."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        return Node(
            name,
            context=context,
            namespace=namespace,
            enable_rosout=False,
            start_parameter_services=False,
        )
    except InvalidNamespaceException:
        context.shutdown()
        raise ParameterError(f"{namespace!r} is not a valid ROS namespace") from None


def close_private_node(node: Node) -> None:
    """Undo :func:`private_node`."""
    node.destroy_node()
    node.context.try_shutdown()


def _checked(create: Any, kind: Any, topic: str, *arguments: Any, **options: Any) -> Any:
    try:
        return create(kind, topic, *arguments, **options)
    except InvalidTopicNameException:
        raise ParameterError(f"{topic!r} is not a valid ROS topic name") from None


class Inlet:
    """The newest ``depth`` serialised messages on each of some topics.

    Attributes:
        topics: Their full names.
    """

    def __init__(
        self, node: Node, kind: Any, topics: Sequence[str], depth: int = 1, reliable: bool = False
    ) -> None:
        # A best-effort reader matches every writer, and never makes one wait.
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        quality = QoSProfile(depth=depth, reliability=reliability)
        self._subscriptions = [
            _checked(node.create_subscription, kind, topic, lambda _: None, quality, raw=True)
            for topic in topics
        ]
        self.topics: list[str] = [each.topic_name for each in self._subscriptions]
        self._kind, self._handles = kind, [each.handle for each in self._subscriptions]
        self._wait_set = rclpy_implementation.WaitSet(
            len(topics), 0, 0, 0, 0, 0, node.context.handle
        )

    def take(self, timeout: float = 0.0) -> bytes | None:
        """Return a message that has not been taken yet, waiting up to ``timeout`` s for one."""
        if timeout > 0.0:
            self._wait_set.clear_entities()
            for handle in self._handles:
                self._wait_set.add_subscription(handle)
            self._wait_set.wait(int(1e9 * min(timeout, 3600.0)))
        for handle in self._handles:
            taken = handle.take_message(self._kind, True)
            if taken is not None:
                return bytes(taken[0])
        return None


class Outlet:
    """Publishes serialised messages on those of some topics that have a subscriber.

    Attributes:
        topics: Their full names.
    """

    def __init__(self, node: Node, kind: Any, topics: Sequence[str]) -> None:
        self._publishers = [_checked(node.create_publisher, kind, t, _RELIABLE) for t in topics]
        self.topics: list[str] = [each.topic_name for each in self._publishers]

    def heard(self) -> list[str]:
        """Return the topics that have a subscriber."""
        return [each.topic_name for each in self._publishers if each.get_subscription_count()]

    def publish(self, data: bytes) -> None:
        """Publish without waiting for anyone."""
        for publisher in self._publishers:
            if publisher.get_subscription_count():
                publisher.handle.publish_raw(data)
