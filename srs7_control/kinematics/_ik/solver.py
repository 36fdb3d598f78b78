"""Turning the options of ``Robot``'s inverse kinematics into calls of the kernels."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._settings import nearest_name
from srs7_control.errors import InputError
from srs7_control.kinematics._arguments import (
    ACCURACY,
    accuracy_of,
    as_arm_angles,
    as_integer,
    as_joints,
    joint_bound,
    rigid_pose,
)
from srs7_control.kinematics._fk_kernels import pack
from srs7_control.kinematics._geometry import ELBOW_BIT, WRIST_BIT
from srs7_control.kinematics._ik.diagnosis import NoSolutionError, diagnose, wrist_position
from srs7_control.kinematics._ik.kernels import SOLVED, list_arcs, solve_one
from srs7_control.kinematics._ik.objectives import (
    ALL_BRANCHES,
    COMFORT,
    MANIPULABILITY,
    MARGIN,
    NEAR_ANGLE,
    NEAR_SEED,
    SEED_BRANCH,
    IkRequest,
    branches_of,
)
from srs7_control.kinematics._recognise import recognise
from srs7_control.model._model import READY, Model

Cost = Callable[[Array], float]
Intervals = list[tuple[float, float]]

OBJECTIVES = {"nearest": NEAR_ANGLE, "margin": MARGIN, "manipulability": MANIPULABILITY}
USUAL_BRANCHES = 1 << ELBOW_BIT | 1 << (ELBOW_BIT | WRIST_BIT)  # READY's, with either wrist

_COST_SPACING = 0.05  # rad


class Solver:
    """One arm's inverse kinematics, behind the methods of ``Robot``."""

    def __init__(self, model: Model) -> None:
        self.model, self.geometry = model, recognise(model)
        self.packed, self.bound = pack(self.geometry), joint_bound(model)
        self.is_ideal = not self.geometry["deviation"]
        self.is_plain = self.is_ideal and (model.upper - model.lower).max() < math.tau
        ready = self.geometry["sign"] * (np.array(READY) - self.geometry["offset"])
        self.home: Array = np.clip(ready, model.lower, model.upper)

    @cached_property
    def solve_directly(self) -> Any:
        """``solve_one`` without numba's look-up of argument types, a third of the call's time.

        The caller must have checked that its arrays are float64, contiguous and of the right rank.
        """
        request = self.request(True, None, None, False, ACCURACY)
        example = (self.packed, np.eye(4), self.home, self.bound, *request, np.empty(7))
        compile_for = getattr(solve_one, "compile", None)  # absent with NUMBA_DISABLE_JIT
        return compile_for(tuple(map(numba.typeof, example))) if compile_for else solve_one

    def joints(self, joints: ArrayLike, name: str = "joints") -> Array:
        """Return checked (7,) joints, which may pass their limits."""
        array = as_joints(self.model, joints, self.bound, name)
        return array if array.ndim == 1 else as_array(array, name, (7,))

    def seed(self, seed: ArrayLike | None) -> Array:
        """Return a checked (7,) seed, or the home posture."""
        return self.home if seed is None else self.joints(seed, "seed")

    def seeds(self, seeds: ArrayLike | None, count: int) -> Array:
        """Return (N, 7) checked seeds from none, one for all, or one for each."""
        joints = self.home if seeds is None else as_joints(self.model, seeds, self.bound, "seeds")
        if joints.ndim == 1:
            return np.tile(joints, (count, 1))
        return joints if len(joints) == count else as_array(joints, "seeds", (7,), (count, 7))

    def request(
        self, seeded: bool, choice: Any, branch: Any, stereographic: bool, accuracy: float
    ) -> IkRequest:
        """Return the request for ``choice``: None, a number, an objective's name or a cost."""
        objective, angle = NEAR_SEED if seeded else COMFORT, math.nan
        preferred = SEED_BRANCH if seeded else USUAL_BRANCHES
        if isinstance(choice, str):
            if choice not in OBJECTIVES:
                raise InputError(
                    f"unknown arm_angle {choice!r}: {nearest_name(choice, OBJECTIVES)}"
                )
            objective, preferred = OBJECTIVES[choice], SEED_BRANCH if seeded else ALL_BRANCHES
        elif choice is not None and not callable(choice):
            angle = float(as_arm_angles(choice, "arm_angle", ()))
        allowed = ALL_BRANCHES if branch is None else 1 << as_integer(branch, "branch", 0, 7)
        return IkRequest(objective, angle, bool(stereographic), preferred, allowed, accuracy)

    def solve(
        self, pose: ArrayLike, seed: ArrayLike | None, choice: Any, branch: Any, stereographic: bool
    ) -> Array:
        """Check the arguments of ``Robot.ik``, and return its solution or raise its error."""
        frame, start = rigid_pose(pose), self.seed(seed)
        request = self.request(seed is not None, choice, branch, stereographic, accuracy_of(pose))
        joints = self.attempt(frame, start, request, choice)
        if joints is None:
            raise self.refusal(frame, request)
        return joints

    def attempt(
        self, pose: Array, seed: Array, request: IkRequest, choice: Any = None
    ) -> Array | None:
        """Return the solution, or None. ``choice`` counts only if it is a user's cost."""
        if callable(choice):
            return self._cheapest(pose, seed, request, choice)
        out = np.empty(7)
        outcome = solve_one(self.packed, pose, seed, self.bound, *request, out)
        return out if outcome == SOLVED else None

    def refusal(self, pose: Array, request: IkRequest) -> NoSolutionError:
        """Return the error for a request that has no solution."""
        angle = request.angle - self.azimuth(pose) * request.stereographic
        return diagnose(self.model, self.geometry, pose, angle, request.allowed)

    def azimuth(self, pose: Array) -> float:
        """Return by how much (rad) the stereographic angle exceeds the arm angle at a pose."""
        x, y, _ = wrist_position(self.geometry, pose)
        return math.atan2(y, x) if math.hypot(x, y) > 1e-12 else 0.0

    def intervals(self, pose: Array, branches: int) -> list[Intervals]:
        """Return the feasible intervals of each branch, left empty for those not in the set."""
        found: list[Intervals] = [[], [], [], [], [], [], [], []]
        for branch, low, high in list_arcs(self.packed, pose, branches).tolist():
            found[int(branch)].append((low, high))
        return found

    def _cheapest(self, pose: Array, seed: Array, request: IkRequest, cost: Cost) -> Array | None:
        """Return the solution that a user's function rates lowest, or None."""
        found = self.intervals(pose, request.allowed)
        preferred = branches_of(self.geometry, seed) if request.preferred == SEED_BRANCH else 0
        usable = [branch for branch in range(8) if found[branch]]
        rated: list[tuple[float, Array]] = []
        for branch in [b for b in usable if preferred >> b & 1] or usable:
            fixed = request._replace(stereographic=False, allowed=1 << branch)
            for low, high in found[branch]:
                rated += self._rate_interval(pose, seed, fixed, cost, low, high)
        if not rated:  # an isolated solution, which only polishing finds
            return self.attempt(pose, seed, request)
        least, joints = min(rated, key=lambda entry: entry[0])
        if least == math.inf:
            raise NoSolutionError("the cost is infinite for every solution within limits")
        return joints

    def _rate_interval(
        self, pose: Array, seed: Array, request: IkRequest, cost: Cost, low: float, high: float
    ) -> list[tuple[float, Array]]:
        """Return the cost and joints of samples that grow denser around the interval's best."""
        rated = []
        angles = np.linspace(low, high, 2 + int((high - low) / _COST_SPACING))
        for _ in range(10):
            values = np.full(len(angles), math.inf)
            for k, angle in enumerate(angles.tolist()):
                joints = self.attempt(pose, seed, request._replace(angle=angle))
                if joints is not None:
                    values[k] = _checked_cost(cost, joints)
                    rated.append((values[k], joints))
            best = int(values.argmin())
            angles = np.linspace(
                angles[max(best - 1, 0)], angles[min(best + 1, len(angles) - 1)], 7
            )
        return rated


def _checked_cost(cost: Cost, joints: Array) -> float:
    value = cost(joints.copy())
    if not isinstance(value, int | float | np.number) or math.isnan(value):
        raise InputError(f"the cost must return a number, not {value!r}")
    return float(value)
