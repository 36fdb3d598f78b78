"""The kinematics node: ``solve_ik`` and ``solve_fk``."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from srs7_control._arrays import Array
from srs7_control.errors import InputError, UnreachableError
from srs7_control.kinematics._warm_up import warm_up
from srs7_control.model import READY
from srs7_control.ros._convert import joints_of, pose_message, poses_of
from srs7_control.ros._frames import Frames
from srs7_control.ros.nodes._node import PlanningNode
from srs7_interfaces.msg import Posture
from srs7_interfaces.srv import SolveFk, SolveIk

_LARGEST_BATCH = 100_000


class KinematicsNode(PlanningNode):
    """Answers questions about the arm's geometry; it needs no other node."""

    name = "kinematics"

    def warm_up(self, ending: threading.Event) -> None:
        warm_up(self.robot)
        poses_of([pose_message(self.robot.fk(READY))])

    def open(self) -> None:
        super().open()
        self._frames = Frames(self.node, self.robot.model)
        self.spinner.serve_directly(
            self.serve(SolveIk, "solve_ik", self._solve_ik),
            self.serve(SolveFk, "solve_fk", self._solve_fk),
        )

    def _posture(self, index: int, joints: Array, pose: Array, stereographic: bool) -> Posture:
        robot = self.robot
        e1, status, turn = robot.kuka_redundancy(joints)
        intervals = robot.arm_angle_intervals(pose, joints)
        return Posture(
            index=index,
            solved=True,
            joints=joints.tolist(),
            arm_angle=float(robot.arm_angle(joints, stereographic=stereographic)),
            branch=robot.branch(joints),
            manipulability=float(robot.manipulability(joints)),
            arm_angle_intervals=[float(end) for interval in intervals for end in interval],
            kuka_e1=e1,
            kuka_status=status,
            kuka_turn=turn,
        )

    def _joint_rows(self, states: Sequence[JointState]) -> Array:
        return np.reshape([joints_of(self.robot.model, state) for state in states], (-1, 7))

    def _solve_fk(self, request: Any, response: Any) -> None:
        _check_size(request.joints, "joint states")
        rows, model = self._joint_rows(request.joints), self.robot.model
        poses = self.robot.fk(rows)
        response.frame_id, response.joint_names = model.base_frame, list(model.joint_names)
        response.poses = [pose_message(pose) for pose in poses]
        response.postures = [
            self._posture(index, joints, poses[index], request.stereographic)
            for index, joints in enumerate(rows)
        ]

    def _solve_ik(self, request: Any, response: Any) -> None:
        _check_size(request.poses, "poses")
        _check_choices(request)
        poses = self._frames.to_base(request.frame_id, poses_of(request.poses))
        columns = [
            _for_each(self._joint_rows(request.seeds), "seeds", len(poses)),
            *(
                _for_each(getattr(request, name), name, len(poses))
                for name in ("arm_angles", "kuka_e1", "kuka_status")
            ),
        ]
        path = self._path(request, poses, columns[0][0]) if request.continuous else None
        postures = []
        for index, (pose, *given) in enumerate(zip(poses, *columns, strict=True)):
            try:
                found = self._solutions(request, pose, *given) if path is None else [path[index]]
                postures += [self._posture(index, q, pose, request.stereographic) for q in found]
            except UnreachableError as error:
                postures.append(Posture(index=index, reason=str(error)))
        response.joint_names, response.postures = list(self.robot.model.joint_names), postures
        if failed := [posture for posture in postures if not posture.solved]:
            count = (
                f"{len(failed)} of {len(poses)} poses have no solution; pose {failed[0].index}: "
            )
            response.success = False
            response.message = (count if len(poses) > 1 else "") + failed[0].reason

    def _path(self, request: Any, poses: Array, seed: Array | None) -> Array:
        angles = _for_each(request.arm_angles, "arm_angles", len(poses))
        return self.robot.ik_path(
            poses, seed, angles if request.arm_angles else None, stereographic=request.stereographic
        )

    def _solutions(
        self, request: Any, pose: Array, seed: Any, angle: Any, e1: Any, status: Any
    ) -> Sequence[Array]:
        robot, stereographic = self.robot, request.stereographic
        if e1 is not None:
            return [robot.ik_from_kuka(pose, e1, status)]
        choice = request.choice or angle
        if request.all_branches:
            found = list(robot.ik_all(pose, choice, seed, stereographic=stereographic))
            if found:
                return found
        branch = None if request.branch == -1 else request.branch
        return [robot.ik(pose, seed, choice, branch=branch, stereographic=stereographic)]


def _check_size(items: Sequence[Any], name: str) -> None:
    if not 1 <= len(items) <= _LARGEST_BATCH:
        raise InputError(f"a request holds from 1 to {_LARGEST_BATCH} {name}, not {len(items)}")


def _check_choices(request: Any) -> None:
    """Refuse a request of which a part would have to be ignored."""
    names = ("seeds", "arm_angles", "choice", "all_branches", "continuous", "kuka_e1")
    used = {name for name in names if getattr(request, name)}
    used |= {"branch"} if request.branch != -1 else set()
    if bool(request.kuka_e1) != bool(request.kuka_status):
        raise InputError("kuka_e1 and kuka_status go together")
    if request.continuous and len(request.seeds) > 1:
        raise InputError("a continuous path takes one seed, for its first pose")
    for name, rivals in (
        ("kuka_e1", used - {"kuka_e1"}),
        ("continuous", {"choice", "branch", "all_branches"}),
        ("choice", {"arm_angles"}),
        ("branch", {"all_branches"}),
    ):
        if name in used and used & rivals:
            raise InputError(f"{name} and {min(used & rivals)} exclude each other")


def _for_each(values: Any, name: str, count: int) -> list[Any]:
    if len(values) not in (0, 1, count):
        raise InputError(
            f"{name} must hold none, one or {count} for {count} poses, not {len(values)}"
        )
    return list(values) if len(values) == count else [values[0] if len(values) else None] * count
