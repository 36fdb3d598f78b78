"""Recognising a spherical-revolute-spherical arm by its joint axes."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, new_record
from srs7_control.errors import ModelError
from srs7_control.geometry._poses import invert_pose
from srs7_control.kinematics._geometry import GEOMETRY
from srs7_control.model._model import Model

# Up to these, the ideal arm's solution is near enough to be refined into the real arm's.
_LARGEST_GAP = 0.002  # m
_LARGEST_SKEW = 0.004  # rad; a right angle typed as 1.57 is off by 0.0008
_ROUNDING = 1e-14


def recognise(model: Model) -> Record:
    """Return the ``GEOMETRY`` record of a model.

    Raises:
        ModelError: The arm is not S-R-S, nor nearly so. The message says which axes are at fault.
    """
    chain = model._chain
    axes, origins = chain["axis"], chain["origin"]
    geometry = new_record(GEOMETRY)
    for name in ("axis", "origin", "tool", "lower", "upper"):
        geometry[name] = chain[name]
    geometry["middle"] = 0.5 * (model.lower + model.upper)

    skew = max(_skew(model, i) for i in range(6))
    shoulder, shoulder_gap = _centre(model, 0, "shoulder")
    wrist, wrist_gap = _centre(model, 4, "wrist")
    elbow = origins[3] + axes[3] * (axes[3] @ (shoulder - origins[3]))
    sideways = abs(axes[3] @ (wrist - shoulder))
    if sideways > _LARGEST_GAP:
        raise _refusal(
            model,
            f"its wrist lies {1e3 * sideways:.3g} mm beside the plane in which "
            f"{model.joint_names[3]} bends the arm",
        )
    upper_arm, forearm = elbow - shoulder, wrist - elbow
    if min(np.linalg.norm(upper_arm), np.linalg.norm(forearm)) < 10.0 * _LARGEST_GAP:
        raise _refusal(model, f"{model.joint_names[3]} passes through its shoulder or its wrist")

    outwards = {2: upper_arm, 4: forearm, 6: chain["flange"][:3, 3] - wrist}
    links = _orient_links(geometry, model.mount[:3, :3], axes, outwards)
    geometry["shoulder"] = _pose(links[0], shoulder)
    geometry["wrist"] = invert_pose(chain["tool"]) @ _pose(links[7], wrist)
    (upper_x, _, upper_z), (fore_x, _, fore_z) = upper_arm @ links[3], forearm @ links[4]
    lean = math.atan2(upper_x, upper_z)
    geometry["upper_arm"] = math.hypot(upper_x, upper_z)
    geometry["forearm"] = math.hypot(fore_x, fore_z)
    geometry["lean"] = math.sin(lean), math.cos(lean)
    geometry["straight"] = math.atan2(fore_x, fore_z) - lean
    length = geometry["upper_arm"] + geometry["forearm"] + np.linalg.norm(geometry["wrist"][:3, 3])
    flaw = shoulder_gap + wrist_gap + sideways + skew * length
    # A joint that turns by half a turn doubles its flaw, and each sphere has three joints.
    geometry["deviation"] = 6.0 * flaw if flaw > _ROUNDING else 0.0
    return geometry


def _refusal(model: Model, why: str) -> ModelError:
    return ModelError(f"{model.name} is not a spherical-revolute-spherical arm: {why}")


def _skew(model: Model, i: int) -> float:
    """Return by how much (rad) axes ``i`` and ``i + 1`` miss a right angle."""
    axes = model._chain["axis"]
    skew = math.asin(min(abs(axes[i] @ axes[i + 1]), 1.0))
    if skew > _LARGEST_SKEW:
        first, second = model.joint_names[i : i + 2]
        angle = 90.0 - math.degrees(skew)
        raise _refusal(model, f"{first} and {second} are at {angle:.4g} degrees, not at 90")
    return skew


def _centre(model: Model, first: int, name: str) -> tuple[Array, float]:
    """Return the point nearest to three successive axes, and its largest distance from one."""
    axes, origins = (model._chain[key][first : first + 3] for key in ("axis", "origin"))
    across = np.eye(3) - axes[:, :, None] * axes[:, None, :]
    pull = np.einsum("nij,nj->i", across, origins - origins[1])
    centre = origins[1] + np.linalg.solve(across.sum(axis=0), pull)
    gap = float(np.linalg.norm(np.einsum("nij,nj->ni", across, origins - centre), axis=1).max())
    if gap > _LARGEST_GAP:
        raise _refusal(
            model,
            f"the axes of its {name}, {', '.join(model.joint_names[first : first + 3])}, miss a "
            f"common point by {1e3 * gap:.3g} mm; up to {1e3 * _LARGEST_GAP:g} mm can be corrected",
        )
    return centre, gap


def _orient_links(
    geometry: Record, mount: Array, axes: Array, outwards: dict[int, Array]
) -> list[Array]:
    """Fill in signs and offsets, and return the ideal arm's rotations before and after each joint.

    The even axes point outwards along the arm. The odd ones point the way that needs the smaller
    offset, so that any description of an LBR yields KUKA's own angles.
    """
    links = [mount]
    for i in range(7):
        link, along = links[-1], i % 2 == 0
        if i == 6:
            angle = 0.0
        elif along:
            x, y, _ = axes[i + 1] @ link
            angle = math.atan2(-x, y) if y >= 0.0 else math.atan2(x, -y)
        else:
            lever = axes[i + 1] @ outwards[i + 1]
            lever = lever if abs(lever) > 1e-6 else axes[i + 1] @ link[:, 2]
            x, _, z = math.copysign(1.0, lever) * axes[i + 1] @ link
            angle = math.atan2(x, z)
        s, c = math.sin(angle), math.cos(angle)
        turn = [[c, -s, 0], [s, c, 0], [0, 0, 1]] if along else [[c, 0, s], [0, 1, 0], [-s, 0, c]]
        links.append(link @ np.array(turn))
        kuka = -1.0 if i == 3 else 1.0
        geometry["sign"][i] = kuka * math.copysign(1.0, axes[i] @ link[:, 2 if along else 1])
        geometry["offset"][i] = kuka * angle if abs(angle) > _ROUNDING else 0.0
    return links


def _pose(rotation: Array, position: Array) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, position
    return pose
