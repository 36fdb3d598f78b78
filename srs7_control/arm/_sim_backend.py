"""The whole suite in one process, in lockstep with the cabinet emulator.

The loop, the goal handling and the planners are those that the nodes run, and every cycle passes
through real FRI datagrams. Time passes only while a call waits.
"""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control._settings import changed
from srs7_control.arm._backend import Handle
from srs7_control.arm._history import History, Logbook
from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.control._default_gains import fitted_defaults
from srs7_control.errors import LinkError, MotionError
from srs7_control.kinematics._robot import Robot
from srs7_control.model._keep_outs import KeepOuts
from srs7_control.model._signals import Signal, check_taken
from srs7_control.redundancy._planner import ElbowPlanner
from srs7_control.redundancy._settings import ElbowPlanning
from srs7_control.runtime._controller_client import ControllerClient, check_engaged
from srs7_control.runtime._goals.active_goal import MotionState
from srs7_control.runtime._goals.arrival import Arrival, Miss
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.coordinator import Coordinator
from srs7_control.runtime._goals.goal_queue import GoalQueue, QueuedGoal
from srs7_control.runtime._goals.goal_types import Goal, PoseGoal
from srs7_control.runtime._goals.planning import plan_only
from srs7_control.runtime._goals.preview import PathPreview
from srs7_control.runtime._goals.targets import TargetRules
from srs7_control.runtime._loop.loop import Loop
from srs7_control.runtime._loop.supervision import Supervision, robot_fault
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import is_engaged
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._lockstep import LockstepLink
from srs7_control.sim._presets import matching_setup
from srs7_control.trajectory._joint.trajectory import JointTrajectory
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._limits import Limits, check_joint_speeds

_REPLAN_PERIOD = 0.02  # s
_LOG_TICKS = 240  # how far a recording lags
_LONGEST_WAIT = 120.0  # s of simulated time for the loop to answer

_logger = logging.getLogger("srs7_control")


class Simulation:
    """A :class:`Backend`, and the coordinator's :class:`LoopClient`."""

    lead, patience, paced = 0.0, 10.0, False
    listeners: tuple[Callable[[Any], None], ...] = ()

    def __init__(
        self,
        robot: Robot,
        start: Array,
        cabinet: CabinetSettings,
        gazebo: bool,
        settings: Mapping[str, Any],
    ) -> None:
        self.robot, model = robot, robot.model
        # No node can fall silent here, and a wrong load is there on purpose.
        watch = Supervision(auto_engage=True, heartbeat_timeout=math.inf, load_tolerance=math.inf)
        setup = ControlSetup(command_mode=cabinet.command_mode, **matching_setup(dict(cabinet)))
        planned = (Limits(), KeepOuts(), JointMotion(), ElbowPlanning(), Arrival())
        groups = changed((*planned, Impedance(), Contact(), setup, watch), settings, running=False)
        limits, keep_outs, joint_motion, planning, arrival = groups[: len(planned)]
        impedance, contact, setup, self._watch = groups[len(planned) :]
        self._period = cabinet.period * cabinet.receive_multiplier
        # The defaults are made for ideal joints, and the nodes lower them for others too.
        if setup.identification or min(setup.torque_bandwidth, *setup.joint_elasticity) < math.inf:
            lowered = fitted_defaults(model, impedance, setup, self._period, settings)
            impedance = impedance.replace(**lowered)
        self._mail, self._logbook, self._logged = Mailboxes(), Logbook(), 0
        self.outlook = PathPreview()
        self._console = ControllerClient(
            model, self._mail, impedance, contact, setup, self._period, paced=False
        )
        self._planner = ElbowPlanner(robot, planning)
        context = PlanningContext(robot, self._planner.plan_path, limits, keep_outs, joint_motion)
        self._coordinator = Coordinator(context, self)
        self._coordinator.configure()
        self._coordinator.arrival = arrival
        self._queue = GoalQueue(self._coordinator, self._deliver)
        self._rules = TargetRules(self._coordinator, self._queue)
        self._queued: QueuedGoal | None = None
        self._loop = Loop(model, self._mail, self._console.config, self._watch)
        cabinet = cabinet.replace(command_mode=setup.command_mode)
        if gazebo:
            from srs7_control.sim._gazebo import GazeboPlant

            self.cabinet = Cabinet(
                model, cabinet, plant=GazeboPlant(model, start, cabinet.rotor_share)
            )
        else:
            self.cabinet = Cabinet(model, cabinet, start=start)
        self._link: LockstepLink | None = LockstepLink(self.cabinet)
        self._io = self._link.io
        self._ticks, self._owed, self._ignored = 0, 0.0, ""
        self._replan_ticks = max(round(_REPLAN_PERIOD / self._period), 1)
        tick = self.wait(lambda tick: not robot_fault(tick["robot"]))
        if self._watch.auto_engage:
            check_engaged(tick)

    def _run(self, ticks: int) -> None:
        link, loop = self._link, self._loop
        if link is None:
            raise LinkError("the simulation is closed")
        for _ in range(ticks):
            if link.receive(loop.state, 0.0):
                loop.step()
                link.send(loop.command)
                loop.log()
            self._ticks += 1
            if self._ticks % self._replan_ticks == 0:
                self._plan()
        self._coordinator.update(self.latest())

    def _plan(self) -> None:
        if (follower := self._mail.follower.take()) is not None:
            self.outlook.forecast = forecast = self._coordinator.forecast(follower)
            self.outlook.elbow_plan = plan = self._planner.plan_ahead(forecast)
            self._mail.elbow_plan.put(plan)
        if self._mail.ticks.count - self._logged >= _LOG_TICKS:
            self._coordinator.update(self.latest())
            self.flush_ticks()

    def flush_ticks(self) -> None:
        ticks, self._logged = self._mail.ticks.since(self._logged)
        self._logbook.add(ticks)
        for listen in self.listeners:
            listen(ticks)

    def send_order(self, message: bytes) -> None:
        self._mail.order.put(message)
        self.outlook.take_order(message)

    def send_conditions(self, message: bytes) -> None:
        self._mail.conditions.put(message)

    def wait(self, condition: Callable[[Record], Any]) -> Record:
        for _ in range(math.ceil(_LONGEST_WAIT / self._period)):
            self._run(1)
            if condition(tick := self.latest()):
                return tick
        raise LinkError(f"the simulated arm did not answer in {_LONGEST_WAIT:g} s")

    def latest(self) -> Record:
        return self._mail.ticks.latest()

    def history(self) -> History:
        self.flush_ticks()
        return self._logbook.history()

    def sleep(self, seconds: float) -> None:
        # The fraction of a tick carries over, so that a 30 Hz stream keeps its rate.
        self._owed += seconds / self._period
        ticks = math.floor(self._owed + 1e-6)
        self._owed -= ticks
        self._run(ticks)

    def submit(self, goal: Goal, tolerance: Miss | None) -> Handle:
        queued = self._queue.hand_in("Arm", lambda: goal, lambda: tolerance)
        self._queue.work()
        if queued.motion is None:
            raise queued.refusal or MotionError(queued.outcome()[1])
        self._queued = queued
        return queued.motion

    def plan(self, goal: PoseGoal, start: Array | None) -> JointTrajectory:
        self._deliver()
        context = self._coordinator.present_context()
        joints = self.latest()["reference"]["position"] if start is None else start
        track = plan_only(context, goal, joints)
        return JointTrajectory(self.robot.model, context.joint_motion, track.points)

    def _deliver(self) -> None:
        """Let the loop read what was posted, so that the next decision sees its effect."""
        if self._loop.has_mail:
            self._run(1)

    def cancel(self, handle: Handle) -> None:
        if self._queued and self._queued.motion is handle:
            self._queue.end(self._queued, MotionState.STOPPED, "it was cancelled")
            self._deliver()

    def stop(self) -> None:
        self._queue.stop()
        self._run(1)

    def stream_pose(self, pose: Array) -> None:
        self._report(self._rules.stream_pose(pose, self._ticks * self._period))

    def stream_twist(self, twist: Array) -> None:
        self._report(self._rules.stream_twist(twist, self._ticks * self._period))

    def stream_joints(self, joints: Array) -> None:
        self._report(self._rules.stream_joints(joints, self._ticks * self._period))

    def stream_joint_velocities(self, velocities: Array) -> None:
        self._report(self._rules.stream_joint_velocities(velocities, self._ticks * self._period))

    def _report(self, ignored: str) -> None:
        if ignored and not self._ignored:
            _logger.warning(ignored)
        self._ignored = ignored

    def apply_wrench(self, wrench: Array) -> None:
        self._console.apply_wrench(wrench)

    def hold_force(self, force: Array) -> None:
        self._console.hold_force(force)
        self._run(1)

    def guide(self) -> None:
        self._deliver()
        self._coordinator.guide()

    def tare(self) -> None:
        self._console.tare()
        self._run(2)

    def set_human_distance(self, distance: float) -> None:
        self._console.set_human_distance(distance)

    def signals(self) -> tuple[Signal, ...]:
        return self._io.signals()

    def set_output(self, signal: Signal) -> None:
        self._io.write(signal)
        self.wait(lambda _: not self._io.pending)
        self._run(1)  # a slight change of an analog value counts as made before it shows
        check_taken(signal, self.signals())

    def engage(self, engage: bool) -> None:
        self._console.engage(engage)
        tick = self.wait(lambda tick: engage or not is_engaged(tick["status"]))
        if engage:
            check_engaged(tick)

    def _groups(self) -> tuple[Any, ...]:
        context, console = self._coordinator.context, self._console
        planned = (context.limits, context.keep_outs, context.joint_motion, self._planner.planning)
        controlled = (console.impedance, console.contact, console.setup)
        return (*planned, self._coordinator.arrival, *controlled, self._watch)

    def configure(self, changes: Mapping[str, Any]) -> None:
        before = self._groups()
        groups = changed(before, changes, running=True)
        limits, keep_outs, joint_motion, planning, arrival, impedance, contact, setup, _ = groups
        # Before the controller takes its part, so that a refusal changes nothing.
        check_joint_speeds(limits)
        if any(new is not old for new, old in zip(groups[5:], before[5:], strict=True)):
            self._console.configure(impedance, contact, setup, changes.keys())
        self._coordinator.configure(limits, keep_outs, joint_motion)
        self._coordinator.arrival = arrival
        self._planner.planning = planning

    def settings(self) -> dict[str, Any]:
        return {name: value for group in self._groups() for name, value in group}

    def close(self) -> None:
        if self._link is not None:
            self._link.close()
            self._mail.close()
            self._link = None
