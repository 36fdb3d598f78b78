"""Independent checks of tracks: SciPy's B-spline and Pinocchio's inverse dynamics."""

import numpy as np
import pinocchio
from scipy.interpolate import BSpline

from srs7_control.trajectory._tracks.bspline import TRACK_STEP, track_duration


def spline(track):
    return BSpline((np.arange(len(track) + 4) - 3) * TRACK_STEP, track, 3)


def states(track, step=1e-3):
    """Return position, velocity, acceleration and jerk every ``step`` s."""
    times, curve = np.arange(0.0, track_duration(track), step), spline(track)
    return [curve(times, order) for order in range(4)]


def torques(model, motion, position, velocity, acceleration):
    tree = model.to_pinocchio()
    data = tree.createData()
    rows = zip(position, velocity, acceleration, strict=True)
    links = np.array([pinocchio.rnea(tree, data, *state) for state in rows])
    return links + motion.rotor_share * model.rotor_inertia * acceleration


def assert_keeps_limits(model, limits, motion, track, step=1e-3):
    """Assert every limit of a ``LIMITS`` record and a ``JointMotion``, and the end at rest."""
    assert np.ptp(track[-3:], axis=0).max() == 0.0
    if track_duration(track) == 0.0:
        return
    position, *rates = states(track, step)
    assert (position >= model.lower - 1e-9).all()
    assert (position <= model.upper + 1e-9).all()
    names = ("joint_velocity", "joint_move_acceleration", "joint_jerk")
    for rate, name in zip(rates, names, strict=True):
        assert (np.abs(rate) / limits[name]).max() <= 1.0 + 1e-6, name
    torque = torques(model, motion, position, *rates[:2])
    usable = 1.0 - motion.torque_reserve
    assert (np.abs(torque) <= usable * np.minimum(model.max_torque, motion.torque_limit)).all()
    assert np.abs(np.diff(torque, axis=0)).max() / step <= usable * motion.torque_rate
