"""A slender elastic beam that bends far in one plane."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.analysis._beam.dynamics import Dynamics
from srs7_control.analysis._beam.loads import BeamLoad, Loading
from srs7_control.analysis._beam.motion import BeamMotion
from srs7_control.analysis._beam.rod import BeamShape, Rod
from srs7_control.analysis._beam.root import RootMotion
from srs7_control.analysis._beam.statics import Statics
from srs7_control.analysis._beam.thesis import check_scope, static_shape
from srs7_control.errors import InputError

Equation = Literal["exact", "thesis"]

_MOST_ELEMENTS = 100
_MOST_STEPS = 1_000_000
_FREE = np.empty(0)


class Beam:
    """A uniform beam, straight when unloaded, that neither stretches nor shears.

    Its root is at the origin and it extends along x, unless a root angle or motion says otherwise.

    Args:
        length: In m.
        stiffness: The bending stiffness EI, N m^2.
        density: Mass per length, kg/m.
        damping: In s. A mode of angular frequency w gets the damping ratio ``damping * w / 2``.
        elements: How many finite elements, 2 to 100.
        hinged: Whether the root turns freely, instead of being clamped.

    Raises:
        InputError: A value is out of range. The methods raise it too if they find no solution.
    """

    def __init__(
        self,
        length: float,
        stiffness: float,
        density: float = 1.0,
        *,
        damping: float = 0.0,
        elements: int = 10,
        hinged: bool = False,
    ) -> None:
        sizes = _positive(length, "length"), _positive(stiffness, "stiffness")
        if not as_array(damping, "damping", ()) >= 0.0:
            raise InputError(f"damping must be at least 0, not {damping}")
        if elements not in range(2, _MOST_ELEMENTS + 1):
            raise InputError(f"elements must be 2 to {_MOST_ELEMENTS}, not {elements}")
        self._rod = Rod(*sizes, _positive(density, "density"), int(elements), hinged)
        self._damping = float(damping)

    def static(
        self,
        *loads: BeamLoad,
        gravity: ArrayLike = (0.0, 0.0),
        root_angle: float = 0.0,
        held_tip: ArrayLike | None = None,
        equation: Equation = "exact",
    ) -> BeamShape:
        """Return the equilibrium that the beam reaches as the loads rise slowly.

        Args:
            loads: Their profiles are ignored.
            gravity: (x, y) in m/s^2.
            root_angle: In rad.
            held_tip: (x, y) in m for a pinned tip, or (x, y, angle) for a clamped one.
            equation: "thesis" for Huber's equation, which lacks the axial force.
        """
        angle, pull = float(as_array(root_angle, "root_angle", ())), _gravity(gravity)
        held = _held(held_tip)
        loading = self._loading(loads, pull, held, equation)
        if equation == "thesis":
            return static_shape(self._rod, loading, angle)
        return self._rod.shape(Statics(self._rod, loading, pull, angle, held).solve(), angle)

    def frequencies(self, count: int = 3) -> Array:
        """Return the lowest angular frequencies in rad/s: unloaded, with a free tip."""
        return self._rod.modes()[0][: self._mode_number(count)]

    def mode(self, number: int, tip_angle: float) -> BeamShape:
        """Return a mode's shape, counted from 1, with this angle in rad at the tip."""
        vector = self._rod.modes()[1][self._mode_number(number) - 1]
        scale = as_array(tip_angle, "tip_angle", ()) / (self._rod.tip_angle @ vector)
        return self._rod.shape(scale * vector, 0.0)

    def buckling_factor(self, *loads: BeamLoad, gravity: ArrayLike = (0.0, 0.0)) -> float:
        """Return the factor on the loads along x at which the straight, clamped beam buckles.

        It is infinite if they do not compress it.
        """
        loading = Loading(self._rod.mesh, loads)
        if self._rod.hinged or loading.normal.any():
            raise InputError("a buckling factor needs a clamped root and loads of fixed direction")
        return float(Statics(self._rod, loading, _gravity(gravity), 0.0, _FREE).buckling_factor())

    def simulate(
        self,
        duration: float,
        *loads: BeamLoad,
        gravity: ArrayLike | None = None,
        root: RootMotion | None = None,
        start: BeamShape | None = None,
        held_tip: ArrayLike | None = None,
        step: float = 0.001,
        equation: Equation = "exact",
    ) -> BeamMotion:
        """Return the motion from rest.

        Args:
            duration: In s.
            loads: Each follows its profile, or acts in full from the start.
            gravity: (x, y) in m/s^2; by default the root motion's, or none.
            root: How the root moves and turns; by default it stays.
            start: The shape to release it from; by default its equilibrium under gravity alone.
            held_tip: As for :meth:`static`.
            step: In s; a hundredth of the shortest period that matters is plenty.
            equation: As for :meth:`static`.
        """
        rod, held, time = self._rod, _held(held_tip), _times(duration, step)
        moving = root is not None
        if root is None:
            angle = 0.0 if start is None or rod.hinged else start.angles[0]
            root = RootMotion([0.0, 1.0], [[0.0, 0.0, angle]] * 2)
        pull = _gravity(root.gravity if gravity is None else gravity)
        loading = self._loading(loads, pull, held, equation, moving)
        ends, middles = root.at(time), np.stack(root.at(time[1:] - 0.5 * time[1]), axis=1)
        if rod.hinged:  # a hinge passes no turn on
            ends[0][:, 2] = middles[:, 0, 2] = ends[0][0, 2]
            ends[1][:, 2] = middles[:, 1:, 2] = 0.0
        first = self._first_state(start, pull, ends[0][0], held)
        dynamics = Dynamics(rod, loading, pull, held, self._damping, equation == "thesis")
        return BeamMotion(rod, pull, time, ends, dynamics.run(first, time[1], middles, ends[0][1:]))

    def _first_state(
        self, start: BeamShape | None, gravity: complex, root: Array, held: Array
    ) -> Array:
        rod = self._rod
        from_root = held - np.append(root[:2], 0.0)[: len(held)]
        if start is None:
            return Statics(rod, Loading(rod.mesh, ()), gravity, root[2], from_root).solve()
        if len(start.arc) != len(rod.mesh.samples) or start.arc[-1] != rod.length:
            raise InputError("start must be the shape of a beam with this length and elements")
        unknowns = rod.mesh.fit(start.angles - (root[2] if rod.hinged else start.angles[0]))
        if (gap := np.abs(rod.hold(unknowns, root[2], from_root)[0]).max(initial=0.0)) > 1e-6:
            raise InputError(f"the tip of start is {gap:.3g} from where it is to be held")
        return unknowns

    def _loading(
        self,
        loads: Sequence[BeamLoad],
        gravity: complex,
        held: Array,
        equation: str,
        moving: bool = False,
    ) -> Loading:
        if equation not in ("exact", "thesis"):
            raise InputError(f'equation must be "exact" or "thesis", not {equation!r}')
        loading = Loading(self._rod.mesh, loads)
        if equation == "thesis":
            check_scope(self._rod, loading, gravity, held, moving)
        return loading

    def _mode_number(self, number: int) -> int:
        if number not in range(1, self._rod.elements + 1):
            raise InputError(f"{self._rod.elements} elements show as many modes, not {number}")
        return int(number)


def _positive(value: float, name: str) -> float:
    if not 1e-12 <= as_array(value, name, ()) <= 1e12:
        raise InputError(f"{name} must be positive, from 1e-12 to 1e12, not {value}")
    return float(value)


def _gravity(value: ArrayLike) -> complex:
    return complex(*as_array(value, "gravity", (2,)))


def _held(tip: ArrayLike | None) -> Array:
    return _FREE if tip is None else as_array(tip, "held_tip", (2,), (3,))


def _times(duration: float, step: float) -> Array:
    count = max(math.ceil(_positive(duration, "duration") / _positive(step, "step") - 1e-6), 1)
    if count > _MOST_STEPS:
        raise InputError(f"{duration:g} s in steps of {step:g} s is more than {_MOST_STEPS} steps")
    return np.linspace(0.0, duration, count + 1)
