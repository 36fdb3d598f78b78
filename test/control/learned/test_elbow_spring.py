import os
import subprocess
import sys
from contextlib import closing

import numpy as np
import pinocchio
import pytest
from support.control_rig import Rig
from support.elbow_steps import peak_error_of_a_step
from support.learning import CENTRE, iiwa, quick_coordinate

from srs7_control import Arm, Tool
from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.errors import FileFormatError, ParameterError
from srs7_control.redundancy.coordinates import ArmAngle, LinearCoordinate, Region, ThirdJoint
from srs7_control.runtime._controller_client import ControllerClient
from srs7_control.runtime._protocol.mailboxes import Mailboxes


@pytest.fixture
def file(tmp_path):
    quick_coordinate().save(tmp_path / "elbow.npz")
    return tmp_path / "elbow.npz"


def spring_at(rig, joints, reference):
    """The null-space spring's torque and energy, for an arm that is put somewhere."""
    rig.state["position"], rig.reference["position"] = joints, reference
    rig.state["time_ns"] += 1_000_000
    rig.controller.observe(rig.config, rig.request, rig.state)
    rig.controller.step(rig.config, rig.limits, rig.request, rig.reference, rig.command)
    work = rig.controller._work
    return work["posture_torque"].copy(), float(work["posture_energy"])


@pytest.mark.parametrize("name", ["arm_angle", "third_joint", "linear", "file"])
def test_the_spring_is_the_gradient_of_the_coordinates_potential(model, file, name, rng):
    goal, joints = CENTRE + rng.uniform(-0.1, 0.1, (2, 7))
    coordinate, name = {
        "arm_angle": (ArmAngle(iiwa()), name),
        "third_joint": (ThirdJoint(iiwa()), name),
        "linear": (LinearCoordinate(iiwa(), Region(goal, 0.5)), name),
        "file": (quick_coordinate(), file),
    }[name]
    rig = Rig(model, CENTRE, elbow_coordinate=name, elbow_projection=False)
    error = (coordinate.value(goal) - coordinate.value(joints))[0]
    torque, energy = spring_at(rig, joints, goal)
    assert torque == pytest.approx(150.0 * error * coordinate.gradient(joints)[0], abs=1e-9)
    assert energy == pytest.approx(75.0 * error**2)

    rig.set(elbow_projection=True)
    tree, jacobian = model.to_pinocchio(), iiwa().jacobian(joints)
    inertia = pinocchio.crba(tree, tree.createData(), joints) + np.diag(0.2 * model.rotor_inertia)
    response = jacobian @ np.linalg.inv(inertia)
    projected = torque - jacobian.T @ np.linalg.solve(response @ jacobian.T, response @ torque)
    assert spring_at(rig, joints, goal)[0] == pytest.approx(projected, abs=1e-9)


def test_leaving_the_region_hands_over_to_the_arm_angle_without_a_jump(model, file):
    path = CENTRE + np.outer(np.linspace(0.1, 0.4, 151), np.eye(7)[0])
    torques = []
    for name in (file, "arm_angle"):
        rig = Rig(model, CENTRE, elbow_coordinate=name, elbow_projection=False)
        torques.append([spring_at(rig, joints, joints + 0.02)[0] for joints in path])
    gap = np.linalg.norm(np.subtract(*torques), axis=1)
    assert gap[0] > 1.0
    assert gap[-1] == 0.0
    assert np.abs(np.diff(gap)).max() < 0.06 * gap[0]


@pytest.mark.parametrize("joints", [np.zeros(7), [0, 1, 0, 0, 0, 1, 0], [0, 0.5, 0, 1.03, 0, 1, 0]])
def test_where_there_is_no_arm_angle_the_joints_spring_holds_the_elbow(model, joints):
    rigs = (
        Rig(model, joints),
        Rig(model, joints, elbow_coordinate="linear", elbow_compensation=True),
    )
    plain, chosen = (spring_at(rig, joints, np.add(joints, 0.01))[0] for rig in rigs)
    assert plain.any()
    assert np.array_equal(plain, chosen)


def test_a_step_of_the_elbow_disturbs_the_tool_less_with_each_measure(file):
    arm_angle, learned = ArmAngle(iiwa()), quick_coordinate()
    plain = peak_error_of_a_step(arm_angle, "arm_angle", elbow_projection=False)
    assert peak_error_of_a_step(learned, file, elbow_projection=False) <= plain / 3
    assert peak_error_of_a_step(arm_angle, "arm_angle") <= plain / 3
    # The guard would bend the torque's step joint by joint, which no coordinate can answer for.
    assert peak_error_of_a_step(learned, file, elbow_compensation=True, torque_rate=1e5) <= 0.05e-3


def test_feed_forward_makes_the_elbow_keep_up(file):
    robot, lags = iiwa(), []
    for feed_forward in (False, True):
        settings = {"elbow_feed_forward": feed_forward, "null_space_stiffness": 30.0}
        with Arm.simulate(robot, CENTRE, elbow_coordinate=file, **settings) as arm:
            arm.sleep(0.2)
            arm.move_to_pose(arm.pose, elbow=0.12)
            history = arm.history()
        errors = robot.arm_angle(history.joints) - robot.arm_angle(history.reference_joints)
        lags.append(np.abs(errors).max())
    assert lags[1] <= 0.05 * lags[0]


def test_a_running_arm_changes_coordinates_and_moves_out_of_the_region(file):
    with Arm.simulate(iiwa(), CENTRE) as arm:
        arm.world.push((0.0, 15.0, 0.0), 9.0, link=4)
        arm.sleep(0.5)
        before = arm.time
        for name in ("arm_angle", file, "third_joint", "", "linear", file):
            arm.configure(elbow_coordinate=name, elbow_projection=name != file)
            arm.sleep(0.05)
        torque = arm.history().since(before).commanded_torque
        assert np.abs(np.diff(torque, axis=0)).max() < 0.1
        arm.world.release()
        arm.configure(elbow_compensation=True)
        arm.move_to_joints(CENTRE + 0.5)
        arm.sleep(0.3)
        robot, goal = arm.robot, CENTRE + 0.5
        assert arm.pose[:3, 3] == pytest.approx(robot.fk(goal)[:3, 3], abs=1e-3)
        assert robot.arm_angle(arm.joints) == pytest.approx(robot.arm_angle(goal), abs=5e-3)


def test_a_bad_choice_is_refused_and_changes_nothing(file, tmp_path):
    (tmp_path / "cut.npz").write_bytes(file.read_bytes()[:900])
    with Arm.simulate(iiwa(), elbow_coordinate="arm_angle") as arm:
        for settings, error, reason in (
            ({"elbow_coordinate": "armangle"}, ParameterError, "arm_angle, third_joint, linear"),
            ({"elbow_coordinate": tmp_path / "cut.npz"}, FileFormatError, "damaged"),
            ({"force_model": file}, FileFormatError, "not a force model"),
            ({"tasks": "tool.position"}, ParameterError, "not tasks"),
        ):
            with pytest.raises(error, match=reason):
                arm.configure(**settings)
        assert arm.settings["elbow_coordinate"] == "arm_angle"
    with pytest.raises(FileFormatError, match="mass=1"):
        Arm.simulate(tool=Tool(mass=1.0), elbow_coordinate=file)


def test_a_file_in_use_may_vanish_and_a_rewritten_one_is_read_again(file):
    with Arm.simulate(iiwa(), elbow_coordinate=file) as arm:
        os.remove(file)
        arm.set_stiffness(translation=900.0)
        file.write_text("not any more")
        with pytest.raises(FileFormatError, match="damaged"):
            arm.configure(elbow_coordinate=file)


def test_the_default_set_up_imports_none_of_it():
    code = (
        "import sys, srs7_control.arm._sim_backend, srs7_control.runtime._warm_up\n"
        "assert not [m for m in sys.modules if m.startswith('srs7_control') and "
        "m.endswith(('_network', 'coordinates', '_learned', '_calibration_set'))]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_paced_loop_takes_a_choice_only_if_its_kernels_were_loaded_at_start_up(model):
    chosen = Impedance(elbow_coordinate="arm_angle"), Contact(), ControlSetup()
    with closing(Mailboxes()) as mail:
        plain, ready = (
            ControllerClient(
                model, mail, Impedance(), Contact(), ControlSetup(preload_learned=flag), 0.001
            )
            for flag in (False, True)
        )
        with pytest.raises(ParameterError, match="preload_learned"):
            plain.configure(*chosen)
        ready.configure(*chosen)
    assert (plain.impedance.elbow_coordinate, ready.impedance.elbow_coordinate) == ("", "arm_angle")
