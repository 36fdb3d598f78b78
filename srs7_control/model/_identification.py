"""Masses from the torques of an arm that stands still: gravity is linear in them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record
from srs7_control.errors import InputError
from srs7_control.model._model import Model
from srs7_control.model._tool import Tool

_OFFSET = 0.5  # Nm; how far a torque sensor's zero is expected to be off
_LEAST_NOISE = 1e-3  # Nm
_LINK_DOUBT = 0.3  # the share by which a link's mass is expected to be off
_WORST_MASS_ERROR = 0.5  # kg
_WORST_MOMENT_ERROR = 0.05  # kg m
_LIGHTEST = 0.01  # kg; a lighter tool has no centre worth telling
_LEAST_LEVER = 0.05  # m


@dataclass(frozen=True)
class ToolFit:
    """An identified tool.

    Attributes:
        tool: The mass and centre found, with the tool frame that the model had.
        mass_error: Standard error of the mass, kg.
        centre_error: (3,) standard errors of the centre, m; infinite for a weightless tool.
        residual: Root mean square of the torque left unexplained, Nm.
        offsets: (7,) the zero errors found in the torque sensors, Nm.
    """

    tool: Tool
    mass_error: float
    centre_error: Array
    residual: float
    offsets: Array


@dataclass(frozen=True)
class LinkMassFit:
    """Identified link masses.

    Attributes:
        masses: (7,) of links 1 to 7 in kg; the last includes the tool.
        errors: (7,) their standard errors, kg. Gravity hides some: those keep the model's mass,
            with an error of 30 %.
        residual: Root mean square of the torque left unexplained, Nm.
    """

    masses: Array
    errors: Array
    residual: float


def fit_tool(model: Model, joints: ArrayLike, external_torque: ArrayLike) -> ToolFit:
    """Return the tool that explains the external torques in a few static postures.

    Args:
        model: The arm, with the tool that the cabinet has been told of.
        joints: (N, 7) rad. The flange must be tilted in different directions.
        external_torque: (N, 7) Nm, as the cabinet reports it: the load on the arm that its own
            model does not explain.

    Raises:
        InputError: The postures are too alike, or the torques fit no tool.
    """
    postures, torque = _readings(joints, external_torque, "external_torque")
    change, covariance, offsets, residual = _fit_tool_change(model, postures, torque)
    errors = np.sqrt(np.diag(covariance))
    if errors[0] > _WORST_MASS_ERROR or errors[1:].max() > _WORST_MOMENT_ERROR:
        raise InputError(
            f"these {len(postures)} postures do not determine the tool: its mass is uncertain by "
            f"{errors[0]:.2g} kg and its moment by {errors[1:].max():.2g} kg m, with "
            f"{residual:.2g} Nm unexplained; tilt the flange further, in more directions, and "
            "let nothing touch the arm"
        )
    declared = model.tool
    mass = declared.mass + change[0]
    doubt = max(3.0 * errors[0], _LIGHTEST)
    if mass < -doubt:
        raise InputError(
            f"the torques fit a tool of {mass:.3g} kg; the cabinet must have been told of a "
            f"heavier tool than the model's {declared.mass:g} kg, or something holds the arm up"
        )
    if mass < doubt:
        return ToolFit(Tool(declared.frame), errors[0], np.full(3, math.inf), residual, offsets)
    centre = (declared.mass * declared.centre_of_mass + change[1:]) / mass
    slope = np.column_stack((-centre, np.eye(3))) / mass
    centre_error = np.sqrt(np.diag(slope @ covariance @ slope.T))
    return ToolFit(Tool(declared.frame, mass, centre), errors[0], centre_error, residual, offsets)


def tool_mass_change(model: Model, joints: Array, external_torque: Array) -> tuple[float, float]:
    """Return the kg that :func:`fit_tool` finds beyond the declared, and their standard error."""
    change, covariance, _, _ = _fit_tool_change(model, joints, external_torque)
    return float(change[0]), math.sqrt(covariance[0, 0])


def _fit_tool_change(
    model: Model, joints: Array, torque: Array
) -> tuple[Array, Array, Array, float]:
    columns = np.array([_tool_columns(model, model._frames_at(posture)) for posture in joints])
    return _fit(columns, torque, np.array([1e3, 1e2, 1e2, 1e2]))


def fit_link_masses(model: Model, joints: ArrayLike, torque: ArrayLike) -> LinkMassFit:
    """Return the link masses that explain the measured torques in a few static postures.

    Args:
        model: The arm with its true tool. Its centres of mass are taken as right.
        joints: (N, 7) rad.
        torque: (N, 7) Nm that the joints exert, gravity included, as in ``Arm.history``. That is
            minus the measured torque of FRI.

    Raises:
        InputError: The readings are malformed or fewer than three, or fit a negative mass.
    """
    postures, measured = _readings(joints, torque, "torque")
    columns = np.array([_link_columns(model, model._frames_at(posture)) for posture in postures])
    masses = model._chain["mass"]
    change, covariance, _, residual = _fit(
        columns, measured - columns @ masses, _LINK_DOUBT * masses
    )
    if (masses + change).min() <= 0.0:
        link = int((masses + change).argmin())
        turned = np.vdot(measured, columns @ masses) < 0.0
        raise InputError(
            f"the torques fit a mass of {masses[link] + change[link]:.3g} kg for link {link + 1}; "
            + (
                "they have the sign of FRI's measured torque, so negate them"
                if turned
                else "check the model and its tool, and let nothing touch the arm"
            )
        )
    return LinkMassFit(masses + change, np.sqrt(np.diag(covariance)), residual)


def undeclared_mass(model: Model, joints: ArrayLike, external_torque: ArrayLike) -> float:
    """Return how many kg heavier the tool is than declared, from one static reading.

    The centre is fitted too, so it need not be known. The result is NaN where the posture hides
    the mass, as when the arm stands upright.
    """
    torque = as_array(external_torque, "external_torque", (7,))
    return weigh_undeclared(model, as_array(joints, "joints", (7,)), torque, np.zeros(7))[0]


def weigh_undeclared(
    model: Model, joints: Array, torque: Array, deviation: Array
) -> tuple[float, float]:
    """Return :func:`undeclared_mass`, and its standard error for (7,) deviations of the torques."""
    columns = _tool_columns(model, model._frames_at(joints))
    weight, moments = columns[:, 0], columns[:, 1:]
    distinct = weight - moments @ np.linalg.lstsq(moments, weight, rcond=1e-9)[0]
    if np.linalg.norm(distinct) < _LEAST_LEVER * np.linalg.norm(model._chain["gravity"]):
        return math.nan, math.inf
    weights = distinct / (distinct @ distinct)
    return float(weights @ torque), math.hypot(*(weights * deviation))


def _readings(joints: ArrayLike, torque: ArrayLike, name: str) -> tuple[Array, Array]:
    postures = as_array(joints, "joints", (-1, 7))
    if len(postures) < 3:
        raise InputError(f"a fit needs at least 3 postures, not {len(postures)}")
    if np.abs(postures).max() > 2.0 * math.pi:
        raise InputError(f"joints reach {np.abs(postures).max():.4g}; they are in rad, not degrees")
    return postures, as_array(torque, name, postures.shape)


def _weight_torque(model: Model, frames: Record, point: Array) -> Array:
    """Return the (7,) torques that 1 kg at ``point`` would put on the joints if all carried it."""
    moments = np.cross(point - frames["origin"], model._chain["gravity"])
    return (frames["axis"] * moments).sum(axis=1)


def _on_link(model: Model, frames: Record, link: int, at_zero: Array) -> Array:
    offset = at_zero - model._chain["origin"][link]
    return frames["origin"][link] + frames["rotation"][link] @ offset


def _tool_columns(model: Model, frames: Record) -> Array:
    """Return the (7, 4) external torque per kg on the flange, and per kg m along its axes."""
    flange = model._chain["flange"]
    weight = _weight_torque(model, frames, _on_link(model, frames, 6, flange[:3, 3]))
    axes = frames["rotation"][6] @ flange[:3, :3]
    return np.column_stack((weight, frames["axis"] @ np.cross(axes.T, model._chain["gravity"]).T))


def _link_columns(model: Model, frames: Record) -> Array:
    """Return the (7, 7) holding torque per kg of each link."""
    centres = [_on_link(model, frames, i, at) for i, at in enumerate(model._chain["centre"])]
    return -np.triu(np.column_stack([_weight_torque(model, frames, at) for at in centres]))


def _fit(columns: Array, torque: Array, doubt: Array) -> tuple[Array, Array, Array, float]:
    """Return parameters, their covariance, the sensors' offsets and the residual.

    This is least squares on (N, 7, P) ``columns`` with a constant offset for each sensor. Each
    unknown is drawn to zero by how far off it is expected to be: ``doubt`` for the parameters.
    """
    count = columns.shape[2]
    design = np.concatenate((columns, np.tile(np.eye(7), (len(torque), 1, 1))), axis=2)
    design, readings = design.reshape(-1, count + 7), torque.ravel()
    solution, _, rank, _ = np.linalg.lstsq(design, readings, rcond=1e-9)
    noise = np.linalg.norm(readings - design @ solution) / math.sqrt(len(readings) - rank)
    scale = np.append(doubt, np.full(7, _OFFSET))
    weighted = design * scale / max(noise, _LEAST_NOISE)
    left, values, right = np.linalg.svd(weighted, full_matrices=False)
    gains = values / (1.0 + values**2)
    solution = scale * (right.T @ (gains * (left.T @ readings))) / max(noise, _LEAST_NOISE)
    covariance = (right.T / (1.0 + values**2)) @ right * np.outer(scale, scale)
    residual = float(np.sqrt(np.mean((readings - design @ solution) ** 2)))
    return solution[:count], covariance[:count, :count], solution[count:], residual
