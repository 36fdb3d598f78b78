"""How close the emulator comes to a real iiwa 14 that draws circles under a plain impedance law.

Usage: real_circles.py [FOLDER]. FOLDER holds ``iiwa14_impedance_circle_Kp1600_Kq6.csv`` and
``..._Kq0.csv``, with a header and the columns t, q1 to q7, and the reference's x, y and z, in s,
rad and m. They are logs from github.com/mosesnah-shared/ModularRobotControl. Without a folder
there is nothing to compare with.

The emulator starts at the first recorded posture and runs the same law on the same reference, for
the whole recording and without ever seeing the real joints again.
"""

import argparse
from collections import deque
from pathlib import Path

import numpy as np
import pinocchio

from srs7_control import Robot
from srs7_control._jit import new_record
from srs7_control.cli._output import print_table
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._lockstep import LockstepLink

# The recorded client:
PERIOD = 0.003
STIFFNESS = np.repeat([1600.0, 70.0], 3)  # N/m, Nm/rad
DAMPING = np.repeat([120.0, 5.0], 3)  # on the absolute velocity
JOINT_DAMPING = 4.5  # Nm s/rad
REST = np.radians([-3.21, 46.19, 17.52, -87.16, -5.03, -37.73, 0.0])
DOWNWARDS = np.diag([-1.0, 1.0, -1.0])
BEHIND_FLANGE = 0.0464  # m
AVERAGED = 3  # torques
FOLLOWING = 0.118  # a cycle, by which its commanded position closes in on the measured one

JOINT_STIFFNESS = {"Kq6": 6.0, "Kq0": 0.0}  # Nm/rad, by recording
PLANTS = {
    "default": {},
    "realistic": {"preset": "realistic"},
    "no compensation": {"preset": "realistic", "friction_compensation": 0.0},
    "more rotor": {"preset": "realistic", "rotor_share": 0.35},  # chosen on Kq6 alone
}
STUCK = 1e-3  # rad/s; above the logs' rounding of 1e-5 rad in 15 ms
ROBOT = Robot.load("iiwa14")


def point_of(pose):
    return pose[..., :3, 3] - BEHIND_FLANGE * pose[..., :3, 2]


def impedance_torque(joints, velocity, target, joint_stiffness):
    pose, jacobian = ROBOT.fk(joints), ROBOT.jacobian(joints)
    jacobian[:3] += pinocchio.skew(BEHIND_FLANGE * pose[:3, 2]) @ jacobian[3:]
    error = np.append(target - point_of(pose), pinocchio.log3(DOWNWARDS @ pose[:3, :3].T))
    wrench = STIFFNESS * error - DAMPING * (jacobian @ velocity)
    return jacobian.T @ wrench + joint_stiffness * (REST - joints) - JOINT_DAMPING * velocity


def replay(recording, joint_stiffness, **plant):
    """Return the emulator's joints (N, 7) in rad at the times of ``recording`` (N, 11)."""
    times, start = recording[:, 0], recording[0, 1:8]
    link = LockstepLink(Cabinet(ROBOT.model, CabinetSettings(period=PERIOD, **plant), start=start))
    state, command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
    while link.receive(state, 0.0) and state["session"] != Session.COMMANDING_ACTIVE:
        command["position"] = state["position"]
        link.send(command)
    cycles = np.arange(times[0], times[-1] + PERIOD, PERIOD)
    targets = np.column_stack([np.interp(cycles, times, axis) for axis in recording[:, 8:].T])
    joints, torques = [state["position"].copy()], deque([np.zeros(7)] * AVERAGED, AVERAGED)
    for target in targets:
        now = state["position"].copy()
        torques.append(impedance_torque(now, (now - joints[-1]) / PERIOD, target, joint_stiffness))
        command["torque"] = sum(torques) / AVERAGED
        command["position"] += FOLLOWING * (joints[-1] - command["position"])
        joints.append(now)
        link.send(command)
        link.receive(state, 0.0)
    if link.cabinet.stops:
        raise SystemExit(link.diagnose())
    return np.column_stack([np.interp(times, cycles, joint) for joint in np.array(joints[1:]).T])


def differences(recording, joints):
    """Return the RMS difference of each joint in degrees, and then of the tool in mm."""
    real = recording[:, 1:8]
    apart = np.linalg.norm(point_of(ROBOT.fk(joints)) - point_of(ROBOT.fk(real)), axis=1)
    return np.sqrt(np.mean(np.column_stack([np.degrees(joints - real), 1e3 * apart]) ** 2, axis=0))


def stuck_share(recording, joints):
    """Return the share of the time for which each joint stands still while the reference moves."""
    moving = np.diff(recording[:, 8:], axis=0).any(axis=1)
    speeds = np.diff(joints, axis=0) / np.diff(recording[:, :1], axis=0)
    return np.mean(np.abs(speeds[moving]) < STUCK, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    if folder is None:
        print("Not run: give the folder of the recordings; see --help.")
        return
    rows = []
    for name, stiffness in JOINT_STIFFNESS.items():
        path = folder / f"iiwa14_impedance_circle_Kp1600_{name}.csv"
        recording = np.loadtxt(path, delimiter=",", skiprows=1)
        stuck = stuck_share(recording, recording[:, 1:8])[[2, 4]]
        rows.append([name, "real", *[""] * 8, *(f"{share:.0%}" for share in stuck)])
        for label, plant in PLANTS.items():
            joints = replay(recording, stiffness, **plant)
            apart = [f"{value:.2f}" for value in differences(recording, joints)]
            stuck = stuck_share(recording, joints)[[2, 4]]
            rows.append([name, label, *apart, *(f"{share:.0%}" for share in stuck)])
    joints = [f"A{number} (deg)" for number in range(1, 8)]
    print_table(["Recording", "Plant", *joints, "Tool (mm)", "A3 stuck", "A5 stuck"], rows)


if __name__ == "__main__":
    main()
