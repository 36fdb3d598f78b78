"""Forward and inverse kinematics in closed form, and KUKA's conventions."""

from srs7_control.kinematics._ik.diagnosis import NoSolutionError
from srs7_control.kinematics._kuka.conventions import KukaRedundancy, pose_from_kuka, pose_to_kuka
from srs7_control.kinematics._kuka.sunrise import TaughtFrame, TaughtFrames, read_sunrise_frames
from srs7_control.kinematics._robot import Robot

__all__ = [
    "KukaRedundancy",
    "NoSolutionError",
    "Robot",
    "TaughtFrame",
    "TaughtFrames",
    "pose_from_kuka",
    "pose_to_kuka",
    "read_sunrise_frames",
]
