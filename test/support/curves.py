"""Making tool paths, and measuring how far the arm was from them."""

import numpy as np
from scipy.spatial import KDTree
from support.arms import Oracle
from support.measured import tool_path


def poses_along(pose, offsets):
    """Return (N, 4, 4) copies of a pose, shifted by (N, 3) offsets."""
    poses = np.tile(pose, (len(offsets), 1, 1))
    poses[:, :3, 3] += offsets
    return poses


def distance_from(points, polyline):
    """Return how far each of (N, 3) points is from a closely sampled (M, 3) line."""
    pieces = KDTree(polyline).query(points, min(4, len(polyline)))[1]
    pieces = np.hstack([pieces, pieces - 1]).clip(0, len(polyline) - 2)
    spans, offsets = polyline[pieces + 1] - polyline[pieces], points[:, None] - polyline[pieces]
    shares = ((offsets * spans).sum(-1) / ((spans * spans).sum(-1) + 1e-30)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * spans, axis=-1).min(axis=1)


def turned_about_tool_z(arm, since=0.0):
    """Return the angle in rad by which the measured tool has turned, in all."""
    turns = Oracle(arm.robot.model).fk(arm.history().since(since).joints[::20])[:, :3, :3]
    own = turns[0].T @ turns
    return np.unwrap(np.arctan2(own[:, 1, 0], own[:, 0, 0]))[-1]


def figure_of_eight(times, duration, size):
    """Return (N, 3) offsets along one lap, from rest to rest; it is twice ``size`` m long."""
    share = np.clip(times / duration, 0, 1)
    angle = np.pi * (1 - np.cos(np.pi * share))
    return size * np.column_stack([0.4 * np.sin(2 * angle), np.sin(angle), 0 * angle])


def lateness(arm, position_at, since=0.0, most=0.4):
    """Return, every 10 ms, how late the measured tool is in s, and how far from the path in m.

    The delay is the least at which the tool is as near the path as it gets, within 0.2 mm.
    """
    path, delays = tool_path(arm, since), np.arange(0, most, 0.001)
    times = 0.01 * np.arange(len(path))
    gaps = np.array([np.linalg.norm(position_at(times - d) - path, axis=1) for d in delays])
    return delays[(gaps <= gaps.min(axis=0) + 2e-4).argmax(axis=0)], gaps.min(axis=0)
