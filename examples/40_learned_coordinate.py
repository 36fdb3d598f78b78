"""Train a self-motion coordinate, and swing the elbow with a spring on it."""

import tempfile
from pathlib import Path

import numpy as np

from srs7_control import Arm, Robot
from srs7_control.analysis.coordinates import evaluate_coordinate, train_coordinate
from srs7_control.model import READY
from srs7_control.redundancy.coordinates import ArmAngle, Region

robot = Robot.load("iiwa14")
learned = train_coordinate(robot, Region(READY, 0.25), samples=600, steps=120, starts=1)
for name, coordinate in (("arm angle", ArmAngle(robot)), ("learned", learned)):
    residual = evaluate_coordinate(coordinate, like=learned).median
    print(f"{name}: {np.degrees(residual):.1f} degrees from orthogonal to the tool's motion")

with tempfile.TemporaryDirectory() as folder:
    learned.save(file := Path(folder) / "elbow.npz")
    for name, choice in (("arm angle", "arm_angle"), ("learned", file)):
        # With neither projection nor feed-forward, only orthogonality keeps the tool in place.
        options = {"elbow_projection": False, "elbow_feed_forward": False}
        with Arm.simulate(robot, elbow_coordinate=choice, **options) as arm:
            arm.sleep(0.2)
            pose = arm.pose
            arm.move_to_pose(pose, elbow=0.12)
            errors = robot.fk(arm.history().joints)[:, :3, 3] - pose[:3, 3]
        print(f"{name}: the tool strays {1e3 * np.linalg.norm(errors, axis=1).max():.2f} mm")
