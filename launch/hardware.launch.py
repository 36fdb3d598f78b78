"""The suite on a real arm. It holds until `engage` is called; read docs/hardware.md first."""

from srs7_control.ros._bringup.launch import describe


def generate_launch_description():
    arguments = {
        "cabinet": (
            "",
            "The cabinet's address, required on links lbr and fri; no other is answered",
        ),
        "link": (
            "lbr",
            "lbr (starts lbr_fri_ros2_stack), fri, or ros2_control (start it yourself)",
        ),
        "port": ("", "The FRI port; 30200 by default"),
        "period": ("", "The cabinet's send period in s; 0.001 by default"),
        "command_mode": ("", "torque (the default) or position"),
    }
    return describe(arguments)
