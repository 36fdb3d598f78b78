import numpy as np
import pinocchio
import pytest
from support.learning import CENTRE, DAMAGE, iiwa, quick_coordinate, rewrite

from srs7_control import Robot, Tool
from srs7_control.errors import FileFormatError, InputError, UnreachableError
from srs7_control.redundancy.coordinates import (
    ArmAngle,
    LearnedCoordinate,
    LinearCoordinate,
    PlanarArm,
    Region,
    ThirdJoint,
)

KINDS = {
    "arm angle": lambda: ArmAngle(iiwa()),
    "third joint": lambda: ThirdJoint(iiwa()),
    "linear": lambda: LinearCoordinate(iiwa(), Region(CENTRE, 0.25)),
    "learned": quick_coordinate,
}
TWIST = np.array([0.1, -0.2, 0.05, 0.3, 0.1, -0.2])


@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_is_that_of_the_value(kind, rng):
    coordinate, step = KINDS[kind](), 1e-6 * np.eye(7)
    postures = rng.uniform(-2.0, 2.0, (20, 7))
    for joints, gradient in zip(postures, coordinate.gradient(postures), strict=True):
        differences = (coordinate.value(joints + step) - coordinate.value(joints - step)) / 2e-6
        assert gradient == pytest.approx(differences.T, rel=1e-6, abs=1e-7)
    assert coordinate.value(CENTRE).shape == (1,)
    assert coordinate.validity(CENTRE) == 1.0


@pytest.mark.parametrize("kind", KINDS)
def test_the_joint_velocity_gives_the_twist_and_the_rate(kind):
    coordinate, joints = KINDS[kind](), CENTRE + 0.1
    velocity = coordinate.joint_velocity(joints, TWIST, 0.4)
    assert iiwa().jacobian(joints) @ velocity == pytest.approx(TWIST)
    assert coordinate.gradient(joints) @ velocity == pytest.approx([0.4])


@pytest.mark.parametrize("kind", ["linear", "learned"])
def test_a_fitted_coordinate_reads_like_the_arm_angle_near_its_centre(kind):
    robot, coordinate = iiwa(), KINDS[kind]()
    for angle in (0.0, 1e-3):
        joints = robot.ik(robot.fk(CENTRE), CENTRE, angle)
        assert coordinate.value(joints) == pytest.approx([angle], abs=1e-5)


def test_beyond_its_region_the_arm_angle_takes_over_without_a_jump():
    learned, arm_angle = quick_coordinate(), ArmAngle(iiwa())
    path = CENTRE + np.outer(np.linspace(0.2, 0.36, 81), np.eye(7)[0])
    own, plain = ([c.joint_velocity(q, TWIST, 0.1) for q in path] for c in (learned, arm_angle))
    gap = np.linalg.norm(np.subtract(own, plain), axis=1)
    assert gap[0] > 0.05
    assert gap[-1] < 1e-12
    assert np.abs(np.diff(gap)).max() < 0.06 * gap[0]
    assert list(learned.validity(path[[0, 24, -1]])) == [1.0, 1.0, 0.0]


def test_validity_ends_where_a_coordinate_is_no_use(rng):
    robot = iiwa()
    stretched, above_base = [0, 1, 0, 0, 0, 1, 0], [0, 0.5, 0, 1.03, 0, 1, 0]
    assert list(ArmAngle(robot).validity([stretched, above_base, np.zeros(7)])) == [0.0] * 3
    postures = rng.uniform(-2.0, 2.0, (300, 7))
    postures = postures[ArmAngle(robot).validity(postures) == 1.0]
    steps = 1e-6 * np.linalg.svd(robot.jacobian(postures))[2][:, 6]
    rates = np.abs(steps[:, 2] / (robot.arm_angle(postures + steps) - robot.arm_angle(postures)))
    validity = ThirdJoint(robot).validity(postures)
    assert set(validity[rates < 0.1]) == {0.0}
    assert set(validity[rates > 0.3]) == {1.0}
    with pytest.raises(UnreachableError, match="condition"):
        ArmAngle(robot).joint_velocity(stretched, TWIST)


def test_the_planar_arm_is_pinocchios(rng):
    tree, length = pinocchio.Model(), 0.25
    for link in range(4):
        place = pinocchio.SE3(np.eye(3), np.array([length * (link > 0), 0.0, 0.0]))
        joint = tree.addJoint(link, pinocchio.JointModelRZ(), place, str(link))
        rod = pinocchio.Inertia(1.0, np.array([length / 2, 0, 0]), np.eye(3) * length**2 / 12)
        tree.appendBodyToJoint(joint, rod, pinocchio.SE3.Identity())
    tip = tree.addFrame(pinocchio.Frame("tip", 4, 0, place, pinocchio.OP_FRAME))
    data, arm, axes = tree.createData(), PlanarArm(4), pinocchio.LOCAL_WORLD_ALIGNED
    q, v = rng.normal(size=(2, 4))
    assert arm.inertia(q[None])[0] == pytest.approx(pinocchio.crba(tree, data, q))
    assert arm.coriolis(q[None], v[None])[0] == pytest.approx(pinocchio.nle(tree, data, q, v))
    jacobian = pinocchio.computeFrameJacobian(tree, data, q, tip, axes)
    assert arm.jacobian(q[None])[0] == pytest.approx(jacobian[:2])
    pinocchio.forwardKinematics(tree, data, q, v, np.zeros(4))
    place = pinocchio.updateFramePlacement(tree, data, tip)
    assert arm.position(q[None])[0] == pytest.approx(place.translation[:2])
    acceleration = pinocchio.getFrameClassicalAcceleration(tree, data, tip, axes).linear
    assert arm.curvature(q[None], v[None])[0] == pytest.approx(acceleration[:2])


def test_a_file_brings_back_the_coordinate_with_its_robot_and_tool(tmp_path):
    robot = Robot.load("iiwa7", 0.152, tool=Tool((0.0, 0.01, 0.1), 2.0, (0.0, 0.0, 0.05)))
    saved = LinearCoordinate(robot, Region(CENTRE, [0.1] * 6 + [1.0]), "identity", 0.5)
    saved.save(tmp_path / "c.npz")
    loaded = LearnedCoordinate.load(tmp_path / "c.npz")
    assert loaded.arm.fk(CENTRE) == pytest.approx(robot.fk(CENTRE))
    assert loaded.arm.model.tool == robot.model.tool
    assert (loaded.metric, loaded.rotor_share, loaded.region.half_width[6]) == (
        "identity",
        0.5,
        1.0,
    )
    assert loaded.value(CENTRE + 0.1) == saved.value(CENTRE + 0.1)


@pytest.mark.parametrize(
    ("arm", "reason"),
    [
        (lambda: Robot.load("iiwa7"), "made for iiwa14, not for iiwa7"),
        (lambda: Robot.load("iiwa14", 0.152), "flange_length of 0.126 m, not 0.152 m"),
        (lambda: Robot.load("iiwa14", tool=Tool(mass=1.0)), "mass=0.0.*not for.*mass=1.0"),
        (lambda: PlanarArm(3), "made for iiwa14, not for PlanarArm"),
    ],
)
def test_a_file_for_another_arm_is_refused(tmp_path, arm, reason):
    quick_coordinate().save(tmp_path / "c.npz")
    with pytest.raises(FileFormatError, match=reason):
        LearnedCoordinate.load(tmp_path / "c.npz", arm())


@pytest.mark.parametrize("reason", DAMAGE)
def test_a_damaged_file_is_refused(tmp_path, reason):
    quick_coordinate().save(tmp_path / "c.npz")
    rewrite(tmp_path / "c.npz", DAMAGE[reason])
    with pytest.raises(FileFormatError, match=reason):
        LearnedCoordinate.load(tmp_path / "c.npz", iiwa())


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: Region(np.degrees(CENTRE), 0.25), "in rad"),
        (lambda: Region(CENTRE, 15.0), "half_width"),
        (lambda: PlanarArm(2, "xy"), "3 to 10 links"),
        (lambda: ArmAngle(PlanarArm(3)), "needs a Robot"),
        (lambda: ArmAngle(iiwa()).gradient(np.degrees(CENTRE)), "degrees"),
        (lambda: LinearCoordinate(iiwa(), Region(np.zeros(7), 0.1)), "singular"),
        (lambda: LinearCoordinate(iiwa(), Region([0.0, 1.0], 0.1)), "shape"),
        (lambda: LinearCoordinate(iiwa(), Region(CENTRE, 0.1), "mass"), "metric"),
    ],
)
def test_bad_input_is_refused(call, reason):
    with pytest.raises(InputError, match=reason):
        call()
