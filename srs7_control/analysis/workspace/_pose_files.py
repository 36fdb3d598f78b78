"""Lists of poses from a table of text, or from a Sunrise project."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._files import MEGABYTE, FilePath, read_text
from srs7_control.analysis._tables import ANGLES, LENGTHS, Numbers, heading, rows_of
from srs7_control.errors import FileFormatError, InputError
from srs7_control.kinematics._kuka.conventions import poses_from_abc
from srs7_control.kinematics._kuka.sunrise import read_sunrise_frames
from srs7_control.model._tool import Tool

_Rows = Iterator[tuple[int, list[str]]]
_Kinds = Sequence[Sequence[str]]  # sets of columns

LARGEST = 50 * MEGABYTE
_HEADER_WITHIN = 50  # rows
_DELIMITERS = ";\t|, "
_LONGEST_HEADER = 20_000  # characters
_POSITION = ("x", "y", "z")
_QUATERNION, _ROTATION_VECTOR = ("qx", "qy", "qz", "qw"), ("rx", "ry", "rz")
_ORIENTATIONS = (_QUATERNION, ("a", "b", "c"), ("yaw", "pitch", "roll"), _ROTATION_VECTOR)
_SUMMARIES = ("total", "sum", "mean", "average", "summe", "gesamt")
EXPECTED = "x, y, z with qx, qy, qz, qw or a, b, c or roll, pitch, yaw or rx, ry, rz"


@dataclass(frozen=True, eq=False)
class PoseList:
    """Poses (N, 4, 4) in m, and their names: from the file, or else their numbers from 1."""

    names: list[str]
    poses: Array


def read_poses(
    path: FilePath,
    *,
    length_unit: str | None = None,
    angle_unit: str | None = None,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    tool: Tool | None = None,
) -> PoseList:
    """Read a table of up to 50 MB, or the frames of a Sunrise ``.xml`` file.

    The table's header names x, y, z and one of: qx, qy, qz, qw; KUKA's a, b, c; roll, pitch, yaw;
    or a rotation vector rx, ry, rz. Units follow the names, as in "x_mm" or "A [deg]". A column
    "name" is optional, and other columns are ignored.

    Args:
        path: The file.
        length_unit: "m", "cm", "mm" or "in", for a header that does not say.
        angle_unit: "rad" or "deg", likewise.
        columns: The headings of a file that has no header.
        decimal: "." or ",", for a file in which the mark could separate thousands.
        encoding: For a file that is not Unicode.
        tool: For Sunrise frames, the robot's tool; see ``TaughtFrame.pose_for``.

    Raises:
        FileFormatError: The file cannot be read beyond doubt. The message names the line.
    """
    for name, value, known in (
        ("length_unit", length_unit, LENGTHS),
        ("angle_unit", angle_unit, ANGLES),
        ("decimal", decimal, ".,"),
    ):
        if value not in (None, *known):
            raise InputError(f"{name} must be one of {list(known)}, not {value!r}")
    if Path(path).suffix.lower() == ".xml":
        frames = read_sunrise_frames(path)
        poses = [frame.pose_for(tool or Tool()) for frame in frames.values()]
        return PoseList(list(frames), np.reshape(poses, (-1, 4, 4)))
    text = read_text(path, LARGEST, encoding)
    try:
        delimiter, header, rows = find_header(text, columns)
        header, rows = with_units_row(header, rows)
        layout = Layout(header, length_unit, angle_unit)
        names, lines, table = read_cells(rows, layout, Numbers(delimiter, decimal))
        return PoseList(names, layout.poses(table, lines))
    except ValueError as error:
        raise FileFormatError(f"{path}: {error}") from None


def find_header(
    text: str, columns: Sequence[str] | None, kinds: _Kinds = (_POSITION,), expected: str = EXPECTED
) -> tuple[str, list[str], _Rows]:
    """Return the delimiter, the cells of a header with one of ``kinds``, and the rows below it."""
    top = text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]
    for number, line in enumerate(top, 1):
        for delimiter in _DELIMITERS:
            try:
                cells = next(rows_of(line[:_LONGEST_HEADER], delimiter), (0, []))[1]
            except ValueError:  # a title with quotes, or another delimiter
                continue
            if columns is None and _has_one_of(kinds, {heading(cell)[0] for cell in cells}):
                return delimiter, cells, rows_of(text, delimiter, number)
            if columns is not None and len(cells) == len(columns):
                return delimiter, list(columns), rows_of(text, delimiter)
    if not text.strip():
        raise ValueError("the file is empty")
    if columns is not None:
        raise ValueError(f"no row has the {len(columns)} columns {', '.join(columns)}")
    raise ValueError(
        f"no header in the first {_HEADER_WITHIN} rows names {expected}; "
        "add one, or name the columns (--columns)"
    )


def _has_one_of(kinds: _Kinds, columns: set[str]) -> bool:
    return any(columns >= set(kind) for kind in kinds)


def with_units_row(
    header: list[str], rows: _Rows, kinds: _Kinds = (_POSITION,)
) -> tuple[list[str], _Rows]:
    """Return the header with the units from the row below it, if that is what the row holds."""
    first = list(islice(rows, 1))
    for _, cells in first:
        joined = [_with_unit(*pair) for pair in zip_longest(header, cells, fillvalue="")]
        measured = {column for column, unit in map(heading, joined) if unit in LENGTHS | ANGLES}
        if _has_one_of(kinds, measured):
            return joined, rows
    return header, chain(first, rows)


def _with_unit(name: str, unit: str) -> str:
    repeated = heading(name)[1] and heading(name)[1] == heading(f"x {unit}")[1]
    return name if repeated else f"{name} {unit}".strip()


class Layout:
    """Which cells of a row hold the pose, and in which units."""

    def __init__(self, header: list[str], length_unit: str | None, angle_unit: str | None) -> None:
        self.header = header
        self.width = max(i for i, cell in enumerate(header) if cell) + 1
        found = [heading(cell) for cell in header]
        given = [column for column, _ in found]
        whole = [kind for kind in _ORIENTATIONS if set(kind) <= set(given)]
        if len(whole) != 1 or not set(_POSITION) <= set(given):
            fault = "gives the orientation twice" if len(whole) > 1 else f"must name {EXPECTED}"
            raise ValueError(f"the header {fault}, but is: {', '.join(header)}")
        self.orientation = whole[0]
        self.name = given.index("name") if "name" in given else None
        self.cells, self.scales = [], []
        for column in (*_POSITION, *self.orientation):
            if given.count(column) > 1:
                raise ValueError(f"the header has two columns for {column}")
            i = given.index(column)
            self.cells.append(i)
            if column in _QUATERNION:
                self.scales.append(1.0)
            elif column in _POSITION:
                self.scales.append(scale_of(header[i], found[i][1], length_unit, "length", LENGTHS))
            else:
                self.scales.append(scale_of(header[i], found[i][1], angle_unit, "angle", ANGLES))

    def poses(self, table: Array, lines: Sequence[int]) -> Array:
        """Return the (N, 4, 4) poses of the cells that were read from these lines."""
        return _poses(table, self.orientation, lines)


def scale_of(cell: str, unit: str, told: str | None, kind: str, known: dict[str, float]) -> float:
    if unit and unit not in known:
        raise ValueError(f"column {cell!r} has the unit {unit!r}; known: {', '.join(known)}")
    if unit and told and unit != told:
        raise ValueError(f"column {cell!r} is in {unit}, but the {kind} unit given is {told}")
    if not (unit or told):
        raise ValueError(
            f"column {cell!r} has no unit: write it in the header, as in "
            f"'{cell} [{next(iter(known))}]', or give --{kind}-unit ({', '.join(known)})"
        )
    return known[unit or str(told)]


def read_cells(
    rows: _Rows, layout: Any, numbers: Numbers
) -> tuple[list[str], Sequence[int], Array]:
    """Return the name and the line of each row, and the layout's cells in SI units."""
    names, lines, values = list[str](), array("q"), array("d")
    for line, cells in rows:
        # "#1" may be a name and "#REF!" a broken cell, so a full row needs a space to be a remark.
        is_comment = cells[0].startswith("#" if len(cells) < layout.width else "# ")
        if is_comment or cells == layout.header:
            continue
        if len(cells) < layout.width or any(cells[len(layout.header) :]):
            hint = "; decimal commas need semicolons between cells" * (len(cells) > layout.width)
            raise ValueError(f"line {line} has {len(cells)} cells, the header {layout.width}{hint}")
        for i in layout.cells:
            values.append(numbers.read(cells[i], f"line {line}, column {layout.header[i]}"))
        lines.append(line)
        names.append((layout.name is not None and cells[layout.name]) or str(len(lines)))
    numbers.finish()
    if not names:
        raise ValueError("there are no poses below the header")
    if names[-1].lower().rstrip(":") in _SUMMARIES:
        raise ValueError(f"line {lines[-1]} is named {names[-1]!r}: remove it if it is no pose")
    return names, lines, np.reshape(values, (len(names), -1)) * layout.scales


def _poses(table: Array, orientation: tuple[str, ...], lines: Sequence[int]) -> Array:
    from scipy.spatial.transform import Rotation

    positions, turns = table[:, :3], table[:, 3:]
    if orientation == _QUATERNION:
        lengths = np.linalg.norm(np.clip(turns, -1e100, 1e100), axis=1)
        for n in np.flatnonzero(np.abs(lengths - 1.0) > 0.05)[:1]:
            raise ValueError(f"line {lines[n]}: the quaternion has length {lengths[n]:.3g}, not 1")
    for n in np.flatnonzero(np.abs(turns).max(axis=1) > 4.0 * np.pi)[:1]:
        raise ValueError(f"line {lines[n]}: an angle exceeds two turns; are they in degrees?")
    if orientation not in (_QUATERNION, _ROTATION_VECTOR):
        return poses_from_abc(positions, turns)
    poses = poses_from_abc(positions, np.zeros_like(positions))
    convert = Rotation.from_quat if orientation == _QUATERNION else Rotation.from_rotvec
    poses[:, :3, :3] = convert(turns).as_matrix()
    return poses
