"""The curves that a pose goal can ask for by name."""

from collections.abc import Callable

from srs7_control._arrays import Array
from srs7_control.trajectory._curves.arc import arc_through
from srs7_control.trajectory._curves.sampling import Curve
from srs7_control.trajectory._curves.spline import spline_through

CURVES: dict[str, Callable[[Array], Curve]] = {
    "arc": arc_through,
    "spline": spline_through,
}
"""Each takes (K, 4, 4) poses, of which the first is the start, and may raise ``InputError``."""
