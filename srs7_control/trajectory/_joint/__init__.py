"""Joint moves and timed trajectories within the torque limits."""
