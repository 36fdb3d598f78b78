import numpy as np
import pinocchio
import pytest
from support.control_rig import Bench, Rig

from srs7_control.geometry import pose_distance, pose_from_rotation_vector
from srs7_control.model import READY, Model, Tool

# Lachner (2022), tables F.1 and F.2, at 4 ms without delay or friction.
PLANT = {"period": 0.002, "receive_multiplier": 2, "delay": 0}
PLANT |= {"coulomb_friction": 0.0, "viscous_friction": 0.0}
THESIS = {"delay": 0, "joint_friction": 0, "conflict_mass": 7.9, "conflict_inertia_ratio": 1400}
THREE_TASKS = "tool.position, elbow.position:hold, tool.orientation"


def eased(t, duration):
    return 0.5 - 0.5 * np.cos(np.pi * t / duration)


def circle(t):
    angle = 2.0 * np.pi * eased(t, 5.0)
    return 0.035 * np.array([np.cos(angle) - 1.0, np.sin(angle), 0.0])


EXPERIMENTS = {
    1: (
        (-15.80, 30, 24.23, -90.49, 6.48, -60, 36.48),
        (lambda t: np.array([-0.15 * eased(t, 6.0), 0, 0]), 6.0),
        {
            "tasks": "tool.position, elbow.position:hold",
            "task_stiffness": 500,
            "damping_ratio": 0.8,
        },
    ),
    2: (
        (-15.64, 53.09, 24.23, -88.97, -10.21, -69.24, 43.93),
        (circle, 5.0),
        {"tasks": THREE_TASKS, "task_stiffness": 800, "rotation": 60, "damping_ratio": 0.6},
    ),
}


@pytest.mark.parametrize(
    ("number", "feed_forward", "projection", "shaping"),
    [
        (1, True, 0.8728, 0.4624),
        (2, True, 0.5102, 0.3673),
        (1, False, 0, 0),
        # Not his figures but ours, 39 and 36 %: lag dominates, and that depends on the masses.
        (2, False, 0.37, 0.35),
    ],
)
def test_the_main_task_gains_as_much_as_in_lachners_experiments(
    model, oracle, number, feed_forward, projection, shaping
):
    degrees, (offset, duration), settings = EXPERIMENTS[number]
    start = np.radians(degrees)
    path, errors = oracle.tool_path(start, offset, duration), {}
    for method in ("superposition", "projection", "shaping"):
        rig = Rig(model, start, PLANT, hierarchy=method, **THESIS, **settings)
        rig.follow(path if feed_forward else lambda t, order: path(t, order) * (order == 0))
        log = rig.run(duration)
        wanted = np.array([oracle.pose(joints)[:3, 3] for joints in log["reference"]])
        errors[method] = np.sqrt(np.square(log["pose"][:, :3, 3] - wanted).sum(axis=1).mean())
        assert not log["event"].any()
    assert errors["projection"] < (1.0 - projection) * errors["superposition"]
    assert errors["shaping"] < (1.0 - shaping) * errors["superposition"]


def elbow_jacobian(oracle, joints):
    pinocchio.computeJointJacobians(oracle.tree, oracle.data, joints)
    return pinocchio.getJointJacobian(oracle.tree, oracle.data, 4, pinocchio.LOCAL_WORLD_ALIGNED)[
        :3
    ]


def test_the_constrained_mobility_is_that_of_the_constrained_dynamics(model, oracle, rng):
    bench = Bench(
        model, tasks="tool.position, tool.orientation, elbow.position", task_stiffness=500
    )
    worst = 0.0
    for joints in np.array(READY) + rng.uniform(-0.4, 0.4, (20, 7)):
        bench.step(joints, joints)
        mass, tool, elbow = (
            oracle.mass(joints),
            oracle.jacobian(joints),
            elbow_jacobian(oracle, joints),
        )
        for index, higher, rows in ((1, tool[:3], tool[3:]), (2, tool, elbow)):
            size = len(higher)
            system = np.block([[mass, higher.T], [higher, np.zeros((size, size))]])
            mobility = rows @ np.linalg.solve(system, np.vstack([rows.T, np.zeros((size, 3))]))[:7]
            ours = bench.controller._memory["tasks"]["constrained"][index, :3]
            worst = max(worst, np.abs(ours @ np.linalg.solve(mass, ours.T) - mobility).max())
        direction = bench.out["conflict_direction"][2]
        free = 1.0 / (direction @ elbow @ np.linalg.solve(mass, elbow.T) @ direction)
        assert bench.out["free_mass"][2] == pytest.approx(free)
        # With the tool's whole pose fixed, the elbow can only swing.
        assert bench.out["conflict"].tolist() == [0, 0, 1, 0]
        assert bench.out["constrained_mass"][2] > 1e5
    assert worst < 1e-10


def test_the_turning_inertia_does_not_depend_on_the_tool_frame(model, oracle):
    turned = Model.load(tool=Tool(pose_from_rotation_vector((0.1, -0.2, 0.3), (0.5, 1.0, -0.4))))
    rows = oracle.jacobian(READY)[3:]
    expected = np.linalg.eigvalsh(rows @ np.linalg.solve(oracle.mass(READY), rows.T))
    for arm in (model, turned):
        bench = Bench(arm, tasks="tool.orientation")
        bench.step()
        mobility = bench.controller._memory["tasks"]["mobility"][0, :3, :3]
        np.testing.assert_allclose(np.linalg.eigvalsh(mobility), expected, atol=1e-10)


def test_shaping_leaves_a_full_matrix_alone_when_nothing_conflicts(model, rng):
    matrix = [[100, 20, 0], [20, 50, 10], [0, 10, 30]]
    joints = np.array(READY) + rng.uniform(-0.05, 0.05, 7)
    for axes in ("base", "tool"):
        gains = {"translation": np.multiply(matrix, 10), "rotation": matrix, "axes": axes}
        plain = Bench(model, **gains)
        shaped = Bench(model, tasks="tool.position, tool.orientation", **gains)
        for bench in (plain, shaped):
            bench.step(joints)
        np.testing.assert_allclose(shaped.work["task_torque"], plain.work["task_torque"], atol=1e-9)


def test_a_deflected_spring_cannot_stiffen_while_the_arm_is_at_rest(model):
    tasks = {"tasks": "tool.position, elbow.position", "task_stiffness": 500}
    bench, deflected = Bench(model, conflict_mass=0.5, **tasks), np.array(READY) + 0.05
    bench.step(deflected)
    soft = float(bench.work["task_energy"])
    bench.set(conflict_mass=1000)
    for _ in range(20):
        bench.step()
        assert bench.out["passivity_held"]
        assert bench.work["task_energy"] == pytest.approx(soft, abs=1e-9)
    free = Bench(model, conflict_mass=1000, **tasks)
    free.step(deflected)
    assert free.work["task_energy"] > soft + 0.05
    # Back at the equilibrium, stiffening costs nothing.
    bench.step(READY)
    bench.step(deflected)
    assert bench.work["task_energy"] == pytest.approx(free.work["task_energy"], rel=0.02)


@pytest.mark.parametrize("method", ["projection", "shaping"])
def test_a_lower_task_reaches_its_target_as_far_as_the_tool_allows(model, oracle, method):
    rig = Rig(model, null_space_stiffness=0)
    start, swung = rig.out["pose"].copy(), np.array(READY) + np.array([0.3, 0, 0, 0, 0, 0, 0])
    oracle.pose(swung)
    target = oracle.data.oMi[4].translation.copy()
    tasks = "tool.position, tool.orientation, elbow.position:target"
    rig.set(tasks=tasks, hierarchy=method, task_stiffness=800, task_targets=target)
    log = rig.run(2.5)
    oracle.pose(rig.out["position"])
    assert oracle.data.oMi[4].translation[1] == pytest.approx(target[1], abs=0.015)
    assert pose_distance(rig.out["pose"], start) < (1e-3, 0.01)
    assert np.abs(log["true_velocity"]).max() < 0.8


def test_an_orientation_target_is_in_the_base_frame(model, oracle):
    turn = (0.0, 2.8, 0.4)
    rig = Rig(model, tasks="tool.position, tool.orientation:target", task_targets=turn)
    wanted = pose_from_rotation_vector(oracle.pose(READY)[:3, 3], turn)
    rig.run(2.0)
    distance, angle = pose_distance(rig.out["pose"], wanted)
    assert distance < 1e-3
    assert angle < 0.01
