"""The suite on a simulated arm: the cabinet emulator on MuJoCo."""

from srs7_control.ros._bringup.launch import describe


def generate_launch_description():
    return describe({"port": ("", "The FRI port on loopback; a free one by default")}, link="sim")
