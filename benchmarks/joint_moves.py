"""Durations, peak torques and planning times of joint motion, beside plain Ruckig and TOPP-RA.

An iiwa 14 carries 5 kg at 0.1 m. The baseline is plain Ruckig with the largest constant
acceleration limits, proportional to the speed limits, that keep the torques in 3000 random states.
Torques are Pinocchio's, every 0.1 ms. TOPP-RA keeps the same straight line and ignores jerk.
"""

import argparse
import importlib.util
import time
from dataclasses import dataclass
from functools import cache

import numpy as np
import pinocchio
import ruckig

from srs7_control.cli._output import print_table
from srs7_control.errors import MotionError
from srs7_control.model import Model, Tool
from srs7_control.trajectory import JointCapability, JointGenerator, JointMotion, Limits

REACH = {"stop": 0.0, "short": 0.2, "long": 1.0, "in flight": 0.3}  # rad
MODES = {
    "stop": ("verified", "per_cycle", "path_keeping"),
    "short": ("verified", "look_ahead"),
    "long": ("verified", "look_ahead"),
    "in flight": ("verified",),
}


@dataclass(frozen=True)
class Conditions:
    name: str
    limits: Limits
    motion: JointMotion


IDEAL = Conditions(
    "links only, jerk 5000, no reserve, no torque rate",
    Limits(joint_acceleration=None, joint_jerk=5000.0),
    JointMotion(rotor_share=0.0, torque_reserve=0.0, torque_rate=None),
)
SHIPPED = Conditions(
    "as shipped, acceleration cap lifted", Limits(joint_acceleration=None), JointMotion()
)
CAPPED = Conditions("as shipped", Limits(), JointMotion())


@cache
def loaded_arm():
    return Model.load("iiwa14", tool=Tool(mass=5.0, centre_of_mass=(0.0, 0.0, 0.1)))


@cache
def dynamics(motion):
    """Return Pinocchio's inverse dynamics, and the torque that may be used."""
    model = loaded_arm()
    tree = model.to_pinocchio()
    data, rotors = tree.createData(), motion.rotor_share * model.rotor_inertia

    def torque(q, v, a):
        return pinocchio.rnea(tree, data, q, v, a) + rotors * a

    return torque, (1.0 - motion.torque_reserve) * model.max_torque


def cases(kind, count, seed=0):
    """Yield start joints, start velocity and target; a stop has no target."""
    model, rng = loaded_arm(), np.random.default_rng(seed)
    for _ in range(count):
        joints = rng.uniform(0.8 * model.lower, 0.8 * model.upper)
        velocity = rng.uniform(-1.0, 1.0, 7) * model.max_velocity * (kind in ("stop", "in flight"))
        target = np.clip(joints + rng.uniform(-1, 1, 7) * REACH[kind], model.lower, model.upper)
        yield joints, velocity, None if kind == "stop" else target


@cache
def safe_accelerations(motion):
    model, rng = loaded_arm(), np.random.default_rng(1)
    limit, share = dynamics(motion)[1], np.inf
    for _ in range(3000):
        state = rng.uniform(model.lower, model.upper), rng.uniform(-1, 1, 7) * model.max_velocity
        at = JointCapability(model, *state, rotor_share=motion.rotor_share)
        room = (limit - np.abs(at.offset)) / (np.abs(at.matrix) @ model.max_velocity)
        share = min(share, room.min())
    return share * model.max_velocity


def plain_ruckig(conditions, case, accelerations=None):
    """Return the duration, and the state as a function of time."""
    joints, velocity, target = case
    request, trajectory = ruckig.InputParameter(7), ruckig.Trajectory(7)
    request.current_position, request.current_velocity = joints, velocity
    request.max_velocity = loaded_arm().max_velocity
    safe = safe_accelerations(conditions.motion)
    request.max_acceleration = safe if accelerations is None else accelerations
    request.max_jerk = conditions.limits.joint_jerk * 7
    if target is None:
        request.control_interface = ruckig.ControlInterface.Velocity
    else:
        request.target_position = target
    ruckig.Ruckig(7).calculate(request, trajectory)
    return trajectory.duration, lambda times: np.swapaxes([*map(trajectory.at_time, times)], 0, 1)


def optimal_duration(conditions, case):
    """Return TOPP-RA's duration on the straight line, at 301 points."""
    import toppra

    torque, limit = dynamics(conditions.motion)
    bounds = [
        toppra.constraint.JointVelocityConstraint(np.outer(loaded_arm().max_velocity, [-1, 1])),
        toppra.constraint.JointTorqueConstraint(torque, np.outer(limit, [-1, 1]), np.zeros(7)),
    ]
    path = toppra.SplineInterpolator([0.0, 1.0], [case[0], case[2]])
    solver = toppra.algorithm.TOPPRA(
        bounds, path, np.linspace(0, 1, 301), parametrizer="ParametrizeConstAccel"
    )
    return solver.compute_trajectory(0.0, 0.0).duration


def peak_torque(conditions, duration, state_at, step=1e-4):
    """Return the largest share of the usable torque."""
    torque, limit = dynamics(conditions.motion)
    states = zip(*state_at(np.arange(0.0, duration, step)), strict=True)
    return (np.abs([torque(*state) for state in states]) / limit).max()


def plan(conditions, mode, case):
    joints, velocity, target = case
    motion = conditions.motion.replace(**{"stop_mode" if target is None else "move_mode": mode})
    generator = JointGenerator(loaded_arm(), conditions.limits, motion)
    start = time.process_time()
    if target is None:
        trajectory = generator.stop(joints, velocity)
    else:
        trajectory = generator.move(target, joints, velocity)
    return trajectory, time.process_time() - start


def generator_row(conditions, mode, sample):
    ratios, peaks, times = [], [], []
    for case in sample:
        try:
            trajectory, seconds = plan(conditions, mode, case)
        except MotionError:
            continue
        ratios.append(trajectory.duration / plain_ruckig(conditions, case)[0])
        peaks.append(peak_torque(conditions, trajectory.duration, trajectory.at))
        times.append(1e3 * seconds)
    over = sum(peak > 1.0 for peak in peaks)
    return (
        mode,
        f"{len(peaks)}/{len(sample)}",
        np.median(ratios),
        max(peaks),
        over,
        np.median(times),
    )


def rows(conditions, kind, count):
    sample = list(cases(kind, count))
    baseline = np.array([plain_ruckig(conditions, case)[0] for case in sample])
    yield f"Ruckig, safe limits ({np.median(baseline):.3f} s)", count, 1.0, "", "", ""
    plain = [plain_ruckig(conditions, case, loaded_arm().max_acceleration) for case in sample]
    peaks = np.array([peak_torque(conditions, *motion, step=1e-3) for motion in plain])
    ratio = np.median([duration for duration, _ in plain] / baseline)
    yield "Ruckig, the model's limits", count, ratio, peaks.max(), (peaks > 1.0).sum(), ""
    for mode in MODES[kind] if conditions is IDEAL else ("verified",):
        yield generator_row(conditions, mode, sample if mode == "verified" else sample[:20])
    if (
        kind in ("short", "long")
        and conditions is not CAPPED
        and importlib.util.find_spec("toppra")
    ):
        best = np.array([optimal_duration(conditions, case) for case in sample[:20]])
        ours = [plan(conditions, "verified", case)[0].duration for case in sample[:20]] / best
        name = f"TOPP-RA (verified takes {ours.min():.2f} to {ours.max():.2f} of it)"
        yield name, len(best), np.median(best / baseline[:20]), "", "", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=60, help="motions of each kind")
    count = parser.parse_args().count
    columns = "motion", "generator", "planned", "time ratio", "peak torque", "over", "plan (ms)"
    for conditions in (IDEAL, SHIPPED, CAPPED):
        table = [(kind, *row) for kind in REACH for row in rows(conditions, kind, count)]
        print_table(columns, table, f"Joint motion: {conditions.name} (medians; worst peak)")


if __name__ == "__main__":
    main()
