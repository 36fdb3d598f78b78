"""The redundancy node: elbow paths for goals, for streams, and for other nodes."""

import threading
from collections.abc import Collection
from typing import Any

from srs7_control.errors import LinkError
from srs7_control.model import KeepOuts
from srs7_control.redundancy import ElbowPlanning, PathBlockedError, plan_redundancy
from srs7_control.redundancy._planner import ElbowPlanner
from srs7_control.redundancy._requests import Forecast, PathRequest
from srs7_control.ros import _packets as packets
from srs7_control.ros._config.groups import NodeSettings
from srs7_control.ros._convert import joints_of, poses_of, trajectory_message
from srs7_control.ros._frames import Frames
from srs7_control.ros.nodes._node import PlanningNode
from srs7_control.runtime._goals.goal_types import TimedGoal, pose_goal
from srs7_control.runtime._warm_up import warm_up_elbow
from srs7_interfaces.msg import Packet
from srs7_interfaces.srv import Exchange, PlanRedundancy


class RedundancyNode(PlanningNode):
    """An ``ElbowPlanner`` on the network. ``plan_redundancy`` needs no other node."""

    name = "redundancy"

    def warm_up(self, ending: threading.Event) -> None:
        warm_up_elbow(self.robot)

    def open(self) -> None:
        super().open()
        node = self.node
        self._planner = ElbowPlanner(self.robot, self.parameters.settings[ElbowPlanning])
        self._frames, self._keep_outs = Frames(node, self.robot.model), KeepOuts()
        self.parameters.apply = self._configure
        node.create_subscription(Packet, packets.FORECAST, self._look_ahead, packets.NEWEST)
        node.create_subscription(Packet, packets.KEEP_OUTS, self._note_keep_outs, packets.LATCHED)
        node.create_service(
            Exchange, packets.PLAN_PATH, self._exchange, callback_group=self.side_by_side
        )
        self.serve(PlanRedundancy, "plan_redundancy", self._plan_redundancy, slow=True)

    def _configure(self, settings: NodeSettings, given: Collection[str]) -> None:
        self._planner.planning = settings[ElbowPlanning]

    def _note_keep_outs(self, packet: Packet) -> None:
        try:
            self._keep_outs = KeepOuts(**packets.decode(self.packer.open(packet))[1])
        except LinkError as error:
            self.log.error(str(error))

    def _look_ahead(self, packet: Packet) -> None:
        forecast = packets.decode_request(Forecast, self.packer.open(packet))
        self.tell_loop(packets.Content.ELBOW_PLAN, self._planner.plan_ahead(forecast).tobytes())

    def _exchange(self, request: Any, response: Any) -> Any:
        try:
            question = packets.decode_request(PathRequest, self.packer.open(request.question))
            paths, elbow_rate = self._planner.plan_path(question)
            answer = packets.encode(*paths, elbow_rate=elbow_rate)
        except PathBlockedError as error:
            answer = packets.encode(blocked=(error.progress, error.position, error.cause))
        except Exception as error:
            answer = packets.encode(failure=self.explain(error))
        response.answer = self.packer.pack(answer)
        return response

    def _plan_redundancy(self, request: Any, response: Any) -> None:
        model, start = self.robot.model, request.start
        poses = pose_goal(self._frames.to_base(request.frame_id, poses_of(request.poses))).poses
        plan = plan_redundancy(
            self.robot,
            poses,
            request.times or None,
            joints_of(model, start) if start.name or start.position else None,
            cyclic=request.cyclic,
            keep_timing=request.keep_timing,
            keep_outs=None if request.ignore_keep_outs else self._keep_outs,
            planning=self._planner.planning,
        )
        response.trajectory = trajectory_message(model, TimedGoal(plan.times, plan.joints))
        response.arm_angles = plan.arm_angles.tolist()
        response.manipulability = plan.manipulability.tolist()
