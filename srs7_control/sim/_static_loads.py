"""Calibration readings from the emulator's sensors, without driving to each posture."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import as_array
from srs7_control._jit import copy_record, new_record
from srs7_control.errors import InputError
from srs7_control.model._dynamics import gravity_torque
from srs7_control.model._model import Model
from srs7_control.model._robot_io import ROBOT_STATE
from srs7_control.sim._cabinet_settings import CabinetSettings
from srs7_control.sim._gravity_error import gravity_error, misplaced_masses
from srs7_control.sim._sensors import Sensors

if TYPE_CHECKING:
    from srs7_control.control._learned.calibration_set import CalibrationSet


def simulate_calibration(
    model: Model,
    cabinet: CabinetSettings,
    masses: ArrayLike,
    tilts: ArrayLike = ((0.0, 0.0, 0.0),),
    postures: int = 100,
    *,
    point: ArrayLike = (0.0, 0.0, 0.03),
    seed: int = 0,
) -> "CalibrationSet":
    """Return single readings of weights, at postures from the joints' whole ranges.

    Args:
        model: The arm with its tool.
        cabinet: Its sensors are those of an emulator with these settings.
        masses: (K,) kg.
        tilts: (T, 3) the base's yaw, pitch and roll in rad. The cabinet knows of them.
        postures: How many for each mass and tilt.
        point: (3,) where the weights hang, in the tool frame, m.
        seed: Of the postures and the noise.
    """
    from scipy.spatial.transform import Rotation

    from srs7_control.control._learned.calibration_set import CalibrationSet, load_torques

    weights, angles = as_array(masses, "masses", (-1,)), as_array(tilts, "tilts", (-1, 3))
    if not len(weights) or not len(angles) or weights.min() < 0.0 or postures < 1 or seed < 0:
        raise InputError("it takes a mass, a tilt and a posture; no mass or seed may be negative")
    if np.abs(angles).max() > 2.0 * np.pi:
        raise InputError(f"tilts reach {np.abs(angles).max():.4g}; give rad, not degrees")
    chain, state = copy_record(model._chain), new_record(ROBOT_STATE)
    gravities = Rotation.from_euler("ZYX", angles).apply(chain["gravity"], inverse=True)
    gravities = np.repeat(gravities, len(weights) * postures, axis=0)
    mass = np.tile(np.repeat(weights, postures), len(angles))[:, None]
    points = np.tile(as_array(point, "point", (3,)), (len(mass), 1))
    random = np.random.default_rng([seed, cabinet.seed])
    sensors = Sensors(cabinet, random)
    joints = random.uniform(model.lower, model.upper, (len(mass), 7))
    external = load_torques(model, joints, points, mass * gravities)
    if cabinet.tool_mass_error:
        centre = np.linalg.solve(model.tool.frame, np.append(model.tool.centre_of_mass, 1.0))[:3]
        centres = np.tile(centre, (len(mass), 1))
        external += load_torques(model, joints, centres, cabinet.tool_mass_error * gravities)
    chain["mass"] *= cabinet.link_mass_scale
    torque, overrated = np.empty_like(joints), np.empty(7)
    misplaced = misplaced_masses(cabinet.gravity_error, cabinet.seed)
    for k, chain["gravity"] in enumerate(gravities):
        frames = model._frames_at(joints[k])
        gravity_torque(chain, frames, torque[k])
        gravity_error(misplaced, chain, frames, overrated)
        state["position"], state["external_torque"] = joints[k], external[k] + overrated
        state["torque"] = torque[k] - external[k]
        sensors.distort(state)
        joints[k], torque[k] = state["position"], state["torque"]
        external[k] = state["external_torque"]
    return CalibrationSet(model, joints, torque, external, mass * gravities, points, True)
