# The driver's controllers for link ros2_control. Give this file to its controller manager, or to
# the gz_ros2_control plugin, and spawn joint_state_broadcaster and effort_controller.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000  # Hz; one over the control node's period
    enforce_command_limits: false  # true, the default from Kilted on, can cap efforts near 15 Nm
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    effort_controller:
      type: forward_command_controller/ForwardCommandController

/**/effort_controller:
  ros__parameters:
    # Commands carry no names: this order must run from the base to the flange.
    joints: [lbr_A1, lbr_A2, lbr_A3, lbr_A4, lbr_A5, lbr_A6, lbr_A7]
    interface_name: effort
