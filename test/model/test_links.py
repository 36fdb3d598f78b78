"""The links' masses: possible bodies, true to real arms, and no reason to refuse an older file."""

import runpy
from pathlib import Path

import numpy as np
import pinocchio
import pytest
import yaml
from support.arms import in_cell

from srs7_control import Arm, Robot, Tool
from srs7_control._share import shared_file
from srs7_control.analysis.force import CalibrationSet, ForceModel
from srs7_control.errors import FileFormatError
from srs7_control.model import Model
from srs7_control.model._catalogue import describe
from srs7_control.model._identity import identity_of, model_for
from srs7_control.redundancy.coordinates import LearnedCoordinate

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "test" / "data" / "released-0.1.0"
MODELS = ["iiwa7", "iiwa14", "med7", "med14"]
GRIPPER = Tool((0, 0, 0.1), 1.5, (0, 0.01, 0.05))


def with_cad_masses(name, tool=GRIPPER):
    urdf, frames = describe(name, 0.126, tool, links="cad")
    return Model(name, urdf, tool, frames)


def torques(tree, *motion):
    data = tree.createData()
    return np.array([pinocchio.rnea(tree, data, *row).copy() for row in zip(*motion, strict=True)])


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=0))


@pytest.fixture
def fit_links(monkeypatch, capsys):
    def run(folder):
        monkeypatch.setattr("sys.argv", ["fit_links.py", str(folder)])
        runpy.run_path(str(ROOT / "scripts" / "fit_links.py"), run_name="__main__")
        return yaml.safe_load("#" + capsys.readouterr().out.partition("#")[2])

    return run


@pytest.mark.parametrize("name", MODELS)
def test_every_link_is_a_body_that_fits_into_the_arm(name):
    model = Model.load(name)
    for body in model.to_pinocchio().inertias:
        least, middle, most = np.linalg.eigvalsh(body.inertia)
        assert 0.0 < least <= most <= least + middle
        assert most <= body.mass * 0.15**2  # no link reaches further from its centre
    # The thinnest part of the arm is 45 mm in radius.
    assert np.linalg.norm(model._chain["centre"][:, :2], axis=1).max() < 0.045
    assert (np.diff(model._chain["centre"][:, 2]) > 0.0).all()


def test_a_real_iiwa_14_is_met_within_a_newton_metre_at_rest_and_two_moving(model, shared_data):
    from scipy.interpolate import splev, splrep

    still, moving = (
        np.loadtxt(shared_data / "real" / f"iiwa14_{name}.csv", delimiter=",", skiprows=1)
        for name in ("static", "dynamic")
    )
    tree, rest = model.to_pinocchio(), np.zeros((len(still), 7))
    assert rms(torques(tree, still[:, :7], rest, rest) + still[:, 7:]).max() < 1.0
    moving = moving[moving[:, 0] < 2.6]  # it rests from then on
    time, knots = moving[:, 0], np.arange(0.06, 2.55, 0.06)
    splines = [splrep(time, joint, t=knots) for joint in moving[:, 1:8].T]
    motion = [np.transpose([splev(time, spline, n) for spline in splines]) for n in range(3)]
    assert rms(torques(tree, *motion) + moving[:, 8:]).max() < 2.0


def test_the_script_gives_the_links_that_are_shipped(fit_links, shared_data):
    shipped = yaml.safe_load(shared_file("urdf/links_fitted.yaml").read_text())
    for name, model in fit_links(shared_data / "real").items():
        for link, expected in zip(model["links"], shipped[name]["links"], strict=True):
            for key, last_digit in (("mass", 1e-3), ("centre", 1e-4), ("inertia", 1e-5)):
                assert link[key] == pytest.approx(expected[key], abs=2 * last_digit)


def test_the_script_finds_the_weight_of_a_known_arm(fit_links, tmp_path, rng):
    tree = with_cad_masses("iiwa14", Tool()).to_pinocchio()
    tree.inertias[4].mass += 1.0
    tree.inertias[6].mass += 0.5
    time, rates = 0.01 * np.arange(400)[:, None], np.linspace(1.0, 3.0, 7)
    motion = [rates**n * np.sin(rates * time + n * np.pi / 2) for n in range(3)]
    joints, rest = rng.uniform(-2, 2, (200, 7)), np.zeros((200, 7))
    holding, med = torques(tree, joints, rest, rest), Model.load("med7").to_pinocchio()
    for name, columns in {
        "iiwa14_static": (joints, 0.3 - holding),
        "iiwa14_dynamic": (time, motion[0], 0.3 - torques(tree, *motion)),
        "med7_excitation": (motion[0], -torques(med, *motion), np.zeros((400, 7))),
    }.items():
        np.savetxt(tmp_path / f"{name}.csv", np.hstack(columns), delimiter=",", header="names")
    found = fit_links(tmp_path)["iiwa14"]["links"]
    assert sum(link["mass"] for link in found) == pytest.approx(29.9)
    for i, origin in enumerate(
        np.cumsum([joint.translation for joint in tree.jointPlacements[1:]], axis=0), 1
    ):
        tree.inertias[i] = pinocchio.Inertia(
            found[i]["mass"], found[i]["centre"] - origin, np.eye(3)
        )
    # The CAD estimate is 5 Nm off, and the sensors' offsets of 0.3 Nm must not pass for weight.
    assert rms(torques(tree, joints, rest, rest) - holding).max() < 0.1


def test_files_of_the_release_work_on_the_arm_of_today():
    names = {"force_model": "force_model.npz", "elbow_coordinate": "coordinate.npz"}
    for setting, name in names.items():
        path = RELEASED / name
        old = (
            ForceModel.load(path) if setting == "force_model" else LearnedCoordinate.load(path).arm
        )
        robot = Robot.load(old.model.name, tool=old.model.tool)
        assert robot.model._chain["mass"][5] > old.model._chain["mass"][5] + 0.5
        with Arm.simulate(robot, **{setting: str(path)}) as arm:
            assert arm.move_by((0, 0.02, 0)).error[0] < 1e-3
    readings = CalibrationSet.load(RELEASED / "calibration.npz")
    today = Model.load(readings.model.name, tool=readings.model.tool)
    again = CalibrationSet.load(RELEASED / "calibration.npz", today)
    assert len(readings + again) == len(again + readings) == 2 * len(readings)


@pytest.mark.parametrize("made_for", MODELS)
def test_an_older_file_is_still_refused_for_every_other_arm(made_for):
    identity = identity_of(with_cad_masses(made_for))
    assert identity_of(model_for("file", identity, None)) == identity
    for name in MODELS:
        model = Model.load(name, tool=GRIPPER)
        if name == made_for:
            assert model_for("file", identity, model) is model
        else:
            with pytest.raises(FileFormatError, match=f"made for {made_for}, not for {name}"):
                model_for("file", identity, model)
    with pytest.raises(FileFormatError, match="made for Tool"):
        model_for("file", identity, Model.load(made_for))


def test_a_description_that_includes_ours_keeps_its_files_unless_its_own_masses_change(tmp_path):
    def cell(urdf):
        (tmp_path / "cell.urdf").write_text(in_cell(urdf, (1, 0, 2), (3, 0, 1)))
        return Model.load(tmp_path / "cell.urdf")

    identity, today = identity_of(cell(with_cad_masses("iiwa14", Tool()).urdf)), Model.load().urdf
    assert model_for("file", identity, cell(today))
    mass = f'mass value="{Model.load()._chain["mass"][3]}"'
    with pytest.raises(FileFormatError, match="other link lengths or masses"):
        model_for("file", identity, cell(today.replace(mass, 'mass value="6"')))
