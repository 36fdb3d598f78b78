"""Forward and inverse kinematics in closed form, and KUKA's conventions."""

from srs7_control.kinematics._diagnosis import NoSolutionError
from srs7_control.kinematics._kuka import KukaRedundancy, pose_from_kuka, pose_to_kuka
from srs7_control.kinematics._robot import Robot

__all__ = ["KukaRedundancy", "NoSolutionError", "Robot", "pose_from_kuka", "pose_to_kuka"]
