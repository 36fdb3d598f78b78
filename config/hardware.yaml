# Links fri, lbr and ros2_control: cautious settings for a real arm. docs/parameters.md lists every
# setting. A file of your own (--config, or config:= for a launch file) goes on top of this one.
# The arm holds until `engage` is called. The cabinet's address has no default.
version: 1

# These must match the cabinet; see docs/hardware.md.
command_mode: torque
period: 0.001
cabinet_stiffness: 0.0  # Nm/rad; 200 with lbr_fri_ros2_stack's stock Sunrise application
add_gravity: false      # true only on link ros2_control, for a driver that leaves gravity to us
tool_mass: 0.0          # kg; or name a tool_file

# What the gains are checked against. KUKA publishes neither, so these are assumed.
torque_bandwidth: 30.0     # Hz
joint_elasticity: 10000.0  # Nm/rad; the softest that is plausible
identification: ""         # the file from `srs7 identify --arm`

linear_velocity: 0.1       # m/s
linear_acceleration: 0.5   # m/s^2
angular_velocity: 0.3      # rad/s
angular_acceleration: 1.0  # rad/s^2
joint_velocity: 0.4        # rad/s
joint_acceleration: 2.0    # rad/s^2
tool_speed: 0.15           # m/s, in joint moves too
elbow_speed: 0.25          # m/s

energy_budget: 0.5  # J

# The surface that the arm is mounted on, as nx, ny, nz, offset.
keep_out_planes: [0.0, 0.0, 1.0, 0.0]
self_collision: true
