"""A motion from a table of text: poses or joints, with or without their times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._files import FilePath, read_text
from srs7_control.analysis._tables import ANGLES, Numbers, heading
from srs7_control.analysis.workspace._pose_files import (
    EXPECTED,
    LARGEST,
    Layout,
    find_header,
    read_cells,
    scale_of,
    with_units_row,
)
from srs7_control.errors import FileFormatError

_TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_JOINTS, _FROM_ZERO = ([f"j{first + k}" for k in range(7)] for first in (1, 0))
_POSITION = ["x", "y", "z"]


class MotionTable(NamedTuple):
    """The rows of a table.

    Attributes:
        lines: Where each stands in the file, from 1.
        times: (N,) s from the first, or None without a column for them.
        values: (N, 4, 4) poses in m, or (N, 7) joints in rad.
    """

    lines: Sequence[int]
    times: Array | None
    values: Array


class _JointLayout:
    """Which cells of a row hold the joints, and in which units; as ``Layout`` for poses."""

    name = None

    def __init__(self, header: list[str], angle_unit: str | None) -> None:
        self.header, self.width = header, max(i for i, cell in enumerate(header) if cell) + 1
        found = [heading(cell) for cell in header]
        given = [column for column, _ in found]
        if {"j0", "j7"} <= set(given):
            raise ValueError("the header names eight joints, 0 to 7")
        self.cells, self.scales = [], []
        for column in _FROM_ZERO if "j0" in given else _JOINTS:
            if given.count(column) != 1:
                raise ValueError(f"the header needs one column for joint {column[1:]}")
            self.cells.append(i := given.index(column))
            self.scales.append(scale_of(header[i], found[i][1], angle_unit, "angle", ANGLES))


def read_motion(
    path: FilePath,
    use: str | None = None,
    *,
    length_unit: str | None = None,
    angle_unit: str | None = None,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> MotionTable:
    """Read a table as ``read_poses`` does, which may have joints instead, and a column of times.

    Joints are headed A1, q1, j1 or joint_1 and so on, or are numbered from 0. Times are in s unless
    their heading says otherwise. ``use`` is "poses" or "joints", for a table that has both.

    Raises:
        FileFormatError: The file cannot be read beyond doubt. The message names the line.
    """
    text = read_text(path, LARGEST, encoding)
    try:
        kinds = (_POSITION, _JOINTS[:6])
        delimiter, header, rows = find_header(text, columns, kinds, f"A1 to A7, or {EXPECTED}")
        header, rows = with_units_row(header, rows, kinds)
        given = {heading(cell)[0] for cell in header}
        poses, joints = (given >= set(kind) for kind in kinds)
        if poses and joints and not use:
            raise ValueError("it has both poses and joints; say which to follow (--use)")
        layout: Layout | _JointLayout
        if use == "joints" or (joints and not use):
            layout = _JointLayout(header, angle_unit)
        else:
            layout = Layout(header, length_unit, angle_unit)
        timed = _add_time(layout)
        _, lines, table = read_cells(rows, layout, Numbers(delimiter, decimal))
        values = table[:, :-1] if timed else table
        if isinstance(layout, Layout):
            values = layout.poses(values, lines)
        for row in np.flatnonzero(np.diff(table[:, -1]) <= 0.0)[:1] if timed else ():
            raise ValueError(f"line {lines[row + 1]}: its time is not later than the one before")
        return MotionTable(lines, table[:, -1] - table[0, -1] if timed else None, values)
    except ValueError as error:
        raise FileFormatError(f"{path}: {error}") from None


def _add_time(layout: Layout | _JointLayout) -> bool:
    """Have the times read as the last cell, and return whether there are any."""
    found = [(i, heading(cell)) for i, cell in enumerate(layout.header)]
    timing = [(i, unit) for i, (column, unit) in found if column == "time"]
    if len(timing) > 1:
        raise ValueError("the header has two columns for the time")
    for i, unit in timing:
        layout.cells.append(i)
        layout.scales.append(scale_of(layout.header[i], unit or "s", None, "time", _TIMES))
    return bool(timing)
