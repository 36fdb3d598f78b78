"""The 1 kHz loop as a pure step: the robot's state and the mailboxes in, a command out.

Time comes from the robot's messages alone, so the same step runs paced against a real link, or
in lockstep as fast as the processor allows. ``Mode`` lists the states and what leads to each.
"""

import math
from collections.abc import Callable

import numpy as np

from srs7_control._jit import Record
from srs7_control.control._buzzing import MOST_SOFTENINGS, describe_softening, softened
from srs7_control.control._controller import Controller
from srs7_control.control._law.payload import Grip, describe_payload
from srs7_control.control._law.records import (
    BLOCKAGES,
    EXCURSIONS,
    NOTICES,
    TOUCHES,
    Event,
    describe_event,
    new_request,
)
from srs7_control.control._packing import CONTROL_CONFIG
from srs7_control.model._model import Model
from srs7_control.runtime._loop.heartbeats import Heartbeats
from srs7_control.runtime._loop.letting_go import EXCESS, LettingGo
from srs7_control.runtime._loop.pushes import Pushes
from srs7_control.runtime._loop.reference_source import ReferenceSource
from srs7_control.runtime._loop.scalars import bytes_of, scalars_of
from srs7_control.runtime._loop.supervision import (
    LoadCheck,
    Supervision,
    objection,
    robot_fault,
    takes_commands,
)
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import (
    BY_JOINTS,
    ENGAGE,
    ENGAGED,
    FORCE,
    HUMAN,
    IN_MOTION,
    NODES,
    ORDER,
    TICK,
    WRENCH,
    Mode,
    OrderKind,
    Outcome,
    reason_of,
    set_reason,
)
from srs7_control.trajectory._servo.wait_reasons import describe_wait

_LONGEST_GAP_NS = 100_000_000  # between two states; more means that we were not listening
_FOLLOWER_PERIOD = 0.01  # s
_LONGEST_BRAKING = 0.6  # s that disengaging may take within the user's limits
_SLIGHT_LOAD = 10.0  # N; less is as likely an offset of the sensors, and is not reported
_COMMANDED = frozenset({Mode.MOVING, Mode.STREAMING})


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

        self._controller = controller = Controller(model)
        controller.prepare(config)
        self._observed, self._request = controller.output, new_request()
        self._source = ReferenceSource(model, ticks["reference"], self._observed)
        self._source.motion["chain"] = config["loaded_chain"]
        # Only a simulation takes the targets of its settings as a command.
        self._pushes = Pushes(controller, self._request, seek_targets=supervision.auto_engage)
        self._letting_go = LettingGo(controller, self._source, self._request, self._note_load)
        self._heartbeats = Heartbeats(supervision.heartbeat_timeout)
        self._load_check = LoadCheck(model, supervision, controller)

        # Views that are cheap to use from Python
        self._robot, self._status = scalars_of(self.state), scalars_of(self.status)
        self._seen, self._asked = scalars_of(self._observed), scalars_of(self._request)
        self._heading = self._request["heading"]
        self._observed_bytes = bytes_of(self._observed)
        self._logged_control = bytes_of(tick["control"])
        self._follower_bytes = bytes_of(self._source.follower)

        self._time = 0.0
        self._stamp = 0  # ns, of the last state
        self._inbound = b""  # the mailboxes' counters when they were last read
        self._silent: list[str] = []
        self._deadline = self._human_until = self._follower_due = -math.inf
        self._hurry_at = math.inf
        self._wants_engage = supervision.auto_engage
        self._event = 0  # of the last tick
        self._grip = 0  # likewise
        self._loss = ""  # the reason that a dropped payload has left
        self._wait = 0  # why a stream waits
        self._notice = ""  # a reason that goes when its cause does
        self._notice_of_load = False
        self._after_stop = Mode.IDLE
        self._waiting_for = "waiting for the robot"
        set_reason(self.status, self._waiting_for)

    @property
    def at_rest(self) -> bool:
        """Whether the reference stands still."""
        return self._source.mode not in IN_MOTION

    @property
    def has_mail(self) -> bool:
        """Whether something was posted that the next step will read."""
        return bool(self._mail.inbound != self._inbound)

    def step(self) -> None:
        """Compute ``command`` from ``state``."""
        source, controller, seen = self._source, self._controller, self._seen
        controller.observe(self._config, self._request, self.state)
        h = seen.elapsed
        self._time = time = self._time + h
        self._watch_robot()
        if seen.grip != self._grip:
            self._watch_payload()
        if self._mail.inbound != self._inbound:
            self._read_mail()
        if time > self._deadline:
            self._watch_deadlines()
        if source.mode in ENGAGED:
            self._advance(h)
        if source.mode in ENGAGED:
            controller.step(
                self._config, source.limits, self._request, source.reference, self.command
            )
            if controller.needs_latch:
                self._latch_new_springs()
            elif seen.event or self._event:
                self._react(seen.event)
            unusual = seen.spring_excess > EXCESS or seen.holding_load or self._notice
            if self._letting_go.steps or unusual:
                self._watch_load()
        else:
            controller.hold(self._config, source.limits, self.command)
            source.rest_at(self._observed["rest_position"], source.mode)
            if seen.event == Event.BUZZING:
                self._calm_buzz()
        if seen.guard:
            self._status.guard_count += 1

    def log(self, cycle_time: float = 0.0) -> None:
        """Add the last step to the tick ring; called once the reply is on its way."""
        status, source = self._status, self._source
        status.time = self._time
        status.mode = source.mode
        status.rate = source.rate
        status.track_time = source.track_time
        status.holding_force = self._pushes.holding_force
        status.cycle_time = cycle_time
        self._logged_control[:] = self._observed_bytes
        self._mail.ticks.append(self._bytes)
        if source.mode == Mode.STREAMING and self._time >= self._follower_due and source.by_tool:
            self._follower_due = self._time + _FOLLOWER_PERIOD
            self._mail.follower.put(
                np.float64(self._time), source.reference["position"], self._follower_bytes
            )

    # Engaging, and its end

    def lose_link(self, reason: str) -> None:
        """Note that the robot has fallen silent."""
        self._fail(reason)
        self._waiting_for = reason
        set_reason(self.status, reason)
        self._read_mail(linked=False)

    def disengage(self, reason: str, mode: Mode = Mode.DISENGAGED) -> None:
        """Brake, then hold in ``mode`` until the next engage."""
        source = self._source
        if source.mode in ENGAGED and self._after_stop == Mode.IDLE:
            self._abort(reason)
            self._after_stop = mode
            source.stop()
            slow = source.braking_time() > _LONGEST_BRAKING
            self._hurry_at = self._time + (0.0 if slow else 1.5 * _LONGEST_BRAKING)
            self._deadline = -math.inf

    def _abort(self, reason: str, outcome: Outcome = Outcome.ABORTED) -> None:
        """End the active order, and unless it has only touched, all else that moves the arm."""
        if self._status.outcome == Outcome.RUNNING:
            self._status.outcome = outcome
        set_reason(self.status, reason)
        self.status["way_out"] = 0.0
        self._request["contact_force"] = 0.0
        if outcome == Outcome.ABORTED:
            self._pushes.end()

    def _fail(self, reason: str) -> None:
        """Void the reference at once: the robot no longer follows it, so it cannot be braked."""
        if self._source.mode in ENGAGED:
            self._abort(reason)
            self._hold(Mode.FAULT)

    def _hold(self, mode: Mode) -> None:
        self._source.rest_at(self._observed["rest_position"], mode)
        self._source.hurry()  # position mode brakes its last command by these limits
        self._pushes.forget()
        self._letting_go.cancel()
        self._request["guiding"] = False
        self._hurry_at = math.inf

    def _watch_robot(self) -> None:
        stamp = self._robot.time_ns
        gap, self._stamp = stamp - self._stamp, stamp
        fault = "" if takes_commands(self._robot) else robot_fault(self.state)
        if self._source.mode in ENGAGED:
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
            self._wants_engage = False
            self._waiting_for = ""
            self._engage()
        elif self._status.epoch == 0 and fault != self._waiting_for:
            self._waiting_for = fault
            set_reason(self.status, fault or "not engaged yet")

    def _engage(self) -> None:
        refusal = (
            objection(self._config, self.state)
            or self._load_check.before_engaging(self._time)
            or self._link_objection()
        )
        if self._seen.event == Event.NOT_FINITE:
            refusal = describe_event(self._observed)
        set_reason(self.status, refusal)
        if not refusal:
            self._source.rest_at(self._controller.engage(self._config), Mode.IDLE)
            self._source.calm_down()
            self._status.epoch += 1
            self._note_silence([])
            self._event = 0
            self._after_stop = Mode.IDLE
            self._deadline = -math.inf

    # The mailboxes

    def _read_mail(self, linked: bool = True) -> None:
        self._inbound = bytes(self._mail.inbound)
        self._heartbeats.hear(self._mail.beats.tolist(), self._time)
        self._read_settings(linked)
        self._watch_deadlines()
        self._read_commands()

    def _is_ready(self) -> bool:
        return self._source.mode in ENGAGED and self._after_stop == Mode.IDLE

    def _may_push(self) -> bool:
        return self._is_ready() and not self._silent and self._source.mode != Mode.GUIDING

    def _read_settings(self, linked: bool) -> None:
        mail, source = self._mail, self._source
        conditions, config = mail.conditions.take(), mail.control.take_record(CONTROL_CONFIG)
        if config is not None:
            if config["target_serial"] != self._config["target_serial"]:
                self._pushes.seek_targets(self._may_push())
            self._config = config
            source.motion["chain"] = config["loaded_chain"]
        if conditions is not None or config is not None:
            source.set_conditions(conditions, float(self._config["budget"]))
            self._controller.keep_outs[...] = source.keep_outs
            self._pushes.set_speed_share(source.speed_share())
        if (plan := mail.elbow_plan.take()) is not None:
            source.elbow_plan[:] = plan
        if (human := mail.human.take_record(HUMAN)) is not None:
            self._set_human_distance(human["distance"], self._supervision.human_timeout)
        if mail.tare.take() is not None:
            self._request["tare"] += 1
        if (engage := mail.engage.take_record(ENGAGE)) is not None:
            if not engage["engage"]:
                self.disengage("disengaged on request")
            elif source.mode not in ENGAGED and linked:
                self._engage()
            self._status.engage_seen = engage["id"]

    def _set_human_distance(self, distance: float, lasting: float) -> None:
        self._source.motion["human_distance"] = distance
        self._human_until = self._time + lasting
        self._pushes.set_speed_share(self._source.speed_share())

    def _read_commands(self) -> None:
        """Read what makes the arm move or push, which is dropped unless it is ready for it."""
        mail = self._mail
        if (wrench := mail.wrench.take_record(WRENCH)) is not None:
            self._pushes.take_wrench(wrench["wrench"], self._time, self._may_push())
            self._deadline = -math.inf
        if (force := mail.force.take_record(FORCE)) is not None and self._may_push():
            self._take_force(force)
        data = mail.order.take()
        if mail.order.half_read:
            self._inbound = b""
        if data is not None:
            self._take_order(data)

    def _take_force(self, force: Record) -> None:
        pushes, moving = self._pushes, self._source.mode in IN_MOTION
        if force["axis"].any():
            if pushes.hold_force(force, moving):
                return
        elif pushes.holding_force:
            pushes.release_force()
        else:
            return
        # The arm has moved along the axis, so the rest of a goal would now pull it back.
        if self._status.outcome == Outcome.RUNNING:
            self._status.outcome = Outcome.ABORTED
            self.status["way_out"] = 0.0
            set_reason(self.status, "the held force was released")
        self._source.stop()

    def _take_order(self, data: bytearray) -> None:
        order, status = np.frombuffer(data, ORDER, 1)[0], self._status
        status.seen, kind = order["id"], int(order["kind"])
        if not self._is_ready():
            return
        if kind != OrderKind.STOP:
            if self._silent or self._pushes.ending or order["epoch"] != status.epoch:
                return
            if self._source.mode == Mode.IDLE:
                self._source.calm_down()
        points = np.frombuffer(data, np.float64, offset=ORDER.itemsize).reshape(-1, 7)
        if not self._source.accept(order, points, self._time):
            return
        status.active, status.outcome = order["id"], Outcome.RUNNING
        self._request["contact_force"] = order["contact_force"]
        self._request["contact_direction"] = order["contact_direction"]
        if order["release"]:
            self._pushes.end()
        if kind == OrderKind.GUIDE:
            self._pushes.forget()
        if kind != OrderKind.STOP:
            by_joints = kind == OrderKind.TRACK or kind in BY_JOINTS
            self._asked.cartesian = not by_joints or bool(order["cartesian"])
            if self._letting_go.releasing or kind == OrderKind.GUIDE:
                self._letting_go.cancel()
            if not self._wait:
                self.status["reason"] = 0

    # Time-outs

    def _watch_deadlines(self) -> None:
        """Let what has not been renewed lapse, and find the next time that something will."""
        time, source = self._time, self._source
        self._pushes.lapse(time)
        if time > self._human_until:
            self._set_human_distance(0.0, math.inf)
        if time >= self._hurry_at:
            self._hurry_at = math.inf
            source.hurry()
        if time >= self._load_check.due and source.mode in ENGAGED:
            touching = self._seen.pushing or source.mode in (Mode.GUIDING, Mode.YIELDING)
            if refusal := self._load_check.look_again(time, touching):
                self.disengage(refusal, Mode.FAULT)
        silent = self._heartbeats.silent(time)
        if silent and (source.mode in IN_MOTION or self._seen.pushing):
            self.disengage(self._heartbeats.describe(silent), Mode.FAULT)
        elif silent != self._silent and source.mode == Mode.IDLE:
            # Nothing was moving, so there is nothing to void: the arm only waits for the node.
            set_reason(self.status, self._heartbeats.describe(silent))
        self._note_silence(silent)
        self._deadline = min(
            self._pushes.wrench_until,
            self._human_until,
            self._hurry_at,
            self._load_check.due if source.mode in ENGAGED else math.inf,
            self._heartbeats.next_deadline(time),
        )

    def _note_silence(self, nodes: list[str]) -> None:
        self._silent = nodes
        self._status.silent = sum(1 << NODES.index(node) for node in nodes)

    # The reference, and what the controller reports

    def _advance(self, h: float) -> None:
        source, status = self._source, self._status
        if source.mode != Mode.IDLE and h > 0.0:
            source.advance(h, self._time)
            self._asked.clock_rate = source.rate
            self._asked.guiding = source.mode == Mode.GUIDING
            self._heading[:] = source.heading
            wait = source.wait[0] if source.mode == Mode.STREAMING else 0
            if wait != self._wait:
                self._wait = wait
                if source.mode == Mode.STREAMING:
                    set_reason(self.status, describe_wait(self._model, source.wait))
        if source.mode != Mode.IDLE:
            return
        if self._pushes.wants_rest and (joints := self._pushes.at_rest()) is not None:
            source.rest_at(joints, Mode.IDLE)
        if status.outcome == Outcome.RUNNING:
            status.outcome = Outcome.DONE
            self._request["contact_force"] = 0.0
        if self._after_stop != Mode.IDLE:
            self._hold(self._after_stop)

    def _watch_payload(self) -> None:
        self._grip = self._seen.grip
        if self._grip == Grip.DROPPED and self._is_ready():
            self._loss = describe_payload(self._observed)
            self._abort(self._loss)
            self._source.stop()
        elif self._loss and reason_of(self.status) == self._loss:
            set_reason(self.status, "")

    def _latch_new_springs(self) -> None:
        if self._source.mode == Mode.MOVING:
            self._abort("the springs or tasks were changed while the arm was off its reference")
        self._letting_go.cancel()
        self._source.rest_at(self._controller.latch(), Mode.IDLE)
        self._heading[:] = 0.0

    def _react(self, event: int) -> None:
        previous, self._event = self._event, event
        mode, observed = self._source.mode, self._observed
        if event in NOTICES or not event:
            if event != previous:
                self._report_notice(event, previous)
        elif event in EXCURSIONS:
            if mode in _COMMANDED or (self._seen.pushing and not self._pushes.ending):
                self._abort(describe_event(observed))
                self._source.stop()
        elif event == Event.BUZZING:
            self._calm_buzz()
        elif event in TOUCHES:
            if mode != Mode.YIELDING:
                self._let_go(Outcome.TOUCHED if event == Event.CONTACT else Outcome.ABORTED)
        elif event in BLOCKAGES:
            # A motion that began on a blocked arm may go on as long as it leads away.
            leaving = mode in IN_MOTION and previous in BLOCKAGES and not self._seen.winding
            if not (leaving or self._letting_go.releasing or self._letting_go.probing):
                self._let_go(Outcome.ABORTED)
        else:
            self._fail(describe_event(observed))

    def _calm_buzz(self) -> None:
        """Soften the arm and end its motion; give up on one that this does not calm."""
        giving_up = self._config["softenings"] >= MOST_SOFTENINGS
        if self._config["softenings"] <= MOST_SOFTENINGS:
            self._config = softened(self._config)
        reason = f"{describe_event(self._observed)}. {describe_softening(self._config)}"
        if self._source.mode not in ENGAGED:
            if not self.status["reason"][0]:
                set_reason(self.status, reason)
        elif giving_up:
            self.disengage(reason, Mode.FAULT)
        elif self._after_stop == Mode.IDLE:
            self._abort(reason)
            # It may be a contact that the arm chatters on.
            if self._source.mode not in (Mode.GUIDING, Mode.YIELDING):
                self._letting_go.release(
                    self._seen.holding_load or self._seen.spring_excess > EXCESS
                )

    def _let_go(self, outcome: Outcome) -> None:
        if self._after_stop == Mode.IDLE:
            self._abort(describe_event(self._observed), outcome)
            self.status["way_out"] = self._observed["wrench"]
        seen = self._seen
        unmoved = self._source.mode == Mode.IDLE and not seen.pushing and seen.event in BLOCKAGES
        self._letting_go.release(unmoved or seen.holding_load or seen.spring_excess > EXCESS)

    def _report_notice(self, event: int, previous: int) -> None:
        mode = self._source.mode
        if event == Event.FORCE_STUCK:
            self._post_notice(describe_event(self._observed), of_load=False)
        elif Event.STALL in (event, previous) and mode == Mode.MOVING:
            set_reason(self.status, describe_event(self._observed) if event == Event.STALL else "")
        elif event and mode == Mode.IDLE and not self.status["reason"][0]:
            # A stall means nothing more on an arm that is not asked to move.
            self._post_notice(describe_event(self._observed, Event.DISPLACED), of_load=False)

    def _post_notice(self, text: str, of_load: bool) -> None:
        self._notice, self._notice_of_load = text, of_load
        set_reason(self.status, text)

    def _note_load(self) -> None:
        force = math.hypot(*(self._controller.raw_wrench()[:3]))
        if force > _SLIGHT_LOAD and self._status.outcome != Outcome.TOUCHED:
            self._post_notice(
                f"holding a load: a steady force of {force:.0f} N acts on the arm, which is more "
                "than its springs may exert by themselves. Declare it as part of the tool",
                of_load=True,
            )

    def _watch_load(self) -> None:
        seen, letting_go = self._seen, self._letting_go
        if self._source.mode not in ENGAGED:
            return
        if letting_go.steps:
            letting_go.advance()
        elif seen.spring_excess > EXCESS:
            # A wrench of our own would pass for a load.
            if self._pushes.wrench_until == math.inf:
                letting_go.test_excess()
        elif seen.holding_load:
            letting_go.doubt_load()
        elif self._notice_of_load or self._event not in NOTICES:
            if reason_of(self.status) == self._notice:
                set_reason(self.status, "")
            self._notice, self._notice_of_load = "", False
            self._event = 0  # so that a lesser notice can take its place
