import numpy as np
import pytest

from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.errors import ParameterError


@pytest.mark.parametrize(
    ("group", "values", "words"),
    [
        (Impedance, {"translation": -1}, "translation must be at least 0"),
        (Impedance, {"rotation": (10, np.nan, 10)}, "rotation should be a finite number"),
        (Impedance, {"translation": np.inf}, "finite"),
        (Impedance, {"translation": (1, 2)}, "one value, three, or a 3 x 3"),
        (Impedance, {"translation": None}, "one value, three, or a 3 x 3"),
        (Impedance, {"translation": np.triu(np.ones((3, 3)))}, "symmetric"),
        (Impedance, {"rotation": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "one direction has -1"),
        (Impedance, {"coupling": 500 * np.eye(3)}, "coupling is too large"),
        (Impedance, {"joint_stiffness": (1, 2, 3)}, "one value or seven"),
        (Impedance, {"damping_ratio": 0}, "damping_ratio"),
        (Impedance, {"axes": "world"}, "'base' or 'tool'"),
        (Impedance, {"tasks": "elbo.position"}, "did you mean 'elbow'"),
        (Impedance, {"tasks": "tool"}, "BODY.position"),
        (Impedance, {"tasks": "tool.position," * 5}, "at most 4"),
        (Impedance, {"tasks": "elbow.position"}, "need 1 values in task_stiffness, not 0"),
        (Impedance, {"tasks": "tool.position:target"}, "need 3 values in task_targets"),
        (Impedance, {"task_points": (0, 0, 100)}, "metres"),
        (Contact, {"energy_budget": 0}, "greater than 0"),
        (Contact, {"energy_budget": np.nan}, "energy_budget"),
        (Contact, {"body_region": "head"}, "'hand'"),
        (Contact, {"body_force": 100}, "needs body_stiffness"),
        (Contact, {"body_pressure": 1e6, "body_stiffness": 3e4}, "needs contact_area"),
        (Contact, {"body_force": 100, "body_stiffness": 75}, "not N/mm"),
        (Contact, {"body_region": "hand", "contact_area": 0.36}, "contact_area"),
        (Contact, {"contact_point": (0, 0, 30)}, "metres"),
        (ControlSetup, {"cabinet_stiffness": -200}, "from 0 to 5000"),
        (ControlSetup, {"torque_rate": 100}, "torque_rate"),
    ],
)
def test_a_bad_value_is_refused_with_its_reason(group, values, words):
    with pytest.raises(ParameterError) as refusal:
        group(**values)
    assert words in str(refusal.value)


def test_a_turned_matrix_in_float32_is_accepted(rng):
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0].astype(np.float32)
    matrix = Impedance(translation=turn @ np.diag(np.float32([2000, 500, 0])) @ turn.T).matrix()
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix[:3, :3]), (0, 500, 2000), atol=1e-3)


@pytest.mark.parametrize(
    ("values", "transient", "quasi_static"),
    [
        ({"body_region": "upper_arm"}, 1.50, 0.38),
        ({"body_region": "lower_arm"}, 1.28, 0.32),
        ({"body_region": "hand"}, 0.52, 0.13),
        ({"body_region": "lower_arm", "contact_area": 0.36e-4}, 0.21, 0.05),
        ({"body_force": 100, "body_stiffness": 20e3}, 1.0, 0.25),
        ({"body_region": "hand", "energy_budget": 0.3}, 0.3, 0.13),
    ],
)
def test_a_body_part_gives_the_published_budget(values, transient, quasi_static):
    assert Contact(**values).budget == pytest.approx(transient, abs=0.0051)
    assert Contact(transient_contact=False, **values).budget == pytest.approx(
        quasi_static, abs=0.0051
    )
