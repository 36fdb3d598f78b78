import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation
from support.control_rig import Bench, Rig

from srs7_control.model import READY

FRICTIONLESS = {"coulomb_friction": 0.0, "viscous_friction": 0.0, "delay": 2}


def potential(oracle, stiffness, axes, joints, rest):
    pose, wanted = oracle.pose(joints), oracle.pose(rest)
    turn = Rotation.from_matrix(wanted[:3, :3] @ pose[:3, :3].T).as_quat(canonical=True)
    error = np.array([wanted[:3, 3] - pose[:3, 3], 2.0 * turn[:3]])
    error = (error @ pose[:3, :3] if axes == "tool" else error).ravel()
    return 0.5 * error @ stiffness @ error


@pytest.mark.parametrize("axes", ["base", "tool"])
def test_the_spring_torque_is_the_gradient_of_its_potential(model, oracle, rng, axes):
    root = rng.normal(size=(6, 6)) * np.array([[15.0]] * 3 + [[4.0]] * 3)
    full = root @ root.T
    blocks = {"translation": full[:3, :3], "rotation": full[3:, 3:], "coupling": full[:3, 3:]}
    bench, worst = Bench(model, axes=axes, **blocks), 0.0
    for joints, rest in rng.uniform(model.lower, model.upper, (100, 2, 7)):
        bench.step(joints, rest)
        ahead = [potential(oracle, full, axes, joints + s, rest) for s in 1e-6 * np.eye(7)]
        behind = [potential(oracle, full, axes, joints - s, rest) for s in 1e-6 * np.eye(7)]
        torque = np.subtract(behind, ahead) / 2e-6
        assert bench.work["task_energy"] == pytest.approx(np.mean(ahead + behind))
        error = np.linalg.norm(bench.work["task_torque"] - torque) / np.linalg.norm(torque)
        worst = max(worst, error)
    assert worst < 1e-7


def test_every_mode_has_the_damping_ratio(model, oracle, rng):
    bench = Bench(model, translation=(2000, 500, 900), minimum_damping=0, joint_stiffness=5)
    for joints in (np.zeros(7), *rng.uniform(model.lower, model.upper, (20, 7))):
        bench.step(joints, joints)
        stiffness = bench.work["task_stiffness"] + bench.work["posture_stiffness"]
        jacobian = oracle.jacobian(joints)
        tool = jacobian.T @ np.diag([2000, 500, 900, 100, 100, 100]) @ jacobian
        np.testing.assert_allclose(bench.work["task_stiffness"], tool, atol=1e-9)
        accelerations = -np.linalg.solve(
            oracle.mass(joints), np.hstack([stiffness, bench.work["damping"]])
        )
        poles = np.linalg.eigvals(np.vstack([np.eye(7, 14, 7), accelerations]))
        np.testing.assert_allclose(-poles.real / np.abs(poles), 0.7, atol=1e-3)


def test_a_direction_without_stiffness_gets_the_minimum_damping(model, oracle):
    bench = Bench(model, translation=(1500, 1500, 0), null_space_stiffness=0, minimum_damping=3)
    bench.step()
    rates = eigh(bench.work["damping"], oracle.mass(READY), eigvals_only=True)
    np.testing.assert_allclose(rates[:2], 3.0)


def test_a_step_of_a_centimetre_overshoots_as_a_second_order_system_does(model, oracle):
    rig = Rig(model, plant=FRICTIONLESS)
    start = rig.out["pose"][0, 3]
    rig.reference["position"] = oracle.tool_path(READY, lambda t: (0.01 * t, 0, 0), 1.0, 3)(1.0, 0)
    overshoot = (rig.run(1.0)["pose"][:, 0, 3].max() - start) / 0.01 - 1.0
    assert 0.02 < overshoot < 0.07


@pytest.mark.parametrize(
    ("force", "settings", "expected"),
    [
        ((0, 0, -20), {}, (0, 0, -20 / 1500)),
        ((10, 0, 0), {}, (10 / 1500, 0, 0)),
        ((10, 10, -10), {"translation": (500, 1000, 2000)}, (0.02, 0.01, -0.005)),
        ((0, 10, 0), {"translation": (3000, 400, 3000), "axes": "tool"}, (0, 0.025, 0)),
    ],
)
def test_a_steady_push_deflects_by_force_over_stiffness(model, force, settings, expected):
    rig = Rig(model, **settings)
    start = rig.out["pose"][:3, 3].copy()
    rig.world.push(force, 2.0)
    rig.run(1.5)
    error = np.linalg.norm(rig.out["pose"][:3, 3] - start - expected) / np.linalg.norm(expected)
    assert error < 0.1
    assert np.linalg.norm(rig.out["wrench"][:3] - force) < 1.5


def test_joint_impedance_deflects_each_joint_by_its_own_stiffness(model):
    stiffness = np.array([600, 600, 400, 400, 200, 100, 50])
    springs = {"translation": 0, "rotation": 0, "null_space_stiffness": 0}
    rig = Rig(model, joint_stiffness=stiffness, **springs)
    rig.world.push_joints(np.full(7, 5.0), 2.0)
    rig.run(1.5)
    np.testing.assert_allclose(rig.out["position"] - READY, 5.0 / stiffness, rtol=0.05)


def test_the_elbow_yields_and_returns_while_the_tool_stays(model):
    rig = Rig(model, null_space_stiffness=20)
    start = rig.out["pose"][:3, 3].copy()
    rig.world.push_joints((6, 0, -8, 0, 0, 0, 0), 1.0)
    pushed = rig.run(1.0)
    rig.run(2.0)
    assert np.abs(pushed["position"][-1] - READY).max() > 0.2
    assert np.linalg.norm(pushed["pose"][-1, :3, 3] - start) < 0.01
    np.testing.assert_allclose(rig.out["position"], READY, atol=0.02)


def test_a_feed_forward_wrench_shifts_the_tool_without_a_jump(model):
    rig = Rig(model)
    start = rig.out["pose"][:3, 3].copy()
    rig.request["wrench"][:3] = (0, 30, 0)
    log = rig.run(1.0)
    np.testing.assert_allclose(rig.out["pose"][:3, 3] - start, (0, 0.02, 0), atol=1e-3)
    assert np.abs(np.diff(log["torque"], axis=0, prepend=0)).max() < 0.5
