"""A straight move from full stretch leaves its line no further than it must, and says so."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.limits import distance_from_line
from support.pacing import context_of

from srs7_control import Robot
from srs7_control.geometry import pose_distance, pose_from_rotation_vector
from srs7_control.model import READY, KeepOuts
from srs7_control.redundancy import PathBlockedError
from srs7_control.runtime._goals.goal_types import pose_goal
from srs7_control.runtime._goals.planning import from_rest
from srs7_control.trajectory._tracks.checks import first_intrusion

UPRIGHT = np.zeros(7)
BESIDE_THE_BASE = pose_from_rotation_vector((0.55, 0.0, 0.1), (0.0, np.pi / 2, 0.0))


@pytest.fixture(scope="module")
def context():
    return context_of(Robot.load("iiwa14"))


def planned(context, start, poses, **options):
    """Return the track and how far it leaves the line, after checking its end and its note."""
    track = from_rest(context, pose_goal(poses, **options), start)
    tool = context.robot.fk(track.points)
    assert max(pose_distance(tool[-1], poses)) < 1e-4
    detour = distance_from_line(tool[:, :3, 3], tool[0, :3, 3], poses[:3, 3]).max()
    stated = re.search(r"up to (\d+) mm off the line", track.note)
    assert 0.0 <= 1e-3 * int(stated[1]) - detour <= 1e-3 if stated else detour < 2e-3
    return track, detour


def test_a_line_that_is_open_from_upright_is_kept_without_a_word(context):
    assert planned(context, UPRIGHT, context.robot.fk(READY))[0].note == ""


def test_a_stretched_arm_unbends_within_five_centimetres_or_is_refused(context, rng):
    robot, outcomes = context.robot, set()
    for _ in range(40):
        start, end = rng.uniform(-0.9, 0.9, (2, 7)) * robot.model.upper
        start[1], start[3] = np.copysign(0.1 + 0.9 * abs(start[1]), start[1]), 0.0
        try:
            track, detour = planned(context, start, robot.fk(end))
        except PathBlockedError:
            outcomes.add("refused")
        else:
            assert detour <= 0.05
            outcomes.add(track.note.partition(",")[0])
    assert outcomes == {"", "the arm starts fully stretched", "refused"}


@pytest.mark.parametrize("elbow", ["auto", "hold", 0.3])
def test_an_upright_arm_arrives_past_a_blockage_and_strays_less_than_by_the_joints(context, elbow):
    track, detour = planned(context, UPRIGHT, BESIDE_THE_BASE, elbow=elbow)
    assert "the line from the upright arm is blocked (lbr_A4" in track.note
    by_the_joints = from_rest(context, pose_goal(BESIDE_THE_BASE, "any", elbow), UPRIGHT)
    assert by_the_joints.note == ""
    tool = context.robot.fk(by_the_joints.points)[:, :3, 3]
    assert detour < 0.6 * distance_from_line(tool, tool[0], tool[-1]).max()
    if elbow != "auto":
        wanted = context.robot.arm_angle(UPRIGHT) if elbow == "hold" else elbow
        assert context.robot.arm_angle(track.points[-1]) == pytest.approx(wanted, abs=1e-3)


def test_the_detour_keeps_out_of_keep_outs(context):
    tool = context.robot.fk(planned(context, UPRIGHT, BESIDE_THE_BASE)[0].points)[:, :3, 3]
    farthest = tool[distance_from_line(tool, tool[0], tool[-1]).argmax()]
    fenced = replace(context, keep_outs=KeepOuts(keep_out_spheres=[(*farthest, 0.01)]))
    track, _ = planned(fenced, UPRIGHT, BESIDE_THE_BASE)
    assert first_intrusion(context.robot.model, fenced.keep_outs_record, track.points) is None


def test_waypoints_from_upright_keep_the_note_and_their_later_lines(context):
    last = pose_from_rotation_vector((0.7, 0.1, 0.2), (0.0, np.pi / 2, 0.0))
    track = from_rest(context, pose_goal([BESIDE_THE_BASE, last]), UPRIGHT)
    assert track.note == planned(context, UPRIGHT, BESIDE_THE_BASE)[0].note
    tool = context.robot.fk(track.points)[:, :3, 3]
    corner = np.linalg.norm(tool - BESIDE_THE_BASE[:3, 3], axis=1).argmin()
    assert distance_from_line(tool[corner:], BESIDE_THE_BASE[:3, 3], last[:3, 3]).max() < 2e-3
