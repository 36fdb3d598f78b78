"""The part of :class:`Arm` that records what its torque sensors make of known loads."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.arm._contact import Touching
from srs7_control.errors import InputError, MotionError, UnreachableError
from srs7_control.model._dynamics import gravity_torque

if TYPE_CHECKING:
    from srs7_control.control._learned.calibration_set import CalibrationSet
    from srs7_control.sim import World

_FROM_LIMITS = 0.15  # rad; clear of the walls
_LOOK = 0.002  # s between two looks at the sensors
_LOOKS = 76
_STILL = 1e-3  # rad that a joint may move during a reading
_ATTEMPTS = 30


class Calibrating(Touching):
    """See :class:`Arm`."""

    _world: "World | None" = None

    def record_calibration(
        self,
        forces: ArrayLike,
        postures: int | ArrayLike = 15,
        *,
        spread: float = 0.4,
        point: ArrayLike = (0.0, 0.0, 0.0),
        attach: Callable[[Array], object] | None = None,
        seed: int = 0,
    ) -> "CalibrationSet":
        """Carry known loads to several postures, and read the torques at rest in each.

        The arm makes joint moves within its limits and keep-outs, and is back at its start
        whenever the load is to be changed. Nothing else may touch it. A posture that a keep-out
        bars is left out.

        Args:
            forces: (K, 3) on the tool, in base axes, N. A mass m on a level base is
                (0, 0, -9.81 m). Include zero. The cabinet must not be told of them.
            postures: (N, 7) rad, or how many to draw anew for each load.
            spread: How far drawn postures lie from the start on each joint, rad.
            point: (3,) where the loads act, in the tool frame, m.
            attach: Is called with each force and last with zero, and returns once that load is on
                the tool. A simulated arm needs none: its world releases all pushes, and pushes.
            seed: Of the drawn postures.

        Raises:
            MotionError: A move was stopped, or the arm did not come to rest.
        """
        from srs7_control.control._learned.calibration_set import CalibrationSet, check_loads

        loads, offset = as_array(forces, "forces", (-1, 3)), as_array(point, "point", (3,))
        check_loads(loads, offset)
        start = np.array(self._backend.latest()["reference"]["position"])
        plan = self._calibration_postures(start, len(loads), postures, spread, seed)
        attach = attach or self._simulated_load(offset)
        readings, applied, refusal = [], [], None
        for force, stops in zip(loads, plan, strict=True):
            attach(force.copy())
            way_back = [start]
            for joints in stops:
                try:
                    self.move_to_joints(joints)
                except UnreachableError as error:
                    refusal = error
                else:
                    readings.append(self._reading_at_rest())
                    applied.append(force)
                    way_back.append(joints)
            self._return_to(way_back)
        attach(np.zeros(3))
        if not readings:
            raise UnreachableError(f"no posture could be reached: {refusal}")
        joints, torque, external = np.swapaxes(readings, 0, 1)
        points = np.tile(offset, (len(joints), 1))
        simulated = self._world is not None or self.settings.get("link") in ("sim", "gazebo")
        return CalibrationSet(
            self.robot.model, joints, torque, external, np.array(applied), points, simulated
        )

    def _return_to(self, visited: list[Array]) -> None:
        """Go to the first posture: directly, or past a keep-out by the way that the arm came."""
        try:
            self.move_to_joints(visited[0])
        except UnreachableError:
            for joints in reversed(visited[:-1]):
                self.move_to_joints(joints)

    def _calibration_postures(
        self, start: Array, loads: int, postures: int | ArrayLike, spread: float, seed: int
    ) -> Array:
        """Return (loads, N, 7) postures, all checked before anything moves."""
        model = self.robot.model
        if isinstance(postures, int):
            if not 0.0 < as_array(spread, "spread", ()) <= math.pi or seed < 0:
                raise InputError(f"spread must be up to pi rad and seed from 0: {spread}, {seed}")
            low, high = model.lower + _FROM_LIMITS, model.upper - _FROM_LIMITS
            box = np.clip(start - spread, low, high), np.clip(start + spread, low, high)
            plan = np.random.default_rng(seed).uniform(*box, (loads, max(postures, 0), 7))
        else:
            given = as_array(postures, "postures", (-1, 7))
            plan = np.tile([model.check_joints(row, "postures") for row in given], (loads, 1, 1))
        if not plan.size:
            raise InputError("a calibration needs at least one force and one posture")
        return plan

    def _simulated_load(self, point: Array) -> Callable[[Array], None]:
        if (world := self._world) is None:
            raise InputError("a connected arm needs attach: a function that has the load changed")

        def attach(force: Array) -> None:
            world.release()
            if force.any():
                world.push(force, math.inf, point=point)

        return attach

    def _reading_at_rest(self) -> Array:
        """Return the mean joints, torque and external torque, as the robot itself reports them."""
        for _ in range(_ATTEMPTS):
            looks = np.empty((_LOOKS, 3, 7))
            for look in looks:
                self.sleep(_LOOK)
                state = self._backend.latest()["robot"]
                look[:] = state["position"], state["torque"], state["external_torque"]
            early, late = np.split(looks[:, 0], 2)
            if (moved := 2.0 * np.abs(late.mean(axis=0) - early.mean(axis=0)).max()) < _STILL:
                break
        else:
            raise MotionError(f"the arm does not come to rest: it still moves {moved:.2g} rad")
        reading: Array = looks.mean(axis=0)
        if self.settings["estimate_external_torque"]:
            model = self.robot.model
            gravity_torque(model._chain, model._frames_at(reading[0]), reading[2])
            reading[2] -= reading[1]
        return reading
