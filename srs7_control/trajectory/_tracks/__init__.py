"""Tracks: joint B-spline trajectories, and how they are timed, checked and played."""
