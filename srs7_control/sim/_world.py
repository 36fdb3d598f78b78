"""What a script can do to the simulated arm from outside."""

import math
import numbers
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record
from srs7_control.errors import InputError
from srs7_control.fri._io import CabinetIo
from srs7_control.model._model import Model
from srs7_control.model._signals import SignalValues, Value, find_signal
from srs7_control.model._urdf import ball
from srs7_control.sim._mechanism import Mechanism
from srs7_control.sim._plant import STEP

# Beyond these, the physics step is too long.
_STIFFEST, _MOST_DAMPED = 1e6, 2000.0  # N/m, N s/m
_STRONGEST = 1e4  # N or Nm
_PRELOAD = 0.005  # m; a surface that is further above the tool than this is a ceiling
_FURTHEST = 5.0  # m; anything further was typed in millimetres
_HEAVIEST = 50.0  # kg; anything heavier was typed in grams
_NONE = (0.0, 0.0, 0.0)


def _number(value: float, name: str, unit: str, low: float, high: float) -> float:
    if not isinstance(value, numbers.Real) or not low <= value <= high:
        raise InputError(
            f"{name} must be from {low:g} to {high:g} {unit}".rstrip() + f", not {value!r}"
        )
    return float(value)


def _vector(value: ArrayLike, name: str, unit: str, bound: float, size: int = 3) -> Array:
    vector = as_array(value, name, (size,))
    if np.abs(vector).max() > bound:
        raise InputError(f"{name} must be within {bound:g} {unit}, not {vector.tolist()}")
    return vector


class Surface:
    """A flat surface that :meth:`World.add_surface` made."""

    def __init__(self, slot: Record) -> None:
        self._slot = slot

    @property
    def height(self) -> float:
        """Its height above the base in m; that of a free body changes."""
        return float(self._slot["height"])

    @property
    def force(self) -> float:
        """The normal force between it and the tool in N."""
        return float(self._slot["force"])


class World:
    """Pushes, surfaces, parts and a helping hand, in base axes; and the cabinet's wires.

    Every call returns at once and acts as simulated time passes. A refused call raises
    ``InputError`` and changes nothing.
    """

    def __init__(
        self,
        model: Model,
        mechanism: Mechanism,
        on_grasp: Callable[[], None],
        io: CabinetIo | None = None,
    ) -> None:
        self._model, self._mechanism, self._on_grasp = model, mechanism, on_grasp
        self._io = io or CabinetIo(())
        self._surfaces: dict[Surface, int] = {}
        self._contact: Array = mechanism.drives["forces"]["contact"]

    @property
    def contact_force(self) -> float:
        """The magnitude of the surfaces' force on the tool in N, friction included."""
        return math.hypot(*self._contact.tolist())

    @property
    def external_torque(self) -> Array:
        """(7,) the true joint torques in Nm from everything outside the arm."""
        return np.array(self._mechanism.drives["external"])

    def push(
        self,
        force: ArrayLike,
        duration: float,
        *,
        moment: ArrayLike = _NONE,
        link: int | None = None,
        point: ArrayLike | None = None,
    ) -> None:
        """Push on the tool or on a link. Pushes that overlap add up.

        Args:
            force: (3,) N.
            duration: In s; ``math.inf`` lasts until :meth:`release`.
            moment: (3,) Nm.
            link: 1 to 7 to push on that link; the tool by default.
            point: (3,) where, in the tool's or the link's frame, m; its origin by default.
        """
        force = _vector(force, "force", "N", _STRONGEST)
        moment = _vector(moment, "moment", "Nm", _STRONGEST)
        offset = _vector(_NONE if point is None else point, "point", "m", _FURTHEST)
        if link is None:
            index, frame = 6, self._model._chain["tool"]
        elif link in range(1, 8):
            index, frame = int(link) - 1, self._model._layout.links[int(link) - 1]
        else:
            raise InputError(f"link must be 1 to 7, or None for the tool, not {link!r}")
        at_zero = frame[:3] @ np.append(offset, 1.0)
        self._start_push(duration, index, at_zero, force, moment, np.zeros(7))

    def push_joints(self, torque: ArrayLike, duration: float) -> None:
        """Apply ``torque`` (7,) in Nm to the joints from outside for ``duration`` s."""
        torque = _vector(torque, "torque", "Nm", _STRONGEST, size=7)
        self._start_push(duration, 6, _NONE, _NONE, _NONE, torque)

    def _start_push(self, duration: float, *fields: ArrayLike) -> None:
        steps = np.rint(_number(duration, "duration", "s", STEP, math.inf) / STEP)
        pushes = self._mechanism.pushes
        free = np.flatnonzero(pushes["steps"] <= 0.0)
        if not free.size:
            raise InputError(f"{len(pushes)} pushes are under way already; release() ends them")
        pushes[free[0]] = (steps, *fields)

    def release(self) -> None:
        """End all pushes now."""
        self._mechanism.pushes["steps"] = 0.0

    def add_surface(
        self,
        height: float,
        stiffness: float,
        *,
        damping: float = 0.0,
        friction: float = 0.0,
        mass: float = math.inf,
        up: ArrayLike = (0.0, 0.0, 1.0),
    ) -> Surface:
        """Add an endless flat surface that meets the tool point, and nothing else of the arm.

        It is a floor, unless it is more than 5 mm above the tool: then it is a ceiling.

        Args:
            height: Above the base, m.
            stiffness: N/m.
            damping: N s/m.
            friction: Coulomb's coefficient.
            mass: In kg, for a weightless body that the tool can knock away; clamped by default.
            up: (3,) its normal, along which heights count; ``-robot.model.gravity`` is level.
        """
        height = _number(height, "height", "m", -_FURTHEST, _FURTHEST)
        stiffness = _number(stiffness, "stiffness", "N/m", 1.0, _STIFFEST)
        damping = _number(damping, "damping", "N s/m", 0.0, _MOST_DAMPED)
        friction = _number(friction, "friction", "", 0.0, 10.0)
        mass = _number(mass, "mass", "kg", stiffness * STEP**2 + damping * STEP, math.inf)
        normal = as_array(up, "up", (3,))
        if (length := np.linalg.norm(normal)) < 1e-9:
            raise InputError("up must be a direction, not zero")
        normal, slots = normal / length, self._mechanism.surfaces
        free = np.flatnonzero(slots["side"] == 0.0)
        if not free.size:
            raise InputError(f"there are {len(slots)} surfaces already; remove one first")
        tip = self._model._frames_at(self._mechanism.plant.position)["pose"][:3, 3]
        side = 1.0 if height <= tip @ normal + _PRELOAD else -1.0
        slots[free[0]] = (side, normal, height, 0.0, stiffness, damping, friction, mass, tip, 0.0)
        surface = Surface(slots[free[0]])
        self._surfaces[surface] = int(free[0])
        return surface

    def remove_surface(self, surface: Surface) -> None:
        """Take a surface away."""
        if surface not in self._surfaces:
            raise InputError("that surface is not in this world, or was removed already")
        slots, index = self._mechanism.surfaces, self._surfaces.pop(surface)
        slots["side"][index] = slots["force"][index] = 0.0
        surface._slot = slots[index].copy()  # the slot may go to another surface

    def clear_surfaces(self) -> None:
        """Take all surfaces away."""
        for surface in list(self._surfaces):
            self.remove_surface(surface)

    def attach(
        self, mass: float, centre_of_mass: ArrayLike = _NONE, inertia: ArrayLike | None = None
    ) -> None:
        """Fix a part to the flange, in place of any other. Cabinet and suite are not told of it.

        Args:
            mass: In kg.
            centre_of_mass: (3,) in the flange frame, m.
            inertia: (3, 3) about that centre in flange axes, kg m^2; by default that of a ball of
                5 cm radius.
        """
        mass = _number(mass, "mass", "kg", 0.0, _HEAVIEST)
        centre = _vector(centre_of_mass, "centre_of_mass", "m", _FURTHEST)
        given = ball(mass, centre).inertia if inertia is None else inertia
        moments = as_array(given, "inertia", (3, 3))
        least, middle, most = np.linalg.eigvalsh(moments)
        if not np.allclose(moments, moments.T) or most > least + middle + 1e-9:
            raise InputError(
                f"no body has the inertia {moments.tolist()}: it must be symmetric, with no "
                "principal moment above the sum of the other two"
            )
        flange, part = self._model._chain["flange"], self._mechanism.drives["part"]["chain"]
        part["centre"][6] = flange[:3] @ np.append(centre, 1.0)
        part["inertia"][6] = flange[:3, :3] @ moments @ flange[:3, :3].T
        part["mass"][6] = mass

    def detach(self) -> None:
        """Drop the part, if there is one."""
        self.attach(0.0)

    def set_input(self, name: str, value: Value) -> None:
        """Set one of the cabinet's ``inputs``, as a button or a sensor would."""
        self._io.set(find_signal(self._io.signals, name, False).set_to(value))

    @property
    def outputs(self) -> Mapping[str, Value]:
        """The cabinet's ``outputs`` by name, as a gripper would get them."""
        return SignalValues(self._io.signals, output=True)

    def move_by_hand(self, joints: ArrayLike, duration: float = 1.0) -> None:
        """Carry the arm to ``joints`` (7,) in rad within ``duration`` s, then let go.

        The hand overcomes any torque. Brakes hold the arm where it is left. A session in
        position mode cannot yield, so it ends.
        """
        goal = self._model.check_joints(joints)
        steps = round(_number(duration, "duration", "s", 0.05, 3600.0) / STEP)
        self._on_grasp()
        drives, position = self._mechanism.drives, self._mechanism.plant.position
        drives["set_point"] = drives["hand_start"] = position
        drives["hand_goal"], drives["hand_step"], drives["hand_steps"] = goal, 0.0, steps
