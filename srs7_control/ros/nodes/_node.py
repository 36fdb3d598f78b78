"""What all our nodes have in common, and their life from start to end."""

import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from srs7_control.errors import LinkError, ParameterError, Srs7Error
from srs7_control.ros._config.robot_and_link import RobotSetup
from srs7_control.ros._config.ros_parameters import Parameters
from srs7_control.ros._fastdds import avoid_shared_memory
from srs7_control.ros._packets import TO_LOOP, Content, Packer
from srs7_control.ros._spinner import Spinner
from srs7_interfaces.msg import Packet

_BEAT_PERIOD = 0.04  # s
_DISCOVERY = 1.0  # s
_DEFAULT_NAMESPACE = "lbr"


class SuiteNode:
    """One process of the suite. A subclass overrides the stages that it needs.

    Attributes:
        name: In the graph.
        sign_of_life: The topic on which such a node is always heard, if there is one.
        node: rclpy's.
        parameters: Its settings.
        robot: The arm with its tool.
        spinner: Serves it from :meth:`run` on.
        packer: For traffic with the other nodes.
    """

    name: str
    sign_of_life = ""

    def __init__(self, node: Node) -> None:
        self.node, self.log = node, node.get_logger()
        self.parameters = Parameters(node, self.name)
        self.robot = self.parameters.settings[RobotSetup].load()
        self.spinner, self.packer = Spinner(node), Packer(self.robot.model)
        self.side_by_side = ReentrantCallbackGroup()
        self._overheard: list[Packet] = []
        self._listening: tuple[Any, float] | None = None
        if self.sign_of_life:
            quality = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)
            take = self._overheard.append
            reader = node.create_subscription(Packet, self.sign_of_life, take, quality)
            self._listening = reader, time.monotonic() + _DISCOVERY

    def refuse_twin(self) -> None:
        """Raise ``LinkError`` if this node runs already, since both would command the same arm.

        It goes by traffic, because a node that was killed stays in the ROS graph for a while.
        """
        if self._listening:
            (reader, deadline), self._listening = self._listening, None
            time.sleep(max(deadline - time.monotonic(), 0.0))
            self.spinner.drain()
            self.node.destroy_subscription(reader)
            beat = self.name.encode()
            for packet in self._overheard:
                ours = packet.kind == Content.BEAT and packet.data.tobytes().startswith(beat)
                if ours or packet.kind == Content.TICK:
                    raise LinkError(
                        f"{self.node.get_fully_qualified_name()} is running already; end it, or "
                        "choose another namespace"
                    )

    def warm_up(self, ending: threading.Event) -> None:
        """Load the kernels. The node offers nothing yet, and may be ended meanwhile."""

    def open(self) -> None:
        """Create topics, services and actions."""

    def run(self, ending: threading.Event) -> None:
        """Serve until ``ending`` is set."""
        self.spinner.start()
        ending.wait()

    def close(self) -> None:
        """Finish what is under way; the node is still served. It may never have been opened."""

    def serve(
        self, kind: Any, name: str, answer: Callable[[Any, Any], None], slow: bool = False
    ) -> Any:
        """Offer and return a service whose response has ``success`` and ``message``.

        Args:
            kind: Its type.
            name: Its name.
            answer: Fills in the response to a request, or raises a ``Srs7Error`` to refuse.
            slow: Whether that may wait or take long.
        """

        def respond(request: Any, response: Any) -> Any:
            try:
                response.success = True
                answer(request, response)
            except Exception as error:
                return kind.Response(success=False, message=self.explain(error))
            return response

        async def respond_later(request: Any, response: Any) -> Any:
            return await self.spinner.in_thread(lambda: respond(request, response))

        callback = respond_later if slow else respond
        return self.node.create_service(kind, name, callback, callback_group=self.side_by_side)

    def explain(self, error: Exception) -> str:
        """Return a refusal's reason. A fault of ours is logged too; no client waits in vain."""
        if isinstance(error, Srs7Error):
            return str(error)
        sys.excepthook(type(error), error, error.__traceback__)
        return f"an internal error of the {self.name} node: {error!r}"


class PlanningNode(SuiteNode):
    """A node whose silence stops the arm."""

    sign_of_life = TO_LOOP

    def open(self) -> None:
        self._to_loop = self.node.create_publisher(Packet, TO_LOOP, 64)

    def tell_loop(self, content: Content, data: bytes, time: float = 0.0) -> None:
        """Send a packet to the control node."""
        self._to_loop.publish(self.packer.pack(data, content, time))

    def beat(self) -> None:
        """Send a heartbeat."""
        self.tell_loop(Content.BEAT, self.name.encode())

    def run(self, ending: threading.Event) -> None:
        # This thread does nothing else, and long kernels release the interpreter's lock.
        self.spinner.start()
        while not ending.wait(_BEAT_PERIOD):
            self.beat()


def run_node(kind: type[SuiteNode], arguments: Sequence[str], ending: threading.Event) -> int:
    """Run a node with ROS's command-line ``arguments`` until ``ending`` is set.

    Returns:
        The exit code: 0; ``os.EX_CONFIG`` if the node could not start; 1 if it failed later.
    """
    sys.setswitchinterval(0.001)
    avoid_shared_memory()
    node, suite_node, failure = _new_node(kind.name, arguments), None, os.EX_CONFIG
    try:
        suite_node = kind(node)
        if _warm_up(suite_node, ending):
            suite_node.refuse_twin()
            suite_node.open()
            # A full collection of all that numba has loaded would outlast a heartbeat.
            gc.freeze()
            failure = 1
            suite_node.run(ending)
    except Exception as error:
        known = isinstance(error, Srs7Error)
        node.get_logger().fatal(str(error) if known else traceback.format_exc())
        return failure
    finally:
        if suite_node is not None:
            suite_node.close()
            suite_node.spinner.close()
        node.destroy_node()
        node.context.try_shutdown()
    return 0


def _new_node(name: str, arguments: Sequence[str]) -> Node:
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
        return Node(
            name, namespace=_DEFAULT_NAMESPACE, automatically_declare_parameters_from_overrides=True
        )
    except RuntimeError as error:
        raise ParameterError(f"ROS cannot start the node: {error}") from None


def _warm_up(node: SuiteNode, ending: threading.Event) -> bool:
    """Warm up on another thread, since compiling takes minutes and cannot be interrupted."""
    outcome: list[BaseException | None] = []

    def work() -> None:
        try:
            node.warm_up(ending)
            outcome.append(None)
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    for count in range(sys.maxsize):
        thread.join(0.1)
        if ending.is_set() or outcome:
            break
        if count == 200:
            node.log.info("still loading; after an installation, compiling takes a few minutes")
    if outcome and outcome[0] and not ending.is_set():
        raise outcome[0]
    return not ending.is_set()
