"""Learned elbow coordinates and force models in the controller."""
