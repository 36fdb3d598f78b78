"""Compiling, or loading from the cache, the kernels behind ``Robot``."""

from srs7_control.kinematics._robot import Robot


def warm_up(robot: Robot) -> None:
    """Call each method that has a kernel of its own, so that no later call has to wait."""
    joints = robot._solver.home
    pose, angle = robot.fk(joints), robot.arm_angle(joints)
    robot.jacobian(joints)
    robot.manipulability(joints)
    robot.manipulability_map([pose], [angle])
    robot.ik(pose)
    robot.ik_batch([pose], joints, angle)
    robot.arm_angle_intervals(pose, joints)
    robot.ik_from_kuka(pose, *robot.kuka_redundancy(joints)[:2])
