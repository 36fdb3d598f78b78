"""Putting the chosen elbow coordinate and force model into the controller's configuration."""

import os
import zlib
from collections.abc import Callable

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.control._learned import elbow_spring as elbow
from srs7_control.control._learned.force_model import ForceModel
from srs7_control.control._settings.contact import Contact
from srs7_control.control._settings.impedance import Impedance
from srs7_control.errors import ParameterError
from srs7_control.kinematics._robot import Robot
from srs7_control.model._model import Model
from srs7_control.redundancy.coordinates._learned import LearnedCoordinate

_NAMES = {
    "arm_angle": elbow.Kind.ARM_ANGLE,
    "third_joint": elbow.Kind.THIRD_JOINT,
    "linear": elbow.Kind.LINEAR,
}


def pack_selection(
    config: Record, model: Model, impedance: Impedance, contact: Contact, previous: Record | None
) -> None:
    """Fill the fields ``learned``, ``elbow`` and ``force_model`` of a ``CONTROL_CONFIG``.

    Args:
        config: The new configuration.
        model: The arm with its tool.
        impedance: Names the coordinate.
        contact: Names the force model.
        previous: The configuration in force, if any.

    Raises:
        ParameterError: A name is unknown, or the choice does not go with other settings.
        FileFormatError: A file is damaged, or is for another arm or tool.
    """
    config["learned"] = True
    if name := impedance.elbow_coordinate:
        if impedance.tasks:
            raise ParameterError("elbow_coordinate needs the one spring on the tool, not tasks")
        Robot(model)  # refuses an arm that has no arm angle
        if name not in _NAMES:
            _fill(config, previous, "elbow", name, lambda: _coordinate(name, model))
        vector = config["elbow"]
        vector[elbow.KIND] = _NAMES.get(name, elbow.Kind.NETWORK)
        vector[elbow.PROJECT] = impedance.elbow_projection
        vector[elbow.COMPENSATE] = impedance.elbow_compensation
        vector[elbow.FEED_FORWARD] = impedance.elbow_feed_forward
    if path := contact.force_model:
        _fill(config, previous, "force_model", path, lambda: ForceModel.load(path, model)._pack())


def _coordinate(path: str, model: Model) -> Array:
    if not os.path.exists(path):
        raise ParameterError(
            f"elbow_coordinate must be {', '.join(_NAMES)} or a file, and there is no file {path!r}"
        )
    coordinate = LearnedCoordinate.load(path, Robot(model))
    box = coordinate.region.centre, coordinate.region.half_width
    return np.concatenate([np.zeros(elbow.CENTRE), *box, coordinate._network.pack()])


def _fill(
    config: Record, previous: Record | None, field: str, path: str, read: Callable[[], Array]
) -> None:
    """Read a file, unless it is in use already and has not been rewritten.

    So changing a gain stays quick, and does not fail because the file has since been removed.
    """
    name, stamp = 1.0 + zlib.crc32(os.fsencode(path)), _stamp(path)
    if previous is not None and previous[field][0] == name and stamp in (0.0, previous[field][1]):
        config[field] = previous[field]
        return
    packed, room = read(), len(config[field])
    if len(packed) > room:
        raise ParameterError(
            f"{path} holds {len(packed)} numbers, and the loop has room for {room}; "
            "train it with smaller hidden layers"
        )
    config[field][: len(packed)] = packed
    config[field][:2] = name, stamp


def _stamp(path: str) -> float:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return 0.0
    return 1.0 + zlib.crc32(repr((status.st_ino, status.st_size, status.st_mtime_ns)).encode())
