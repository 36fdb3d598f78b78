"""The tour finds what the emulator was given, and the suite makes use of its file."""

import numpy as np
import pytest
from support.measured import travel

from srs7_control import Arm, Robot
from srs7_control._files import load_result, save_result
from srs7_control.arm import identify_arm
from srs7_control.control import ArmFit
from srs7_control.errors import FileFormatError, InputError, MotionError, ParameterError
from srs7_control.model import READY

pytestmark = pytest.mark.xdist_group("identified arm")

ROBOT = Robot.load("iiwa14")
FRICTION = (1.2, 2.0, 0.8, 1.5, 0.4, 0.6, 0.3)
CABINET = {"preset": "realistic", "period": 0.005, "delay": 3, "seed": 4, "rotor_share": 0.3}
CABINET |= {"coulomb_friction": FRICTION, "friction_compensation": 0.0}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("arm") / "arm.npz"
    with Arm.simulate(ROBOT, cabinet=CABINET, keep_out_planes=(0, 0, 1, 0.1)) as arm:
        identify_arm(arm, spread=0.6).save(path)
        assert arm.joints == pytest.approx(READY, abs=0.01)
        assert ROBOT.fk(arm.history().joints[::10])[:, 2, 3].min() > 0.1
    return path


def test_it_finds_friction_inertia_and_delay(file):
    fit = ArmFit.load(file)
    assert fit.friction == pytest.approx(FRICTION, abs=0.05)
    assert fit.inertia == pytest.approx(0.3 * ROBOT.model.rotor_inertia, rel=0.15)
    # Three cycles, half of the one for which a command is held, and the lag of 30 Hz.
    assert fit.delay == pytest.approx(3.5 * 0.005 + 1 / (2 * np.pi * 30), abs=0.002)


def test_the_wrench_is_right_within_its_covariance_also_away_from_the_tour(file, rng):
    errors, inside = {"": [], file: []}, []
    for start in np.add(READY, rng.uniform(-0.6, 0.6, (20, 7))):
        force = rng.normal(0.0, 5.0, 3)
        for name, found in errors.items():
            with Arm.simulate(ROBOT, start, cabinet=CABINET, identification=name) as arm:
                arm.world.push(force, 1.0)
                arm.sleep(0.1)
                found.append(error := arm.wrench[:3] - force)
        inside.append(error @ np.linalg.solve(arm.wrench_covariance[:3, :3], error) < 7.815)
    assert np.median(np.linalg.norm(errors[""], axis=1)) > 0.5
    assert np.linalg.norm(errors[file], axis=1).max() < 0.5
    assert sum(inside) >= 18


def test_the_load_check_takes_the_offsets_out(file):
    strict = {"cabinet": CABINET, "load_tolerance": 0.03}
    with pytest.raises(MotionError, match="seems to weigh"):
        Arm.simulate(ROBOT, **strict)
    Arm.simulate(ROBOT, identification=file, **strict).close()
    strict["cabinet"] = CABINET | {"tool_mass_error": 0.3}
    with pytest.raises(MotionError, match=r"seems to weigh 0\.[23]"):
        Arm.simulate(ROBOT, identification=file, **strict)


def test_the_gain_check_takes_the_measured_delay(file):
    ideal = {"period": 0.005}
    Arm.simulate(ROBOT, cabinet=ideal, rotation=100).close()
    with pytest.raises(ParameterError, match="3 cycles of delay, joints that lag"):
        Arm.simulate(ROBOT, cabinet=ideal, rotation=100, identification=file)


def test_loading_it_does_not_move_the_arm_and_it_need_not_stay_on_disk(file, tmp_path):
    copy = tmp_path / "copy.npz"
    copy.write_bytes(file.read_bytes())
    with Arm.simulate(ROBOT, cabinet=CABINET, translation=500, rotation=20) as arm:
        arm.sleep(0.3)
        arm.configure(identification=copy)
        copy.unlink()
        arm.configure(blocked_force=80)
        arm.sleep(1.0)
        assert travel(arm) < 0.0005
        assert np.linalg.norm(arm.wrench[:3]) < 0.3


@pytest.mark.parametrize(
    ("about", "arrays", "words"),
    [
        ({"robot": "med7"}, {}, "measured on med7"),
        ({"estimated": True}, {}, "estimate_external_torque true"),
        ({"delay": 7.0}, {}, "damaged: its delay"),
        ({}, {"inertia": np.full(7, -1.0)}, "damaged: its inertia"),
        ({}, {"weights": np.full(63, np.nan)}, "damaged"),
        ({}, {"covariance": -np.eye(63)}, "damaged: its covariance"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_changes_nothing(
    file, tmp_path, about, arrays, words
):
    old_about, old_arrays = load_result(file, "identified arm", 1)
    save_result(tmp_path / "bad.npz", "identified arm", 1, old_about | about, old_arrays | arrays)
    with Arm.simulate(ROBOT) as arm:
        with pytest.raises(FileFormatError, match=words):
            arm.configure(identification=tmp_path / "bad.npz")
        assert arm.settings["identification"] == ""


def test_a_tour_without_room_is_refused_before_anything_moves():
    with Arm.simulate(ROBOT) as arm:
        with pytest.raises(InputError, match="spread"):
            identify_arm(arm, spread=20)
        arm.set_keep_outs(planes=[(0, 1, 0, -0.15), (0, -1, 0, -0.15), (0, 0, -1, -0.85)])
        with pytest.raises(MotionError, match="keep-outs leave only"):
            identify_arm(arm)
        assert travel(arm) < 1e-4


def test_in_position_mode_it_finds_the_offsets_alone_and_refuses_a_wrong_tool(tmp_path):
    cabinet = {"preset": "realistic", "period": 0.01, "command_mode": "position"}
    with Arm.simulate(ROBOT, cabinet=cabinet) as arm:
        identify_arm(arm, spread=0.2).save(tmp_path / "arm.npz")
        assert ArmFit.load(tmp_path / "arm.npz").friction is None
        arm.configure(identification=tmp_path / "arm.npz")
        arm.sleep(0.1)
        assert np.linalg.norm(arm.wrench[:3]) < 0.5
        arm.world.push((0, 0, -15), np.inf)
        with pytest.raises(MotionError, match="seems to weigh 1"):
            identify_arm(arm, spread=0.2)
