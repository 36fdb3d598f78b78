"""Calibrate miscalibrated torque sensors with two weights, and measure a push with the result."""

import tempfile
from pathlib import Path

from srs7_control import Arm
from srs7_control.analysis.force import train_force_model

sensors = {"torque_gain_error": 0.05, "torque_cross_talk": 0.02, "torque_noise": 0.05}
with Arm.simulate(cabinet=sensors) as arm, tempfile.TemporaryDirectory() as folder:
    # On a robot, pass attach=a function that asks for each weight to be hung on the tool.
    readings = arm.record_calibration([(0, 0, -9.81 * kg) for kg in (0, 1, 2)], postures=6)
    train_force_model(readings).save(file := Path(folder) / "force.npz")

    arm.world.push((8.0, 0.0, -5.0), duration=2.0)
    print("applied     ", [8.0, 0.0, -5.0], "N (simulated)")
    for name, choice in (("model-based ", ""), ("learned     ", file)):
        arm.configure(force_model=choice)
        arm.sleep(0.5)
        print(name, arm.wrench[:3].round(1).tolist(), "N")
