"""Letting go of an obstacle, and holding on to a load.

In one tick the two look alike. But when the arm gives way a little, an obstacle stays put and its
force falls, whereas a load follows and its force stays. So the arm gives way in steps, and watches.
Each procedure here is a generator that the loop advances once a tick.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.control._controller import Controller
from srs7_control.control._law.springs import ROTATION_LEVER
from srs7_control.runtime._loop.reference_source import ReferenceSource
from srs7_control.runtime._protocol.records import Mode

_Result = TypeVar("_Result")
_Steps = Generator[None, None, _Result]

EXCESS = 1.02
"""The ``spring_excess`` from which on :meth:`LettingGo.test_excess` is worth it."""

# A soft arm
_MOST_ROUNDS = 8  # a soft obstacle springs back, and leaves a share of the force each time
_FOLLOWING = 0.02  # rad that the arm may follow the yielding reference before that is tested
_RELAXED = 1.5  # Nm, or about 3 N
_STILL, _STILL_TIME = 6e-4, 0.04  # rad in s
_LONGEST_SETTLING = 1.5  # s; an arm in somebody's hands never stands still
_CREEPING_TIME = 0.25  # s; an admittance that is slower than this is watched for longer
_PROBE_ENERGY = 0.2  # J; the default springs then give way by 1.5 cm, well beyond friction
_PROBE_SHARES = (0.15, 0.6)  # of the springs' torque
_PROBE_RAMP = 0.1  # s
_GAVE_WAY = 0.25  # of the relief, that the springs must have taken up again under a load
_FORCE_STAYED = 0.2  # of what they took up, that the external force may have fallen by
_ONLY_LOAD = 0.35  # of the springs' torque that the test's errors may leave unexplained
_STALE_SCALE = 0.95  # springs that stay capped although a load is known are held by something else

# A rigid one
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 1e-3, 2e-4, 1e-2  # m
_MOST_STEPS = 40
_FILTER_TIME = 0.04  # s until the wrench estimate shows a step
_LOW_FORCE = 1.5  # N
_FORCE_NOISE = 1.0  # N
_SOFTEST_OBSTACLE = 200.0  # N/m
_LOAD_TRAVEL = 0.006  # m over which a load's force must have stayed
_SELF_MOTION = 0.1  # m that a radian counts for where it does not move the tool
_WEIGHTS = np.repeat([1.0, ROTATION_LEVER**2], 3)


class _Load(NamedTuple):
    """What a test has found. All are (7,)."""

    torque: Array  # that the springs exert for it, Nm
    deflection: Array  # from the reference to the arm, rad
    alone: bool  # whether nothing else stretches the springs


class LettingGo:
    """Runs one procedure at a time.

    Args:
        controller: That of the loop.
        source: Likewise.
        request: The ``CONTROL_REQUEST``, whose ``relief`` is written.
        found_load: Is called when the arm has been found to bear a load.

    Attributes:
        steps: The procedure that runs, or None.
        releasing: Whether that has the reference to itself.
        probing: Whether it stretches the springs for a test, which is no blockage.
    """

    def __init__(
        self,
        controller: Controller,
        source: ReferenceSource,
        request: Record,
        found_load: Callable[[], None],
    ) -> None:
        self._controller, self._source, self._request = controller, source, request
        self._found_load = found_load
        self._output = controller.output
        self._arm, self._reference = self._output["position"], source.reference["position"]
        self._tested_at = self._reference.copy()
        self.steps: _Steps[None] | None = None
        self.releasing = self.probing = False

    def release(self, carried: bool) -> None:
        """Give up the motion, and back off until the force is low or turns out to be a load.

        Args:
            carried: Whether the arm has left its reference, rather than the other way round. A
                load is then likely, and is tested for before anything is given away.
        """
        self.cancel()
        self.steps = self._back_off() if self._controller.rigid else self._relax(carried)
        self.releasing = True
        self.advance()

    def test_excess(self) -> None:
        """Find out what has carried the springs beyond their cap. The motion goes on."""
        self.steps = self._drop_or_accept()

    def doubt_load(self) -> None:
        """Forget a load whose springs stay capped, once the reference has moved on."""
        moved = np.abs(self._reference - self._tested_at).max() > _FOLLOWING
        if moved and self._output["spring_scale"] < _STALE_SCALE:
            self._controller.accept_load(0.0)

    def advance(self) -> None:
        """Take the procedure one tick further."""
        if self.steps is not None and next(self.steps, self) is self:
            self.cancel()

    def cancel(self) -> None:
        """Drop the procedure."""
        self.steps = None
        self.releasing = self.probing = False
        self._request["relaxing"] = False
        self._request["relief"] = 0.0

    def _wait(self, seconds: float) -> _Steps[None]:
        while seconds > 0.0:
            yield
            seconds -= self._output["elapsed"]

    def _settle(self) -> _Steps[None]:
        """Wait until the arm keeps its distance from the reference."""
        # Two looks in a row, since an arm that swings round is back where it was at one.
        still, slowness = 0, max(self._controller.creeping_time / _CREEPING_TIME, 1.0)
        for _ in range(round(_LONGEST_SETTLING / _STILL_TIME)):
            gap = self._arm - self._reference
            yield from self._wait(slowness * _STILL_TIME)
            still = still + 1 if np.abs(self._arm - self._reference - gap).max() < _STILL else 0
            if still == 2:
                return

    def _glide(self, joints: Array) -> _Steps[None]:
        self._source.yield_to(joints, stay=self._controller.rigid)
        while self._source.gliding:
            yield

    def _watch_force(self) -> Callable[[], Array]:
        """Return a function that tells by what (7,) torque the external force has changed since.

        A force that stays the same has other joint torques in another posture; that is left out.
        """
        wrench = self._output["wrench"].copy()
        elsewhere = self._output["external_torque"] - wrench @ self._controller.jacobian
        return lambda: (
            self._output["external_torque"] - wrench @ self._controller.jacobian - elsewhere
        )

    def _relax(self, carried: bool) -> _Steps[None]:
        controller, origin = self._controller, self._reference.copy()
        for attempt in range(_MOST_ROUNDS):
            if carried and attempt == 0:
                yield from self._glide(self._source.run_out())
                origin = self._reference.copy()
            else:
                yield from self._yield_to_arm(watchful=attempt == 0)
            yield from self._settle()
            torques = (controller.spring_torque, controller.raw_external_torque)
            if min(math.hypot(*torque) for torque in torques) < _RELAXED:
                return
            load = yield from self._probe()
            if load is not None:
                # What the reference has yielded along the load, the arm has sunk for nothing.
                sunk = load.torque @ (self._reference - origin) / (load.torque @ load.deflection)
                start = self._reference if load.alone else self._arm - load.deflection
                yield from self._glide(start - min(max(sunk, 0.0), 2.0) * load.deflection)
                yield from self._settle()
                return
            self._drop_excess(release_main_task=True)

    def _yield_to_arm(self, watchful: bool) -> _Steps[None]:
        """Take the reference to the arm; if ``watchful``, only as long as that stays put."""
        start, pull = self._arm.copy(), self._controller.spring_torque.copy()
        limit = _FOLLOWING * np.linalg.norm(pull) if watchful else math.inf
        self._source.yield_to(start)
        self._request["relaxing"] = True
        while self._source.gliding:
            if pull @ (start - self._arm) > limit:
                limit = math.inf
                self._source.yield_to(self._source.run_out())
            yield
        self._request["relaxing"] = False

    def _drop_or_accept(self) -> _Steps[None]:
        yield from self._settle()
        if self._output["spring_excess"] > EXCESS:
            load = yield from self._probe()
            if load is None:
                self._drop_excess(release_main_task=False)

    def _drop_excess(self, release_main_task: bool) -> None:
        # In one tick with the relief's end, so that the controller fades in only the difference.
        self._request["relief"] = 0.0
        self._controller.drop_excess(release_main_task)

    def _probe(self) -> _Steps[_Load | None]:
        """Take a share off the springs, and return the load that makes the arm follow, if any."""
        controller, relief = self._controller, self._request["relief"]
        torque, gap = controller.spring_torque.copy(), self._arm - self._reference
        level, force_change = controller.level, self._watch_force()
        energy = max(float(self._output["potential_energy"]), 1e-9)
        share = float(np.clip(math.sqrt(_PROBE_ENERGY / energy), *_PROBE_SHARES))
        self.probing = True
        yield from self._ramp_relief(share * torque)
        yield from self._settle()
        travel = self._arm - self._reference - gap
        # Each is a work along the travel, so contacts that the arm slides along do not count.
        taken_up = (torque - controller.spring_torque) @ travel
        gave_way = taken_up > _GAVE_WAY * max(-relief @ travel, _GAVE_WAY * share**2 * energy)
        stayed = -force_change() @ travel < _FORCE_STAYED * taken_up
        if not (gave_way and stayed):
            return None
        multiple = max(-torque @ travel, 0.0) / taken_up
        borne = multiple * (controller.spring_torque - torque)
        alone = np.linalg.norm(torque - borne) < _ONLY_LOAD * np.linalg.norm(torque)
        part = 1.0 if alone else min(math.hypot(*borne) / math.hypot(*torque), 1.0)
        if part == 0.0:
            return None
        self._accept(level * part)
        yield from self._ramp_relief(np.zeros(7))
        yield from self._settle()
        return _Load(borne, multiple * travel, bool(alone))

    def _ramp_relief(self, end: Array) -> _Steps[None]:
        relief = self._request["relief"]
        start, done = relief.copy(), 0.0
        while done < 1.0:
            done = min(done + self._output["elapsed"] / _PROBE_RAMP, 1.0)
            relief[:] = start + done * (end - start)
            yield

    def _accept(self, level: float) -> None:
        self._tested_at = self._reference.copy()
        self._controller.accept_load(level)
        self._found_load()

    def _back_off(self) -> _Steps[None]:
        """Step along the external force, each time as far as the last step's stiffness suggests."""
        self._source.hurry()
        yield from self._glide(self._source.run_out())
        yield from self._wait(_FILTER_TIME)
        step, futile, last_gain = _FIRST_STEP, 0.0, self._reference.copy()
        for _ in range(_MOST_STEPS):
            direction, force = self._way_out()
            if force < _LOW_FORCE:
                break
            start, force_change = self._arm.copy(), self._watch_force()
            yield from self._glide(self._reference + step * direction)
            yield from self._wait(_FILTER_TIME)
            # A drive at its torque limit lags, so the step counts only as far as it was made.
            made = float((self._arm - start) @ direction / (direction @ direction))
            drop = float(-force_change() @ direction)
            if drop > _FORCE_NOISE + _SOFTEST_OBSTACLE * step:
                step = min(max(step * (force - drop) / drop, _SHORTEST_STEP), _LONGEST_STEP)
                futile, last_gain = 0.0, self._reference.copy()
                continue
            futile, step = futile + made, min(2.0 * step, 0.5 * _LONGEST_STEP)
            if futile > _LOAD_TRAVEL:
                yield from self._glide(last_gain)
                self._accept(self._controller.level)
                break
        self._source.rest_at(self._reference, Mode.IDLE)

    def _way_out(self) -> tuple[Array, float]:
        """Return the (7,) rad for each metre along the external force, and that force in N."""
        jacobian, torque = self._controller.jacobian, self._output["external_torque"]
        metric = (jacobian.T * _WEIGHTS) @ jacobian + _SELF_MOTION**2 * np.eye(7)
        direction = np.linalg.solve(metric, torque)
        force = math.sqrt(max(direction @ torque, 1e-12))
        return direction / force, force
