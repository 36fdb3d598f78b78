"""The 1 kHz loop as a pure step: the robot's state and the mailboxes in, a command out.

Time comes from the robot's messages alone, so the same step runs paced against a real link, or
in lockstep as fast as the processor allows.
"""

import math
from collections.abc import Callable

import numpy as np

from srs7_control._jit import Record
from srs7_control.control._controller import Controller
from srs7_control.control._law.records import Event, describe_event, new_request
from srs7_control.control._packing import CONTROL_CONFIG
from srs7_control.model._model import Model
from srs7_control.runtime._loop.reference_source import ReferenceSource
from srs7_control.runtime._loop.scalars import bytes_of, scalars_of
from srs7_control.runtime._loop.supervision import (
    Supervision,
    objection,
    robot_fault,
    takes_commands,
)
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import (
    ENGAGE,
    FORCE,
    HUMAN,
    LAPSE,
    NODES,
    ORDER,
    TICK,
    WRENCH,
    Mode,
    OrderKind,
    Outcome,
    set_reason,
)
from srs7_control.trajectory._servo.wait_reasons import describe_wait

_LONGEST_GAP_NS = 100_000_000  # between two states; more means that we were not listening
_FOLLOWER_PERIOD = 0.01  # s


class Loop:
    """Turns each ``state`` into a ``command``, and logs both to the mailboxes' tick ring.

    Args:
        model: The arm with its tool.
        mailboxes: Where orders come from.
        config: The first ``CONTROL_CONFIG``.
        supervision: What to watch.
        link_objection: Returns what the link has against engaging, or "".

    Attributes:
        state: The ``ROBOT_STATE`` for the link to fill before each :meth:`step`.
        command: The ``ROBOT_COMMAND`` for the link to send after it.
        status: The ``STATUS`` that is logged.
    """

    def __init__(
        self,
        model: Model,
        mailboxes: Mailboxes,
        config: Record,
        supervision: Supervision,
        link_objection: Callable[[], str] = str,
    ) -> None:
        self._model, self._mail, self._config = model, mailboxes, config
        self._supervision, self._link_objection = supervision, link_objection
        self._bytes = memoryview(bytearray(TICK.itemsize))
        ticks = np.frombuffer(self._bytes, TICK)
        tick = ticks[0]
        self.state, self.command, self.status = tick["robot"], tick["command"], tick["status"]
        self._mover = ReferenceSource(model, ticks["reference"])
        self._controller, self._request = Controller(model), new_request()
        self._controller.prepare(config)
        self._observed = self._controller.output
        self._robot, self._status = scalars_of(self.state), scalars_of(self.status)
        self._seen, self._asked = scalars_of(self._observed), scalars_of(self._request)
        self._heading = self._request["heading"]
        self._observed_bytes = bytes_of(self._observed)
        self._logged_control = bytes_of(tick["control"])
        self._follower_bytes = bytes_of(self._mover.follower)
        self._time, self._stamp, self._inbound = 0.0, 0, b""
        self._beats, self._beat_times = [0] * len(NODES), [-math.inf] * len(NODES)
        self._silent: list[str] = []
        self._deadline = self._wrench_until = self._human_until = self._follower_due = -math.inf
        self._wants_engage, self._event, self._wait = supervision.auto_engage, 0, 0
        self._after_stop, self._waiting_for = Mode.IDLE, "waiting for the robot"
        set_reason(self.status, self._waiting_for)

    @property
    def at_rest(self) -> bool:
        """Whether the reference stands still."""
        return self._mover.mode <= Mode.IDLE

    @property
    def has_mail(self) -> bool:
        """Whether something was posted that the next step will read."""
        return bool(self._mail.inbound != self._inbound)

    def step(self) -> None:
        """Compute ``command`` from ``state``."""
        mover, observed, request = self._mover, self._observed, self._request
        self._controller.observe(self._config, request, self.state)
        h = self._seen.elapsed
        self._time = time = self._time + h
        self._watch_robot()
        if self._mail.inbound != self._inbound:
            self._read_mail()
        if time > self._deadline:
            self._watch_deadlines()
        if mover.mode > Mode.FAULT:
            self._advance(h)
        if mover.mode > Mode.FAULT:
            self._controller.step(
                self._config, mover.limits, request, mover.reference, self.command
            )
            if self._seen.event or self._event:
                self._react(self._seen.event)
        else:
            self._controller.hold(self._config, mover.limits, self.command)
            mover.rest_at(observed["rest_position"], mover.mode)
        if self._seen.guard:
            self._status.guard_count += 1

    def log(self, cycle_time: float = 0.0) -> None:
        """Add the last step to the tick ring; called once the reply is on its way."""
        status, mover = self._status, self._mover
        status.time, status.mode, status.rate = self._time, mover.mode, mover.rate
        status.track_time, status.cycle_time = mover.track_time, cycle_time
        self._logged_control[:] = self._observed_bytes
        self._mail.ticks.append(self._bytes)
        if mover.mode == Mode.STREAMING and self._time >= self._follower_due:
            self._follower_due = self._time + _FOLLOWER_PERIOD
            self._mail.follower.put(
                np.float64(self._time), mover.reference["position"], self._follower_bytes
            )

    def lose_link(self, reason: str) -> None:
        """Note that the robot has fallen silent."""
        self._fail(reason)
        self._waiting_for = reason
        set_reason(self.status, reason)
        self._read_mail(linked=False)

    def disengage(self, reason: str, mode: Mode = Mode.DISENGAGED) -> None:
        """Brake, then hold in ``mode`` until the next engage."""
        if self._mover.mode > Mode.FAULT and self._after_stop == Mode.IDLE:
            self._release_force()
            self._abort(reason)
            self._after_stop = mode
            self._mover.stop()

    def _abort(self, reason: str, outcome: Outcome = Outcome.ABORTED) -> None:
        if self._status.outcome == Outcome.RUNNING:
            self._status.outcome = outcome
        set_reason(self.status, reason)
        self._request["contact_force"] = 0.0
        if outcome == Outcome.ABORTED:
            self._request["wrench"] = self._request["force_axis"] = 0.0
            self._status.holding_force = False

    def _fail(self, reason: str) -> None:
        """Void the reference at once: the robot no longer follows it, so it cannot be braked."""
        if self._mover.mode > Mode.FAULT:
            self._abort(reason)
            self._mover.rest_at(self._observed["rest_position"], Mode.FAULT)
            self._request["guiding"] = False

    def _watch_robot(self) -> None:
        stamp = self._robot.time_ns
        gap, self._stamp = stamp - self._stamp, stamp
        fault = "" if takes_commands(self._robot) else robot_fault(self.state)
        if self._mover.mode > Mode.FAULT:
            if fault:
                self._fail(fault)
            elif self._seen.event == Event.NOT_FINITE:
                self._fail(describe_event(self._observed))
            elif gap < 0:
                self._fail(f"the robot's clock jumped back by {gap * -1e-9:.3f} s")
            elif gap > _LONGEST_GAP_NS:
                self._fail(
                    f"no state of the robot was read for {gap * 1e-9:.1f} s: "
                    "the loop or the link was stalled"
                )
        elif self._wants_engage and not fault:
            self._wants_engage, self._waiting_for = False, ""
            self._engage()
        elif self._status.epoch == 0 and fault != self._waiting_for:
            self._waiting_for = fault
            set_reason(self.status, fault or "not engaged yet")

    def _engage(self) -> None:
        refusal = (
            objection(self._model, self._supervision, self._config, self.state, self._observed)
            or self._link_objection()
        )
        if self._seen.event == Event.NOT_FINITE:
            refusal = describe_event(self._observed)
        set_reason(self.status, refusal)
        if not refusal:
            self._controller.engage()
            self._mover.rest_at(self._observed["rest_position"], Mode.IDLE)
            self._status.epoch += 1
            self._silent, self._status.silent = [], False
            self._after_stop, self._deadline = Mode.IDLE, -math.inf

    def _read_mail(self, linked: bool = True) -> None:
        mail, self._inbound = self._mail, bytes(self._mail.inbound)
        for node, count in enumerate(mail.beats.tolist()):
            if count != self._beats[node]:
                self._beats[node], self._beat_times[node] = count, self._time
        self._read_settings(linked)
        self._watch_deadlines()
        self._read_commands()

    def _read_settings(self, linked: bool) -> None:
        mail, mover, time = self._mail, self._mover, self._time
        conditions, config = mail.conditions.take(), mail.control.take_record(CONTROL_CONFIG)
        if conditions is not None or config is not None:
            mover.conditions[:] = conditions or mover.conditions
            self._config = self._config if config is None else config
            mover.limits["energy_budget"] = self._config["budget"]
        if (plan := mail.elbow_plan.take()) is not None:
            mover.elbow_plan[:] = plan
        if (human := mail.human.take_record(HUMAN)) is not None:
            mover.motion["human_distance"] = human["distance"]
            self._human_until = time + self._supervision.human_timeout
        if mail.tare.take() is not None:
            self._request["tare"] += 1
        if (engage := mail.engage.take_record(ENGAGE)) is not None:
            if not engage["engage"]:
                self.disengage("disengaged on request")
            elif mover.mode <= Mode.FAULT and linked:
                self._engage()
            self._status.engage_seen = engage["id"]

    def _read_commands(self) -> None:
        """Read what makes the arm move or push, which is dropped unless it is ready for it."""
        mail, request, status = self._mail, self._request, self._status
        ready = self._mover.mode > Mode.FAULT and self._after_stop == Mode.IDLE
        willing = ready and not status.silent
        if (wrench := mail.wrench.take_record(WRENCH)) is not None and willing:
            request["wrench"], self._wrench_until = wrench["wrench"], self._time + LAPSE
            self._deadline = -math.inf
        if (force := mail.force.take_record(FORCE)) is not None and willing:
            if force["axis"].any():
                request["force_axis"], request["force"] = force["axis"], force["force"]
                status.holding_force = True
            else:
                self._release_force()
        data = mail.order.take()
        if mail.order.half_read:
            self._inbound = b""
        if data is not None:
            order = np.frombuffer(data, ORDER, 1)[0]
            points = np.frombuffer(data, np.float64, offset=ORDER.itemsize).reshape(-1, 7)
            status.seen, kind = order["id"], int(order["kind"])
            allowed = (
                ready if kind == OrderKind.STOP else willing and order["epoch"] == status.epoch
            )
            if allowed and self._mover.accept(order, points, self._time):
                self._begin(order)

    def _begin(self, order: Record) -> None:
        status, request = self._status, self._request
        status.active, status.outcome = order["id"], Outcome.RUNNING
        request["contact_force"] = order["contact_force"]
        request["contact_direction"] = order["contact_direction"]
        if order["release"]:
            request["wrench"] = 0.0
            self._release_force()
        if int(order["kind"]) != OrderKind.STOP and not self._wait:
            self.status["reason"] = 0

    def _release_force(self) -> None:
        if self._status.holding_force:
            # The arm has moved along the axis, so the old reference would now pull it back.
            self._abort("the held force was released")
            self._mover.yield_to(self._observed["position"])

    def _watch_deadlines(self) -> None:
        """Let what has not been renewed lapse, and find the next time that something will."""
        time, timeout = self._time, self._supervision.heartbeat_timeout
        if time > self._wrench_until:
            self._request["wrench"], self._wrench_until = 0.0, math.inf
        if time > self._human_until:
            self._mover.motion["human_distance"], self._human_until = 0.0, math.inf
        heard = dict(zip(NODES, self._beat_times, strict=True))
        silent = [node for node, beat in heard.items() if time - beat > timeout]
        if silent and time - heard["control"] > 0.5 * timeout:
            silent = ["control"]  # it passes on the others' heartbeats, so theirs lapse first
        ages = [t + timeout for t in self._beat_times if time - t <= timeout < math.inf]
        self._deadline = min(self._wrench_until, self._human_until, *ages)
        pushing = self._status.holding_force or self._wrench_until < math.inf
        if silent and (self._mover.mode > Mode.IDLE or pushing):
            self.disengage(self._silence(silent), Mode.FAULT)
        elif silent != self._silent and self._mover.mode == Mode.IDLE:
            # Nothing was moving, so there is nothing to void: the arm only waits for the node.
            set_reason(self.status, self._silence(silent) if silent else "")
        self._silent, self._status.silent = silent, bool(silent)

    def _silence(self, nodes: list[str]) -> str:
        timeout = self._supervision.heartbeat_timeout
        return f"no heartbeat from the {' and '.join(nodes)} node for {timeout:g} s"

    def _advance(self, h: float) -> None:
        mover, request, status = self._mover, self._request, self._status
        if mover.mode != Mode.IDLE and h > 0.0:
            mover.advance(h, self._time, self._seen.clock_rate, self._observed)
            self._asked.clock_rate, self._asked.guiding = mover.rate, mover.mode == Mode.GUIDING
            self._heading[:] = mover.heading
            wait = mover.wait[0] if mover.mode == Mode.STREAMING else 0
            if wait != self._wait:
                self._wait = wait
                if mover.mode == Mode.STREAMING:
                    set_reason(self.status, describe_wait(self._model, mover.wait))
        if mover.mode == Mode.IDLE:
            if status.outcome == Outcome.RUNNING:
                status.outcome, request["contact_force"] = Outcome.DONE, 0.0
            mover.mode = self._after_stop

    def _react(self, event: int) -> None:
        previous, self._event = self._event, event
        mover, observed = self._mover, self._observed
        if event >= Event.SATURATION:
            self._fail(describe_event(observed))
        elif event >= Event.CONTACT:
            # A collision stays set while its force lasts, and the arm must be able to back out.
            if event != previous or event >= Event.BLOCKED_FORCE:
                if mover.mode != Mode.YIELDING and self._after_stop == Mode.IDLE:
                    outcome = Outcome.TOUCHED if event == Event.CONTACT else Outcome.ABORTED
                    self._abort(describe_event(observed), outcome)
                mover.yield_to(observed["position"])
        elif Event.STALL in (event, previous) and event != previous and mover.mode > Mode.IDLE:
            set_reason(self.status, describe_event(observed) if event else "")
