"""Impedance control, the guard, and what keeps contact safe."""
