"""Poses near another, made without the package's own geometry."""

import numpy as np
from scipy.spatial.transform import Rotation


def shifted(pose, x=0.0, y=0.0, z=0.0, turn=(0, 0, 0)):
    """The pose moved along the base axes, and turned about its own origin by a rotation vector."""
    result = np.array(pose)
    result[:3, 3] += x, y, z
    result[:3, :3] = Rotation.from_rotvec(turn).as_matrix() @ result[:3, :3]
    return result
