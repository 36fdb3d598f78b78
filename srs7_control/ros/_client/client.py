"""A running suite as a program sees it, without an executor or a message in sight."""

import atexit
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Wrench, WrenchStamped
from numpy.typing import NDArray
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.action import ActionClient
from rclpy.parameter import parameter_value_to_python
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import LinkError, MotionError, ParameterError
from srs7_control.kinematics._robot import Robot
from srs7_control.model import Model
from srs7_control.model._signals import Signal
from srs7_control.ros import _packets as packets
from srs7_control.ros._client.remote_goal import RemoteGoal, goal_message, refusal_of
from srs7_control.ros._config.groups import NodeSettings, fields_of
from srs7_control.ros._config.ros_parameters import as_parameter
from srs7_control.ros._convert import pose_message, track_of, vector_message
from srs7_control.ros._signal_messages import request_fields, signal_of
from srs7_control.ros._spinner import Spinner
from srs7_control.ros._tick_feed import TickFeed
from srs7_control.ros.links._raw import close_private_node, private_node
from srs7_control.runtime._goals.arrival import Miss
from srs7_control.runtime._goals.goal_types import Goal, PoseGoal
from srs7_control.runtime._protocol.records import TICK, reason_of, silent_nodes, status_of
from srs7_interfaces.action import FollowTrajectory, MoveToJoints, MoveToPose
from srs7_interfaces.msg import Packet, Signals
from srs7_interfaces.srv import HoldForce, PlanToPose, SetSignal

_DISCOVERY = 10.0  # s
_PATIENCE = 60.0  # s for an answer; the nodes give up sooner, with a better reason
_PATIENCE_IN_SILENCE = 3.0  # s; DDS goes on listing the services of a node that has died
_ECHO = 1.0  # s by which a service's answer may overtake the topic that shows its effect
_ACTIONS = {
    MoveToPose: "move_to_pose",
    MoveToJoints: "move_to_joints",
    FollowTrajectory: "follow_trajectory",
}
_OF_CONTROL = ("engage", "disengage", "tare", "hold_force", "set_output")
_TOPICS = {
    "target_pose": PoseStamped,
    "target_twist": TwistStamped,
    "target_joint": JointState,
    "target_joint_velocity": JointState,
    "target_wrench": WrenchStamped,
    "human_distance": Float64,
}


def _is_silent(endpoint: str, status: Record) -> bool:
    """Return whether the node that serves an action or a service has no heartbeat."""
    server, _, own_service = endpoint.partition("/")
    if not own_service:
        server = "control" if endpoint in _OF_CONTROL else "trajectory"
    # The control node passes on the others' heartbeats.
    return not {server, "control"}.isdisjoint(silent_nodes(status))


class SuiteClient:
    """Talks to the nodes in a namespace, from a ROS context of its own. Any thread may call it.

    Args:
        namespace: Of the nodes.
        timeout: s to wait for them.
        on_ticks: Gets every ``TICK``, in arrays, about a hundred times a second. It must not wait.

    Attributes:
        robot: The suite's arm with its tool.
        ticks: The newest tick.

    Raises:
        LinkError: The control node does not answer, or is of another build.
    """

    robot: Robot

    def __init__(
        self, namespace: str, timeout: float, on_ticks: Callable[[NDArray[Any]], None]
    ) -> None:
        self._node = private_node(f"arm_{secrets.token_hex(3)}", namespace)
        self._spinner, self.ticks, self._on_ticks = Spinner(self._node), TickFeed(), on_ticks
        self._making, self._closed = threading.Lock(), False
        self._made: dict[str, Any] = {}
        self._model: Model | None = None
        self._io: Any = None
        self._goals: list[RemoteGoal] = []
        atexit.register(self.close)
        try:
            self._connect(time.monotonic() + timeout)
        except BaseException:
            self.close()
            raise

    def _connect(self, deadline: float) -> None:
        node = self._node
        node.create_subscription(Packet, packets.ROBOT, self._take_robot, packets.LATCHED)
        node.create_subscription(Packet, packets.TICKS, self._take_ticks, 200)
        # Made now, so that neither the first goal nor a stop has to wait for discovery.
        self._actions = {kind: ActionClient(node, kind, name) for kind, name in _ACTIONS.items()}
        self._made["stop"] = node.create_client(Trigger, "stop")
        self._spinner.start()
        while self._model is None or self.ticks.age > 1.0:
            if self.ticks.complaint or time.monotonic() > deadline:
                raise LinkError(
                    self.ticks.complaint
                    or f"no control node answers in {node.get_namespace()}; start one with "
                    "`srs7 up`, and check the namespace and ROS_DOMAIN_ID"
                )
            time.sleep(0.02)
        self.robot = Robot(self._model)
        # One that has only just started gets the time that is left.
        while self.ticks.latest()["status"]["silent"] and time.monotonic() < deadline:
            time.sleep(0.02)

    def _take_robot(self, packet: Packet) -> None:
        if self._model is None:
            try:
                model = packets.announced_model(packet)
                self._packer, self._model = packets.Packer(model), model
            except LinkError as error:
                self.ticks.complaint = str(error)

    def _take_ticks(self, packet: Packet) -> None:
        if self._model is not None:
            try:
                ticks = np.frombuffer(self._packer.open(packet), TICK)
            except LinkError as error:
                self.ticks.complaint = str(error)
                return
            self._on_ticks(ticks)
            self.ticks.put(ticks[-1])
            for goal in self._goals:
                goal.watch(ticks[-1]["status"])

    def catch_up(self) -> None:
        """Wait for a tick that is newer than any answer so far."""
        self._spinner.drain()
        self.ticks.wait(lambda tick: True, _PATIENCE)
        self._spinner.drain()  # that one may have been the first of a backlog

    def _endpoint(self, name: str, make: Callable[[], Any]) -> Any:
        self.ticks.latest()
        with self._making:
            if name not in self._made:
                self._made[name] = make()
            return self._made[name]

    def _discover(self, name: str, found: Callable[[], Any]) -> None:
        deadline = time.monotonic() + _DISCOVERY
        while not found():
            if time.monotonic() > deadline:
                reason = reason_of(self.ticks.latest()["status"]) or "is its node running?"
                raise LinkError(f"nobody serves {self._node.get_namespace()}/{name}: {reason}")
            time.sleep(0.01)

    def _await(self, name: str, done: threading.Event, served: Callable[[], bool]) -> None:
        began = time.monotonic()
        while not done.wait(0.1):
            status = self.ticks.latest()["status"]
            patience = _PATIENCE_IN_SILENCE if _is_silent(name, status) else _PATIENCE
            if time.monotonic() > began + patience or not served():
                cause = f": {status_of(self.ticks.latest()).reason}" if status["silent"] else ""
                raise LinkError(f"{self._node.get_namespace()}/{name} has not answered{cause}")

    def _call(self, kind: Any, name: str, /, **fields: Any) -> Any:
        client = self._endpoint(name, lambda: self._node.create_client(kind, name))
        self._discover(name, client.service_is_ready)
        future, answered = client.call_async(kind.Request(**fields)), threading.Event()
        future.add_done_callback(lambda _: answered.set())
        self._await(name, answered, client.service_is_ready)
        return future.result()

    def _order(self, kind: Any, name: str, **fields: Any) -> None:
        response = self._call(kind, name, **fields)
        self.catch_up()
        if not response.success:
            raise MotionError(response.message)

    def trigger(self, name: str) -> None:
        """Call a Trigger service, such as "stop", or raise ``MotionError`` with its refusal."""
        self._order(Trigger, name)

    def hold_force(self, force: Array) -> None:
        """Call ``hold_force`` with (3,) N in base axes."""
        self._order(HoldForce, "hold_force", force=vector_message(force))

    def signals(self) -> list[Signal]:
        """Return the cabinet's inputs and outputs, or raise ``LinkError`` if they are not known."""

        def take(message: Signals) -> None:
            self._io = message

        node = self._node
        self._endpoint("io", lambda: node.create_subscription(Signals, "io", take, packets.LATCHED))
        self._discover("io", lambda: self._io)
        if (message := self._io).problem:
            raise LinkError(message.problem)
        return list(map(signal_of, message.signals))

    def set_output(self, signal: Signal) -> None:
        """Call ``set_output``, or raise ``LinkError`` with its refusal."""
        response = self._call(SetSignal, "set_output", **request_fields(signal))
        if not response.success:
            raise LinkError(response.message)
        deadline = time.monotonic() + _ECHO
        while not signal.is_among(self.signals()) and time.monotonic() < deadline:
            time.sleep(0.002)

    def submit(self, goal: Goal, tolerance: Miss | None) -> RemoteGoal:
        """Return a goal once it has started, or raise its refusal."""
        kind, message = goal_message(self.robot.model, goal)
        message.tolerance = list(tolerance or ())
        action, name = self._actions[kind], _ACTIONS[kind]
        self._discover(name, action.server_is_ready)
        remote = RemoteGoal(action, message, self._spinner)
        self._goals = [*(each for each in self._goals if not each.ended.is_set()), remote]
        try:
            self._await(name, remote.decided, action.server_is_ready)
        except BaseException:
            remote.cancel()
            raise
        self.catch_up()
        remote.raise_refusal()
        return remote

    def plan(self, goal: PoseGoal, start: Array | None) -> Array:
        """Return the track of a pose goal from ``plan_to_pose``, or raise its refusal."""
        model = self.robot.model
        asked, wanted = (
            goal_message(model, goal)[1],
            PlanToPose.Request.get_fields_and_field_types(),
        )
        fields = {name: getattr(asked, name) for name in wanted if name != "start"}
        if start is not None:
            fields["start"] = JointState(name=list(model.joint_names), position=start.tolist())
        response = self._call(PlanToPose, "plan_to_pose", **fields)
        if not response.success:
            raise refusal_of(response.error, response.message)
        return track_of(model, response.trajectory)

    def publish(self, topic: str, values: Array | float) -> None:
        """Publish a pose, a twist or a wrench in the base frame; or joints, or a distance."""
        kind = _TOPICS[topic]
        # Only on demand: an idle client must not count as a second publisher of targets.
        publisher = self._endpoint(topic, lambda: self._node.create_publisher(kind, topic, 32))
        self._discover(topic, publisher.get_subscription_count)
        if not isinstance(values, np.ndarray):
            publisher.publish(Float64(data=float(values)))
        elif kind is JointState:
            field = {"position" if topic == "target_joint" else "velocity": values.tolist()}
            publisher.publish(JointState(name=list(self.robot.model.joint_names), **field))
        elif kind is PoseStamped:
            message = PoseStamped(pose=pose_message(values))
            message.header.frame_id = self.robot.model.base_frame
            publisher.publish(message)
        else:
            first, second = map(vector_message, values.reshape(2, 3))
            publisher.publish(
                TwistStamped(twist=Twist(linear=first, angular=second))
                if kind is TwistStamped
                else WrenchStamped(wrench=Wrench(force=first, torque=second))
            )

    def settings(self, node: str) -> NodeSettings:
        """Return the settings in force on one of the nodes."""
        names = list(fields_of(node))
        response = self._call(GetParameters, f"{node}/get_parameters", names=names)
        values = map(parameter_value_to_python, response.values)
        return NodeSettings(node, dict(zip(names, values, strict=True)))

    def configure(self, node: str, values: Mapping[str, Any]) -> None:
        """Set parameters of one node, all or none, or raise ``ParameterError``."""
        parameters = [as_parameter(*item).to_parameter_msg() for item in values.items()]
        name = f"{node}/set_parameters_atomically"
        result = self._call(SetParametersAtomically, name, parameters=parameters).result
        if not result.successful:
            raise ParameterError(result.reason)

    def close(self) -> None:
        """Leave the network; may be called twice."""
        if not self._closed:
            self._closed = True
            atexit.unregister(self.close)
            self.ticks.close()
            self._spinner.close()
            close_private_node(self._node)
