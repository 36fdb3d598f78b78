"""The kinematics of one arm, as users call them."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError, UnreachableError
from srs7_control.geometry._poses import invert_pose
from srs7_control.kinematics._arguments import (
    ACCURACY,
    FLOAT,
    LARGEST_ARM_ANGLE,
    accuracy_of,
    as_arm_angles,
    as_integer,
    rigid_pose,
    rigid_poses,
)
from srs7_control.kinematics._forward import ForwardKinematics
from srs7_control.kinematics._ik.closed_form import solve_pose
from srs7_control.kinematics._ik.diagnosis import NoSolutionError
from srs7_control.kinematics._ik.kernels import SOLVED, solve_many, solve_plain
from srs7_control.kinematics._ik.newton import polish
from srs7_control.kinematics._ik.objectives import (
    ALL_BRANCHES,
    COMFORT,
    LEAST_MOTION,
    NEAR_SEED,
    SEED_BRANCH,
)
from srs7_control.kinematics._ik.solver import USUAL_BRANCHES, Cost, Intervals
from srs7_control.kinematics._kuka.conventions import contradicted_axis, joints_from_kuka
from srs7_control.kinematics._kuka.sunrise import TaughtFrame
from srs7_control.kinematics._threads import in_threads
from srs7_control.kinematics._transforms import load_pose
from srs7_control.model._model import Model
from srs7_control.model._tool import Tool

# About 10 ms of work. Less does not repay a thread that has to wait for its turn on a busy core.
_ROWS_A_THREAD, _PLAIN_ROWS_A_THREAD = 20_000, 150_000


class Robot(ForwardKinematics):
    """Closed-form kinematics of a seven-joint spherical-revolute-spherical arm.

    Joints are in rad, (7,) or (N, 7); results have a leading N if the joints have. A pose is a
    (4, 4) array of the tool frame in the base frame, in m. The arm angle is 0 with the elbow up
    and right-handed about the line from shoulder to wrist. A branch is a number from 0 to 7:
    1 if A2 < 0, plus 2 if A4 <= 0, plus 4 if A6 < 0. A robot can be shared between threads.

    Attributes:
        model: The arm's description, with its limits and its tool.

    Raises:
        ModelError: The model's axes are not those of such an arm.
    """

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "iiwa14",
        flange_length: float | None = None,
        *,
        tool: Tool | None = None,
        prefix: str = "lbr_",
        base_frame: str | None = None,
        flange_frame: str | None = None,
        gravity: ArrayLike | None = None,
    ) -> "Robot":
        """Return "iiwa7", "iiwa14", "med7", "med14" or the arm in a URDF; see ``Model.load``."""
        return cls(
            Model.load(
                model,
                flange_length=flange_length,
                tool=tool,
                prefix=prefix,
                base_frame=base_frame,
                flange_frame=flange_frame,
                gravity=gravity,
            )
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model,)

    def __repr__(self) -> str:
        return f"<Robot {self.model.name}>"

    def ik(
        self,
        pose: ArrayLike,
        seed: ArrayLike | None = None,
        arm_angle: float | str | Cost | None = None,
        *,
        branch: int | None = None,
        stereographic: bool = False,
    ) -> Array:
        """Return joints (7,) within limits that give a pose, to 1e-9.

        Args:
            pose: The tool pose.
            seed: Joints to stay near. Their branch is kept wherever it is within limits. Without
                a seed, the result is the one nearest the ready posture that is clear of limits.
            arm_angle: The arm angle in rad, or how to choose it: "nearest" to the seed's,
                "margin" for furthest from the limits, "manipulability" for the highest, or a
                function of joints (7,) to minimise. By default the seed's is kept if no joint
                then moves by more than 0.25 rad; otherwise the joints move least.
            branch: The only branch to consider.
            stereographic: Whether arm angles are stereographic; see :meth:`arm_angle`.

        Raises:
            NoSolutionError: It says how far out of reach the pose is, or which joint blocks it.
        """
        angle: Any = math.nan if arm_angle is None else arm_angle
        start: Any = self._solver.home if seed is None else seed
        # The usual call, kept free of further Python calls, which would cost more than the kernel.
        if (
            branch is None
            and isinstance(angle, float)
            and (arm_angle is None or abs(angle) <= LARGEST_ARM_ANGLE)
            and type(pose) is type(start) is np.ndarray
            and pose.dtype is start.dtype is FLOAT
            and pose.ndim - 1 == start.ndim == 1
            and pose.flags.carray
            and start.flags.carray
        ):
            out = np.empty(7)
            aim, first = (COMFORT, USUAL_BRANCHES) if seed is None else (NEAR_SEED, SEED_BRANCH)
            outcome = self._solver.solve_directly(
                self._packed, pose, start, self._bound, aim, angle, bool(stereographic),
                first, ALL_BRANCHES, ACCURACY, out,
            )  # fmt: skip
            if outcome == SOLVED:
                return out
        return self._solver.solve(pose, seed, arm_angle, branch, stereographic)

    def ik_all(
        self,
        pose: ArrayLike,
        arm_angle: float | str | Cost | None = None,
        seed: ArrayLike | None = None,
        *,
        stereographic: bool = False,
        within_limits: bool = True,
    ) -> Array:
        """Return (K, 7) joints: what :meth:`ik` gives on each branch that has a solution.

        Without ``within_limits``, all eight come back, at an ``arm_angle`` that must be a number.
        """
        frame, start, solver = rigid_pose(pose), self._solver.seed(seed), self._solver
        if not within_limits:
            angle = float(as_arm_angles(0.0 if arm_angle is None else arm_angle, "arm_angle", ()))  # type: ignore[arg-type]
            angle -= solver.azimuth(frame) * bool(stereographic)
            out = np.empty((8, 7))
            return out[
                [solve_pose(self._geometry, frame, angle, b, start, out[b]) for b in range(8)]
            ]
        found = []
        for branch in range(8):
            options = (seed is not None, arm_angle, branch, stereographic, accuracy_of(pose))
            joints = solver.attempt(frame, start, solver.request(*options), arm_angle)
            if joints is not None:
                found.append(joints)
        return np.reshape(found, (-1, 7))

    def ik_batch(
        self,
        poses: ArrayLike,
        seeds: ArrayLike | None = None,
        arm_angles: ArrayLike | str | None = None,
        *,
        branch: int | None = None,
        stereographic: bool = False,
        threads: int | None = None,
    ) -> tuple[Array, NDArray[np.bool_]]:
        """Do as :meth:`ik` for (N, 4, 4) poses, with one seed and arm angle for all or for each.

        A batch that is large enough to gain is shared among up to ``threads``, by default one a
        core. The result does not depend on their number.

        Returns:
            The (N, 7) joints, and which are solved (N,). An unsolved row holds its seed.
        """
        frames, solver = rigid_poses(poses), self._solver
        count, starts = len(frames), solver.seeds(seeds, len(frames))
        choice = arm_angles if isinstance(arm_angles, str) else None
        request = solver.request(
            seeds is not None, choice, branch, stereographic, accuracy_of(poses)
        )
        angles = _angle_column(arm_angles if choice is None else None, count)
        out, solved = np.empty((count, 7)), np.zeros(count, bool)
        plain = seeds is not None and arm_angles is not None and choice is None
        plain = plain and solver.is_plain and branch is None and not stereographic

        def work(k: slice) -> None:
            if plain:
                solve_plain(self._packed, frames[k], starts[k], angles[k], out[k], solved[k])
            solve_many(self._packed, request, frames[k], starts[k], angles[k], out[k], solved[k])

        in_threads(work, count, threads, _PLAIN_ROWS_A_THREAD if plain else _ROWS_A_THREAD)
        return out, solved

    def ik_path(
        self,
        poses: ArrayLike,
        seed: ArrayLike | None = None,
        arm_angles: ArrayLike | None = None,
        *,
        stereographic: bool = False,
        max_step: float = 0.35,
    ) -> Array:
        """Return (N, 7) continuous joints within limits along closely spaced (N, 4, 4) poses.

        The first row is :meth:`ik`'s. Each later one moves the joints least, which changes the
        branch only where the path crosses its border. The method is local: it does not look ahead.

        Raises:
            UnreachableError: A pose has no solution, or a joint would move by more than
                ``max_step`` (rad) from one pose to the next. The message names the pose.
        """
        frames, solver = rigid_poses(poses), self._solver
        angles = _angle_column(arm_angles, len(frames))
        if not as_array(max_step, "max_step", ()) > 0.0:
            raise InputError(f"max_step must be positive, not {max_step}")
        first = solver.request(seed is not None, None, None, stereographic, accuracy_of(poses))
        later = first._replace(objective=LEAST_MOTION, preferred=ALL_BRANCHES)
        rows, solved = np.tile(solver.seed(seed), (len(frames) + 1, 1)), np.zeros(len(frames), bool)
        for k, request in ((slice(0, 1), first), (slice(1, None), later)):
            solve_many(
                self._packed, request, frames[k], rows[:-1][k], angles[k], rows[1:][k], solved[k]
            )
        steps = np.abs(np.diff(rows, axis=0))
        steps[:1] = 0.0
        for n in np.flatnonzero(~solved | (steps.max(axis=1) > max_step))[:1]:
            if not solved[n]:
                raise solver.refusal(frames[n], later._replace(angle=angles[n])).about(
                    f"poses[{n}]"
                )
            raise UnreachableError(
                f"poses[{n}]: {self.model.joint_names[steps[n].argmax()]} would jump by "
                f"{steps[n].max():.3g} rad, more than max_step of {max_step:g}; the path meets a "
                "limit or a singularity, or its poses are too far apart"
            )
        return rows[1:]

    def arm_angle_intervals(self, pose: ArrayLike, seed: ArrayLike | None = None) -> Intervals:
        """Return the exact ascending intervals (low, high) of arm angles within limits.

        They hold on the seed's branch, by default the ready posture's, and lie in [-pi, pi]: one
        that wraps round comes in two parts. The list is empty if the pose has no solution there.
        """
        branch: int = self.branch(self._solver.seed(seed))
        return self._solver.intervals(rigid_pose(pose), 1 << branch)[branch]

    def branch_intervals(self, pose: ArrayLike) -> list[Intervals]:
        """Return :meth:`arm_angle_intervals` for each of the eight branches."""
        return self._solver.intervals(rigid_pose(pose), ALL_BRANCHES)

    def ik_from_kuka(self, pose: ArrayLike, e1: float, status: int) -> Array:
        """Return the joints (7,) of a tool pose with KUKA's E1 (rad) and Status.

        Raises:
            NoSolutionError: There are none, or they are outside the limits.
        """
        axis_3 = float(as_array(e1, "e1", ()))
        if abs(axis_3) > math.pi:
            raise InputError(f"e1 is in radians, and {axis_3:.4g} looks like degrees")
        bits = as_integer(status, "status", 0, 7)
        return joints_from_kuka(self.model, self._geometry, rigid_pose(pose), axis_3, bits)

    def ik_from_frame(self, frame: TaughtFrame, seed: ArrayLike | None = None) -> Array:
        """Return the joints (7,) for a frame of ``read_sunrise_frames``.

        A taught frame gives the joints of its E1 and Status; any other, those near ``seed``.
        ``TaughtFrame.pose_for`` says which point of the robot goes to the frame.

        Raises:
            NoSolutionError: There are none, or they contradict the frame's Turn.
        """
        if not isinstance(frame, TaughtFrame):
            raise InputError(f"frame must be one of read_sunrise_frames(path), not {frame!r}")
        from_foot, taught = frame.pose_for(self.model.tool), frame.redundancy
        pose = self.model.mount @ from_foot
        try:
            if taught is None:
                return self.ik(pose, seed)
            joints = self.ik_from_kuka(pose, taught.e1, taught.status)
        except NoSolutionError as error:
            raise error.about(f"frame {frame.name}") from None
        flange = from_foot @ invert_pose(self.model.tool.frame)
        as_taught = np.allclose(flange @ frame.tcp, frame.pose)
        if as_taught and (i := contradicted_axis(self._geometry, joints, taught.turn)) is not None:
            raise NoSolutionError(
                f"frame {frame.name}: {self.model.joint_names[i]} would be at "
                f"{math.degrees(joints[i]):.2f} degrees, but Turn {taught.turn} says that it was "
                "taught with the other sign; check the model and its flange_length, or whether "
                "the frame was edited after teaching",
                joint=self.model.joint_names[i],
            )
        return joints

    def ik_iterative(self, pose: ArrayLike, seed: ArrayLike) -> Array:
        """Return joints (7,) by damped Newton steps from ``seed``, to compare :meth:`ik` with.

        Raises:
            NoSolutionError: The descent stalled, which it can although there is a solution.
        """
        joints = np.clip(self._solver.seed(seed), self.model.lower, self.model.upper)
        miss = polish(self._geometry, load_pose(rigid_pose(pose)), math.nan, False, joints)
        if not miss <= ACCURACY:
            raise NoSolutionError(f"the iteration stalled at an error of {miss:.3g} (m and rad)")
        return joints


def _angle_column(arm_angles: Any, count: int) -> Array:
    """Return (N,) arm angles from one for all or one for each; NaN if none is given."""
    if arm_angles is None:
        return np.full(count, math.nan)
    angles = as_arm_angles(arm_angles, "arm_angles", (), (count,))
    return angles if angles.ndim else np.full(count, angles)
