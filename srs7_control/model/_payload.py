"""What the flange carries for a while: a value beside the model, and no part of its identity."""

import copy
import math
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, copy_record, kernel
from srs7_control.errors import MotionError
from srs7_control.geometry._vectors import Vector, add_scaled, dot, load, scale, store, sub
from srs7_control.model._identification import _tool_columns, weigh_undeclared
from srs7_control.model._model import Model
from srs7_control.model._urdf import BALL_MOMENT

_TORQUE_ERROR = np.full(7, 0.3)  # Nm
_WORST_ERROR = 0.3  # kg that those may make of a weighing
_LIGHTEST = 0.05  # kg; anything lighter has no centre worth telling


class Payload(NamedTuple):
    """What the flange carries beyond its tool.

    Attributes:
        mass: In kg.
        centre_of_mass: (3,) in the flange frame, m.
    """

    mass: float
    centre_of_mass: Array


@kernel
def load_last_link(bare: Record, mass: float, centre: Vector, chain: Record) -> None:
    """Give ``chain`` the last link of ``bare``, plus a ball at ``centre`` in the zero pose."""
    total, apart = bare.mass[6] + mass, sub(centre, load(bare.centre[6]))
    share = mass / total
    chain.mass[6] = total
    store(chain.centre[6], add_scaled(load(bare.centre[6]), apart, share))
    moment = scale(apart, share * bare.mass[6])
    for i in range(3):
        for j in range(3):
            chain.inertia[6, i, j] = bare.inertia[6, i, j] - moment[i] * apart[j]
        chain.inertia[6, i, i] += dot(moment, apart) + BALL_MOMENT * mass


def loaded_chain(model: Model, payload: Array) -> Record:
    """Return a model's ``CHAIN`` with a payload (4,): its mass, then its centre on the flange."""
    chain = copy_record(model._chain)
    if payload[0]:
        centre = chain["flange"][:3] @ np.append(payload[1:], 1.0)
        load_last_link(model._chain, float(payload[0]), tuple(centre), chain)
    return chain


def with_payload(model: Model, payload: Array) -> Model:
    """Return a model for planning that carries this payload, in place of any other."""
    loaded = copy.copy(model)  # is read from the URDF again
    loaded._chain = loaded_chain(loaded, payload)
    return loaded


def weigh(model: Model, joints: Array, torque: Array, expected_centre: Array) -> Payload:
    """Return the payload that puts (7,) external torques in Nm on an arm at rest.

    One posture hides how far along gravity its centre lies, which stays as ``expected_centre``.

    Raises:
        MotionError: The posture hides the mass too, or something holds the tool up.
    """
    mass, error = weigh_undeclared(model, joints, torque, _TORQUE_ERROR)
    if math.isnan(mass) or error > _WORST_ERROR:
        raise MotionError(
            "the joints hardly feel a weight in this posture; move the tool sideways, away from "
            "the vertical through the shoulder"
        )
    if mass < -3.0 * error:
        raise MotionError(
            f"the tool seems {-mass:.2f} kg lighter than it is declared; does it rest on something?"
        )
    if mass < _LIGHTEST:
        return Payload(max(mass, 0.0), expected_centre.copy())
    columns = _tool_columns(model, model._frames_at(joints))
    left = torque / mass - columns @ np.append(1.0, expected_centre)
    return Payload(mass, expected_centre + np.linalg.lstsq(columns[:, 1:], left, rcond=1e-6)[0])
