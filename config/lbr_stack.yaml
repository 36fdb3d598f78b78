# What hardware.launch.py changes in the settings of lbr_fri_ros2_stack.
#
# The stack's files differ from release to release, so the launch file copies the installed ones
# and replaces each key of `system` wherever it stands. It also sets remote_host, port_id,
# client_command_mode and robot_name from its own arguments, and the FRI version from the
# stack's build.
version: 1
controller_manager:
  # Hz, at any period. The manager's clock is not the robot's: at the robot's own rate it loses
  # states, and each of its cycles adds a whole period to the delay.
  update_rate: 1000
  # With true, efforts are silently capped at 13 to 24 Nm. The loop's guard keeps the robot's
  # limits, and the stack's own guard stays on.
  enforce_command_limits: false
system:
  # With true, the stack reports our own command as the measured position.
  open_loop: false
  # Smooths commanded positions, in s. Keep the control node's position_filter equal to it.
  joint_position_tau: 0.04
  # The stock 0.04 s would delay every contact by as much; the loop has its own filter.
  external_torque_tau: 0.005
  measured_torque_tau: 0.005
