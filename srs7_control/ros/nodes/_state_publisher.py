"""What the control node tells everyone: the state, the status and the diagnostics."""

import json
import math
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Wrench, WrenchStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header

from srs7_control._jit import Record
from srs7_control.control._law.records import task_states
from srs7_control.kinematics._robot import Robot
from srs7_control.model._robot_io import Quality, Session
from srs7_control.ros._config.robot_and_link import Wiring
from srs7_control.ros._convert import pose_message, vector_message
from srs7_control.runtime._loop.supervision import robot_fault
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import (
    Mode,
    is_engaged,
    reason_of,
    silent_nodes,
    status_of,
)
from srs7_interfaces.msg import Status, TaskState

_WARNING_LIFE = 3.0  # s; whoever warns repeats it while it holds
_REFUSAL_PAUSE = 1.0  # s; a stream of bad targets is logged no more often


class Reports:
    """Publishes on those of the output topics that have a subscriber.

    Args:
        node: The control node.
        robot: The arm with its tool.
        mailboxes: Where the loop logs.
        wiring: The link.
        scheduling: What was wrong with the loop's real-time priority, or "".
    """

    def __init__(
        self, node: Node, robot: Robot, mailboxes: Mailboxes, wiring: Wiring, scheduling: str
    ) -> None:
        self._node, self._robot, self._mail, self._wiring = node, robot, mailboxes, wiring
        self._log, self._scheduling = node.get_logger(), scheduling
        makers = [
            (PoseStamped, "current_pose", self._pose),
            (TwistStamped, "current_twist", self._twist),
            (WrenchStamped, "external_wrench", self._wrench),
            (WrenchStamped, "external_wrench_in_tool", self._wrench_in_tool),
            (Float64MultiArray, "external_wrench_covariance", self._covariance),
            (JointState, "reference_joints", self._reference_joints),
            (PoseStamped, "reference_pose", self._reference_pose),
        ]
        if not wiring.through_driver:
            makers.append((JointState, "joint_states", self._joints))
        self._states = [(node.create_publisher(*entry[:2], 10), entry[2]) for entry in makers]
        self._status = node.create_publisher(Status, "status", 10)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._warnings: dict[str, float] = {}
        self._link: dict[str, Any] = {"diagnosis": ""}
        self._refusal, self._refusals = "", 0
        self._refused_during: int | None = None  # the order that was active then
        self._time, self._told, self._ready = 0.0, "", False
        self._diagnosed, self._slow_cycles = 0, 0
        if scheduling:
            self._log.warning(scheduling)

    def refuse(self, reason: str, tick: Record) -> None:
        """Show a refusal in the status's reason until the arm takes another order."""
        self._refusal, self._refusals = reason, self._refusals + 1
        self._refused_during = int(tick["status"]["active"])
        self._log.warning(reason, throttle_duration_sec=_REFUSAL_PAUSE)

    def forget_refusal(self) -> None:
        """Take the last refusal out of the status's reason."""
        self._refused_during = None

    def warn(self, text: str) -> None:
        """Show a warning for a few seconds."""
        if text not in self._current_warnings():
            self._log.warning(text)
        self._warnings[text] = time.monotonic() + _WARNING_LIFE

    def _current_warnings(self) -> list[str]:
        now = time.monotonic()
        self._warnings = {text: end for text, end in self._warnings.items() if end > now}
        return [*self._warnings, *filter(None, [self._link["diagnosis"]])]

    def publish(self, tick: Record) -> None:
        """Publish the status, and the state if the robot has sent a new one."""
        stamp = self._node.get_clock().now().to_msg()
        header = Header(stamp=stamp, frame_id=self._robot.model.base_frame)
        if report := self._mail.report.take():
            self._link = json.loads(report)
        if tick["status"]["time"] != self._time:
            self._time = tick["status"]["time"]
            for publisher, make in self._states:
                if publisher.get_subscription_count():
                    publisher.publish(make(header, tick))
        if self._status.get_subscription_count():
            self._status.publish(self._status_message(header, tick))
        if tick["control"]["contact_elsewhere"]:
            self.warn("the arm is touched away from the tool, so external_wrench is not reliable")
        self._log_changes(tick)

    def _log_changes(self, tick: Record) -> None:
        status = tick["status"]
        reason = reason_of(status)
        if not self._ready:
            self._ready = bool(self._mail.beats.all() and not robot_fault(tick["robot"]))
            if self._ready:
                self._told, engaged = reason, is_engaged(status)
                self._log.info("ready" if engaged else f"ready, and holding: {reason}")
        if reason != self._told and (self._ready or not is_engaged(status)):
            self._told = reason
            if reason and status["mode"] != Mode.STREAMING:
                self._log.warning(reason)

    def _pose(self, header: Header, tick: Record) -> PoseStamped:
        return PoseStamped(header=header, pose=pose_message(tick["control"]["pose"]))

    def _twist(self, header: Header, tick: Record) -> TwistStamped:
        linear, angular = map(vector_message, tick["control"]["twist"].reshape(2, 3))
        return TwistStamped(header=header, twist=Twist(linear=linear, angular=angular))

    def _wrench(self, header: Header, tick: Record) -> WrenchStamped:
        force, torque = map(vector_message, tick["control"]["wrench"].reshape(2, 3))
        return WrenchStamped(header=header, wrench=Wrench(force=force, torque=torque))

    def _wrench_in_tool(self, header: Header, tick: Record) -> WrenchStamped:
        """For RViz and tf2, which take a wrench to act at its frame's origin."""
        control = tick["control"]
        force, torque = map(
            vector_message, control["wrench"].reshape(2, 3) @ control["pose"][:3, :3]
        )
        header = Header(stamp=header.stamp, frame_id=self._robot.model.tool_frame)
        return WrenchStamped(header=header, wrench=Wrench(force=force, torque=torque))

    def _covariance(self, header: Header, tick: Record) -> Float64MultiArray:
        return Float64MultiArray(data=tick["control"]["covariance"].ravel().tolist())

    def _joints(self, header: Header, tick: Record) -> JointState:
        return JointState(
            header=header,
            name=list(self._robot.model.joint_names),
            position=tick["control"]["position"].tolist(),
            velocity=tick["control"]["velocity"].tolist(),
            effort=tick["robot"]["torque"].tolist(),
        )

    def _reference_joints(self, header: Header, tick: Record) -> JointState:
        values = {name: tick["reference"][name].tolist() for name in ("position", "velocity")}
        return JointState(header=header, name=list(self._robot.model.joint_names), **values)

    def _reference_pose(self, header: Header, tick: Record) -> PoseStamped:
        pose = self._robot.fk(tick["reference"]["position"])
        return PoseStamped(header=header, pose=pose_message(pose))

    def _status_message(self, header: Header, tick: Record) -> Status:
        summary, control = status_of(tick), tick["control"]
        recent = self._refused_during == tick["status"]["active"]
        reasons = [summary.reason, self._refusal if recent else ""]
        if summary.reason in reasons[1]:
            del reasons[0]
        return Status(
            header=header,
            mode=summary.mode,
            engaged=summary.engaged,
            reason="; ".join(filter(None, reasons)),
            last_refusal=self._refusal,
            refusal_count=self._refusals,
            warnings=self._current_warnings(),
            speed_scale=summary.speed_scale,
            energy=summary.energy,
            energy_budget=float(control["energy_budget"]),
            manipulability=float(self._robot.manipulability(control["position"])),
            arm_angle=float(self._robot.arm_angle(control["position"])),
            holding_force=bool(tick["status"]["holding_force"]),
            contact_elsewhere=summary.contact_elsewhere,
            guard_count=summary.guard_count,
            silent_nodes=silent_nodes(tick["status"]),
            tasks=[_task_message(task) for task in task_states(control)],
        )

    def diagnose(self, tick: Record) -> None:
        """Publish figures of the loop and the link since the last call."""
        ticks, self._diagnosed = self._mail.ticks.since(self._diagnosed)
        cycles = ticks["status"]["cycle_time"]
        cycles = cycles[cycles > 0.0]
        self._slow_cycles += int((cycles > self._wiring.period).sum())
        if self._diagnostics.get_subscription_count():
            report = DiagnosticArray(status=[self._of_loop(tick, cycles), self._of_link(tick)])
            report.header.stamp = self._node.get_clock().now().to_msg()
            self._diagnostics.publish(report)

    def _of_loop(self, tick: Record, cycles: Any) -> DiagnosticStatus:
        summary, times = status_of(tick), cycles if len(cycles) else [math.nan]
        warning = "; ".join(filter(None, [*self._warnings, self._scheduling]))
        level = (
            DiagnosticStatus.WARN if warning or tick["status"]["silent"] else DiagnosticStatus.OK
        )
        values = {
            "mode": summary.mode,
            "cycles": len(cycles),
            "cycle_time_median": np.median(times),
            "cycle_time_p99": np.percentile(times, 99.0),
            "cycle_time_max": np.max(times),
            "slow_cycles": self._slow_cycles,
            "guard_count": summary.guard_count,
        }
        level = DiagnosticStatus.ERROR if summary.mode == "fault" else level
        return self._entry("loop", level, summary.reason or warning or summary.mode, values)

    def _of_link(self, tick: Record) -> DiagnosticStatus:
        values, robot = dict(self._link), tick["robot"]
        diagnosis = values.pop("diagnosis") or robot_fault(robot)
        for name, kind in (("quality", Quality), ("session", Session)):
            values[name] = {int(known): known.name for known in kind}.get(robot[name], "unknown")
        level = DiagnosticStatus.WARN if diagnosis else DiagnosticStatus.OK
        return self._entry("link", level, diagnosis or "healthy", values)

    def _entry(self, part: str, level: Any, message: str, values: dict[str, Any]) -> Any:
        return DiagnosticStatus(
            level=level,
            name=f"{self._node.get_fully_qualified_name()}: {part}",
            message=message,
            hardware_id=f"{self._robot.model.name} on link {self._wiring.link}",
            values=[
                KeyValue(key=key, value=f"{value:.9g}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )


def _task_message(task: Any) -> TaskState:
    return TaskState(
        error=task.error,
        in_conflict=task.conflict,
        direction=vector_message(task.direction),
        constrained_mass=task.constrained_mass,
        free_mass=task.free_mass,
        stiffness_share=task.stiffness_share,
    )
