import numpy as np
import pinocchio
import pytest
from scipy.stats import chi2
from support.control_paths import line
from support.control_rig import Bench, Rig

from srs7_control.control._law.records import Event, describe_event
from srs7_control.model import READY

NOISE = np.array([0.2, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05])
POINT = np.array([0.0, 0.0, 0.03])


def test_a_noise_free_wrench_is_recovered_exactly(model, oracle, rng):
    wide = {"typical_force": 1e6, "typical_moment": 1e6, "sensor_noise": 1e-3}
    bench, zero, worst = Bench(model, wrench_filter=0, **wide), np.zeros(7), 0.0
    for joints in rng.uniform(model.lower, model.upper, (200, 7)):
        if np.linalg.svd(oracle.jacobian(joints))[1][-1] < 1e-3:
            continue
        wrench, tip = rng.normal(0, 10, 6), oracle.pose(joints)[:3, 3]
        at_tip = oracle.data.oMi[7].inverse() * pinocchio.SE3(np.eye(3), tip)
        forces = [pinocchio.Force.Zero()] * 7 + [at_tip.act(pinocchio.Force(wrench))]
        loaded = pinocchio.rnea(oracle.tree, oracle.data, joints, zero, zero, forces).copy()
        unloaded = pinocchio.rnea(oracle.tree, oracle.data, joints, zero, zero)
        bench.state["external_torque"] = unloaded - loaded
        bench.observe(joints)
        worst = max(worst, np.abs(bench.out["wrench"] - wrench).max())
    assert worst < 1e-8


def weigh(model, oracle, rng, gain_error, count, **settings):
    """Hang weights of up to 2 kg at POINT along the base axes; return errors and covariances."""
    bench = Bench(model, wrench_filter=0, typical_force=7, typical_moment=1, **settings)
    gains, errors, covariances = 1.0 + rng.uniform(-gain_error, gain_error, 7), [], []
    for joints in rng.uniform(model.lower, model.upper, (count, 7)):
        force = np.eye(3)[rng.integers(3)] * rng.choice((-1, 1)) * 9.806 * 0.2 * rng.integers(11)
        moment = np.cross(oracle.pose(joints)[:3, :3] @ POINT, force)
        torque = oracle.jacobian(joints).T @ np.r_[force, moment]
        bench.state["external_torque"] = gains * torque + NOISE * rng.normal(size=7)
        bench.observe(joints)
        errors.append(bench.out["wrench"][:3] - force)
        covariances.append(bench.out["covariance"][:3, :3].copy())
    return np.array(errors), np.array(covariances)


def test_a_force_at_a_known_point_is_estimated_within_a_newton(model, oracle, rng):
    errors, covariances = weigh(model, oracle, rng, 0.02, 6000, contact_point=POINT)
    lengths = np.linalg.norm(errors, axis=1)
    distances = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors)
    assert np.median(np.abs(errors)) <= 0.22
    assert np.sqrt(np.mean(lengths**2)) <= 1.0
    assert lengths.max() <= 30.0
    assert 0.92 <= np.mean(distances < chi2.ppf(0.95, 3)) <= 0.97


def test_a_full_wrench_has_no_outliers(model, oracle, rng):
    lengths = np.linalg.norm(weigh(model, oracle, rng, 0.02, 6000)[0], axis=1)
    assert np.sqrt(np.mean(lengths**2)) <= 2.3
    assert lengths.max() <= 30.0


def test_the_covariance_says_that_a_straight_arm_feels_nothing_along_itself(model):
    bench = Bench(model)
    bench.observe(np.zeros(7))
    deviations = np.sqrt(bench.out["covariance"].diagonal())
    assert deviations[2] == pytest.approx(30.0)
    assert deviations[0] < 0.5


def test_a_known_point_gives_the_moment_and_its_covariance(model, oracle):
    bench, force = Bench(model, contact_point=(0.1, 0, 0.2)), np.array([5.0, -8.0, 12.0])
    carry = np.vstack([np.eye(3), pinocchio.skew(oracle.pose(READY)[:3, :3] @ (0.1, 0, 0.2))])
    rows = oracle.jacobian(READY).T @ carry
    bench.state["external_torque"] = rows @ force
    bench.observe()
    covariance = np.linalg.inv(rows.T @ (rows / NOISE[:, None] ** 2) + np.eye(3) / 30**2)
    np.testing.assert_allclose(bench.out["wrench"], carry @ force, atol=0.01)
    np.testing.assert_allclose(bench.out["covariance"], carry @ covariance @ carry.T, atol=1e-12)


def test_a_push_on_the_elbow_is_flagged_and_one_on_the_tool_is_not(model):
    rig = Rig(model, plant={"torque_noise": 0.2, "torque_gain_error": 0.02})
    rig.world.push((30, 40, -40), 0.5)
    assert not rig.run(0.8)["contact_elsewhere"].any()
    rig.world.push((0, 20, 0), 0.5, link=4)
    assert rig.run(0.4)["contact_elsewhere"][100:].all()


def test_a_tared_payload_stays_zero_as_the_arm_moves(model, oracle):
    rig = Rig(model, plant={"tool_mass_error": 1.5, "torque_noise": 0.05})
    rig.run(0.6)
    assert rig.out["wrench"][2] == pytest.approx(-14.7, abs=0.5)
    rig.request["tare"] += 1
    rig.follow(line(oracle, READY, (-0.2, 0.2, 0.1), 0.4)[0])
    rig.run(0.002)
    assert np.abs(rig.out["wrench"]).max() < 0.5
    rig.run(1.6)
    assert np.abs(rig.out["wrench"]).max() < 1.0


def test_without_reported_external_torques_the_model_supplies_them(model, oracle):
    rig = Rig(model, estimate_external_torque=True, rotor_share=0.2)
    rig.follow(line(oracle, READY, (0, 0.3, 0), 0.25)[0])
    moving = rig.run(1.6)["wrench"]
    assert np.abs(moving[:, :3]).max() < 5.0
    rig.world.push((10, 0, -20), 1.0)
    np.testing.assert_allclose(rig.run(0.8)["wrench"][-1, :3], (10, 0, -20), atol=0.5)


@pytest.mark.parametrize(
    ("settings", "event", "words"),
    [
        ({"collision_force": 25}, Event.COLLISION_FORCE, "collision_force (25 N)"),
        ({"collision_torque": 15}, Event.COLLISION_TORQUE, "joint A2"),
    ],
)
def test_a_collision_is_raised_within_milliseconds(model, settings, event, words):
    rig = Rig(model, **settings)
    rig.world.push((0, 0, 50), 1.0)
    told = []
    log = rig.run(0.016, lambda: told.append(describe_event(rig.out)))
    # It is raised for one tick each time that the force has risen.
    assert event in log["event"][:15]
    assert words in "".join(told)


def test_contact_counts_only_the_force_against_the_direction_of_travel(model):
    rig = Rig(model)
    rig.request["contact_force"], rig.request["contact_direction"] = 5.0, (0, 0, -1)
    rig.world.push((20, 0, -20), 0.2)
    assert not rig.run(0.2)["event"].any()
    rig.world.push((0, 0, 6), 0.2)
    assert rig.run(0.1)["event"][-1] == Event.CONTACT
