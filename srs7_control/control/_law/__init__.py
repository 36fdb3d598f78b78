"""The kernels of the control law, which run inside the 1 kHz loop."""
