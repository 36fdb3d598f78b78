import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from srs7_control.errors import InputError
from srs7_control.geometry import (
    invert_pose,
    pose_distance,
    pose_from_quaternion,
    pose_from_rotation_vector,
    quaternion_xyzw,
)
from srs7_control.geometry._poses import as_pose, as_poses


@pytest.mark.parametrize("angle", [0.0, 1e-10, 1e-5, 1.0, np.pi - 1e-9, np.pi])
def test_conversions_agree_with_scipy(rng, angle):
    for axis in rng.normal(size=(20, 3)):
        turn = angle * axis / np.linalg.norm(axis)
        pose = pose_from_rotation_vector((1, 2, 3), turn)
        assert pose[:3, :3] == pytest.approx(Rotation.from_rotvec(turn).as_matrix(), abs=1e-14)
        again = Rotation.from_quat(quaternion_xyzw(pose)).as_matrix()
        assert again == pytest.approx(pose[:3, :3], abs=1e-14)
        assert pose_distance(np.eye(4), pose) == pytest.approx((14**0.5, angle), abs=1e-14)
        assert invert_pose(pose) @ pose == pytest.approx(np.eye(4), abs=1e-14)


def test_a_rotation_typed_to_two_decimals_is_normalised():
    exact = Rotation.from_euler("y", 90, degrees=True).as_matrix()
    assert pose_from_quaternion((0, 0, 0), (0, 0.71, 0, 0.71))[:3, :3] == pytest.approx(exact)
    rotation = as_pose(pose_from_rotation_vector((0, 0, 0), (1, 2, 0.5)).round(2))[:3, :3]
    assert rotation.T @ rotation == pytest.approx(np.eye(3), abs=1e-14)


@pytest.mark.parametrize(
    ("pose", "cause"),
    [
        (np.eye(3), "shape"),
        (np.full((4, 4), np.nan), "finite"),
        (np.diag([0, 0, 0, 1]), "orthonormal"),
        (np.diag([1, 1, -1, 1]), "reflection"),
        ([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0.5, 0, 0.4, 1]], "transposed"),
        ("home", "numbers"),
    ],
)
def test_a_bad_pose_is_refused_with_the_cause(pose, cause):
    with pytest.raises(InputError, match=cause):
        as_pose(pose)


def test_a_bad_pose_in_a_batch_is_named():
    with pytest.raises(InputError, match=r"poses\[1\]"):
        as_poses([np.eye(4), np.diag([2, 1, 1, 1])])


def test_a_zero_quaternion_is_refused():
    with pytest.raises(InputError, match="length 0"):
        pose_from_quaternion((0, 0, 0), (0, 0, 0, 0))
