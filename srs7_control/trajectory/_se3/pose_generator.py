"""The SE(3) generator on its own, for any controller that wants a limit-keeping pose stream."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.errors import InputError, ParameterError
from srs7_control.geometry._poses import as_pose, pose_from_quaternion
from srs7_control.geometry._quaternions import quaternion_of, store_pose, store_rotation
from srs7_control.geometry._vectors import (
    ZERO,
    add_scaled,
    load,
    norm,
    position_of,
    scale,
    store,
    sub,
)
from srs7_control.trajectory._limits import LIMITS, Limits, pack_tool_limits
from srs7_control.trajectory._se3.otg import (
    POSE_STATE,
    accelerations,
    halves_are_tied,
    integrate,
    jerk_lag,
    load_motion,
    look_ahead,
    propose,
    roll_out,
    separation,
    speed_factors,
    store_motion,
)
from srs7_control.trajectory._speed_limits import human_share

SpeedFactor = Callable[[Array, Array], float]

_LARGEST = 1e6  # of a coordinate or a velocity; beyond it a tick's travel drowns in rounding
_FLOAT = np.dtype(np.float64)

# Everything is in one record, because each argument of a kernel costs a fifth of a step.
_STATE = record_type(
    ("limits", LIMITS),
    ("motion", POSE_STATE),
    ("target", POSE_STATE),
    ("cycle_time", "f8"),
    ("human_distance", "f8"),
    ("thesis_exact", "?"),
    ("has_extras", "?"),
    ("arrived", "?"),
    ("pose", "f8", (4, 4)),
    ("given_pose", "f8", (4, 4)),
    ("given_twist", "f8", (2, 3)),
    ("rotation", "f8", (3, 3)),  # scratch
    ("twists", "f8", (2, 2, 3)),  # goal and present, for the extra factors
    ("extras", "f8", (2,)),  # their verdicts on the two
)


@kernel
def _is_exact(state: Record) -> bool:
    """Whether the given target needs neither normalising nor refusing. NaN fails each test."""
    pose = state.given_pose
    store_rotation(state.rotation, quaternion_of(pose))
    defect, size = abs(pose[3, 3] - 1.0), 0.0
    for i in range(3):
        defect += abs(pose[3, i])
        size += abs(pose[i, 3]) + abs(state.given_twist[0, i]) + abs(state.given_twist[1, i])
        for j in range(3):
            defect += abs(pose[i, j] - state.rotation[i, j])
    return bool(defect < 1e-10 and size < _LARGEST)


@kernel
def _share(state: Record) -> float:
    return float(state.limits.speed_override * human_share(state.limits, state.human_distance))


@kernel
def _step(states: Any, commit: bool) -> bool:
    """Advance one tick, or without ``commit`` only fill ``twists``. False for an inexact target."""
    state = states[0]
    if not _is_exact(state):
        return False
    limits, h, motion, thesis = state.limits, state.cycle_time, state.motion, state.thesis_exact
    lag, share = jerk_lag(limits, h), _share(state)
    tied = halves_are_tied(limits) or state.has_extras
    linear, angular = load(state.given_twist[0]), load(state.given_twist[1])
    target = (position_of(state.given_pose), quaternion_of(state.given_pose), linear, angular)
    before = load_motion(state.target)
    rates = (scale(sub(linear, before[2]), 1.0 / h), scale(sub(angular, before[3]), 1.0 / h))
    store_motion(state.target, target, rates)
    now = look_ahead(motion, lag, h)
    goal = propose(limits, now, look_ahead(state.target, lag, h), share, h, tied, thesis)
    if not commit:
        store_motion(state.target, before, rates)
        for half, present in enumerate((now[2], now[3])):
            store(state.twists[0, half], goal[half])
            store(state.twists[1, half], present)
        return True
    goal = (scale(goal[0], state.extras[0]), scale(goal[1], state.extras[0]))
    rates = accelerations(limits, now, goal, share, state.extras[1], h, tied, thesis)
    blend = h / (lag + h)
    rates = (
        add_scaled(scale(rates[0], blend), load(motion.linear_rate), 1.0 - blend),
        add_scaled(scale(rates[1], blend), load(motion.angular_rate), 1.0 - blend),
    )
    after = integrate(load_motion(motion), rates, h)
    gap, slip = separation(after, target)
    state.arrived = max(gap, slip) < (1e-6 if lag > 0.0 else 1e-9)
    if gap < 1e-12 and slip < 1e-11 and norm(linear) + norm(angular) == 0.0:
        # Otherwise the residue decays into subnormal numbers, which are slow.
        if max(norm(rates[0]), norm(rates[1])) < 1e-8:
            rates = (ZERO, ZERO)
        after = (target[0], after[1], ZERO, ZERO)
    store_motion(motion, after, rates)
    store_pose(state.pose, after[0], after[1])
    return True


@kernel
def _predict(state: Record, target: Array, twist: Array, step: float, out: Array) -> None:
    aim = (position_of(target), quaternion_of(target), load(twist[0]), load(twist[1]))
    roll_out(state.limits, load_motion(state.motion), aim, _share(state), step, out)


def _checked(pose: ArrayLike, twist: ArrayLike | None, name: str) -> tuple[Array, Array]:
    matrix = as_pose(pose, name)
    halves = np.zeros((2, 3)) if twist is None else as_array(twist, "twist", (6,)).reshape(2, 3)
    size = np.abs(matrix[:3, 3]).sum() + np.abs(halves).sum()
    if size >= _LARGEST:
        raise InputError(f"{name} and twist must stay below {_LARGEST:g} in SI units, not {size:g}")
    return matrix, halves


def _positive(value: float, name: str) -> float:
    seconds = float(as_array(value, name, ()))
    if not 1e-6 <= seconds <= _LARGEST:
        raise InputError(f"{name} must be from 1e-06 to {_LARGEST:g} s, not {seconds:g}")
    return seconds


class PoseGenerator:
    """Moves a pose towards a target that may change every tick, within norm limits.

    It needs no robot. Poses are (4, 4) arrays; twists are (6,) in base axes, m/s then rad/s.
    A target that itself keeps the limits, given with its twist, passes through without delay.

    Args:
        pose: Where it starts.
        limits: Its bounds; those of joints and elbow need a robot, and cannot be set.
        cycle_time: The length of a step in s.
        twist: The twist that it starts with; at rest by default.
        extra_factors: Speed limits of your own. Each is called with the present pose and a twist,
            and returns the largest factor by which that twist may be scaled. The twists that it
            admits must be a convex set. They force ``synchronise`` on.
        thesis_exact: Use the law of Huber (2022) without our three changes, to compare.

    Raises:
        InputError: An argument is malformed or out of range.
    """

    def __init__(
        self,
        pose: ArrayLike,
        limits: Limits | None = None,
        cycle_time: float = 0.001,
        *,
        twist: ArrayLike | None = None,
        extra_factors: Iterable[SpeedFactor] = (),
        thesis_exact: bool = False,
    ) -> None:
        self._states = np.zeros(1, _STATE)
        state = self._state = self._states[0]
        self._pose: Array = state["pose"]
        self._given_pose: Array = state["given_pose"]
        self._given_twist: Array = state["given_twist"].reshape(6)
        self._arrived = self._states["arrived"]
        self._target_moves = False
        self._extra_factors = tuple(extra_factors)
        if not all(map(callable, self._extra_factors)):
            raise InputError("extra_factors must be functions of a pose and a twist")
        state["cycle_time"] = _positive(cycle_time, "cycle_time")
        state["thesis_exact"], state["has_extras"] = thesis_exact, bool(self._extra_factors)
        state["human_distance"], state["extras"] = math.inf, 1.0
        if not isinstance(limits, Limits | None):
            raise InputError(f"limits must be a Limits, not {type(limits).__name__}")
        self._limits = limits or Limits()
        self.set_limits()
        self.reset(pose, twist)

    def __reduce__(self) -> tuple[Any, ...]:
        # The attributes are views of one record, which a plain copy would tear apart.
        return type(self), (self.pose, self._limits), (self._states.copy(), self._extra_factors)

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        self._states[:], self._extra_factors = saved
        self._target_moves = True

    def reset(self, pose: ArrayLike, twist: ArrayLike | None = None) -> None:
        """Jump to a state. Do not feed a measured state back each tick: its noise is amplified."""
        matrix, halves = _checked(pose, twist, "pose")
        for name in ("motion", "target"):
            self._state[name] = (matrix[:3, 3], quaternion_of(matrix), *halves, ZERO, ZERO)
        self._pose[...], self._arrived[0] = matrix, False

    def set_limits(self, **changes: Any) -> None:
        """Change some :class:`Limits` from the next step on; the others keep their value.

        Raises:
            ParameterError: A name is unknown, a value is out of range, or it needs a robot.
        """
        limits, defaults = self._limits.replace(**changes), Limits()
        for name in ("joint_velocity", "joint_acceleration", "joint_jerk", "elbow_speed"):
            if getattr(limits, name) != getattr(defaults, name):
                raise ParameterError(f"{name} needs a robot: use Arm, or pass extra_factors")
        self._limits, self._state["limits"] = limits, pack_tool_limits(limits)

    def step(self, target: ArrayLike, twist: ArrayLike | None = None) -> Array:
        """Advance one cycle, and return the new pose.

        Args:
            target: The pose wanted at the end of this cycle.
            twist: The target's own twist; zero by default.

        Raises:
            InputError: The target or the twist is malformed; the state is unchanged.
        """
        if type(target) is np.ndarray and target.dtype is _FLOAT and target.shape == (4, 4):
            self._given_pose[...] = target
        else:
            self._given_pose[...] = as_array(target, "target", (4, 4))
        if twist is not None or self._target_moves:
            self._given_twist[...] = 0.0 if twist is None else as_array(twist, "twist", (6,))
            self._target_moves = twist is not None
        commit = not self._extra_factors
        if not _step(self._states, commit):
            self._given_pose[...] = _checked(target, twist, "target")[0]
            _step(self._states, commit)
        if not commit:
            self._state["extras"] = [self._extra(z) for z in self._state["twists"].reshape(2, 6)]
            _step(self._states, True)
        return self._pose.copy()

    def step_quaternion(
        self, position: ArrayLike, quaternion_xyzw: ArrayLike, twist: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Do as :meth:`step` with a position and a quaternion, whose sign never flips."""
        self.step(pose_from_quaternion(position, quaternion_xyzw), twist)
        motion = self._state["motion"]
        return motion["position"].copy(), motion["orientation"].copy()

    def predict(
        self, target: ArrayLike, horizon: float, step: float, twist: ArrayLike | None = None
    ) -> Array:
        """Return the (N, 4, 4) poses at 0, ``step``, ... up to ``horizon`` s, changing nothing.

        The target keeps its twist. Jerk limits and extra factors are left out, and a coarse step
        can overshoot by the acceleration limit times its square.
        """
        aim, step = _checked(target, twist, "target"), _positive(step, "step")
        count = int(_positive(horizon, "horizon") / step + 1e-9) + 1
        if count > _LARGEST:
            raise InputError(f"a horizon of {horizon:g} s takes {count} steps; use a longer step")
        poses = np.empty((count, 4, 4))
        _predict(self._state, *aim, step, poses)
        return poses

    def _extra(self, twist: Array) -> float:
        least = 1.0
        for function in self._extra_factors:
            factor = function(self.pose, twist.copy())
            if not (isinstance(factor, int | float | np.floating) and factor >= 0.0):
                raise InputError(f"an extra factor must be a number from 0 up, not {factor!r}")
            least = min(least, float(factor))
        return least

    @property
    def limits(self) -> Limits:
        """The limits in force."""
        return self._limits

    @property
    def pose(self) -> Array:
        """The present (4, 4) pose."""
        return self._pose.copy()

    @property
    def twist(self) -> Array:
        """The present (6,) twist."""
        motion = self._state["motion"]
        return np.concatenate((motion["linear"], motion["angular"]))

    @property
    def acceleration(self) -> Array:
        """The (6,) acceleration during the last step: m/s^2, then rad/s^2."""
        motion = self._state["motion"]
        return np.concatenate((motion["linear_rate"], motion["angular_rate"]))

    @property
    def arrived(self) -> bool:
        """Whether the last step met its target's pose and twist to 1e-9; 1e-6 with jerk limits."""
        return bool(self._arrived[0])

    @property
    def over_limit(self) -> bool:
        """Whether it is faster than a speed limit, as while it brakes after the limit dropped."""
        state = self._state
        _, orientation, linear, angular = load_motion(state["motion"])
        factors = speed_factors(
            state["limits"], (linear, angular), orientation, _share(state), True
        )
        return min(factors[0], self._extra(self.twist)) < 1.0 - 1e-3

    @property
    def human_distance(self) -> float:
        """The distance to the nearest person in m, for ``human_range``; infinity for nobody."""
        return float(self._state["human_distance"])

    @human_distance.setter
    def human_distance(self, distance: float) -> None:
        if not (isinstance(distance, int | float | np.floating) and distance >= 0.0):
            raise InputError(f"human_distance must be at least 0 m, not {distance!r}")
        self._state["human_distance"] = distance
