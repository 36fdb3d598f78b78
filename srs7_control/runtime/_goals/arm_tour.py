"""A tour of a few minutes that shows an arm's friction, inertia, delay and sensor offsets.

The rests show the offsets. Between them the speed ripples, without a joint ever turning round: so
friction stays constant, and the torque's ripple shows inertia and delay. The tour is one goal, so
that it is checked before anything moves, and a stop ends all of it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.stats.qmc import Halton

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record
from srs7_control.control._identification.arm_fit import ArmFit
from srs7_control.control._identification.fitting import Readings, fit_arm
from srs7_control.errors import InputError, MotionError
from srs7_control.model._dynamics import gravity_torque, inverse_dynamics
from srs7_control.model._identification import tool_mass_change
from srs7_control.model._keep_outs import clearance
from srs7_control.model._model import Model
from srs7_control.runtime._goals.goal_types import TimedGoal
from srs7_control.trajectory._speed_limits import speed_factor

_REACH = np.array([0.8, 0.5, 0.9, 0.6, 1.5, 1.0, 1.5])  # rad either way
_POSTURES, _LEAST_POSTURES, _CANDIDATES = 32, 16, 128
_LIMIT_CLEARANCE = 0.15  # rad
_CLEARANCE = 0.03  # m from keep-outs; the arm strays more before its friction is known
_CHECKING_STEP = 0.03  # rad

_TOP_SPEED = 0.5  # rad/s
_TOP_ACCELERATION = 1.2  # rad/s^2
_LIMIT_SHARE = 0.9
_RIPPLE = 0.25  # of the speed, at most
_RIPPLE_RATES = (9.0, 16.0)  # rad/s; two tell delay from viscous friction
_SHORTEST_RAMP = 0.5  # s
_KNOT_TIME = 0.04  # s
_DWELL = 0.8  # s; the first half is for settling
_AT_REST = 1e-7  # rad/s
_WRONG_TOOL = 0.25  # kg


class ArmTour:
    """Submit :attr:`goal`, pass all ticks to :meth:`observe`, then :meth:`fit`.

    Args:
        model: The arm with its true tool.
        start: (7,) where the arm is, and returns to, rad.
        spread: The share of the usual excursion, 0.2 to 1.5.
        limits: The ``LIMITS`` in force, with the energy budget.
        keep_outs: The ``KEEP_OUTS`` in force.

    Raises:
        Srs7Error: ``spread`` is out of range, or keep-outs or limits leave no tour.
    """

    def __init__(
        self, model: Model, start: Array, spread: float, limits: Record, keep_outs: Record
    ) -> None:
        if not 0.2 <= as_array(spread, "spread", ()) <= 1.5:
            raise InputError(f"spread must be between 0.2 and 1.5, not {spread}")
        self._model, self._limits, self._keep_outs = model, limits, keep_outs
        route = self._route(np.clip(start, model.lower, model.upper), spread)
        legs = [self._leg(route[k], route[k + 1], k) for k in range(len(route) - 1)]
        steps, *motion = (np.concatenate(part) for part in zip(*legs, strict=True))
        self.goal = TimedGoal(steps.cumsum(), *motion)
        self._chunks: list[tuple[Array, ...]] = []

    def _route(self, home: Array, spread: float) -> list[Array]:
        """Return postures from ``home`` back to it, with a free line from each to the next."""
        model = self._model
        lowest = np.maximum(home - spread * _REACH, model.lower + _LIMIT_CLEARANCE)
        highest = np.minimum(home + spread * _REACH, model.upper - _LIMIT_CLEARANCE)
        drawn = lowest + (highest - lowest) * Halton(7, seed=0).random(_CANDIDATES)
        # An arm that starts near a keep-out may stay that near.
        least = min(_CLEARANCE, self._clearance(home))
        waiting = [joints for joints in drawn if self._is_free(home, joints, least)][:_POSTURES]
        if len(waiting) < _LEAST_POSTURES:
            raise MotionError(
                f"the keep-outs leave only {len(waiting)} of {_CANDIDATES} postures for the tour; "
                "start further from them, or lower spread"
            )
        route = [home]
        while waiting:
            waiting.sort(key=lambda joints: -np.linalg.norm((joints - route[-1]) / _REACH**0.5))
            nearest = waiting.pop()
            route += [nearest] if self._is_free(route[-1], nearest, least) else [home, nearest]
        return [*route, home]

    def _clearance(self, joints: Array) -> float:
        model = self._model
        return clearance(model._chain, self._keep_outs, model._frames_at(joints))[0]

    def _is_free(self, start: Array, end: Array, least: float) -> bool:
        return all(self._clearance(joints) >= least for joints in _line(start, end)[1:])

    def _leg(self, start: Array, end: Array, number: int) -> tuple[Array, Array, Array, Array]:
        """Return the time steps, joints, velocities and accelerations of a move and its rest."""
        model, limits, way = self._model, self._limits, end - start
        # Speed and acceleration are in shares of the way.
        fastest = _LIMIT_SHARE * min(
            speed_factor(model._chain, limits, model._frames_at(joints), way, False)
            for joints in _line(start, end)
        )
        if not fastest > 1e-3:
            raise MotionError("the speed limits leave no tour; one of them is zero, or nearly")
        speed = min(fastest, _TOP_SPEED / np.abs(way).max()) / (1.0 + _RIPPLE)
        hardest = np.minimum(0.5 * _LIMIT_SHARE * limits["joint_acceleration"], _TOP_ACCELERATION)
        gain = 1.0 / (np.abs(way) / hardest).max()
        rate = _RIPPLE_RATES[number % len(_RIPPLE_RATES)]
        ramp = max(_SHORTEST_RAMP, 2.0 * speed / gain)
        ripple = min(_RIPPLE, gain / (speed * rate))
        knots = math.ceil((ramp + max(1.0 / speed, ramp)) / _KNOT_TIME)
        time = np.linspace(0.0, knots * _KNOT_TIME, 40 * knots + 1)
        rise = np.minimum(np.minimum(time, time[-1] - time) / ramp, 1.0)
        velocity = np.sin(0.5 * math.pi * rise) ** 2 * (1.0 + ripple * np.sin(rate * time))
        covered = cumulative_trapezoid(velocity, time, initial=0.0)
        profile = (
            np.array([covered, velocity, np.gradient(velocity, time)])[:, 40::40] / covered[-1]
        )
        profile = np.column_stack((profile[:, :-1], [1.0, 0.0, 0.0], [1.0, 0.0, 0.0]))
        joints, velocities, accelerations = profile[:, :, None] * way
        steps = np.append(np.full(knots, _KNOT_TIME), _DWELL)
        return steps, start + joints, velocities, accelerations

    def observe(self, ticks: NDArray[Any]) -> None:
        """Keep what is needed of an array of ``TICK`` records."""
        robot, resting = ticks["robot"], np.abs(ticks["reference"]["velocity"]).max(1) < _AT_REST
        columns = [robot["position"], robot["torque"], robot["external_torque"]]
        columns += [ticks["command"]["torque"], ticks["control"]["external_torque"]]
        self._chunks.append((ticks["status"]["time"].copy(), resting, np.stack(columns, axis=1)))

    def fit(self, by_torque: bool, estimated: bool, adds_gravity: bool) -> ArmFit:
        """Return the arm found.

        Args:
            by_torque: Whether the command mode was torque.
            estimated: The setting ``estimate_external_torque``.
            adds_gravity: The setting ``add_gravity``.

        Raises:
            MotionError: The tool is not the declared one, or the readings fit no arm.
        """
        time, resting, columns = (np.concatenate(part) for part in zip(*self._chunks, strict=True))
        new = np.diff(time, prepend=-np.inf) > 0.0
        time, rests = time[new], _settled_runs(time[new], resting[new])
        joints, measured, external, command, filtered = columns[new].transpose(1, 0, 2)
        if len(rests) < _LEAST_POSTURES:
            raise MotionError(f"the arm was seen at rest {len(rests)} times, too few for a fit")
        if estimated or adds_gravity:
            gravity, moving = self._model_torques(time, joints)
            command = command - gravity if adds_gravity else command
            external = moving - measured if estimated else external
        if not estimated:
            self._check_tool(joints, external, rests)
        noise = np.median([filtered[rest].std(axis=0) for rest in rests], axis=0)
        readings = Readings(time, joints, external, command if by_torque else None, rests, noise)
        return fit_arm(self._model, readings, float(np.median(np.diff(time))), estimated)

    def _model_torques(self, time: Array, joints: Array) -> tuple[Array, Array]:
        """Return the (N, 7) torques that our model needs to hold the links, and to move them."""
        velocity = np.gradient(joints, time, axis=0)
        acceleration = np.gradient(velocity, time, axis=0)
        chain, (gravity, moving) = self._model._chain, np.empty((2, *joints.shape))
        for k, posture in enumerate(joints):
            frames = self._model._frames_at(posture)
            gravity_torque(chain, frames, gravity[k])
            inverse_dynamics(chain, frames, velocity[k], acceleration[k], 0.0, True, moving[k])
        return gravity, moving

    def _check_tool(self, joints: Array, external: Array, rests: list[slice]) -> None:
        """Refuse a wrong tool, whose weight the offsets would hide from the load check for good."""
        postures, torques = (
            [part[rest].mean(axis=0) for rest in rests] for part in (joints, external)
        )
        change, error = tool_mass_change(self._model, np.array(postures), np.array(torques))
        if abs(change) > _WRONG_TOOL + 3.0 * error:
            declared = self._model.tool.mass
            raise MotionError(
                f"the tool seems to weigh {declared + change:.2f} kg, but {declared:.2f} kg are "
                "declared; weigh it with `srs7 identify`, and declare it here and on the cabinet"
            )


def _line(start: Array, end: Array) -> Array:
    return np.linspace(start, end, 2 + int(np.abs(end - start).max() / _CHECKING_STEP))


def _settled_runs(time: Array, resting: NDArray[np.bool_]) -> list[slice]:
    """Return the second half of each rest."""
    edges = np.flatnonzero(np.diff(resting, prepend=False, append=False)).reshape(-1, 2)
    return [
        slice((first + end) // 2, end)
        for first, end in edges
        if time[end - 1] - time[first] > 0.5 * _DWELL
    ]
