"""The table of ``srs7`` commands, in the order in which ``srs7 --help`` lists them."""

from typing import NamedTuple


class Command(NamedTuple):
    """One command. Its module is imported only when the command is chosen.

    Attributes:
        name: What the user types.
        summary: One line for ``srs7 --help``.
        module: A module of this folder with ``add_arguments(parser)`` and
            ``run(arguments) -> int``.
    """

    name: str
    summary: str
    module: str


COMMANDS = [
    Command("demo", "send a few goals through the nodes to a simulated arm", "_demo"),
    Command("up", "start the ROS nodes, on a simulated arm or a real one", "_up"),
    Command("node", "run one of those nodes", "_node"),
    Command("emulate", "play a KUKA cabinet for an FRI client on this computer", "_emulate"),
    Command("doctor", "check the installation, the timer and the link to a robot", "_doctor"),
    Command("view", "watch the arm in a browser, and drag it about", "_view"),
    Command("follow", "move the arm along a table of poses or joints", "_follow"),
    Command("record", "write every tick of a running suite to an MCAP file", "_record"),
    Command("report", "turn a recording into one HTML page", "_report"),
    Command("fk", "show the pose of seven joint positions", "_fk"),
    Command("ik", "find the joints for a pose", "_ik"),
    Command("frames", "list the frames taught on the pendant", "_frames"),
    Command("reach", "check which poses of a file work, how well, and why not", "_reach"),
    Command("workspace", "map reach and dexterity, and study manipulability", "_workspace"),
    Command("place", "find where to mount the robot for a task", "_place"),
    Command("capability", "show the accelerations that the torques allow", "_capability"),
    Command("identify", "weigh the tool, or measure the joints; the arm moves", "_identify"),
    Command("coordinates", "train or evaluate a self-motion coordinate", "_coordinates"),
    Command("force", "calibrate the estimate of the contact force", "_force"),
    Command("beam", "bend an elastic strip, or see how it swings in the tool", "_beam"),
    Command("compile", "compile the kernels now, so that later starts are quick", "_compile"),
]
