"""The suite on Gazebo. The simulator node starts the server, and steps it in lockstep."""

from srs7_control.ros._bringup.launch import describe


def generate_launch_description():
    arguments = {
        "world": ("", "table (the default), empty, or the path of an SDF world"),
        "gui": ("true", "Whether to open Gazebo's window"),
    }
    return describe(arguments, link="gazebo")
