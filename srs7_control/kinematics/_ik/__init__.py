"""Inverse kinematics: the closed form, the limits, and the choice among solutions."""
