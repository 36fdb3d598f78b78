format: srs7_control tool
version: 1
# The tool frame, in the flange frame: metres, and x, y, z, w.
position: [0.01, 0.0, 0.12]
quaternion_xyzw: [0.0, 0.0, 0.0, 1.0]
# Kilograms, and metres in the flange frame.
mass: 1.2
centre_of_mass: [0.0, 0.01, 0.05]
