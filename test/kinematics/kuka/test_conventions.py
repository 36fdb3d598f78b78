import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.arms import Oracle, joint_family
from support.sunrise import TAUGHT_AT, project

from srs7_control import Robot, Tool
from srs7_control.errors import FileFormatError, InputError
from srs7_control.kinematics import (
    NoSolutionError,
    pose_from_kuka,
    pose_to_kuka,
    read_sunrise_frames,
)
from srs7_control.model import READY


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "data.xml").write_text(text, encoding=encoding)
        return read_sunrise_frames(tmp_path / "data.xml")

    return from_text


def test_abc_are_turns_about_z_y_x_and_convert_both_ways(rng):
    for abc in [*rng.uniform(-180, 180, (50, 3)), (30, 90, 50), (30, -90, 50), (180, 0, 180)]:
        pose = pose_from_kuka((500, -20, 400), abc)
        assert_allclose(pose[:3, 3], (0.5, -0.02, 0.4))
        rotation = Rotation.from_euler("ZYX", abc, degrees=True).as_matrix()
        assert_allclose(pose[:3, :3], rotation, atol=1e-14)
        assert_allclose(pose_from_kuka(*pose_to_kuka(pose)), pose, atol=1e-14)


def test_e1_and_status_give_the_joints_back(any_robot, rng):
    for joints in joint_family("random", any_robot.model, rng, 300):
        e1, status, turn = any_robot.kuka_redundancy(joints)
        assert e1 == joints[2]
        assert [bool(turn >> i & 1) for i in range(7)] == (joints < 0).tolist()
        found = any_robot.ik_from_kuka(any_robot.fk(joints), e1, status)
        assert_allclose(found, joints, rtol=0, atol=1e-8)


@pytest.mark.parametrize("family", ["round", "on limits", "corners"])
def test_singular_and_limit_postures_are_solved_from_e1_and_status(robot, family, rng):
    for joints in joint_family(family, robot.model, rng, 300):
        pose = robot.fk(joints)
        found = robot.ik_from_kuka(pose, *robot.kuka_redundancy(joints)[:2])
        assert_allclose(robot.fk(found), pose, rtol=0, atol=1e-9)
        assert found[2] == pytest.approx(joints[2], abs=1e-6)


def test_the_overhead_bit_follows_the_wrist_not_a2(robot):
    assert robot.kuka_redundancy(np.radians([0, -10, 0, -90, 0, 60, 0])).status == 2
    assert robot.kuka_redundancy(np.radians([0, 10, 0, 90, 0, -60, 0])).status == 5


def test_impossible_e1_or_status_is_refused(robot):
    overhead = robot.fk(np.radians([0, -30, 0, -70, 0, 60, 0]))
    with pytest.raises(NoSolutionError, match=r"E1 at 90\.00 degrees the wrist stays"):
        robot.ik_from_kuka(overhead, np.pi / 2, 2)
    with pytest.raises(NoSolutionError, match=r"lbr_A1 blocks .* Status 3"):
        robot.ik_from_kuka(robot.fk(np.radians([0, 20, 0, -60, 0, 60, 0])), 0.0, 3)
    with pytest.raises(InputError, match="looks like degrees"):
        robot.ik_from_kuka(overhead, 45.0, 2)
    with pytest.raises(InputError, match="status must be from 0 to 7"):
        robot.ik_from_kuka(overhead, 0.0, 8)


def test_turn_agrees_with_a_real_controller(shared_data):
    robot = Robot.load("iiwa14", flange_length=0.152)
    frames = read_sunrise_frames(shared_data / "sunrise" / "RoboticsAPI.data.xml")
    with open(shared_data / "sunrise" / "frames.csv") as file:
        rows = list(csv.DictReader(file))
    assert sum(frame.redundancy is not None for frame in frames.values()) == len(rows) == 44
    agreed = 0
    for row in rows:
        frame = frames[row["frame"]]
        pose = frame.pose_for(Tool())
        assert_allclose(pose[:3, 3], [float(row[f"{axis}_m"]) for axis in "xyz"], atol=1e-9)
        if row["reproduced"] == "1":
            joints = robot.ik_from_kuka(pose, *frame.redundancy[:2])
            agreed += robot.kuka_redundancy(joints).turn == int(row["turn"])
    assert agreed == 43
    with pytest.raises(NoSolutionError, match=r"/Calibracion/P7/P1: .* out of reach"):
        robot.ik_from_frame(frames["P7/P1"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_nested_frame_is_found_by_name_and_reached_as_taught(robot, read, encoding):
    frames = read(project(robot), encoding)
    assert list(frames) == ["/Table", "/Table/Grip", "/Table/P1", "/P1"]
    assert_allclose(robot.ik_from_frame(frames["Grip"]), TAUGHT_AT, atol=1e-9)
    typed = robot.ik_from_frame(frames["/P1"], READY)
    assert Oracle(robot.model).error(typed, pose_from_kuka((500, 0, 400), (180, 0, 180))) < 1e-9
    with pytest.raises(InputError, match="could be any of /Table/P1, /P1"):
        frames["P1"]
    with pytest.raises(InputError, match="did you mean '/Table/Grip'"):
        frames["/Table/Grib"]
    assert "Grib" not in frames


def test_a_loaded_tool_goes_to_the_frame(robot, read):
    frame = read(project(robot))["Grip"]
    for length, same in ((0.1, True), (0.15, False)):
        other = Robot.load("iiwa14", tool=Tool((0, 0, length)))
        joints = other.ik_from_frame(frame)
        assert_allclose(other.fk(joints), frame.pose, atol=1e-9)
        assert np.allclose(joints, TAUGHT_AT) == same


def test_a_frame_that_contradicts_its_turn_is_refused(robot, read):
    frame = read(project(robot, turn=13))["Grip"]
    with pytest.raises(NoSolutionError, match=r"lbr_A1 would be at 20\.00 .* flange_length"):
        robot.ik_from_frame(frame)


def test_damaged_projects_are_refused_with_the_cause(robot, read):
    text = project(robot)
    laughs = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
    for changed, message in (
        (f'<!DOCTYPE r [<!ENTITY e0 "ha">{laughs}]><r>&e12;</r>', "entity expansion is refused"),
        (text.replace('x="500.0"', 'x="500,0"'), "frame /P1: x is '500,0'"),
        (text.replace('value="2"', 'value="9"'), "Status 9"),
        (text.replace('name="Grip"', 'name="P1"'), "no name of its own"),
        (text[: len(text) // 2], "not well-formed"),
        ("<robot/>", "not a Sunrise"),
    ):
        with pytest.raises(FileFormatError, match=message):
            read(changed)
