"""Figures that need no display, saved whole or not at all."""

from pathlib import Path
from typing import Any

from srs7_control._files import FilePath, write_atomically
from srs7_control.errors import InputError

_FORMATS = ("png", "svg", "pdf")


def new_figure(width: float, height: float) -> Any:
    """Return an empty matplotlib figure of this size in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def picture_format(path: FilePath) -> str:
    """Return the format that a picture's name asks for.

    Raises:
        InputError: It is none that we write.
    """
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in _FORMATS:
        raise InputError(f"the name of a picture must end in .{', .'.join(_FORMATS)}, not {path}")
    return ending


def save_figure(figure: Any, path: FilePath) -> None:
    """Write a figure in the format that the name's ending asks for."""
    ending = picture_format(path)
    with write_atomically(path) as file:
        figure.savefig(file, format=ending, dpi=110)
