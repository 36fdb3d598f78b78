"""Reference motion: limits, the SE(3) generator and joint moves."""
