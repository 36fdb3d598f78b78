"""A beam root's motion from a table of positions, tool poses or joints."""

import csv
import re

import numpy as np

from srs7_control._arrays import Array
from srs7_control._files import FilePath, read_text
from srs7_control.analysis._beam_root import RootMotion
from srs7_control.errors import FileFormatError, InputError
from srs7_control.geometry._poses import pose_from_quaternion
from srs7_control.kinematics._robot import Robot

_PLANAR = ("x", "y", "angle")
_POSES = ("x", "y", "z", "qx", "qy", "qz", "qw")
_JOINTS = tuple(f"a{j}" for j in range(1, 8))
_UNITS = ("s", "m", "rad")
_FARTHEST = 20.0  # m or rad within one file; more was written in millimetres or degrees
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but no spreadsheet error, such as #N/A
_HEADING = re.compile(r"(?:\w*_(?=a\d))?(\w*)\s*(?:[(\[](.*)[)\]])?")


def read_root_motion(
    path: FilePath, robot: Robot, along: str, across: str, smoothing: float
) -> RootMotion:
    """Return the motion in a CSV file; the other arguments are for poses and joints.

    Its headings are ``time`` and one of: ``x, y, angle``; ``x, y, z, qx, qy, qz, qw``; ``A1`` to
    ``A7``. Other columns are ignored.

    Raises:
        FileFormatError: It is unreadable, or holds no such motion.
    """
    lines = read_text(path).split("\n")
    try:
        layout, table = _table(lines)
        times, values = table[:, 0], table[:, 1:]
        if np.ptp(values, axis=0).max() > _FARTHEST:
            raise InputError("its values look like millimetres or degrees; use metres and radians")
        if layout == _PLANAR:
            return RootMotion(times, values, smoothing)
        if layout == _POSES:
            poses = np.array([pose_from_quaternion(row[:3], row[3:]) for row in values])
        else:
            robot.model.check_joints(values[np.abs(values).max(axis=1).argmax()])
            poses = robot.fk(values)
        return RootMotion.from_poses(times, poses, along, across, smoothing)
    except (InputError, csv.Error) as error:
        raise FileFormatError(f"{path}: {error}") from None


def _table(lines: list[str]) -> tuple[tuple[str, ...], Array]:
    """Return the layout and its (N, 1 + k) columns, time first. Lines above the headings go."""
    for number, line in enumerate(lines[:50], 1):
        delimiter = max(",;\t|", key=line.count)
        headings = [_heading(cell) for cell in _cells(line.lstrip("# "), delimiter)]
        names = [name for name, _ in headings]
        for layout in (_POSES, _JOINTS, _PLANAR):
            wanted = ("time", *layout)
            if set(wanted) <= set(names):
                columns = [names.index(name) for name in wanted]
                for name, unit in (headings[column] for column in columns):
                    if names.count(name) > 1:
                        raise InputError(f"line {number}: {name} is given twice")
                    if unit and unit not in _UNITS:
                        raise InputError(f"{name} is in {unit}; use {', '.join(_UNITS)}")
                return layout, _rows(lines, number, delimiter, columns, len(names))
    raise InputError(
        f"no line of headings has time and either {', '.join(_PLANAR)}; or {', '.join(_POSES)}; "
        "or A1 to A7"
    )


def _cells(line: str, delimiter: str) -> list[str]:
    (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in cells]


def _heading(cell: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(cell.lower())
    return (match[1], match[2] or "") if match else (cell, "")


def _rows(lines: list[str], first: int, delimiter: str, columns: list[int], width: int) -> Array:
    rows = []
    for number, line in enumerate(lines[first:], first + 1):
        cells = _cells(line.replace("\N{MINUS SIGN}", "-"), delimiter)
        if not any(cells) or _COMMENT.match(cells[0]):
            continue
        if len(cells) <= max(columns) or any(cells[width:]):
            raise InputError(f"line {number} has {len(cells)} values under {width} headings")
        try:
            rows.append([float(cells[column].replace(",", ".")) for column in columns])
        except ValueError as error:
            raise InputError(f"line {number}: {error}") from None
        if not np.isfinite(rows[-1]).all():
            raise InputError(f"line {number} holds a value that is not finite")
    if not rows:
        raise InputError("it has headings, but no rows")
    return np.array(rows)
