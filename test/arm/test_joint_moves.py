import math

import numpy as np
import pytest
from support.limits import assert_within_limits

from srs7_control.arm import Arm, identify_tool
from srs7_control.errors import InputError, MotionError, Srs7Error
from srs7_control.model import READY, Tool
from srs7_control.runtime._goals.identification_tour import IdentificationTour

PAYLOAD = Tool(mass=5.0, centre_of_mass=(0.0, 0.0, 0.1))
TARGET = np.add(READY, [0.0, 0.0, 0.1, 0.0, 0.8, 0.4, 0.8])


def test_lifting_the_acceleration_cap_is_faster_and_still_tracked():
    with Arm.simulate(tool=PAYLOAD) as arm:
        arm.sleep(0.5)
        capped = arm.move_to_joints(TARGET).duration
        assert_within_limits(arm)
        arm.set_limits(joint_acceleration=None)
        assert arm.move_to_joints(READY).duration < capped - 0.02
        history, model = arm.history(), arm.robot.model
        accelerations = np.diff(history.reference_joints, 2, axis=0) / 1e-6
        assert (np.abs(accelerations) / model.max_acceleration).max() > 1.2
        assert np.abs(history.joints - history.reference_joints).max() < 0.005
        assert (np.abs(history.torque) < model.max_torque).all()
        assert arm.status.guard_count == 0


def test_a_tour_through_a_keep_out_is_refused_before_anything_moves():
    with Arm.simulate() as arm:
        visited = arm.robot.fk(IdentificationTour(arm.robot.model, arm.joints, 1.5).goal.positions)[
            :, :3, 3
        ]
        farthest = visited[np.linalg.norm(visited - arm.pose[:3, 3], axis=1).argmax()]
        arm.set_keep_outs(spheres=[(*farthest, 0.02)])
        with pytest.raises(Srs7Error, match="sphere"):
            identify_tool(arm, spread=1.5)
        with pytest.raises(InputError, match="spread"):
            identify_tool(arm, spread=30)
        assert np.ptp(arm.history().reference_joints, axis=0).max() < 1e-4


def test_a_paused_tour_is_given_up():
    with Arm.simulate() as arm:
        arm._backend.patience = 0.1
        arm.set_limits(speed_override=0.0)
        with pytest.raises(MotionError, match="still running"):
            identify_tool(arm)


def test_measured_torques_find_a_tool_that_only_the_cabinet_knows(model):
    with Arm.simulate(tool=PAYLOAD, load_tolerance=math.inf) as arm:
        survey = IdentificationTour(model, np.array(READY), spread=0.3)
        move = arm.follow_trajectory(0.4 * survey.goal.times, survey.goal.positions, wait=False)
        while not move.done:
            arm.sleep(0.01)
            survey.observe(arm._backend.latest())
    assert survey.tool("external").tool.mass == 0.0
    assert survey.tool("measured").tool.mass == pytest.approx(5.0, rel=0.03)
    survey._model = arm.robot.model
    assert survey.links().masses.sum() == pytest.approx(model._chain["mass"].sum() + 5.0, rel=0.03)
