import numpy as np
import pinocchio
import pytest

from srs7_control.errors import InputError
from srs7_control.model import READY, Model, Tool, fit_link_masses, fit_tool
from srs7_control.model._identification import undeclared_mass

TRUE = Tool((0, 0, 0.2), 3.0, (0.02, -0.03, 0.08))


@pytest.fixture(scope="module")
def loaded():
    return Model.load(tool=TRUE)


@pytest.fixture
def postures(rng):
    return READY + rng.uniform(-1, 1, (8, 7)) * [0, 0.3, 0.3, 0.3, 1, 1, 1.5]


def holding(tree, postures):
    data = tree.createData()
    return np.array([pinocchio.computeGeneralizedGravity(tree, data, q).copy() for q in postures])


def external(declared, true, postures):
    return holding(declared.to_pinocchio(), postures) - holding(true.to_pinocchio(), postures)


@pytest.mark.parametrize("declared", [Tool(TRUE.frame), Tool(TRUE.frame, 5.0, (0.1, 0, 0))])
def test_exact_torques_give_the_tool_whatever_was_declared(declared, loaded, postures):
    model = Model.load(tool=declared)
    tool = fit_tool(model, postures, external(model, loaded, postures)).tool
    assert (tool.mass, *tool.centre_of_mass) == pytest.approx((3.0, 0.02, -0.03, 0.08), abs=1e-5)
    assert np.array_equal(tool.frame, TRUE.frame)


def test_the_stated_errors_match_the_scatter_under_noise_and_offsets(model, loaded, postures, rng):
    exact, scores = external(model, loaded, postures), []
    for _ in range(60):
        fit = fit_tool(model, postures, exact + rng.normal(0, 0.1, (8, 7)) + rng.normal(0, 0.5, 7))
        errors = np.append(fit.tool.mass - 3.0, fit.tool.centre_of_mass - TRUE.centre_of_mass)
        scores.append(errors / np.append(fit.mass_error, fit.centre_error))
    assert np.std(scores, axis=0) == pytest.approx(np.ones(4), abs=0.3)


def test_a_bare_flange_weighs_nothing(model, postures, rng):
    assert fit_tool(model, postures, rng.normal(0, 0.1, (8, 7))).tool == Tool()


def test_readings_that_cannot_tell_are_refused(model, loaded, postures):
    same = np.tile(READY, (5, 1))
    with pytest.raises(InputError, match="do not determine"):
        fit_tool(model, same, external(model, loaded, same))
    with pytest.raises(InputError, match="at least 3"):
        fit_tool(model, postures[:2], np.zeros((2, 7)))
    with pytest.raises(InputError, match="tool of -3 kg"):
        fit_tool(model, postures, external(loaded, model, postures))
    with pytest.raises(InputError, match="degrees"):
        fit_tool(model, np.degrees(postures), np.zeros((8, 7)))


def test_link_masses_are_found_where_gravity_shows_them(model, rng):
    tree, postures = model.to_pinocchio(), rng.uniform(model.lower, model.upper, (6, 7))
    nominal = np.array([body.mass for body in tree.inertias[1:]])
    true = nominal * rng.uniform(0.8, 1.2, 7)
    for body, mass in zip(range(1, 8), true, strict=True):
        tree.inertias[body].mass = mass
    fit = fit_link_masses(model, postures, holding(tree, postures))
    assert (fit.masses[0], fit.errors[0]) == pytest.approx((nominal[0], 0.3 * nominal[0]))
    assert (np.abs(fit.masses - true) < 3.0 * fit.errors).all()
    others = rng.uniform(model.lower, model.upper, (20, 7))
    expected = holding(tree, others)
    for body, mass in zip(range(1, 8), fit.masses, strict=True):
        tree.inertias[body].mass = mass
    assert holding(tree, others) == pytest.approx(expected, abs=0.01)


def test_a_fit_that_finds_negative_masses_is_refused(model, rng):
    tree, postures = model.to_pinocchio(), rng.uniform(model.lower, model.upper, (6, 7))
    with pytest.raises(InputError, match=r"mass of -.* kg for link \d; .*negate them"):
        fit_link_masses(model, postures, -np.array(holding(tree, postures)))


def test_a_real_arm_is_fitted_with_our_sign_and_refused_with_the_cabinets(model, shared_data):
    log = np.loadtxt(shared_data / "real" / "iiwa14_static.csv", delimiter=",", skiprows=1)
    assert fit_link_masses(model, log[:, :7], -log[:, 7:]).residual < 0.5
    with pytest.raises(InputError, match="negate them"):
        fit_link_masses(model, log[:, :7], log[:, 7:])


def test_one_reading_tells_an_undeclared_mass_unless_the_arm_is_upright(model, loaded):
    (torque,) = external(model, loaded, [np.array(READY)])
    assert undeclared_mass(model, READY, torque) == pytest.approx(3.0)
    assert undeclared_mass(loaded, READY, -torque) == pytest.approx(-3.0)
    assert np.isnan(undeclared_mass(model, np.zeros(7), torque))
