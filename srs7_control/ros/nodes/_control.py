"""The control node: the shell around the loop's process."""

import threading
import time
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, WrenchStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64, Float64MultiArray, String
from std_srvs.srv import Trigger

from srs7_control._jit import Record
from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.control._law.wrench_observer import TARE_TIME
from srs7_control.errors import LinkError, Srs7Error
from srs7_control.model import READY
from srs7_control.ros import _packets as packets
from srs7_control.ros._bringup.graph import check_control
from srs7_control.ros._bringup.processes import describe_exit
from srs7_control.ros._bringup.shutdown import restart_advice
from srs7_control.ros._config.groups import NodeSettings
from srs7_control.ros._config.robot_and_link import Wiring
from srs7_control.ros._config.ros_parameters import given_fields
from srs7_control.ros._convert import pose_message
from srs7_control.ros._frames import Frames
from srs7_control.ros._packets import Content
from srs7_control.ros._tool_frames import publish_tool_frames
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.ros.nodes._loop_process import LoopProcess
from srs7_control.ros.nodes._node import SuiteNode
from srs7_control.ros.nodes._signals import CabinetSignals
from srs7_control.ros.nodes._state_publisher import Reports
from srs7_control.runtime._controller_client import ControllerClient, check_engaged
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import (
    ORDER,
    Mode,
    OrderKind,
    is_engaged,
    reason_of,
    set_reason,
)
from srs7_control.runtime._recording.fault_recorder import FaultRecorder, FaultRecording
from srs7_control.runtime._weighing import weigh_payload
from srs7_interfaces.msg import Packet
from srs7_interfaces.srv import HoldForce, SetImpedance, SetPayload, SetSignal, WeighPayload

_PERIOD = 0.01  # s between two publications
_FORECAST_EVERY = 2  # publications
_PAYLOAD_PERIOD = 0.05  # s
_FROZEN = 1.5  # s without a tick; the loop logs one every 10 ms even without a robot
_OLDEST_ORDER = 1.0  # s; the sender has not given up on a younger one yet
_PATIENCE = 10.0  # s for the loop to answer a service


class ControlNode(SuiteNode):
    """Feeds the loop's mailboxes from ROS, and publishes what it logs."""

    name, sign_of_life = "control", packets.FROM_LOOP

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        settings = self.parameters.settings
        check_control(settings)
        self._mail = Mailboxes()
        self._loop = LoopProcess(self.robot.model, settings, node.get_namespace(), self._mail)
        self._black_box = FaultRecorder(
            self.robot.model,
            self._mail.ticks,
            settings[FaultRecording],
            lambda: self.parameters.settings.values(),
            self.log.warning,
        )

    def warm_up(self, ending: threading.Event) -> None:
        settings, robot = self.parameters.settings, self.robot
        self._loop.brief()
        pose_message(robot.fk(READY)), robot.manipulability(READY), robot.arm_angle(READY)
        self.refuse_twin()  # now, since the loop starts on the console's first message
        gains = settings[Impedance], settings[Contact], settings[ControlSetup]
        self._console = ControllerClient(robot.model, self._mail, *gains, settings[Wiring].period)
        self._scheduling = self._loop.await_start()
        while not self._mail.ticks.count and self._loop.exit_code() is None:
            time.sleep(_PERIOD)
        if not self._mail.ticks.count:
            raise LinkError("the loop ended as it started")

    def open(self) -> None:
        node, model, wiring = self.node, self.robot.model, self.parameters.settings[Wiring]
        self.log.info(f"the loop runs in process {self._loop.pid}, on link {wiring.link}")
        self._frames = Frames(node, model, lambda: self._latest()["control"]["pose"])
        self._reports = Reports(node, self.robot, self._mail, wiring, self._scheduling)
        self._conditions, self._rounds, self._trouble = b"", 0, ""
        self._count, self._counted_at = self._mail.ticks.count, time.monotonic()
        self._from_loop = node.create_publisher(Packet, packets.FROM_LOOP, 8)
        self._batches = node.create_publisher(Packet, packets.TICKS, 200)
        node.create_subscription(Packet, packets.TO_LOOP, self._take_packet, 64)
        for kind, topic, take in (
            (WrenchStamped, "target_wrench", self._take_wrench),
            (Float64, "human_distance", self._take_distance),
        ):
            node.create_subscription(
                kind, topic, self._refusing(topic, take), qos_profile_sensor_data
            )
        self.parameters.apply = self._configure
        self.serve(SetImpedance, "set_impedance", self._set_impedance)
        self.serve(Trigger, "engage", self._engage, slow=True)
        self.serve(Trigger, "disengage", self._disengage, slow=True)
        self.serve(Trigger, "tare", self._tare, slow=True)
        self.serve(HoldForce, "hold_force", self._hold_force, slow=True)
        self._signals = CabinetSignals(node, self._mail, wiring)
        self.serve(SetSignal, "set_output", self._signals.set_output, slow=True)
        self.serve(SetPayload, "set_payload", self._set_payload, slow=True)
        self.serve(WeighPayload, "weigh_payload", self._weigh_payload, slow=True)
        if wiring.through_driver:
            self._payloads = node.create_publisher(Float64MultiArray, packets.PAYLOAD, 1)
            self.spinner.every(_PAYLOAD_PERIOD, self._tell_watchdog)
        announcement = self.packer.pack(packets.encode_model(model))
        node.create_publisher(Packet, packets.ROBOT, packets.LATCHED).publish(announcement)
        if not wiring.through_driver:
            description = node.create_publisher(String, "robot_description", packets.LATCHED)
            description.publish(String(data=model.urdf))
        states = self.parameters.settings[LinkSettings].state_topic
        publish_tool_frames(node, model, states if wiring.through_driver else "")
        self.spinner.every(_PERIOD, self._publish)
        self.spinner.every(1.0, lambda: self._reports.diagnose(self._latest()))

    def close(self) -> None:
        self._loop.close()
        self._black_box.close()

    def _latest(self) -> Record:
        """The newest tick; a loop that is dead or frozen cannot say so itself."""
        tick: Record = self._mail.ticks.latest()
        if trouble := self._trouble:
            tick["status"]["mode"] = Mode.FAULT
            set_reason(tick["status"], trouble)
        return tick

    def _watch_loop(self, advanced: bool) -> None:
        now, code = time.monotonic(), self._loop.exit_code()
        if advanced:
            self._counted_at = now
        trouble = ""
        if code == 0:
            trouble = "the loop was told to end"
        elif code is not None:
            trouble = f"the loop's process {describe_exit(code)}; to restart, {restart_advice()}"
        elif now - self._counted_at > _FROZEN:
            trouble = f"the loop's process has been frozen for more than {_FROZEN:g} s"
            if not self._trouble:
                self._console.engage(False)
        self._trouble = trouble

    def _publish(self) -> None:
        ring, seen = self._mail.ticks, self._count
        self._mail.beat(self.name)
        self._watch_loop(ring.count != seen)
        tick, self._count = self._latest(), ring.count
        if self._batches.get_subscription_count():
            batch, self._count = ring.since(seen)
            data = tick.tobytes() if self._trouble else batch.tobytes()
            if data:
                self._batches.publish(self.packer.pack(data))
        self._from_loop.publish(self.packer.pack(tick.tobytes(), Content.TICK))
        self._rounds += 1
        if self._rounds % _FORECAST_EVERY == 0 and (follower := self._mail.follower.take()):
            self._from_loop.publish(self.packer.pack(bytes(follower), Content.FOLLOWER))
        self._reports.publish(tick)
        self._signals.update(self._trouble)
        if self._loop.exit_code() != 0:  # an orderly end is no fault
            self._black_box.watch(tick)

    def _take_packet(self, packet: Packet) -> None:
        try:
            data = bytes(self.packer.open(packet))
        except LinkError as error:
            self._reports.warn(str(error))
            return
        if packet.kind == Content.ORDER:
            self._take_order(data, packet.time)
        elif packet.kind == Content.ELBOW_PLAN:
            self._mail.elbow_plan.put(data)
        elif packet.kind == Content.BEAT:
            name, _, conditions = data.partition(b"\0")
            if conditions and conditions != self._conditions:
                self._conditions = conditions
                self._mail.conditions.put(conditions)
            self._mail.beat(name.decode())
        elif packet.kind == Content.REFUSAL:
            self._reports.refuse(data.decode(), self._latest())
        elif packet.kind == Content.WARNING:
            self._reports.warn(data.decode())

    def _take_order(self, data: bytes, sent: float) -> None:
        # After a network outage, DDS delivers what its sender has long reported as failed.
        tick = self._latest()
        age = tick["status"]["time"] - sent
        if 0.0 <= age <= _OLDEST_ORDER or np.frombuffer(data, ORDER, 1)["kind"] == OrderKind.STOP:
            # The heartbeats have had to queue behind a long track.
            self._mail.beat("trajectory")
            self._mail.order.put(data)
        else:
            self._reports.refuse(f"an order was dropped, since it came {age:.1f} s late", tick)

    def _refusing(self, topic: str, take: Callable[[Any], None]) -> Callable[[Any], None]:
        def callback(message: Any) -> None:
            try:
                take(message)
            except Srs7Error as error:
                self._reports.refuse(f"{topic} was refused: {error}", self._latest())

        return callback

    def _take_wrench(self, message: WrenchStamped) -> None:
        parts = message.wrench.force, message.wrench.torque
        wrench = self._frames.to_base_axes(message.header.frame_id, "wrench", *parts)
        self._console.apply_wrench(wrench)

    def _take_distance(self, message: Float64) -> None:
        self._console.set_human_distance(message.data)

    def _configure(self, settings: NodeSettings, given: Collection[str]) -> None:
        groups = settings[Impedance], settings[Contact], settings[ControlSetup]
        self._console.configure(*groups, given)

    def _set_impedance(self, request: Any, response: Any) -> None:
        self.parameters.change(given_fields(request))

    def _set_payload(self, request: Any, response: Any) -> None:
        centre = request.centre_of_mass
        point = (centre.x, centre.y, centre.z)
        self.parameters.change({"payload_mass": request.mass, "payload_centre": point})
        self._let_the_loop_read()

    def _weigh_payload(self, request: Any, response: Any) -> None:
        response.mass, centre = weigh_payload(self.robot.model, self._latest, time.sleep)
        response.centre_of_mass = Point(**dict(zip("xyz", centre.tolist(), strict=True)))

    def _tell_watchdog(self) -> None:
        self._payloads.publish(Float64MultiArray(data=self._console.config["payload"].tolist()))

    def _wait(self, condition: Callable[[Record], Any]) -> Record:
        deadline = time.monotonic() + _PATIENCE
        while not condition(tick := self._latest()):
            if self._trouble:
                raise LinkError(self._trouble)
            if time.monotonic() > deadline:
                raise LinkError(f"the loop has not answered in {_PATIENCE:g} s; is it paused?")
            time.sleep(0.002)
        return tick

    def _engage(self, request: Any, response: Any) -> None:
        asked = self._console.engage()
        try:
            check_engaged(self._wait(lambda tick: tick["status"]["engage_seen"] >= asked))
        except LinkError:
            self._console.engage(False)  # or it would engage long after it was reported not to
            raise
        self._reports.forget_refusal()

    def _disengage(self, request: Any, response: Any) -> None:
        asked = self._console.engage(False)
        status = self._wait(
            lambda t: t["status"]["engage_seen"] >= asked and not is_engaged(t["status"])
        )["status"]
        response.message = reason_of(status)

    def _let_the_loop_read(self, lasting: float = 0.0) -> None:
        ticks = self._mail.ticks
        count = ticks.count + 2 + lasting / self._console.period
        self._wait(lambda _: ticks.count > count)

    def _tare(self, request: Any, response: Any) -> None:
        self._console.tare()
        self._let_the_loop_read(TARE_TIME)

    def _hold_force(self, request: Any, response: Any) -> None:
        self._console.hold_force(
            self._frames.to_base_axes(request.frame_id, "force", request.force)
        )
        self._let_the_loop_read()
