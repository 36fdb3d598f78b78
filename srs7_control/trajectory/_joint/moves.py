"""Joint moves and stops as tracks, by the generator that the settings name."""

import math
from collections.abc import Callable

from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record, copy_record
from srs7_control.errors import MotionError
from srs7_control.model._model import Model
from srs7_control.trajectory._joint.katzschmann import (
    plan_from_start_state,
    plan_looking_ahead,
    plan_path_keeping,
    plan_per_cycle,
)
from srs7_control.trajectory._joint.problem import JointProblem
from srs7_control.trajectory._joint.verified import plan_verified
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._tracks.bspline import resting_lead_in

_UNVERIFIED: dict[str, Callable[[JointProblem], Array]] = {
    "start_state": plan_from_start_state,
    "look_ahead": plan_looking_ahead,
    "per_cycle": plan_per_cycle,
    "path_keeping": plan_path_keeping,
}
_STOP_LEEWAYS = (1.0, 1.25, 3.0, math.inf)  # factors on the limits of jerk and torque rate


def plan_joint_move(
    model: Model, limits: Record, motion: JointMotion, lead_in: Array, target: ArrayLike
) -> Array:
    """Return a track from a (3, 7) lead-in to rest at ``target`` (7,) in rad.

    From rest, the verified generator goes along a straight line in joint space.

    Raises:
        InputError: The target is not seven finite numbers within the joint ranges.
        MotionError: No motion was found that keeps the limits.
    """
    end = model.check_joints(target, "target")
    request = JointProblem(model, limits, motion, as_array(lead_in, "lead-in", (3, 7)), end)
    if request.is_done():
        return resting_lead_in(end)
    try:
        return _plan(request, motion.move_mode)
    except MotionError as error:
        raise MotionError(f"no joint move keeps the limits: {error}") from None


def plan_joint_stop(model: Model, limits: Record, motion: JointMotion, lead_in: Array) -> Array:
    """Return a track from a (3, 7) lead-in to rest, as soon as the limits allow.

    Stopping matters more than smoothness: if jerk and torque rate leave no way to stop within the
    other limits, as after a motion that was not bound by them, they give way.

    Raises:
        MotionError: No stop was found within the position, speed, acceleration and torque limits.
    """
    request = JointProblem(model, limits, motion, as_array(lead_in, "lead-in", (3, 7)), None)
    if request.is_done():
        return resting_lead_in(request.lead_in[2])
    reason = ""
    for leeway in _STOP_LEEWAYS:
        try:
            return _plan(request if leeway == 1.0 else _harsher(request, leeway), motion.stop_mode)
        except MotionError as error:
            reason = reason or str(error)
    raise MotionError(f"no stop keeps the limits: {reason}")


def _plan(request: JointProblem, mode: str) -> Array:
    if mode == "verified":
        return plan_verified(request)
    track = _UNVERIFIED[mode](request)
    if fault := request.kinematic_fault(track):
        raise MotionError(f"in mode {mode!r}, {fault}")
    return track


def _harsher(request: JointProblem, factor: float) -> JointProblem:
    limits = copy_record(request.limits)
    limits["joint_jerk"] *= factor
    motion = request.motion.replace(torque_rate=request.motion.torque_rate * factor)
    return JointProblem(request.model, limits, motion, request.lead_in, None)
