import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from srs7_control.errors import ParameterError
from srs7_control.geometry._distances import segment_to_box, segment_to_segment
from srs7_control.model import READY, KeepOuts, Model, Tool
from srs7_control.model._keep_outs import (
    clearance,
    describe_contact,
    pack_keep_outs,
)


def distance(model, joints, **settings):
    record = pack_keep_outs(KeepOuts(**settings))
    return clearance(model._chain, record, model._frames_at(np.array(joints)))


def test_segment_distances_agree_with_dense_sampling(rng):
    shares = np.linspace(0, 1, 401)[:, None]
    for a, b, c, d in rng.uniform(-1, 1, (40, 4, 3)):
        first, second = a + shares * (b - a), c + shares * (d - c)
        sampled = np.linalg.norm(first[:, None] - second, axis=2).min()
        assert segment_to_segment(*map(tuple, (a, b, c, d)))[0] == pytest.approx(sampled, abs=3e-3)
        half, yaw = 0.05 + 0.4 * np.abs(d), rng.uniform(-3, 3)
        beyond = np.abs(Rotation.from_euler("z", -yaw).apply(first - c)) - half
        sampled = np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(None, 0)
        box = np.array([*c, *half, np.cos(yaw), np.sin(yaw)])
        assert segment_to_box(tuple(a), tuple(b), box)[0] == pytest.approx(sampled.min(), abs=3e-3)


def test_a_flange_that_points_down_can_touch_a_table(model):
    low = np.radians([0, 60, 0, -80, 0, 40, 0])
    height = model._frames_at(low)["pose"][2, 3]
    gap, *indices = distance(model, low, keep_out_planes=[[0, 0, 2, height - 0.01]])
    assert gap == pytest.approx(0.01, abs=1e-7)
    assert describe_contact(*indices) == "the flange meets keep-out plane 1"


def test_the_elbow_and_the_tool_are_fenced():
    model = Model.load(tool=Tool((0, 0, 0.2)))
    gap, *indices = distance(model, np.zeros(7), keep_out_spheres=[[0.3, 0, 0.78, 0.1]])
    assert (gap, describe_contact(*indices)) == (
        pytest.approx(0.085),
        "the elbow meets keep-out sphere 1",
    )
    gap, *indices = distance(model, np.zeros(7), keep_out_boxes=[[0, 0, 1.6, 1, 1, 0.2, 0]])
    assert (gap, describe_contact(*indices)) == (
        pytest.approx(-0.006),
        "the tool meets keep-out box 1",
    )


def test_self_collision(model):
    assert distance(model, READY, self_collision=True)[0] > 0.1
    gap, *indices = distance(model, np.radians([0, 110, 0, -120, 0, 60, 0]), self_collision=True)
    assert gap < 0
    assert describe_contact(*indices).endswith("meets the base")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"keep_out_planes": [[0, 0, 0, 1]]}, "normals"),
        ({"keep_out_spheres": [[500, 0, 400, 100]]}, "metres"),
        ({"keep_out_spheres": [[0, 0, 1]] * 4}, "rows of x, y, z, radius"),
        ({"keep_out_boxes": [0, 0, 0, 1, 1, 0, 0]}, "positive"),
        ({"keep_out_planes": [0, 0, 1, np.nan]}, "finite"),
        ({"keep_out_box": []}, "did you mean 'keep_out_boxes'"),
    ],
)
def test_bad_keep_outs_are_refused(settings, cause):
    with pytest.raises(ParameterError, match=cause):
        KeepOuts(**settings)
