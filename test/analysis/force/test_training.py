from dataclasses import replace
from functools import cache

import numpy as np
import pinocchio
import pytest
from support.learning import DAMAGE, MISCALIBRATED, OTHER_TILTS, SIX_TILTS, iiwa, rewrite

from srs7_control.analysis.force import (
    CalibrationSet,
    ForceModel,
    cross_validate,
    evaluate_force_model,
    train_force_model,
)
from srs7_control.control import Contact
from srs7_control.errors import FileFormatError, InputError
from srs7_control.model import Model, Tool
from srs7_control.sim import CabinetSettings, simulate_calibration

PRIOR = Contact(typical_force=7.0, typical_moment=1.0)


@cache
def readings():
    return simulate_calibration(iiwa().model, MISCALIBRATED, [0.0, 0.6, 2.0], SIX_TILTS, 40)


@cache
def trained():
    return train_force_model(readings(), steps=200)


def rmse(result):
    return {name: row["rmse"] for name, row in result.summary().items()}


def test_the_six_tilts_put_the_weight_along_each_axis(model):
    data = simulate_calibration(model, CabinetSettings(), [1.0], SIX_TILTS, 1)
    ways = [(0, 0, -1), (0, 0, 1), (-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0)]
    assert data.force == pytest.approx(9.81 * np.array(ways))


def test_a_simulated_weight_loads_the_joints_as_a_heavier_tool_would(model):
    point = (0.02, -0.01, 0.05)
    data = simulate_calibration(model, CabinetSettings(), [1.5], OTHER_TILTS, 2, point=point)
    bare, loaded = (m.to_pinocchio() for m in (model, Model.load(tool=Tool((0, 0, 0), 1.5, point))))
    for k, joints in enumerate(data.joints):
        torques = []
        for tree in (bare, loaded):
            tree.gravity.linear = data.force[k] / 1.5
            torques.append(pinocchio.computeGeneralizedGravity(tree, tree.createData(), joints))
        assert data.torque[k] == pytest.approx(torques[1], abs=1e-9)
        assert data.external_torque[k] == pytest.approx(torques[0] - torques[1], abs=1e-9)


def test_on_unseen_loads_and_tilts_it_is_within_a_newton_and_beats_the_model(model):
    data = simulate_calibration(model, MISCALIBRATED, [1.0, 1.4], OTHER_TILTS, 150, seed=1)
    result = evaluate_force_model(trained(), data, PRIOR)
    errors = rmse(result)
    assert result.simulated
    assert errors["learned, known point"] < min(1.0, errors["regularised, known point"])
    assert errors["learned, any wrench"] < errors["regularised, any wrench"]
    assert errors["regularised, any wrench"] < errors["pseudo-inverse, any wrench"]


def test_good_sensors_are_left_alone_and_no_network_is_kept_for_noise(model):
    sensors = CabinetSettings(torque_noise=MISCALIBRATED.torque_noise)
    data = simulate_calibration(model, sensors, [0.0, 1.0, 2.0], SIX_TILTS, 30)
    errors = rmse(cross_validate(data, "direction", 2, PRIOR, steps=100))
    assert errors["learned, known point"] < 1.05 * errors["regularised, known point"]
    assert not trained().has_network


def test_the_network_learns_what_gains_cannot(model):
    # The cabinet has not been told of 350 g of cable and camera. Gains explain a part of that,
    # since it loads the wrist as the wrist's own weight does.
    sensors = MISCALIBRATED.replace(tool_mass_error=0.35)
    data, test = (
        simulate_calibration(model, sensors, [0, 1, 2], postures=n, seed=n) for n in (500, 100)
    )
    linear, full = (train_force_model(data, steps=steps) for steps in (0, 1000))
    exact = simulate_calibration(model, CabinetSettings(), [0, 1, 2], postures=100, seed=100)
    left = [
        (m.correct(test.joints, test.torque, test.external_torque)[0] - exact.external_torque)
        for m in (linear, full)
    ]
    worst = [(error.std(axis=0) / sensors.torque_noise).max() for error in left]
    assert full.has_network
    assert worst[1] < 1.4 < 2.0 < worst[0]


def test_a_joint_that_no_weight_loaded_is_not_silenced(model):
    level = train_force_model(simulate_calibration(model, MISCALIBRATED, [0, 2], postures=90))
    assert abs(level.gains[0, 0]) < 1e-3


def test_the_correction_fades_beyond_the_trained_load_and_region():
    learned, row = (
        train_force_model(readings()[readings().joints[:, 0] < 0.0], steps=0),
        readings()[0],
    )
    joints, loads = np.tile(learned.region.centre, (200, 1)), np.zeros((200, 7))
    loads[:, 1] = np.linspace(0.0, 2.0 * learned.most_load, 200)
    corrected, share = learned.correct(joints, row.torque - loads, loads)
    assert (share[0], share[-1]) == (1.0, 0.0)
    assert np.abs(np.diff(share)).max() < 0.04
    assert np.array_equal(corrected[-1], loads[-1])
    corrected, share = learned.correct(np.ones(7), row.torque[0], loads[0])
    assert share == 0.0
    assert not corrected.any()


def test_files_bring_back_the_readings_and_the_model(tmp_path):
    data = readings()[:20] + readings()[-5:]
    data.save(tmp_path / "set.npz")
    trained().save(tmp_path / "model.npz")
    back, learned = (
        CalibrationSet.load(tmp_path / "set.npz"),
        ForceModel.load(tmp_path / "model.npz"),
    )
    assert (len(back), back.simulated, learned.simulated) == (25, True, True)
    assert rmse(evaluate_force_model(learned, back)) == rmse(evaluate_force_model(trained(), data))
    with pytest.raises(FileFormatError, match="holds a calibration set, not a force model"):
        ForceModel.load(tmp_path / "set.npz")
    other = Model.load("iiwa7")
    for refused in (
        lambda: ForceModel.load(tmp_path / "model.npz", other),
        lambda: CalibrationSet.load(tmp_path / "set.npz", other),
        lambda: replace(data, model=other) + data,
    ):
        with pytest.raises(FileFormatError, match="made for iiwa14, not for iiwa7"):
            refused()


@pytest.mark.parametrize("reason", DAMAGE)
def test_a_damaged_model_is_refused(tmp_path, model, reason):
    trained().save(tmp_path / "model.npz")
    rewrite(tmp_path / "model.npz", DAMAGE[reason])
    with pytest.raises(FileFormatError, match=reason):
        ForceModel.load(tmp_path / "model.npz", model)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda data: data[:11], "at least 12"),
        (lambda data: replace(data, force=-data.force), "felt -1.0"),
        (lambda data: replace(data, force=1e3 * data.force), "not grams"),
        (lambda data: replace(data, force=data.force / 9.81), "times the stated loads"),
        (lambda data: replace(data, torque=data.torque[1:]), "shape"),
    ],
)
def test_implausible_readings_are_refused(change, reason):
    with pytest.raises(InputError, match=reason):
        train_force_model(change(readings()))
