import math

import numpy as np
import pytest
from support.following import Rig
from support.poses import shifted

from srs7_control._jit import new_record
from srs7_control.model import READY
from srs7_control.model._keep_outs import KeepOuts, clearance
from srs7_control.trajectory import Limits
from srs7_control.trajectory._limits import REFERENCE, pack_limits
from srs7_control.trajectory._servo.stoppability import glide


def random_limits(rng):
    limits = {
        "linear_velocity": rng.uniform(0.1, 2),
        "linear_acceleration": rng.uniform(0.5, 10),
        "angular_velocity": rng.uniform(0.3, 4),
        "angular_acceleration": rng.uniform(1, 20),
        "synchronise": bool(rng.random() < 0.7),
    }
    optional = {
        "linear_jerk": rng.uniform(10, 200),
        "angular_jerk": rng.uniform(30, 400),
        "elbow_speed": rng.uniform(0.1, 0.5),
        "tool_speed": rng.uniform(0.1, 0.5),
    }
    return limits | {name: x if rng.random() < 0.2 else None for name, x in optional.items()}


def random_rig(model, rng):
    while True:
        place = rng.uniform((-0.7, -0.7, 0.3), (0.7, 0.7, 1.0), (2, 3))
        fence = KeepOuts(
            keep_out_planes=[[0, 0, 1, 0.1], [0, -1, 0, -0.6]],
            keep_out_spheres=[*place[0], rng.uniform(0.01, 0.15)],
            keep_out_boxes=[*place[1], *rng.uniform(0.01, 0.4, 3), 1.0],
            self_collision=True,
        )
        rig = Rig(
            model,
            rng.uniform(model.lower, model.upper),
            h=rng.choice([0.001, 0.002, 0.005]),
            keep_outs=fence if rng.random() < 0.8 else None,
            joint_acceleration=rng.uniform(1, 8) if rng.random() < 0.2 else (),
            **random_limits(rng),
        )
        if clearance(rig.chain, rig.keep_outs, rig.follower["frames"])[0] > 0.002:
            return rig


def act_at_random(rig, rng):
    pose = rig.fk(rng.uniform(rig.model.lower, rig.model.upper))
    pose[:3, 3] *= rng.uniform(0.5, 1.5)
    rig.wish[:] = rng.normal(0, 2, 7) * (rng.random() < 0.3)
    seconds, kind, drift = rng.uniform(0.05, 2), rng.integers(6), rng.normal(0, 0.3, 3)
    if kind < 2:
        rig.go(pose, seconds)
    elif kind < 4:
        rig.jog(rng.normal(size=6), seconds)
    elif kind == 4:
        path = lambda t: shifted(pose, *drift * math.sin(t) + rng.normal(0, 1e-3, 3))  # noqa: E731
        rig.stream(path, seconds, lambda: rng.uniform(0.005, 0.1))
    else:
        rig.stop(seconds)


@pytest.mark.parametrize("seed", range(40))
def test_no_target_breaks_a_limit(model, seed):
    rng = np.random.default_rng(seed)
    rig = random_rig(model, rng)
    for _ in range(6):
        act_at_random(rig, rng)
    rig.assert_limits_kept(strained=0.1)


@pytest.mark.parametrize("seed", range(100, 140))
def test_no_change_of_limits_breaks_a_joint_limit_or_a_keep_out(model, seed):
    rng = np.random.default_rng(seed)
    rig = random_rig(model, rng)
    for _ in range(8):
        rig.set_limits(**random_limits(rng), human_range=0.5)
        rig.scale, rig.human = rng.choice([1, 1, 0.3, 0]), rng.choice([math.inf, 1, 0.3, 0])
        act_at_random(rig, rng)
    assert rig.stop(8.0).follower["resting"]
    rig.assert_joint_limits_kept()


@pytest.mark.parametrize("seed", range(30))
def test_it_takes_over_any_motion_that_can_still_stop(model, seed):
    rng = np.random.default_rng(seed)
    velocity = rng.uniform(-1, 1, 7) * model.max_velocity
    room = velocity**2 / (2 * model.max_acceleration)
    start = rng.uniform(model.lower + room, model.upper - room)
    start[seed % 7] = (np.sign(velocity) * (model.upper - room))[seed % 7]
    rig = Rig(model, start, velocity, h=(0.001, 0.005)[seed % 2], **random_limits(rng))
    act_at_random(rig, rng)
    assert rig.stop(8.0).follower["resting"]
    rig.assert_joint_limits_kept()
    assert (np.abs(rig.log().joints[0] - start - rig.h * velocity) <= 8 * rig.h**2).all()


def test_the_range_comes_before_an_acceleration_limit_that_was_lowered_too_late(model):
    rig = Rig(model, np.add(READY, (2.7, 0, 0, 0, 0, 0, 0)), (1.4, 0, 0, 0, 0, 0, 0))
    rig.set_limits(joint_acceleration=0.5)
    log = rig.run(2.0).log()
    assert log.joints[:, 0].max() <= model.upper[0]
    assert np.abs(log.acceleration).max() < 1.01 * 1.4**2 / (2 * (model.upper[0] - 2.7))


def test_a_keep_out_that_appears_close_ahead_is_not_entered(model):
    rig = Rig(model, linear_velocity=0.5).jog((0, 0, -0.5, 0, 0, 0), 0.55)
    floor = KeepOuts(keep_out_planes=[0, 0, 1, rig.pose[2, 3] - 0.04])
    rig.keep_outs = Rig(model, keep_outs=floor).keep_outs
    rig.run(1.0).assert_joint_limits_kept()
    assert rig.log().strained.any()  # the Cartesian limits alone would take 0.125 m


@pytest.mark.parametrize("h", [0.001, 0.005])
def test_a_glide_ends_exactly_on_its_target_within_the_joint_limits(model, rng, h):
    limits, reference = pack_limits(model, Limits()), new_record(REFERENCE)
    for case in range(10):
        reference["position"] = start = rng.uniform(model.lower + 0.2, model.upper - 0.2)
        reference["velocity"] = rng.uniform(-1, 1, 7) * model.max_velocity * (case > 0)
        target = np.clip(start + rng.normal(0, 0.5, 7), model.lower, model.upper)
        rows = [start]
        while not glide(model._chain, limits, target, h, reference):
            rows.append(reference["position"].copy())
            assert len(rows) * h < 3.0
        assert np.array_equal(reference["position"], target)
        assert not reference["velocity"].any()
        assert (np.abs(rows) <= model.upper).all()
        assert (np.abs(np.diff(rows, axis=0)) / h <= model.max_velocity + 1e-9).all()
        assert (np.abs(np.diff(rows, 2, axis=0)) / h**2 <= model.max_acceleration + 1e-6).all()
        assert case or np.linalg.matrix_rank(rows - start, 1e-3) == 1
