import copy
import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from srs7_control.errors import InputError, ParameterError
from srs7_control.geometry import pose_from_rotation_vector as pose_at
from srs7_control.trajectory import Limits, PoseGenerator
from srs7_control.trajectory._limits import pack_tool_limits
from srs7_control.trajectory._se3.otg import magnus_spin, magnus_turn
from srs7_control.trajectory._speed_limits import tool_factor

H = 0.001
HOME = np.eye(4)
FAST = Limits(linear_velocity=1.0, linear_acceleration=2.0)
AT_SPEED = (1, 0, 0, 0, 0, 0)


def run(generator, target, ticks):
    """Step towards one pose, or along (poses, twists), and log every tick."""
    moving = isinstance(target, tuple)
    poses, states = np.empty((ticks, 4, 4)), np.empty((ticks, 19))
    live = generator._states.view(np.uint8)
    start = generator._states.dtype.fields["motion"][1]
    motion = live[start : start + 19 * 8].view(float)  # the properties would triple the time
    for k in range(ticks):
        poses[k] = generator.step(target[0][k], target[1][k]) if moving else generator.step(target)
        states[k] = motion
    assert np.array_equal(states[-1, 7:], np.r_[generator.twist, generator.acceleration])
    goal = target[0][:ticks] if moving else target
    turn = poses[:, :3, :3] @ np.swapaxes(goal[..., :3, :3], -1, -2)
    return SimpleNamespace(
        poses=poses,
        position=poses[:, :3, 3],
        rotation=Rotation.from_quat(states[:, 3:7]),
        twist=states[:, 7:13],
        rate=states[:, 13:],
        gap=norm(poses[:, :3, 3] - goal[..., :3, 3], axis=1),
        angle=norm(turn - np.eye(3), axis=(1, 2)) / math.sqrt(2),
    )


def ticks_until(errors, tolerance=1e-9):
    late = np.flatnonzero(errors >= tolerance)
    return late[-1] + 2 if len(late) else 0


def halves(rows):
    return norm(rows.reshape(-1, 2, 3), axis=2)


def settled(log):
    return ticks_until(np.max([log.gap, log.angle, *halves(log.twist).T], axis=0))


def direction(rng):
    vector = rng.normal(size=3)
    return vector / norm(vector)


def random_pose(rng):
    return pose_at(direction(rng) * rng.uniform(0, 0.8), direction(rng) * rng.uniform(0, 3.1))


def random_limits(rng, **more):
    return Limits(
        linear_velocity=rng.uniform(0.2, 1.5),
        linear_acceleration=rng.uniform(0.5, 5),
        angular_velocity=rng.uniform(0.5, 2),
        angular_acceleration=rng.uniform(1, 10),
        **more,
    )


def bounds(limits, kind):
    return np.array([getattr(limits, f"{half}_{kind}") for half in ("linear", "angular")])


def sphere_speed(twist, radius):
    v, w = twist[..., :3], twist[..., 3:]
    squared = (v * v).sum(-1) + 2 * radius * norm(np.cross(w, v), axis=-1)
    return np.sqrt(squared + radius**2 * (w * w).sum(-1))


@pytest.fixture(scope="module")
def sines():
    t = H * np.arange(20001)
    poses = np.tile(HOME, (len(t), 1, 1))
    size, pace = np.array([0.1, 0.08, 0.05]), np.array([1, 1.3, 0.7])
    poses[:, :3, 3] = size * np.sin(np.outer(t, pace))
    yaw, roll = 0.5 * np.sin(t), 0.4 * np.sin(1.3 * t)
    poses[:, :3, :3] = Rotation.from_euler("ZX", np.c_[yaw, roll]).as_matrix()
    rolling = 0.52 * np.cos(1.3 * t)
    spin = np.c_[rolling * np.cos(yaw), rolling * np.sin(yaw), 0.5 * np.cos(t)]
    twists = np.c_[size * pace * np.cos(np.outer(t, pace)), spin]
    return SimpleNamespace(pose=poses[0], twist=twists[0], path=(poses[1:], twists[1:]))


@pytest.mark.parametrize(
    ("length", "angle", "radius", "best"),
    [(0.5, 0, 0, 2250), (0, 1.5, 0, 2000), (0.5, 1.5, 0, 2375), (0.4, 1.5, 0.3, 3621)],
)
def test_moves_take_the_least_time(length, angle, radius, best):
    generator = PoseGenerator(HOME, Limits(sphere_radius=radius))
    log = run(generator, pose_at((length, 0, 0), (0, 0, angle)), best + 50)
    assert best <= settled(log) <= best + 3
    assert generator.arrived


def test_random_moves_are_time_optimal_straight_and_quiet(rng):
    for _ in range(200):
        limits, target = random_limits(rng), random_pose(rng)
        turn = Rotation.from_matrix(target[:3, :3]).as_rotvec()
        sizes = np.array([norm(target[:3, 3]), norm(turn)])
        v, a = (min(bounds(limits, kind) / sizes) for kind in ("velocity", "acceleration"))
        best = (1 / v + v / a if v * v < a else 2 / math.sqrt(a)) / H
        log = run(PoseGenerator(HOME, limits), target, int(best) + 20)
        done = settled(log)
        assert done <= best + 3
        assert abs(ticks_until(log.gap) - ticks_until(log.angle)) <= 2
        progress = log.position @ target[:3, 3] / sizes[0] ** 2
        assert np.abs(log.position - np.outer(progress, target[:3, 3])).max() < 1e-9
        assert np.abs(log.rotation[::20].as_rotvec() - np.outer(progress[::20], turn)).max() < 1e-9
        push = log.rate[:, :3] @ target[:3, 3] / sizes[0]
        assert np.count_nonzero(np.diff(np.sign(push[np.abs(push) > 1e-6]))) <= 2
        assert np.abs(log.rate[done + 1 :]).max() <= 1e-8


@pytest.mark.parametrize("h", [0.001, 0.05])
def test_overshoot_is_below_one_tick_of_acceleration(h):
    for length in np.geomspace(1e-6, 1, 25):
        log = run(PoseGenerator(HOME, FAST, h), pose_at((length, 0, 0), (0, 0, 0)), int(2 / h))
        assert log.position[:, 0].max() - length <= 2.0 * h * h
        assert log.gap[-1] < 1e-12


@pytest.mark.parametrize("synchronise", [True, False])
def test_norm_limits_hold_from_moving_starts(rng, synchronise):
    for _ in range(10):
        limits = random_limits(rng, synchronise=synchronise)
        speeds, rates = bounds(limits, "velocity"), bounds(limits, "acceleration")
        twist = np.concatenate([direction(rng) * rng.uniform(0, top) for top in speeds])
        log = run(PoseGenerator(HOME, limits, twist=twist), random_pose(rng), 10000)
        assert (halves(log.twist) <= speeds + 1e-12).all()
        assert (halves(log.rate) <= rates + 1e-12).all()
        assert settled(log) < 10000
        turns = (log.rotation[1:] * log.rotation[:-1].inv()).as_rotvec()
        steps = np.c_[np.diff(log.position, axis=0), turns] / H
        assert (halves(steps) <= speeds + 1e-6).all()
        assert (halves(np.diff(steps, axis=0)) / H <= rates + 1e-4).all()


def test_unsynchronised_halves_keep_their_own_pace():
    generator = PoseGenerator(HOME, Limits(synchronise=False))
    log = run(generator, pose_at((0.5, 0, 0), (0, 0, 0.5)), 2300)
    assert ticks_until(log.gap) == pytest.approx(2250, abs=3)
    assert ticks_until(log.angle) == pytest.approx(1000, abs=3)


def test_a_half_turn_goes_one_way():
    log = run(PoseGenerator(HOME), np.diag([1.0, -1.0, -1.0, 1.0]), 3700)
    assert settled(log) <= 3645
    assert halves(log.twist)[:, 1].sum() * H == pytest.approx(math.pi, abs=1e-5)


def test_the_sign_of_a_quaternion_does_not_matter():
    generator = PoseGenerator(HOME)
    generator.step_quaternion((0, 0, 0), (0, 0, 0, -1))
    assert np.array_equal(generator.pose, HOME)
    assert not generator.twist.any()
    for _ in range(1000):
        generator.step_quaternion((0, 0, 0), -Rotation.from_rotvec((0, 0.5, 0)).as_quat())
    assert generator.arrived


def test_matrices_and_quaternions_agree(rng):
    first, second = PoseGenerator(HOME), PoseGenerator(HOME)
    for target in (random_pose(rng) for _ in range(3)):
        wanted = Rotation.from_matrix(target[:3, :3]).as_quat()
        for _ in range(500):
            pose = first.step(target)
            position, quaternion = second.step_quaternion(target[:3, 3], wanted)
        assert norm(Rotation.from_quat(quaternion).as_matrix() - pose[:3, :3]) < 1e-9
        assert norm(position - pose[:3, 3]) < 1e-9


def test_a_fast_spin_settles(rng):
    limits = Limits(angular_velocity=4, angular_acceleration=1)
    for _ in range(5):
        generator = PoseGenerator(HOME, limits, twist=np.r_[0, 0, 0, 4 * direction(rng)])
        assert settled(run(generator, pose_at((0, 0, 0), 2 * direction(rng)), 12000)) < 12000


@pytest.mark.parametrize(("time", "tolerance"), [(0.1, 5e-8), (0.2, 1.5e-6)])
def test_the_magnus_series_matches_an_integrator(time, tolerance):
    spin, rate = (1.0, 0.0, 0.0), (0.0, 2.0, 0.0)

    def turning(t, matrix):
        return np.cross(np.add(spin, np.multiply(rate, t)), matrix.reshape(3, 3), axis=0).ravel()

    exact = solve_ivp(turning, (0, time), np.eye(3).ravel(), "DOP853", rtol=1e-13, atol=1e-13)
    turn = magnus_turn(spin, rate, time)
    assert norm(Rotation.from_matrix(exact.y[:, -1].reshape(3, 3)).as_rotvec() - turn) < tolerance
    assert magnus_spin(magnus_turn(spin, rate, 20 * time), rate, 20 * time) == pytest.approx(spin)


def test_a_feasible_target_passes_through(sines):
    log = run(PoseGenerator(sines.pose, twist=sines.twist), sines.path, 20000)
    assert log.gap.max() <= 1e-10
    assert log.angle.max() <= 1e-9


def test_a_moving_target_is_rejoined_where_the_thesis_law_fails(rng, sines):
    def lock(start, **mode):
        log = run(PoseGenerator(start, **mode), sines.path, 4500)
        return ticks_until(np.maximum(log.gap, log.angle), 1e-6)

    starts = [pose_at(0.2 * direction(rng), rng.uniform(0, 2) * direction(rng)) for _ in range(10)]
    assert max(map(lock, starts)) <= 4000
    assert max(lock(start, thesis_exact=True) for start in starts[:3]) > 4500


def test_the_thesis_law_synchronises_arrival_but_not_progress():
    log = run(PoseGenerator(HOME, thesis_exact=True), pose_at((0.5, 0, 0), (0, 0, 1.5)), 2600)
    assert settled(log) < 2600
    assert np.abs(log.position[:, 0] / 0.5 - log.rotation.magnitude() / 1.5).max() > 0.01


@pytest.mark.parametrize("place", [(5, 0, 0), (0, 5, 0)])
@pytest.mark.parametrize("angle", [0, 3])
def test_a_dropped_limit_is_met_as_soon_as_possible(place, angle):
    generator = PoseGenerator(HOME, FAST.replace(angular_acceleration=1), twist=AT_SPEED)
    generator.set_limits(linear_velocity=0.25)
    assert generator.over_limit
    log = run(generator, pose_at(place, (0, 0, angle)), 500)
    assert ticks_until(halves(log.twist)[:, 0], 0.25 + 1e-9) <= 376
    assert not generator.over_limit


def test_a_slowly_falling_limit_leaves_the_steering_on():
    generator = PoseGenerator(HOME, FAST.replace(human_range=1.0))
    target, farthest = pose_at((0.5, 0, 0), (0, 0, 0)), 0.0
    for k in range(2000):
        generator.human_distance = 0.8 - 1e-4 * k
        farthest = max(farthest, generator.step(target)[0, 3])
    assert farthest == pytest.approx(0.5, abs=2e-6)


@pytest.mark.parametrize("change", [{"linear_velocity": 0}, {"speed_override": 0}])
@pytest.mark.parametrize(("jerk", "distance"), [(None, 0.25), (100, 0.289)])
def test_no_speed_is_a_controlled_stop(change, jerk, distance):
    generator = PoseGenerator(HOME, FAST.replace(linear_jerk=jerk, **change), twist=AT_SPEED)
    log = run(generator, pose_at((5, 0, 0), (0, 0, 0)), 1500)
    assert log.position[-1, 0] == pytest.approx(distance, abs=1e-6)
    assert jerk or ticks_until(log.twist[:, 0]) == 500


def test_the_sphere_bound_is_the_fastest_surface_point(rng):
    limits = pack_tool_limits(Limits(sphere_radius=0.3))
    surface = rng.normal(size=(400_000, 3))
    surface *= 0.3 / norm(surface, axis=1, keepdims=True)
    for v, w in rng.normal(size=(4, 2, 3)):
        bound = 1 / tool_factor(limits, tuple(v), tuple(w), (0.0, 0.0, 0.0, 1.0), 1.0)
        assert 0 <= bound - norm(v + np.cross(w, surface), axis=1).max() < 1e-4


def test_tool_points_and_directions_keep_their_limits(rng):
    points = np.array([[0.3, 0, 0.1], [-0.2, 0.2, 0.4]])
    limits = Limits(tool_points=points, direction_speeds=[[0, 0, -2, 0.05]], synchronise=False)
    generator = PoseGenerator(HOME, limits)
    poses = np.concatenate([run(generator, random_pose(rng), 2500).poses for _ in range(8)])
    places = poses @ np.c_[points, [1, 1]].T
    assert norm(np.diff(places, axis=0), axis=1).max() / H == pytest.approx(0.25, rel=1e-3)
    climb = np.diff(poses[:, 2, 3]) / H
    assert climb.min() == pytest.approx(-0.05, rel=1e-3)
    assert climb.max() > 0.1


def test_passing_a_hand_slows_down():
    generator = PoseGenerator(HOME, FAST.replace(linear_velocity=0.5, human_range=0.2))
    target, shares = pose_at((1, 0, 0), (0, 0, 0)), []
    for _ in range(4000):
        distance = generator.human_distance = math.dist(generator.pose[:3, 3], (0.5, 0, -0.1))
        generator.step(target)
        share = generator.twist[0] / 0.5
        assert share <= math.exp(-(min(distance - 0.2, 0) ** 2) / (2 * (0.2 / 3) ** 2)) + 1e-9
        shares += [share] if distance < 0.11 else []
    assert min(shares) == pytest.approx(0.3247, abs=1e-4)
    assert generator.arrived


def test_extra_factors_act_like_built_in_limits():
    def sphere(pose, twist):
        return 0.25 / max(sphere_speed(twist, 0.3), 1e-12)

    target = pose_at((0.1, 0, 0), (0, 0, 0.4))
    own = run(PoseGenerator(HOME, extra_factors=[sphere]), target, 1200)
    built_in = run(PoseGenerator(HOME, Limits(sphere_radius=0.3)), target, 1200)
    assert np.abs(own.poses - built_in.poses).max() < 1e-9


@pytest.mark.parametrize("radius", [0.0, 0.3])
def test_jerk_limits_hold_through_retargets(rng, radius):
    for _ in range(5):
        jerks = {"linear_jerk": rng.uniform(10, 100), "angular_jerk": rng.uniform(20, 200)}
        limits = random_limits(rng, sphere_radius=radius, **jerks)
        generator = PoseGenerator(HOME, limits)
        logs = [run(generator, random_pose(rng), rng.integers(50, 1500)) for _ in range(20)]
        twist, rate = np.vstack([g.twist for g in logs]), np.vstack([g.rate for g in logs])
        assert (halves(twist) <= bounds(limits, "velocity") + 1e-9).all()
        assert (halves(rate) <= bounds(limits, "acceleration") + 1e-9).all()
        assert (halves(np.diff(rate, axis=0)) / H <= bounds(limits, "jerk") + 1e-6).all()
        assert sphere_speed(twist, radius).max() <= limits.linear_velocity + 1e-9


def test_a_jerk_limit_adds_a_short_tail():
    log = run(PoseGenerator(HOME, Limits(linear_jerk=50)), pose_at((0.5, 0, 0), (0, 0, 0)), 4000)
    assert log.position[:, 0].max() <= 0.5 + 1e-12
    assert ticks_until(log.gap, 1e-4) <= 2400
    assert ticks_until(log.gap, 1e-6) <= 2600
    assert not log.twist[-1].any()


def test_a_feasible_target_passes_through_jerk_limits(sines):
    generator = PoseGenerator(sines.pose, Limits(linear_jerk=50), twist=sines.twist)
    log = run(generator, sines.path, 10000)
    assert log.gap[2000:].max() <= 1e-8
    assert log.angle[2000:].max() <= 1e-6


def test_a_prediction_is_close_and_changes_nothing():
    generator, target = PoseGenerator(HOME), pose_at((0.5, 0.1, 0), (0, 1, 1))
    run(generator, pose_at((0, 0.3, 0), (0, 0, 0)), 400)
    twin = copy.deepcopy(generator)
    poses = generator.predict(target, horizon=5.0, step=0.1)
    fine = run(generator, target, 5000).poses
    assert np.array_equal(fine, run(twin, target, 5000).poses)
    assert poses.shape == (51, 4, 4)
    assert np.abs(poses[1:] - fine[99::100]).max() < 0.03
    assert np.abs(poses[-1] - target).max() < 1e-9


def test_lists_and_rounded_rotations_are_accepted():
    target = pose_at((0.01, 0, 0), (0, 0, 0.1))
    for given in (target.round(3).tolist(), target.astype(np.float32), target.round(3)):
        generator = PoseGenerator(HOME)
        for _ in range(500):
            generator.step(given)
        assert generator.arrived
        assert np.abs(generator.pose - target).max() < 1e-3


@pytest.mark.parametrize(
    ("target", "twist", "words"),
    [
        (np.full((4, 4), np.nan), None, "finite"),
        (np.eye(3), None, "shape"),
        (np.diag([1.0, 1.0, -1.0, 1.0]), None, "reflection"),
        (np.diag([2.0, 2.0, 2.0, 1.0]), None, "no rotation"),
        (HOME, [0, 0, math.inf, 0, 0, 0], "finite"),
        (HOME, [1e300, 0, 0, 0, 0, 0], "below"),
    ],
)
def test_a_bad_target_is_refused_and_changes_nothing(target, twist, words):
    generator, twin = PoseGenerator(HOME, twist=AT_SPEED), PoseGenerator(HOME, twist=AT_SPEED)
    with pytest.raises(InputError, match=words):
        generator.step(target, twist)
    assert np.array_equal(generator.step(HOME), twin.step(HOME))


def test_bad_settings_are_refused():
    generator = PoseGenerator(HOME, extra_factors=[lambda pose, twist: math.nan])
    with pytest.raises(InputError, match="extra factor"):
        generator.step(HOME)
    with pytest.raises(InputError, match="cycle_time"):
        PoseGenerator(HOME, cycle_time=0)
    with pytest.raises(InputError, match="human_distance"):
        generator.human_distance = math.nan
    with pytest.raises(ParameterError, match="linear_acceleration"):
        generator.set_limits(linear_acceleration=0)
    with pytest.raises(ParameterError, match="needs a robot"):
        generator.set_limits(elbow_speed=0.1)
    assert generator.limits == Limits()
