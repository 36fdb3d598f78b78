"""A beam root's motion from a table of positions, tool poses or joints, or from a recording."""

import os
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from srs7_control._arrays import Array
from srs7_control._files import FilePath, read_numeric_text
from srs7_control.analysis._beam.root import RootMotion
from srs7_control.analysis._tables import Numbers, rows_of
from srs7_control.errors import FileFormatError, InputError
from srs7_control.geometry._poses import pose_from_quaternion
from srs7_control.kinematics._robot import Robot
from srs7_control.runtime._recording.reader import read_recorded

_Rows = Iterator[tuple[int, list[str]]]

_PLANAR = ("x", "y", "angle")
_POSES = ("x", "y", "z", "qx", "qy", "qz", "qw")
_JOINTS = tuple(f"a{j}" for j in range(1, 8))
_UNITS = ("s", "m", "rad")
_HEADER_WITHIN = 50  # lines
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
    text = read_numeric_text(path)
    try:
        layout, table = _table(text)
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
        return RootMotion.from_poses(times, poses, along, across, smoothing, robot.model.gravity)
    except ValueError as error:
        raise FileFormatError(f"{path}: {error}") from None


def _table(text: str) -> tuple[tuple[str, ...], Array]:
    """Return the layout and its (N, 1 + k) columns, time first. Lines above the headings go."""
    for number, line in enumerate(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN], 1):
        delimiter = max(",;\t|", key=line.count)
        headings = [_heading(cell) for cell in _cells(line, delimiter)]
        names = [name for name, _ in headings]
        for layout in (_POSES, _JOINTS, _PLANAR):
            wanted = ("time", *layout)
            if set(wanted) <= set(names):
                columns = {name: names.index(name) for name in wanted}
                for name, column in columns.items():
                    if names.count(name) > 1:
                        raise InputError(f"line {number}: {name} is given twice")
                    _check_unit(name, headings[column][1])
                rows = _below_units(rows_of(text, delimiter, number), columns)
                return layout, _values(rows, columns, len(names), Numbers(delimiter, None))
    raise InputError(
        f"no line of headings has time and either {', '.join(_PLANAR)}; or {', '.join(_POSES)}; "
        "or A1 to A7"
    )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(rows_of(line.lstrip("# "), delimiter), (0, []))[1]
    except ValueError:  # a title with quotes
        return []


def _heading(cell: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(cell.lower())
    return (match[1], match[2] or "") if match else (cell, "")


def _check_unit(name: str, unit: str) -> None:
    if unit and unit not in _UNITS:
        raise InputError(f"{name} is in {unit}; use {', '.join(_UNITS)}")


def _below_units(rows: _Rows, columns: dict[str, int]) -> _Rows:
    """Return the rows without the first, if that one holds units."""
    first = list(islice(rows, 1))
    for _, cells in first:
        wordy = not re.search(r"[\d#]", "".join(cells))
        if wordy and len(cells) > max(columns.values()):
            for name, column in columns.items():
                _check_unit(name, cells[column].lower().strip("-()[]"))
            return rows
    return chain(first, rows)


def _values(rows: _Rows, columns: dict[str, int], width: int, numbers: Numbers) -> Array:
    table = []
    for line, cells in rows:
        if _COMMENT.match(cells[0]):
            continue
        if len(cells) <= max(columns.values()) or any(cells[width:]):
            raise InputError(f"line {line} has {len(cells)} values under {width} headings")
        where = f"line {line}, column"
        table.append([numbers.read_mixed(cells[i], f"{where} {n}") for n, i in columns.items()])
    if not table:
        raise InputError("it has headings, but no rows")
    return np.array(table)


_MAGIC = b"\x89MCAP"
_LONGEST_GAP = 0.05  # s of missing ticks; across more, a spline would make the motion up


def is_recording(path: FilePath) -> bool:
    """Return whether a file begins as MCAP does, whatever its name. A pipe is left unread."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def recorded_root_motion(
    path: FilePath, start: float, end: float, along: str, across: str, smoothing: float
) -> tuple[RootMotion, bool]:
    """Return the motion of the recorded tool, and False if the file breaks off.

    ``start`` and ``end`` are in s on the recording's clock; the rest is as for
    ``RootMotion.from_poses``.

    Raises:
        FileFormatError: It is no recording of ours, or the beam cannot follow its motion.
        InputError: It has no tick between those times.
    """
    recorded = read_recorded(path, ("joints", "period"), start, end)
    times, joints, period = (recorded.columns[name] for name in ("time", "joints", "period"))
    # A tick that only tells of a change of mode, while the robot is silent, repeats the time.
    kept = (np.diff(times, prepend=-np.inf) != 0.0) & np.isfinite(joints).all(axis=1)
    times, joints, period = times[kept], joints[kept], period[kept]
    try:
        for k in np.flatnonzero(np.diff(times) - period[1:] > _LONGEST_GAP)[:1]:
            raise InputError(
                f"it has no joints between {times[k]:.3f} and {times[k + 1]:.3f} s; "
                "choose a part with --start or --end"
            )
        model = recorded.model()
        strip = along, across, smoothing, model.gravity
        return RootMotion.from_poses(times, Robot(model).fk(joints), *strip), recorded.whole
    except InputError as error:
        raise FileFormatError(f"{path}: {error}") from None
