# The one source of robot data. Lengths in m, masses in kg, inertias in kg m^2.
#
# Ranges, speeds, torques and total masses are KUKA's; a Med takes the limits of its iiwa twin.
# KUKA publishes no link masses: links_fitted.yaml has ours. Its links are the base, then 1 to 7, and
# are scaled from their sum `mass` to the total below. centre: in the base frame with all joints at
# zero. inertia: Ixx, Iyy, Izz, Iyz about the centre, along the base axes.
models:
  iiwa7: {size: r800, mass: 23.9}
  iiwa14: {size: r820, mass: 29.9}
  med7: {size: r800, mass: 25.5}
  med14: {size: r820, mass: 32.3}

position: [170, 120, 170, 120, 170, 120, 175]  # degrees, either way

# URDF has no place for these two. Both are estimates for the iiwa 14 from Drake's model notes.
acceleration: [8.57, 8.57, 8.74, 11.36, 12.23, 15.72, 15.72]  # rad/s^2
rotor_inertia: [3.4, 3.4, 3.4, 3.4, 1.3, 1.2, 1.2]  # at the joint, so times the gear ratio squared

sizes:
  r800:
    base_to_shoulder: 0.34
    upper_arm: 0.40
    forearm: 0.40
    speed: [98, 98, 100, 130, 140, 180, 180]  # degrees/s
    torque: [176, 176, 110, 110, 110, 40, 40]  # Nm, gravity included
  r820:
    base_to_shoulder: 0.36
    upper_arm: 0.42
    forearm: 0.40
    speed: [85, 85, 100, 75, 130, 135, 135]
    torque: [320, 320, 176, 176, 110, 40, 40]
