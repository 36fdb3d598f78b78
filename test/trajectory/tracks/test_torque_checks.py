import numpy as np
import pytest
from support.joint_oracles import states, torques

from benchmarks.joint_moves import loaded_arm
from srs7_control.model import READY
from srs7_control.trajectory import JointMotion
from srs7_control.trajectory._tracks.bspline import TRACK_STEP
from srs7_control.trajectory._tracks.torque_checks import torque_excess, torque_stretch


def swing(duration):
    phase = np.pad(np.linspace(0.0, 1.0, round(duration / TRACK_STEP)), 2, "edge")
    return READY + np.outer(phase - np.sin(2 * np.pi * phase) / (2 * np.pi), np.full(7, 0.5))


def test_slowing_by_the_excess_just_meets_the_torque_limit():
    model, motion = loaded_arm(), JointMotion(torque_rate=None)
    factor, reason = torque_excess(model, motion, swing(0.2))
    assert factor > 1.2
    assert "would need" in reason
    slowed = swing(0.2 * factor * 1.01)
    peak = np.abs(torques(model, motion, *states(slowed)[:3])) / (0.8 * model.max_torque)
    assert 0.94 < peak.max() <= 1.0
    assert torque_excess(model, motion, slowed)[1] == ""


def test_the_torque_rate_is_checked_knot_by_knot():
    model, motion, track = loaded_arm(), JointMotion(), swing(0.5)
    factor, reason = torque_excess(model, motion, track)
    rate = np.abs(np.diff(torques(model, motion, *states(track)[:3]), axis=0)).max() / 1e-3
    assert factor**3 == pytest.approx(rate / 800.0, rel=0.05)
    assert "Nm/s" in reason
    stretch = torque_stretch(model, motion, track)
    assert (stretch.shape, stretch.max()) == ((len(track) - 2,), factor)


def test_no_slowing_helps_against_gravity():
    assert torque_excess(loaded_arm(), JointMotion(torque_limit=30.0), swing(9.0))[0] == np.inf
