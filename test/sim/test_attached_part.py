import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose
from support.emulation import commanding

from srs7_control.errors import InputError
from srs7_control.model import READY, Model

MASS, CENTRE = 4.0, np.array([0.03, -0.05, 0.12])
INERTIA = np.array([[0.05, 0.01, 0.0], [0.01, 0.06, -0.01], [0.0, -0.01, 0.03]])


def trees(model):
    """Return Pinocchio's arm without the part, and with it."""
    bare, loaded = model.to_pinocchio(), model.to_pinocchio()
    flange = loaded.frames[loaded.getFrameId(model.flange_frame)].placement
    loaded.appendBodyToJoint(7, pinocchio.Inertia(MASS, CENTRE, INERTIA), flange)
    return bare, loaded


def weight(tree, joints):
    return pinocchio.computeGeneralizedGravity(tree, tree.createData(), np.array(joints)).copy()


@pytest.mark.parametrize("gravity", [(0, 0, -9.81), (0, 9.81, 0)])
def test_the_arm_moves_as_one_that_has_the_part_but_compensates_only_itself(gravity):
    model = Model.load(gravity=gravity)
    cabinet, client = commanding(model, coulomb_friction=0.0, viscous_friction=0.0, delay=0)
    cabinet.world.attach(MASS, CENTRE, INERTIA)
    (bare, loaded), torque = trees(model), np.array([5.0, -20.0, 3.0, 15.0, 1.0, -2.0, 0.5])
    client.cycle(torque)
    for _ in range(150):
        q, v = cabinet.position, cabinet.velocity
        client.cycle(torque)
        a = (cabinet.velocity - v) / 0.001
        needed = pinocchio.rnea(loaded, loaded.createData(), q, v, a)
        assert_allclose(needed + 0.2 * model.rotor_inertia * a, weight(bare, q) + torque, atol=1e-4)
        own = pinocchio.rnea(bare, bare.createData(), q, v, a)
        assert_allclose(client.state["external_torque"], own - needed, atol=1e-4)
    assert np.abs(v).max() > 0.5


def test_a_servo_holds_the_part_without_sagging_and_feels_it_until_it_is_dropped(model):
    cabinet, client = commanding(model, command_mode="position")
    (bare, loaded), world = trees(model), cabinet.world
    world.attach(1.0)
    world.attach(MASS, CENTRE)  # in place of the first
    assert_allclose(client.run(100, position=READY)[-1], READY, atol=1e-7)
    assert_allclose(client.state["torque"], weight(loaded, READY), atol=1e-3)
    assert_allclose(world.external_torque, weight(bare, READY) - weight(loaded, READY), atol=1e-3)
    world.detach()
    assert_allclose(client.run(100, position=READY)[-1], READY, atol=1e-7)
    assert_allclose(world.external_torque, 0.0, atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1.0,), "mass"),
        ((6000.0,), "mass"),
        ((1.0, (0, 0, 80)), "centre_of_mass"),
        ((1.0, (0, 0, 0), np.diag([1.0, 1.0, 3.0])), "no body"),
        ((1.0, (0, 0, 0), np.triu(np.ones((3, 3)))), "no body"),
    ],
)
def test_a_bad_part_is_refused_and_leaves_the_one_that_is_there(model, arguments, message):
    cabinet, client = commanding(model, command_mode="position")
    cabinet.world.attach(MASS, CENTRE)
    with pytest.raises(InputError, match=message):
        cabinet.world.attach(*arguments)
    client.run(20, position=READY)
    assert_allclose(client.state["torque"], weight(trees(model)[1], READY), atol=1e-3)
