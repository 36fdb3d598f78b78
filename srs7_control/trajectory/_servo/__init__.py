"""The Cartesian servo, which follows a stream of poses or twists inside the 1 kHz loop."""
