import numpy as np
import pytest

from srs7_control.analysis import Beam, BeamLoad, RootMotion
from srs7_control.errors import InputError
from srs7_control.geometry import pose_from_rotation_vector

UNIT = Beam(1.0, 1.0)


def pulse(force, duration, step):
    load = BeamLoad(normal_force=force, at=0.5, profile=BeamLoad.pulse(0.5))
    return UNIT.simulate(duration, load, step=step)


def relative_imbalance(motion):
    return np.abs(motion.imbalance).max() / (motion.kinetic + motion.strain).max()


def glide(end, duration=0.5):
    phase = np.linspace(0.0, 1.0, 101)
    return duration * phase, np.outer(phase - np.sin(2 * np.pi * phase) / (2 * np.pi), end)


def test_a_small_pulse_leaves_its_work_as_energy():
    motion = pulse(1.0, 2.0, 1e-3)
    assert motion.work[-1] == pytest.approx(0.0132584, abs=1e-7)
    assert relative_imbalance(motion) < 1e-7
    arc, *densities = motion.energy_along(1.0)
    totals = [np.sum(0.5 * (d[1:] + d[:-1]) * np.diff(arc)) for d in densities]
    assert totals == pytest.approx([motion.kinetic[1000], motion.strain[1000]], rel=1e-3)


def test_a_large_pulse_balances_to_second_order_in_the_step():
    coarse, fine = pulse(20.0, 1.0, 1e-3), pulse(20.0, 1.0, 5e-4)
    assert coarse.work[-1] == pytest.approx(5.4275, abs=1e-3)
    assert relative_imbalance(coarse) < 1e-4
    assert relative_imbalance(fine) / relative_imbalance(coarse) == pytest.approx(0.25, abs=0.03)


def test_the_thesis_s_equation_does_not_keep_the_energy():
    def stray(tip_angle, equation):
        motion = UNIT.simulate(2.0, start=UNIT.mode(1, tip_angle), step=5e-3, equation=equation)
        return np.abs(motion.imbalance).max() / motion.strain[0]

    assert stray(0.1, "thesis") == pytest.approx(0.0047, rel=0.05)
    assert stray(1.0, "thesis") == pytest.approx(0.42, rel=0.05)
    assert stray(1.0, "exact") < 1e-3


def test_a_small_swing_decays_as_a_damped_oscillator():
    beam, rate = Beam(1, 1, damping=0.05), 3.516015
    motion = beam.simulate(2.0, start=beam.mode(1, 1e-3), step=5e-3)
    decay = 0.5 * 0.05 * rate**2
    damped = np.sqrt(rate**2 - decay**2)
    wave = np.cos(damped * motion.time) + decay / damped * np.sin(damped * motion.time)
    assert motion.tip[:, 2] == pytest.approx(1e-3 * np.exp(-decay * motion.time) * wave, abs=5e-7)
    assert relative_imbalance(motion) < 1e-6


def test_an_accelerating_root_acts_like_gravity():
    times = np.linspace(0.0, 2.0, 2001)
    lifted = RootMotion(times, np.outer(0.5 * times**2, [1.0, 4.0, 0.0]))
    carried = UNIT.simulate(0.8, root=lifted, step=4e-3)
    dropped = UNIT.simulate(0.8, gravity=(-1.0, -4.0), start=UNIT.static(), step=4e-3)
    assert carried.tip - carried.root == pytest.approx(dropped.tip, abs=1e-8)


def test_a_turning_root_matches_a_hinge_that_turns_the_same_way():
    hinged = Beam(1, 1, hinged=True, damping=0.01)
    twist = BeamLoad(moment=1.5, at=0.0, profile=BeamLoad.pulse(0.6))
    free = hinged.simulate(0.8, twist, step=2e-3)
    times = free.time[::4]
    root = RootMotion(times, [(0, 0, free.shape(time).angles[0]) for time in times])
    driven = Beam(1, 1, damping=0.01).simulate(0.7, root=root, step=2e-3)
    assert np.abs(driven.deflection).max() > 0.1
    assert driven.tip == pytest.approx(free.tip[: len(driven.tip)], abs=1e-3)


@pytest.mark.parametrize("held", [None, (0.7, 0.0), (0.7, 0.0, 0.2)])
def test_the_work_of_a_moving_root_balances(held):
    root = RootMotion(*glide([0.1, 0.15, 0.6]), gravity=(0.0, -9.81))
    motion = Beam(1, 2, damping=0.002).simulate(0.6, root=root, held_tip=held, step=2e-3)
    assert np.ptp(motion.work) > 0.3
    assert np.abs(motion.imbalance).max() < 1e-3 * np.ptp(motion.work)
    if held:
        assert np.abs(motion.tip[:, : len(held)] - held).max() < 1e-9


def test_tool_poses_become_a_motion_in_the_strip_s_plane():
    times, path = glide([0.3, 0.1, 0.5])
    poses = [pose_from_rotation_vector((x, 9 * x, z), (0, np.pi / 2 - a, 0)) for x, z, a in path]
    root = RootMotion.from_poses(times, poses, across="-x", smoothing=0.0)
    assert root.at(times)[0] == pytest.approx(path)
    assert root.gravity == pytest.approx([0.0, -9.81])
    with pytest.raises(InputError, match="out of its plane"):
        RootMotion.from_poses(times, poses, across="y")
    poses = [pose_from_rotation_vector((x, y, 0), (0, 0, a)) for x, y, a in path]
    level = RootMotion.from_poses(times, poses, along="x", across="y", smoothing=0.0)
    assert level.at(times)[0] == pytest.approx(path)
    assert level.gravity == pytest.approx([0.0, 0.0])


def test_smoothing_takes_the_noise_out_of_the_acceleration(rng):
    times, path = glide([0.3, 0.0, 0.0])
    noisy = path + rng.normal(0.0, 1e-4, path.shape)
    true, raw, smooth = (
        RootMotion(times, *given).at(times)[2] for given in ([path], [noisy], [noisy, 0.01])
    )
    assert np.std(smooth - true) < 0.05 * np.std(raw - true)
