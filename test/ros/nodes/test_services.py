"""Kinematics, planning and settings through services and parameters."""

import numpy as np
import pinocchio
import pytest
from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParametersAtomically
from rclpy.parameter import Parameter
from support.messages import JOINTS, joint_state, matrix, pose_message
from support.poses import shifted

from srs7_control.model import READY
from srs7_control.ros._config.groups import fields_of
from srs7_interfaces.srv import (
    IdentifyTool,
    PlanRedundancy,
    SetImpedance,
    SetLimits,
    SolveFk,
    SolveIk,
)


@pytest.fixture(scope="module")
def flange(model):
    tree = model.to_pinocchio()
    data = tree.createData()

    def pose(joints):
        pinocchio.framesForwardKinematics(tree, data, np.array(joints))
        return data.oMf[tree.getFrameId("lbr_link_ee")].homogeneous.copy()

    return pose


def set_parameters(probe, node, **values):
    parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
    name = f"{node}/set_parameters_atomically"
    return probe.call(SetParametersAtomically, name, parameters=parameters).result


def test_fk_and_ik_of_a_batch_agree_with_pinocchio(probe, model, flange, rng):
    joints = rng.uniform(model.lower, model.upper, (30, 7))
    states = [joint_state(row) for row in joints]
    forward = probe.call(SolveFk, "solve_fk", joints=states)
    assert (forward.frame_id, forward.joint_names) == ("lbr_link_0", JOINTS)
    for message, row in zip(forward.poses, joints, strict=True):
        assert matrix(message) == pytest.approx(flange(row), abs=1e-9)
    angles = [posture.arm_angle for posture in forward.postures]
    kuka = {
        "kuka_e1": [posture.kuka_e1 for posture in forward.postures],
        "kuka_status": [posture.kuka_status for posture in forward.postures],
    }
    for choices in ({"seeds": states, "arm_angles": angles}, kuka):
        answer = probe.call(SolveIk, "solve_ik", poses=forward.poses, **choices)
        assert answer.success, answer.message
        assert np.array([each.joints for each in answer.postures]) == pytest.approx(
            joints, abs=1e-6
        )
    for posture in answer.postures:
        low, high = np.reshape(posture.arm_angle_intervals, (-1, 2)).T
        assert ((low <= posture.arm_angle) & (posture.arm_angle <= high)).any()


def test_ik_offers_every_choice(probe, flange):
    pose = flange(READY)

    def solve(**choices):
        answer = probe.call(SolveIk, "solve_ik", poses=[pose_message(pose)], **choices)
        for posture in answer.postures:
            assert flange(posture.joints) == pytest.approx(pose, abs=1e-9)
        return answer.postures

    assert solve(choice="manipulability")[0].manipulability >= solve()[0].manipulability
    branches = [posture.branch for posture in solve(all_branches=True)]
    assert len(set(branches)) == len(branches) > 2
    assert solve(branch=branches[-1])[0].branch == branches[-1]
    assert solve(arm_angles=[0.3], stereographic=True)[0].arm_angle == pytest.approx(0.3)
    line = [pose_message(shifted(pose, y=y)) for y in np.linspace(0.0, 0.3, 30)]
    path = probe.call(SolveIk, "solve_ik", poses=line, continuous=True).postures
    assert np.abs(np.diff([posture.joints for posture in path], axis=0)).max() < 0.05


def test_ik_says_which_pose_fails_and_refuses_a_bad_request_whole(probe, flange):
    poses = [pose_message(shifted(flange(READY), x=x)) for x in (0.0, 0.6)]
    answer = probe.call(SolveIk, "solve_ik", poses=poses)
    assert [posture.solved for posture in answer.postures] == [True, False]
    assert not answer.success
    assert "pose 1" in answer.message
    for fields, words in [
        ({"frame_id": "camera"}, "lbr_link_0"),
        ({"arm_angles": [0.0] * 3}, "not 3"),
        ({"arm_angles": [0.0], "choice": "margin"}, "exclude"),
        ({"choice": "best"}, "manipulability"),
        ({"kuka_e1": [0.0]}, "kuka_status"),
        ({"branch": 9}, "branch"),
    ]:
        answer = probe.call(SolveIk, "solve_ik", poses=poses, **fields)
        assert (answer.success, len(answer.postures)) == (False, 0)
        assert words in answer.message


def test_a_large_batch_does_not_stop_a_moving_arm(arm, probe, flange):
    arm.set_limits(linear_velocity=0.005)
    move = arm.move_by((0.0, 0.4, 0.0), wait=False)
    poses = [pose_message(shifted(flange(READY), y=y)) for y in np.linspace(0.0, 0.3, 1500)]
    assert probe.call(SolveIk, "solve_ik", poses=poses).success
    assert probe.call(PlanRedundancy, "plan_redundancy", poses=poses).success
    assert move.state == "running"


def test_plan_redundancy_gives_joints_for_each_pose_and_minds_the_keep_outs(arm, probe, flange):
    line = [shifted(flange(READY), y=y) for y in np.linspace(0.0, 0.4, 9)]
    request = {"poses": [pose_message(pose) for pose in line], "start": joint_state(READY)}
    answer = probe.call(PlanRedundancy, "plan_redundancy", **request)
    assert answer.trajectory.joint_names == JOINTS
    for point, pose in zip(answer.trajectory.points, line, strict=True):
        assert flange(point.positions) == pytest.approx(pose, abs=1e-5)
    arm.set_keep_outs(spheres=[*line[-1][:3, 3], 0.05])
    assert "blocked" in probe.call(PlanRedundancy, "plan_redundancy", **request).message
    assert probe.call(PlanRedundancy, "plan_redundancy", ignore_keep_outs=True, **request).success


def test_what_a_request_leaves_out_keeps_its_value(arm, probe):
    before = arm.settings
    assert probe.call(SetLimits, "set_limits", linear_velocity=0.1, joint_velocity=[0.5]).success
    assert probe.call(SetImpedance, "set_impedance", translation=[800.0, 800.0, 0.0]).success
    changes = {"linear_velocity": 0.1, "joint_velocity": (0.5,), "translation": (800.0, 800.0, 0.0)}
    assert arm.settings == {**before, **changes}


def test_a_bad_setting_is_refused_whole(arm, probe):
    before = arm.settings
    answer = probe.call(SetLimits, "set_limits", linear_velocity=0.1, angular_velocity=-2.0)
    assert "angular_velocity" in answer.message
    answer = probe.call(SetImpedance, "set_impedance", damping_ratio=0.9, translation=[1e7])
    assert "translation" in answer.message
    for node, values, word in [
        ("trajectory", {"linear_velocity": 0.1, "joint_velocity": 85}, "degrees"),
        ("trajectory", {"linear_velocity": "fast"}, "number"),
        ("trajectory", {"linear_velocity": None}, "unset"),
        ("control", {"rotation": float("nan")}, "finite"),
        ("control", {"period": 0.002}, "read-only"),
    ]:
        result = set_parameters(probe, node, **values)
        assert not result.successful
        assert word in result.reason
    assert arm.settings == before


def test_a_whole_number_serves_for_a_real_one_and_for_a_list(arm, probe):
    assert set_parameters(probe, "control", translation=1000, damping_ratio=1).successful
    assert (arm.settings["translation"], arm.settings["damping_ratio"]) == ((1000.0,), 1.0)


@pytest.mark.parametrize("node", ["trajectory", "kinematics", "redundancy", "control", "simulator"])
def test_every_setting_is_a_described_parameter(probe, node):
    fields = fields_of(node)
    assert set(fields) <= set(probe.call(ListParameters, f"{node}/list_parameters").result.names)
    answer = probe.call(DescribeParameters, f"{node}/describe_parameters", names=list(fields))
    for descriptor, field in zip(answer.descriptors, fields.values(), strict=True):
        assert descriptor.description.startswith(field.description)
        assert descriptor.read_only != field.json_schema_extra["live"]


def test_identification_overwrites_nothing_but_a_tool_file(arm, probe, tmp_path):
    path = tmp_path / "notes.yaml"
    path.write_text("keep: me\n")
    assert not probe.call(IdentifyTool, "identify_tool", path=str(path)).success
    assert path.read_text() == "keep: me\n"
    assert arm.status.mode == "idle"
