"""Making tool paths, and measuring how far the arm was from them."""

import numpy as np
from scipy.spatial import KDTree
from support.arms import Oracle


def poses_along(pose, offsets):
    """Return (N, 4, 4) copies of a pose, shifted by (N, 3) offsets."""
    poses = np.tile(pose, (len(offsets), 1, 1))
    poses[:, :3, 3] += offsets
    return poses


def distance_from(points, polyline):
    """Return how far each of (N, 3) points is from a closely sampled (M, 3) line."""
    pieces = KDTree(polyline).query(points, 4)[1]
    pieces = np.hstack([pieces, pieces - 1]).clip(0, len(polyline) - 2)
    spans, offsets = polyline[pieces + 1] - polyline[pieces], points[:, None] - polyline[pieces]
    shares = ((offsets * spans).sum(-1) / ((spans * spans).sum(-1) + 1e-30)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * spans, axis=-1).min(axis=1)


def turned_about_tool_z(arm, since=0.0):
    """Return the angle in rad by which the measured tool has turned, in all."""
    turns = Oracle(arm.robot.model).fk(arm.history().since(since).joints[::20])[:, :3, :3]
    own = turns[0].T @ turns
    return np.unwrap(np.arctan2(own[:, 1, 0], own[:, 0, 0]))[-1]
