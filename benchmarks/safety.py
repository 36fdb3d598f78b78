"""Loads and clamps on the measured arm, for all models, periods and plants: docs/safety.md."""

import argparse
import itertools

import numpy as np

from srs7_control import Arm, Robot
from srs7_control.cli._output import print_table, progress
from srs7_control.errors import MotionError
from srs7_control.model import READY

RATED = {"iiwa14": 14.0, "iiwa7": 7.0, "med14": 14.0, "med7": 7.0}  # kg
PERIODS = (0.001, 0.002, 0.005)
PLANTS = {"default": {}, "realistic": {"preset": "realistic"}}
# As in config/hardware.yaml
SLOW = {"linear_velocity": 0.1, "linear_acceleration": 0.5, "joint_acceleration": 2.0}


def loaded(rng, plant, budget):
    """Hang a random load on a random arm; return the tool's travel, its last creep, and if told."""
    model = rng.choice(list(RATED))
    start = np.add(READY, rng.uniform(-0.5, 0.5, 7))
    cabinet = PLANTS[plant] | {"period": rng.choice(PERIODS)}
    direction = rng.normal(size=3)
    force = 9.81 * RATED[model] * min(rng.uniform(0.3, 1.3), 1.0) / np.linalg.norm(direction)
    with Arm.simulate(ROBOTS[model], start, cabinet=cabinet, energy_budget=budget) as arm:
        arm.world.push(force * direction, np.inf)
        arm.sleep(6.0)
        history = arm.history()
        path = arm.robot.fk(history.joints)[:, :3, 3]
        creep = np.linalg.norm(path[history.time > 5.0] - path[-1], axis=1).max()
        told = arm.status.mode == "idle" and bool(arm.status.reason)
        return np.linalg.norm(path - path[0], axis=1).max(), creep, told


def clamped(plant, mode, period):
    """Drive into 75 N/mm at 0.1 m/s; return the peak, the s above 5 N, and the last force."""
    with Arm.simulate(
        cabinet=PLANTS[plant] | {"command_mode": mode, "period": period}, **SLOW
    ) as arm:
        table = arm.world.add_surface(arm.pose[2, 3] - 0.03, 75e3, damping=50.0)
        move, forces, blocked_at = arm.move_by((0, 0, -0.15), wait=False), [], np.inf
        for step in range(1000):
            arm.sleep(0.005)
            forces.append(table.force)
            blocked_at = min(blocked_at, step if move.done else np.inf)
        if move.state != "aborted":
            raise MotionError(f"the clamped move is {move.state}")
        released = np.flatnonzero(np.array(forces) >= 5.0)[-1] + 1
        return max(forces), 0.005 * (released - blocked_at), forces[-1]


ROBOTS = {name: Robot.load(name) for name in RATED}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50, help="loads for each row")
    count, rows = parser.parse_args().count, []
    for plant, budget in itertools.product(PLANTS, (None, 0.5)):
        rng = np.random.default_rng(0)
        with progress(f"Loading the {plant} arm"):
            travel, creep, told = np.array([loaded(rng, plant, budget) for _ in range(count)]).T
        figures = f"{travel.max():.3f}", f"{1e3 * creep.max():.1f}", f"{told.sum():.0f} of {count}"
        rows.append([plant, f"{budget or 'none'}", *figures])
    print_table(
        ["Plant", "Budget (J)", "Most travel (m)", "In the last s (mm)", "Held, with a reason"],
        rows,
    )
    rows = []
    for plant, mode in itertools.product(PLANTS, ("torque", "position")):
        peak, time, last = np.max([clamped(plant, mode, period) for period in PERIODS], axis=0)
        rows.append([plant, mode, f"{peak:.0f}", f"{time:.2f}", f"{last:.1f}"])
    print_table(["Plant", "Mode", "Peak (N)", "Under 5 N after (s)", "At the end (N)"], rows)


if __name__ == "__main__":
    main()
