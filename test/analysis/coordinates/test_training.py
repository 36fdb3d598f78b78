from functools import cache

import numpy as np
import pinocchio
import pytest
from scipy.linalg import null_space
from support.learning import CENTRE, iiwa, quick_coordinate

from srs7_control._network import Network
from srs7_control.analysis._backprop import jacobian_descent, value_descent
from srs7_control.analysis.coordinates import (
    evaluate_coordinate,
    loop_drift,
    obstruction,
    step_response,
    train_coordinate,
)
from srs7_control.analysis.coordinates._batch import Batch
from srs7_control.errors import InputError, UnreachableError
from srs7_control.redundancy.coordinates import ArmAngle, LinearCoordinate, PlanarArm, Region
from srs7_control.redundancy.coordinates._space import Space

BENT = np.array([0.0, 1.2, 1.2])
QUICK = {"samples": 400, "steps": 120, "starts": 1}


@cache
def two_coordinates():
    return train_coordinate(PlanarArm(3, "x"), Region(BENT, 0.3), **QUICK)


def angles_from_the_null_space(coordinate, joints, jacobians, inertias):
    """In degrees, between the gradient and the momentum of the one self-motion."""
    angles = []
    for n, jacobian, inertia in zip(coordinate.gradient(joints), jacobians, inertias, strict=True):
        z = null_space(jacobian)[:, 0]
        cosine = abs(n[0] @ z) / np.sqrt(z @ inertia @ z * (n[0] @ np.linalg.solve(inertia, n[0])))
        angles.append(np.degrees(np.arccos(min(cosine, 1.0))))
    return np.array(angles)


@pytest.mark.parametrize("loss", ["angle", "thesis", "value"])
def test_back_propagation_matches_differences(rng, loss):
    batch = Batch(Space(PlanarArm(4)), rng.uniform(0.3, 1.2, (6, 4)), thesis=loss == "thesis")
    network = Network(np.full(4, 0.7), rng.uniform(1.0, 2.0, 4), (4, 3), 2)

    def descend(parameters):
        network.parameters = parameters
        if loss == "value":
            return value_descent(network, batch.joints, lambda y: ((y**2).sum(), 2.0 * y))
        return jacobian_descent(network, batch.joints, batch.loss)

    at = rng.normal(0.0, 0.5, len(network.parameters))
    differences = [(descend(at + h)[0] - descend(at - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(at))]
    assert descend(at)[1] == pytest.approx(differences, rel=1e-6, abs=1e-8)


def test_the_thesis_loss_is_its_sum_of_cosines(rng):
    batch = Batch(Space(PlanarArm(4)), rng.uniform(0.3, 1.2, (1, 4)), thesis=True)
    metric, rows = batch.metric[0], rng.normal(size=(2, 4))

    def cosine(a, b):
        return a @ metric @ b / (np.linalg.norm(metric @ a) * np.linalg.norm(b))

    task = sum(cosine(v, n) ** 2 for v in batch.jacobian[0] for n in rows) / 8
    assert batch.loss(rows[None])[0] == pytest.approx(task + cosine(rows[1], rows[0]) ** 2 / 2)


@pytest.mark.parametrize(
    ("arm", "centre", "median", "most"),
    [(PlanarArm(2, "x"), (0.8, 1.0), 0.3, 0.3), (PlanarArm(3), BENT, 2.5, 6.5)],
)
def test_planar_coordinates_are_nearly_orthogonal(rng, arm, centre, median, most):
    learned = train_coordinate(arm, Region(centre, 0.5), metric="identity", **QUICK)
    joints = centre + rng.uniform(-0.5, 0.5, (300, arm.links))
    identities = [np.eye(arm.links)] * 300
    angles = angles_from_the_null_space(learned, joints, arm.jacobian(joints), identities)
    assert np.median(angles) <= median
    assert np.percentile(angles, 95) <= most


def test_on_the_iiwa_the_residual_is_a_quarter_of_the_arm_angles(model):
    learned, tree = quick_coordinate(), model.to_pinocchio()
    data, tool, medians = tree.createData(), tree.getFrameId(model.tool_frame), []
    for coordinate in (ArmAngle(iiwa()), learned):
        result = evaluate_coordinate(coordinate, learned, samples=300)
        jacobians = [pinocchio.computeFrameJacobian(tree, data, q, tool) for q in result.joints]
        rotors = np.diag(0.2 * model.rotor_inertia)
        inertias = [pinocchio.crba(tree, data, q) + rotors for q in result.joints]
        angles = angles_from_the_null_space(coordinate, result.joints, jacobians, inertias)
        assert np.degrees(result.angles[:, 0]) == pytest.approx(angles, abs=1e-5)
        medians.append(np.median(angles))
    assert medians[1] <= min(6.5, medians[0] / 4)
    assert np.degrees(result.percentile_95) <= 12.0
    assert result.regular
    assert result.least_gradient >= 0.4


def test_two_coordinates_beat_the_linear_ones_and_are_orthogonal_to_each_other():
    learned = two_coordinates()
    own, linear = map(evaluate_coordinate, (learned, LinearCoordinate(learned.arm, learned.region)))
    assert own.median < linear.median / 3
    assert own.mutual_median < linear.mutual_median / 3
    assert own.regular


def test_adam_trains_about_a_singular_centre_within_task_bounds():
    arm, bounds = PlanarArm(2, "x"), [[0.3], [0.9]]
    options = {"metric": "identity", "optimiser": "adam", "loss": "thesis", "task_bounds": bounds}
    results = [
        evaluate_coordinate(
            train_coordinate(
                arm, Region((0, 0), 1.5), samples=200, steps=steps, starts=1, **options
            ),
            task_bounds=bounds,
        )
        for steps in (1, 400)
    ]
    assert results[1].thesis_loss < results[0].thesis_loss / 4
    assert np.abs(arm.position(results[1].joints) - 0.6).max() <= 0.3


def test_the_obstruction_is_the_pseudo_inverses_drift():
    arm = PlanarArm(3)
    jacobian = arm.jacobian(BENT[None])[0]
    expected = (
        obstruction(arm, BENT, "identity") * 0.01**2 / np.linalg.det(jacobian @ jacobian.T) ** 0.5
    )
    linear = LinearCoordinate(arm, Region(BENT, 0.5), "identity")
    assert loop_drift(linear, BENT, 0.01)[1] == pytest.approx(expected, rel=0.1)
    assert obstruction(PlanarArm(3, "x"), BENT) < 1e-9
    assert obstruction(iiwa(), CENTRE) > 0.1


def test_a_square_brings_the_iiwa_back_but_not_with_the_pseudo_inverse():
    own, pseudo_inverse = loop_drift(quick_coordinate(), CENTRE, 0.1)
    assert own <= 1e-5
    assert pseudo_inverse >= 5e-3


def test_feed_forward_removes_the_tracking_error():
    errors = []
    for feed_forward in (False, True):
        options = {"duration": 0.6, "prefilter": 2 * np.pi, "feed_forward": feed_forward}
        response = step_response(two_coordinates(), BENT, (0.02, 0.1, -0.05), **options)
        errors.append(np.abs(response.actual - response.desired).max())
    assert errors[1] <= 0.05 * errors[0]


@pytest.mark.parametrize("projection", [False, True])
def test_the_named_causes_add_up_to_the_tasks_acceleration(projection):
    coordinate = LinearCoordinate(PlanarArm(3, "x"), Region(BENT + 0.2, 0.5))
    # For so short a time the task's own spring has nothing to act on.
    options = {"duration": 0.002, "damping_ratio": 1e-6, "projection": projection}
    response = step_response(coordinate, BENT, (0.0, 0.1, 0.0), **options)
    acceleration = sum(response.disturbances.values())[:, 0]
    travel = np.sum(acceleration[:-1] * (0.002 - response.time[:-1] - 5e-6)) * 1e-5
    assert response.actual[-1, 0] == pytest.approx(travel, rel=0.02, abs=1e-12)
    assert (abs(travel) < 1e-10) == projection


def test_the_kinematic_loop_settles_and_projection_keeps_the_task():
    coordinate = LinearCoordinate(PlanarArm(4), Region([0.0, 0.8, 0.8, 0.8], 0.5), "identity")
    options = {"kinematic": True, "projection": True, "frequency": 30.0}
    response = step_response(coordinate, coordinate.region.centre, (0, 0, 0.2, -0.1), **options)
    assert response.actual[-1] == pytest.approx([0, 0, 0.2, -0.1], abs=1e-5)
    assert np.abs(response.actual[:, :2]).max() < 1e-6
    with pytest.raises(UnreachableError, match="singularity"):
        step_response(coordinate, coordinate.region.centre, (2.0, 0, 0, 0))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"steps": 0}, "steps"),
        ({"samples": 2.5}, "samples"),
        ({"optimiser": "sgd"}, "optimiser"),
        ({"task_bounds": [[2, 2], [3, 3]], "samples": 10}, "only 0 of"),
    ],
)
def test_bad_training_options_are_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        train_coordinate(PlanarArm(3), Region(BENT, 0.3), **options)
