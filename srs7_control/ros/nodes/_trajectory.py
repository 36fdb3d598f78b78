"""The trajectory node: it owns the arm's goal."""

import threading
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_srvs.srv import Trigger

from srs7_control.errors import InputError, LinkError, MotionError
from srs7_control.model import READY, KeepOuts, Tool
from srs7_control.ros import _packets as packets
from srs7_control.ros._config.groups import NodeSettings
from srs7_control.ros._config.ros_parameters import given_fields
from srs7_control.ros._convert import pose_message, pose_of
from srs7_control.ros._frames import Frames
from srs7_control.ros._packets import Content
from srs7_control.ros.nodes._actions import Actions
from srs7_control.ros.nodes._loop_client import TopicPort
from srs7_control.ros.nodes._markers import Scenery
from srs7_control.ros.nodes._node import PlanningNode
from srs7_control.ros.nodes._plans import Plans, Whereabouts
from srs7_control.ros.nodes._targets import Targets
from srs7_control.runtime._goals.active_goal import MotionState
from srs7_control.runtime._goals.arrival import Arrival
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.coordinator import Coordinator
from srs7_control.runtime._goals.goal_queue import GoalQueue
from srs7_control.runtime._goals.identification_tour import IdentificationTour
from srs7_control.runtime._goals.targets import TargetRules
from srs7_control.runtime._protocol.records import TICK
from srs7_control.runtime._warm_up import warm_up_goals
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._limits import Limits
from srs7_interfaces.msg import Packet
from srs7_interfaces.srv import IdentifyTool, SetLimits


class TrajectoryNode(PlanningNode):
    """A ``Coordinator`` on the network. ``plan_to_pose`` needs no control node."""

    name = "trajectory"
    _actions: Actions | None = None

    def warm_up(self, ending: threading.Event) -> None:
        warm_up_goals(self.robot)
        pose_of(pose_message(self.robot.fk(READY)))

    def open(self) -> None:
        super().open()
        node, settings = self.node, self.parameters.settings
        self._port = port = TopicPort(self)
        groups = settings[Limits], settings[KeepOuts], settings[JointMotion]
        self._coordinator = Coordinator(PlanningContext(self.robot, port.plan_path, *groups), port)
        self._scenery = Scenery(node, self.robot)
        self._forecasts = node.create_publisher(Packet, packets.FORECAST, packets.NEWEST)
        self._keep_outs = node.create_publisher(Packet, packets.KEEP_OUTS, packets.LATCHED)
        self._coordinator.configure()
        self._coordinator.arrival = settings[Arrival]
        self._announce(settings[KeepOuts])
        self.parameters.apply = self._configure
        node.create_subscription(Packet, packets.FROM_LOOP, self._take_packet, 8)
        whereabouts = Whereabouts(self, port)
        frames = Frames(node, self.robot.model, whereabouts.tool_pose)
        plans = Plans(self, self._coordinator, whereabouts, frames)
        self._queue = GoalQueue(self._coordinator, self._catch_up, self._report_refusal, plans.show)
        threading.Thread(target=self._plan_goals, daemon=True).start()
        rules = TargetRules(self._coordinator, self._queue)
        Targets(self, rules, port, self._queue.stop, frames, self._refuse)
        self._actions = Actions(self, self._queue, frames)
        self.serve(SetLimits, "set_limits", self._set_limits)
        self.serve(Trigger, "stop", self._stop, slow=True)
        self.serve(Trigger, "guide", self._guide, slow=True)
        self.serve(IdentifyTool, "identify_tool", self._identify_tool, slow=True)
        self.spinner.every(0.1, self._look_round)

    def beat(self) -> None:
        self._port.beat()

    def close(self) -> None:
        if self._actions is not None:
            self._queue.stop("the trajectory node is shutting down")
            deadline = time.monotonic() + 1.0
            if self._actions.busy:
                while self._actions.busy and time.monotonic() < deadline:
                    time.sleep(0.02)
                time.sleep(0.2)  # for the results to go out

    def _take_packet(self, packet: Packet) -> None:
        try:
            data = self.packer.open(packet)
        except LinkError as error:
            self._port.ticks.complaint = str(error)
            self.log.error(str(error), throttle_duration_sec=10.0)
            return
        if packet.kind == Content.FOLLOWER:
            forecast = self._coordinator.forecast(data)
            self._forecasts.publish(self.packer.pack(packets.encode_request(forecast)))
            self._scenery.forecast = forecast.poses
        elif self._actions is not None:
            tick = np.frombuffer(data, TICK)[0]
            self._port.ticks.put(tick)
            self._coordinator.update(tick)
            self._actions.update(tick)

    def _look_round(self) -> None:
        motion = self._coordinator.motion
        self._scenery.show_path(motion)
        try:
            self._port.latest()
        except LinkError as error:
            if motion:
                motion.end(MotionState.ABORTED, str(error))
        if self._actions is not None and self._port.ticks.age > 0.1:
            self._actions.update(None)

    def _plan_goals(self) -> None:
        while True:
            self._queue.work()

    def _catch_up(self) -> None:
        self.spinner.drain()
        self._port.settle()

    def _report_refusal(self, source: str, error: Exception) -> None:
        self._refuse(source, self.explain(error))

    def _refuse(self, source: str, reason: str) -> None:
        self.tell_loop(Content.REFUSAL, f"{source} was refused: {reason}".encode())

    def _configure(self, settings: NodeSettings, given: Collection[str]) -> None:
        old = self._coordinator.context.keep_outs
        self._coordinator.configure(settings[Limits], settings[KeepOuts], settings[JointMotion])
        self._coordinator.arrival = settings[Arrival]
        if settings[KeepOuts] != old:
            self._announce(settings[KeepOuts])

    def _announce(self, keep_outs: KeepOuts) -> None:
        self._keep_outs.publish(self.packer.pack(packets.encode(**dict(keep_outs))))
        self._scenery.show_keep_outs(keep_outs)

    def _set_limits(self, request: Any, response: Any) -> None:
        self.parameters.change(given_fields(request))

    def _stop(self, request: Any, response: Any) -> None:
        self.spinner.drain()
        self._queue.stop()
        self._port.settle()

    def _guide(self, request: Any, response: Any) -> None:
        self._catch_up()
        self._coordinator.guide()

    def _identify_tool(self, request: Any, response: Any) -> None:
        path = Path(request.path)
        # Anyone on the network can call this, so it must not be a way to overwrite any file.
        if request.path and (path.suffix not in (".yaml", ".yml") or not path.parent.is_dir()):
            raise InputError(f"{path} must end in .yaml, and be in a folder that exists")
        if request.path and path.exists():
            Tool.load(path)
        start = self._port.settle()["reference"]["position"]
        survey = IdentificationTour(self.robot.model, start, request.spread)
        ticket = self._queue.hand_in("identify_tool", lambda: survey.goal)
        while not ticket.over:
            survey.observe(self._port.wait(lambda tick: True))
        state, reason = ticket.outcome()
        if state != MotionState.ARRIVED:
            raise MotionError(f"the tour of postures was {state}: {reason}")
        fit = survey.tool()
        if request.path:
            fit.tool.save(path)
        x, y, z = fit.tool.centre_of_mass.tolist()
        response.mass, response.centre_of_mass = fit.tool.mass, Point(x=x, y=y, z=z)
        response.residual = float(fit.residual)
