import numpy as np
import pytest
from support.learning import MISCALIBRATED, iiwa

from srs7_control import Arm
from srs7_control.analysis.force import evaluate_force_model, train_force_model
from srs7_control.control._learned.elbow_spring import elbow_drive, elbow_spring
from srs7_control.control._learned.sensor_error import calibrate_state
from srs7_control.errors import InputError, UnreachableError
from srs7_control.model import READY

POINT = (0.0, 0.0, 0.03)
SENSORS = MISCALIBRATED.replace(torque_gain_error=0.05, torque_cross_talk=0.02)
FORCES = [(0, 0, 0), (0, 0, -20), (15, 0, 0), (0, -15, 0)]


@pytest.fixture(scope="module")
def recording():
    # These sensors pick up 2 % of the shoulder's torque, which is far beyond the usual offsets.
    with Arm.simulate(iiwa(), cabinet=SENSORS, sensor_offset=5.0) as arm:
        data = arm.record_calibration(FORCES, 4, spread=0.25, point=POINT)
        arm.sleep(0.3)
        assert arm.joints == pytest.approx(READY, abs=0.01)
        assert np.abs(arm.world.external_torque).max() < 1e-6
    return data


@pytest.fixture
def file(recording, tmp_path):
    train_force_model(recording).save(tmp_path / "force.npz")
    return tmp_path / "force.npz"


def mean_wrench(arm):
    arm.sleep(0.3)
    return arm.history().since(arm.time - 0.15).wrench.mean(axis=0)


@pytest.mark.parametrize("derived", [False, True])
def test_the_selected_model_corrects_the_wrench_of_an_unseen_push(file, derived):
    push, settings = np.array([-6.0, 8.0, 7.0]), {"estimate_external_torque": derived}
    with Arm.simulate(iiwa(), cabinet=SENSORS, contact_point=POINT, **settings) as arm:
        arm.world.push(push, 9.0, point=POINT)
        plain = np.linalg.norm(mean_wrench(arm)[:3] - push)
        arm.configure(force_model=file)
        learned = np.linalg.norm(mean_wrench(arm)[:3] - push)
    assert learned < min(0.3, plain / 3)


@pytest.mark.parametrize(("shift", "force"), [(0.6, 10.0), (0.0, 70.0)])
def test_outside_the_trained_range_the_estimate_is_the_models(file, shift, force):
    wrenches = []
    for name in ("", file):
        start = np.add(READY, shift)
        # The friction observer reads these torques too, and would give each run its own posture.
        with Arm.simulate(iiwa(), start, cabinet=SENSORS, force_model=name, max_friction=0) as arm:
            arm.world.push((0.0, 0.0, force), 9.0)
            wrenches.append(mean_wrench(arm))
    assert wrenches[1] == pytest.approx(wrenches[0], abs=1e-4)


def test_the_evaluation_computes_what_the_loop_does(recording, file):
    sensors = SENSORS.replace(torque_noise=0.0)
    # Without the friction observer, the arm stays exactly where the reading was taken.
    with Arm.simulate(iiwa(), cabinet=sensors, force_model=file, max_friction=0) as arm:
        reading = arm.record_calibration([(0, 0, 0)], [READY])
        errors = evaluate_force_model(train_force_model(recording), reading).errors
        assert errors["learned, any wrench"][0] == pytest.approx(arm.wrench[:3], abs=1e-3)
        arm.configure(force_model="")
        assert errors["regularised, any wrench"][0] == pytest.approx(mean_wrench(arm)[:3], abs=1e-3)


def test_loads_are_changed_at_the_start_and_bad_plans_move_nothing():
    with Arm.simulate(iiwa()) as arm:
        for options, reason in (
            ({"forces": [(0, 0, -9810)]}, "not grams"),
            ({"point": (0, 0, 30)}, "millimetres"),
            ({"postures": 0}, "at least one"),
            ({"spread": 20.0}, "spread"),
            ({"postures": [READY, np.degrees(READY)]}, "degrees"),
        ):
            before = arm.time
            with pytest.raises(InputError, match=reason):
                arm.record_calibration(**{"forces": FORCES, **options})
            assert arm.time == before
        calls = []
        arm.record_calibration(
            FORCES[:2], 1, spread=0.1, attach=lambda force: calls.append((force[2], arm.joints))
        )
    assert [force for force, _ in calls] == [0.0, -20.0, 0.0]
    assert np.array([joints for _, joints in calls]) == pytest.approx(
        np.tile(READY, (3, 1)), abs=0.01
    )


def test_postures_that_a_keep_out_bars_are_left_out():
    low = np.add(READY, [0.0, 0.4, 0.0, 0.0, 0.0, 0.0, 0.0])
    with Arm.simulate(iiwa()) as arm:
        arm.set_keep_outs(spheres=[(*iiwa().fk(low)[:3, 3], 0.02)])
        data = arm.record_calibration(FORCES[:1], [low, READY])
        assert data.joints == pytest.approx(np.array([READY]), abs=0.01)
        with pytest.raises(UnreachableError, match="no posture could be reached"):
            arm.record_calibration(FORCES[:1], [low])


def test_the_ticks_need_no_other_kernels_than_those_that_were_preloaded(file):
    with Arm.simulate(iiwa(), preload_learned=True) as arm:
        arm.configure(force_model=file, elbow_coordinate="linear")
        arm.sleep(0.01)
    assert [len(k.signatures) for k in (calibrate_state, elbow_spring, elbow_drive)] == [1, 1, 1]
