"""Accuracy on arms with friction, elastic gears and sensor errors: the table of docs/contact.md.

All runs have the settings of config/hardware.yaml, at 1 ms. "Plain" is the same law without the
friction observer, declared friction and the wake offset. Poses and forces are the emulator's own.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import yaml

from srs7_control import Arm, Robot, Srs7Error
from srs7_control.arm import identify_arm
from srs7_control.cli._output import print_table, progress
from srs7_control.errors import MotionError
from srs7_control.model import READY

ROBOT = Robot.load("iiwa14")
SHIPPED = yaml.safe_load((Path(__file__).parents[1] / "config" / "hardware.yaml").read_text())
HARDWARE = {k: v for k, v in SHIPPED.items() if k not in ("version", "period", "tool_mass")}
PLAIN = {"max_friction": 0.0, "joint_friction": 0.0, "wake_offset": 0.0}
EXACT_SENSORS = {"torque_offset": 0.0, "gravity_error": 0.0, "torque_noise": 0.0}
ELLIPSOID = 7.815  # the 95 % quantile of chi-squared with three degrees of freedom


def random_plant(seed):
    """The realistic plant with other joints; the first 16 seeds are the corners of the range."""
    rng = np.random.default_rng(seed)
    shares = [(seed >> bit) & 1 for bit in range(3)] if seed < 16 else rng.uniform(size=3)
    return {
        "preset": "realistic",
        "seed": seed,
        "coulomb_friction": 0.3 + 2.2 * shares[0],
        "joint_elasticity": 1e4 + 3e4 * shares[1],
        "delay": round(2 + 3 * shares[2]),
        "friction_compensation": 0.75 * ((seed >> 3) & 1),
    }


def posture(rng):
    """Return joints round the start posture, with the tool well above the floor."""
    while True:
        joints = np.add(READY, rng.uniform(-1.0, 1.0, 7) * (1.5, 0.4, 0.6, 0.4, 1.0, 0.6, 1.5))
        if ROBOT.fk(joints)[2, 3] > 0.2:
            return joints


def direction(rng):
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def tool_path(arm, since):
    return ROBOT.fk(arm.history().since(since).joints)[:, :3, 3]


def stalled(arm, move):
    """Wait for a move, and stop one that friction holds up for good under the budget."""
    try:
        move.wait()
    except MotionError:
        arm.stop()
    return move.state != "arrived"


def goals_and_push(cabinet, settings):
    """Return three goals' errors and their most ripple (m), a deflection's error, and stalls."""
    rng, errors, ripple, stalls = np.random.default_rng(cabinet["seed"]), [], 0.0, 0
    with Arm.simulate(ROBOT, posture(rng), cabinet=cabinet, **HARDWARE | settings) as arm:
        home, start = arm.pose, arm.joints
        while len(errors) < 3:
            goal = home.copy()
            goal[:3, 3] += rng.uniform(0.02, 0.12) * direction(rng)
            try:
                move = arm.move_to_pose(goal, wait=False)
            except Srs7Error:
                continue
            stalls += stalled(arm, move)
            errors.append(move.error[0])
            arm.sleep(3.0)
            rest = tool_path(arm, arm.time - 2.0)
            ripple = max(ripple, np.linalg.norm(np.ptp(rest, axis=0)))
        # A goal may end within a joint's wall, which is stiffer.
        stalls += stalled(arm, arm.move_to_joints(start, wait=False))
        way, unpushed = direction(rng), arm.pose[:3, 3]
        arm.world.push(20.0 * way, 2.0)
        arm.sleep(1.9)
        deflection = (arm.pose[:3, 3] - unpushed) @ way
        return errors, ripple, abs(deflection * arm.settings["translation"][0] / 20.0 - 1.0), stalls


def accuracy_row(name, runs):
    errors, ripples, deflections, stalls = zip(*runs, strict=True)
    lengths = np.median(errors), np.max(errors), max(ripples)
    return [
        name,
        *(f"{1e3 * length:.2f}" for length in lengths),
        f"{100 * max(deflections):.1f}",
        sum(stalls),
    ]


def feel(cabinet, file, rng):
    """Engage somewhere, approach nothing, then push. Return what was refused, touched and felt."""
    settings = HARDWARE | {"identification": file, "load_tolerance": 0.5}
    try:
        arm = Arm.simulate(ROBOT, posture(rng), cabinet=cabinet, **settings)
    except MotionError:
        return True, False, np.nan, False
    with arm:
        goal = arm.pose
        goal[:3, 3] += 0.03 * direction(rng)
        move = arm.move_until_contact(goal, 5.0, wait=False)
        while not move.done:
            arm.sleep(0.1)
        touched = move.state == "touched"
        force = rng.uniform(0.0, 20.0) * direction(rng)
        arm.world.push(force, 1.0)
        arm.sleep(0.3)
        error = arm.wrench[:3] - force
        inside = error @ np.linalg.solve(arm.wrench_covariance[:3, :3], error) < ELLIPSOID
        return arm.status.mode == "fault", touched, np.linalg.norm(error), inside


def sensing_row(name, trials):
    refused, touched, errors, inside = np.array(trials, dtype=float).T
    forces = (f"{value:.2f}" for value in (np.nanmedian(errors), np.nanmax(errors)))
    return [name, *forces, f"{100 * inside.mean():.0f}", int(touched.sum()), int(refused.sum())]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", type=int, default=24, help="without sensor errors")
    parser.add_argument("--identified", type=int, default=5, help="plants with them")
    parser.add_argument("--trials", type=int, default=200, help="of feeling, in all")
    arguments = parser.parse_args()
    plants = [random_plant(seed) | EXACT_SENSORS for seed in range(arguments.plants)]
    with progress("Undeclared friction"):
        rows = [
            accuracy_row(f"Exact sensors, {name}", [goals_and_push(p, settings) for p in plants])
            for name, settings in (("ours", {}), ("plain", PLAIN))
        ]
    # The preset itself, then corners of the range.
    plants = [{"preset": "realistic", "seed": 100}, *map(random_plant, (1, 6, 11, 12, 5, 10))]
    plants, fits = plants[: arguments.identified], []
    with tempfile.TemporaryDirectory() as folder, progress("Identified arms"):
        files = [f"{folder}/{number}.npz" for number in range(len(plants))]
        for cabinet, file in zip(plants, files, strict=True):
            with Arm.simulate(ROBOT, cabinet=cabinet, **HARDWARE) as arm:
                fit, true = identify_arm(arm), arm._backend.cabinet.settings
                fit.save(file)
                friction = np.multiply(true.coulomb_friction, 1.0 - true.friction_compensation)
                inertia = true.rotor_share * ROBOT.model.rotor_inertia
                delay = (true.delay + 0.5) * true.period + 1.0 / (2 * np.pi * true.torque_bandwidth)
                misses = fit.friction - friction, fit.inertia - inertia, 1e3 * (fit.delay - delay)
                fits.append([arm.time, *(np.abs(miss).max() for miss in misses)])
        pairs = list(zip(plants, files, strict=True))
        for name, choose in (
            ("identified", lambda file: {"identification": file}),
            ("not identified", lambda file: {}),
            ("plain", lambda file: PLAIN),
        ):
            runs = [goals_and_push(cabinet, choose(file)) for cabinet, file in pairs]
            rows.append(accuracy_row(f"Sensor errors, {name}", runs))
        sensing = []
        for name, used in (("Identified", True), ("Not identified", False)):
            rng, count = np.random.default_rng(0), arguments.trials // len(pairs)
            trials = [feel(c, file * used, rng) for c, file in pairs for _ in range(count)]
            sensing.append(sensing_row(name, trials))
    titles = ["Median goal (mm)", "Worst goal (mm)", "Ripple (mm)", "Off F/k (%)", "Stalls"]
    print_table(["Arm", *titles], rows)
    titles = ["Median force error (N)", "Worst (N)", "In ellipsoid (%)", "Touches", "Refusals"]
    print_table(["Arm", *titles], sensing)
    titles = ["Longest tour (s)", "Friction off (Nm)", "Inertia off (kg m^2)", "Delay off (ms)"]
    print_table(titles, [[f"{value:.3g}" for value in np.max(fits, axis=0)]])


if __name__ == "__main__":
    main()
