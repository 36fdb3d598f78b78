"""The emulated cabinet's side of an FRI session, without a socket."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array
from srs7_control.errors import InputError, ParameterError
from srs7_control.fri._command import Reply, commanded_signals, decode_command
from srs7_control.fri._io import CabinetIo
from srs7_control.fri._monitoring import MonitoringEncoder
from srs7_control.fri._wire import COUNTER_RANGE, DatagramError, cycles_ahead
from srs7_control.model._model import READY, Model
from srs7_control.model._robot_io import (
    CommandMode,
    ControlMode,
    Drive,
    Quality,
    Session,
)
from srs7_control.sim._cabinet_settings import CabinetSettings, declared_signals
from srs7_control.sim._drives import POSITION, TORQUE
from srs7_control.sim._mechanism import Mechanism, engine_rotor_share
from srs7_control.sim._mujoco import MujocoPlant
from srs7_control.sim._plant import STEP, Plant
from srs7_control.sim._supervision import ReplyLog, find_fault
from srs7_control.sim._world import World

_AUTOMATIC, _JOINT_OVERLAY = 2, 1


class Cabinet:
    """A KUKA cabinet whose Sunrise application offers FRI sessions for ever.

    Each cycle is :meth:`report`, any number of :meth:`accept`, then :meth:`advance`.

    Args:
        model: The arm, with the tool that the cabinet compensates.
        settings: How it behaves.
        start: (7,) rad; a given ``plant`` starts where it is.
        plant: The physics engine; MuJoCo by default.

    Attributes:
        world: Pushes and surfaces.
        session: The session's state.
        stops: How often commanding was ended.
        stop_reason: Why it was last ended; "" if never.
        replies: When the client's replies came.
    """

    def __init__(
        self,
        model: Model,
        settings: CabinetSettings | None = None,
        *,
        start: ArrayLike = READY,
        plant: Plant | None = None,
    ) -> None:
        model._check_drivable()
        self.model = model
        self.settings = settings = settings or CabinetSettings()
        scale = settings.link_mass_scale
        if plant is None:
            start = model.check_joints(start, "start")
            plant = MujocoPlant(model, start, engine_rotor_share(model, settings), scale)
        elif scale != 1.0:
            raise ParameterError(f"link_mass_scale {scale:g} needs the built-in MuJoCo plant")
        elif min(settings.joint_elasticity) < math.inf:
            raise ParameterError(
                "joint_elasticity needs the built-in MuJoCo plant; set it to inf for rigid joints"
            )
        self._plant, self._mechanism = plant, Mechanism(model, settings, plant)
        self._io = CabinetIo(declared_signals(settings))
        self.world = World(model, self._mechanism, self._yield_to_hand, self._io)
        self.stops, self.stop_reason = 0, ""
        self.replies = ReplyLog(settings)
        self._encoder = MonitoringEncoder(
            settings.fri_version, settings.period, settings.receive_multiplier
        )
        self._steps_per_cycle, self._steps_done = round(settings.period / STEP), 0
        self._by_torque = settings.command_mode == "torque"
        self._state = self._mechanism.state
        self._state["operation_mode"] = _AUTOMATIC
        self._command: Array = self._mechanism.drives["command"]
        self._pending: deque[Reply | None] = deque()
        self._reply: Reply | None = None
        self._reflected = self._safety = self._cycles_to_restart = 0
        self._commanded: tuple[float, ...] = tuple(plant.position.tolist())
        self._enter(Session.MONITORING_WAIT)
        self._mechanism.measure()

    @property
    def time(self) -> float:
        """Simulated time in s."""
        return 1e-9 * self._plant.time_ns

    @property
    def time_ns(self) -> int:
        """Simulated time in ns."""
        return self._plant.time_ns

    @property
    def position(self) -> Array:
        """(7,) the true joint positions in rad."""
        return np.array(self._plant.position)

    @property
    def velocity(self) -> Array:
        """(7,) the true joint velocities in rad/s."""
        return np.array(self._plant.velocity)

    def raise_safety_stop(self, level: int = 1) -> None:
        """Press the emergency stop: a stop of category ``level``, 0 to 2, until it is cleared."""
        if level not in (0, 1, 2):
            raise InputError(f"a safety stop has level 0, 1 or 2, not {level!r}")
        self._safety = int(level) + 1
        self._stop(f"safety stop of level {level}")

    def clear_safety_stop(self) -> None:
        """Release the emergency stop. A new session follows after ``restart_delay``."""
        if self._safety:
            self._safety = 0
            self._stop(self.stop_reason)

    def report(self) -> bytes:
        """Return this cycle's monitoring datagram."""
        sequence = self.replies.cycle % COUNTER_RANGE
        state, signals = self._state, self._io.entries
        return self._encoder.encode(state, self._commanded, sequence, self._reflected, signals)

    def accept(self, datagram: bytes) -> None:
        """Take in a datagram from the client. One that is damaged or stale counts as missing."""
        try:
            reply = decode_command(self.settings.fri_version, datagram)
        except DatagramError:
            return
        if self.replies.note(cycles_ahead(self.replies.cycle, reply.reflected)):
            self._reply, self._reflected = reply, reply.sequence
            if self._io.signals:
                self._io.obey(commanded_signals(self.settings.fri_version, datagram))

    def advance(self) -> bool:
        """Act on the replies and simulate one period.

        Returns:
            False if the plant is paused. The next call goes on from there.
        """
        if self._steps_done == 0:
            self._supervise()
            self._steps_done = 1
        plant, mechanism = self._plant, self._mechanism
        while self._steps_done <= self._steps_per_cycle:
            before = plant.time_ns
            if not mechanism.step():
                return False
            self._steps_done += 1
            if plant.time_ns <= before:
                self._stop("the simulation was reset")
                mechanism.settle()
        self._steps_done = 0
        self.replies.cycle += 1
        mechanism.measure()
        return True

    def _supervise(self) -> None:
        reply, self._reply = self._reply, None
        silence = self.replies.close_cycle()
        if self.session is Session.COMMANDING_ACTIVE:
            if fault := silence or (reply and self._find_fault(reply)):
                self._stop(fault)
            else:
                self._obey(reply)
        else:
            self._negotiate(reply)

    def _find_fault(self, reply: Reply) -> str:
        elapsed = self.replies.spacing * self.settings.period
        measured = self._plant.position.tolist()
        return find_fault(self.model, self.settings, reply, measured, self._commanded, elapsed)

    def _obey(self, reply: Reply | None) -> None:
        if reply is not None:
            self._commanded = reply.position
            self._mechanism.compensate_friction(reply.position)
        self._pending.append(reply)
        due = self._pending.popleft()
        if due is None:
            return
        if self._by_torque:
            self._command[:] = due.position + due.torque
        else:
            self._command[:7] = due.position
            steps = self._steps_per_cycle * self.settings.receive_multiplier
            self._mechanism.drives["steps_to_command"] = steps

    def _negotiate(self, reply: Reply | None) -> None:
        self._cycles_to_restart -= 1
        if self.session is not Session.COMMANDING_WAIT:
            self._commanded = tuple(self._plant.position.tolist())
        if not self.replies.is_steady():
            self._enter(Session.MONITORING_WAIT)
        elif (
            self.session is Session.MONITORING_WAIT
            or self._safety
            or self._cycles_to_restart > 0
            or not self._mechanism.is_at_rest()
        ):
            self._enter(Session.MONITORING_READY)
        elif self.session is Session.MONITORING_READY:
            self._enter(Session.COMMANDING_WAIT)
        elif reply is not None and self._mirrors(reply):
            self._enter(Session.COMMANDING_ACTIVE)
            self.replies.forgive()
            self._pending = deque([None] * self.settings.delay)
            self._command[:] = self._commanded + (0.0,) * 7
            self._mechanism.drives["mode"] = TORQUE if self._by_torque else POSITION

    def _mirrors(self, reply: Reply) -> bool:
        if not reply.position or (self._by_torque and not reply.torque):
            return False
        offset = np.abs(np.subtract(reply.position, self._commanded)).max()
        return bool(offset <= self.settings.mirror_tolerance)

    def _yield_to_hand(self) -> None:
        if self.session is Session.COMMANDING_ACTIVE and not self._by_torque:
            self._stop("the arm was moved by hand in position mode")

    def _stop(self, reason: str) -> None:
        if self.session is Session.COMMANDING_ACTIVE:
            self.stops, self.stop_reason = self.stops + 1, reason
            self._mechanism.brake()
        self._cycles_to_restart = math.ceil(self.settings.restart_delay / self.settings.period)
        steady = self.replies.is_steady()
        self._enter(Session.MONITORING_READY if steady else Session.MONITORING_WAIT)

    def _enter(self, session: Session) -> None:
        self.session, state = session, self._state
        commanding = session >= Session.COMMANDING_WAIT
        modes = (
            (ControlMode.JOINT_IMPEDANCE, CommandMode.TORQUE)
            if self._by_torque
            else (ControlMode.POSITION, CommandMode.POSITION)
        )
        idle = (ControlMode.NONE, CommandMode.NONE)
        state["control_mode"], state["command_mode"] = modes if commanding else idle
        state["session"], state["safety"] = session, self._safety
        state["quality"] = Quality.POOR if session is Session.MONITORING_WAIT else Quality.EXCELLENT
        state["drive"] = Drive.ACTIVE if commanding else Drive.OFF
        state["overlay"] = _JOINT_OVERLAY if commanding else 0
        state["tracking_performance"] = session is Session.COMMANDING_ACTIVE
        state["ipo_position"] = self._commanded

    def close(self) -> None:
        """End the session, so that :meth:`report` says IDLE, and release the plant."""
        self._enter(Session.IDLE)
        self.replies.cycle += 1
        self._plant.close()
