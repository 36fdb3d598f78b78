"""Recording what an arm's torque sensors make of known loads."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError, MotionError, UnreachableError
from srs7_control.model._dynamics import gravity_torque

if TYPE_CHECKING:
    from srs7_control.arm._arm import Arm
    from srs7_control.control._learned.calibration_set import CalibrationSet

_FROM_LIMITS = 0.15  # rad; clear of the walls
_LOOK = 0.002  # s between two looks at the sensors
_LOOKS = 76
_STILL = 1e-3  # rad that a joint may move during a reading
_ATTEMPTS = 30


def record_calibration(
    arm: "Arm",
    forces: ArrayLike,
    postures: int | ArrayLike,
    spread: float,
    point: ArrayLike,
    attach: Callable[[Array], object] | None,
    seed: int,
) -> "CalibrationSet":
    """See :meth:`Arm.record_calibration`."""
    from srs7_control.control._learned.calibration_set import CalibrationSet, check_loads

    loads, offset = as_array(forces, "forces", (-1, 3)), as_array(point, "point", (3,))
    check_loads(loads, offset)
    start = np.array(arm._backend.latest()["reference"]["position"])
    plan = _calibration_postures(arm, start, len(loads), postures, spread, seed)
    attach = attach or _simulated_load(arm, offset)
    readings, applied, refusal = [], [], None
    for force, stops in zip(loads, plan, strict=True):
        attach(force.copy())
        way_back = [start]
        for joints in stops:
            try:
                arm.move_to_joints(joints)
            except UnreachableError as error:
                refusal = error
            else:
                readings.append(_reading_at_rest(arm))
                applied.append(force)
                way_back.append(joints)
        _return_to(arm, way_back)
    attach(np.zeros(3))
    if not readings:
        raise UnreachableError(f"no posture could be reached: {refusal}")
    joints, torque, external = np.swapaxes(readings, 0, 1)
    points = np.tile(offset, (len(joints), 1))
    simulated = arm._world is not None or arm.settings.get("link") in ("sim", "gazebo")
    return CalibrationSet(
        arm.robot.model, joints, torque, external, np.array(applied), points, simulated
    )


def _return_to(arm: "Arm", visited: list[Array]) -> None:
    """Go to the first posture: directly, or past a keep-out by the way that the arm came."""
    try:
        arm.move_to_joints(visited[0])
    except UnreachableError:
        for joints in reversed(visited[:-1]):
            arm.move_to_joints(joints)


def _calibration_postures(
    arm: "Arm", start: Array, loads: int, postures: int | ArrayLike, spread: float, seed: int
) -> Array:
    """Return (loads, N, 7) postures, all checked before anything moves."""
    model = arm.robot.model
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


def _simulated_load(arm: "Arm", point: Array) -> Callable[[Array], None]:
    if (world := arm._world) is None:
        raise InputError("a connected arm needs attach: a function that has the load changed")

    def attach(force: Array) -> None:
        world.release()
        if force.any():
            world.push(force, math.inf, point=point)

    return attach


def _reading_at_rest(arm: "Arm") -> Array:
    """Return the mean joints, torque and external torque, as the robot itself reports them."""
    for _ in range(_ATTEMPTS):
        looks = np.empty((_LOOKS, 3, 7))
        for look in looks:
            arm.sleep(_LOOK)
            state = arm._backend.latest()["robot"]
            look[:] = state["position"], state["torque"], state["external_torque"]
        early, late = np.split(looks[:, 0], 2)
        if (moved := 2.0 * np.abs(late.mean(axis=0) - early.mean(axis=0)).max()) < _STILL:
            break
    else:
        raise MotionError(f"the arm does not come to rest: it still moves {moved:.2g} rad")
    reading: Array = looks.mean(axis=0)
    if arm.settings["estimate_external_torque"]:
        model = arm.robot.model
        gravity_torque(model._chain, model._frames_at(reading[0]), reading[2])
        reading[2] -= reading[1]
    return reading
