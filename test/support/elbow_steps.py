"""Steps of the elbow under the real controller, with each self-motion coordinate."""

import math

import numpy as np
from support.control_rig import Rig
from support.learning import CENTRE

from srs7_control.redundancy.coordinates._space import Space


def peak_error_of_a_step(coordinate, name, rotor_share=0.2, duration=0.8, **settings):
    """Step the arm angle from -0.1 to 0.1 rad at 1 Hz; return the tool's peak error in m."""
    robot = coordinate.arm
    pose = robot.fk(CENTRE)
    start, end = (robot.ik(pose, CENTRE, angle) for angle in (-0.1, 0.1))
    gradient = coordinate.gradient(CENTRE)[0]
    inertia = Space(robot, rotor_share=rotor_share).weight(CENTRE[None])[0]
    rig = Rig(
        robot.model,
        start,
        {"coulomb_friction": 0.0, "viscous_friction": 0.0, "rotor_share": rotor_share},
        translation=1000.0,
        rotation=50.0,
        rotor_share=rotor_share,
        null_space_stiffness=math.tau**2 / (gradient @ np.linalg.solve(inertia, gradient)),
        elbow_coordinate=name,
        **settings,
    )
    rig.reference["position"] = end
    log = rig.run(duration)
    assert abs(robot.arm_angle(log["position"][-1]) - 0.1) < 0.02
    return np.linalg.norm(log["pose"][:, :3, 3] - pose[:3, 3], axis=1).max()
