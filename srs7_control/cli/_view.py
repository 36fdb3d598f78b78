"""``srs7 view``: the live arm in a browser."""

import argparse
import webbrowser
from contextlib import ExitStack
from typing import Any

from srs7_control.cli._arm_options import add_gravity_option
from srs7_control.cli._output import progress
from srs7_control.errors import InputError

_ARM_OPTIONS = ("model", "flange_length", "tool", "gravity")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, default=8080, help="on 127.0.0.1; 0 for any (default: %(default)s)")
    add("--open", action="store_true", help="open the page in the default browser")
    add("--record", metavar="FILE", help="also record every tick to this new MCAP file")
    simulation = parser.add_argument_group("a simulation without ROS, which is the default")
    add = simulation.add_argument
    add("--model", help="iiwa7, iiwa14 (the default), med7, med14, or a URDF file")
    add("--flange-length", type=float, metavar="M", help="wrist centre to flange face (0.126)")
    add("--tool", metavar="FILE", help="a tool file")
    add_gravity_option(simulation)
    add = parser.add_argument_group("a running suite").add_argument
    add("--namespace", nargs="?", const="lbr", help="connect to the nodes there (lbr if left out)")
    add(
        "--command-hardware",
        action="store_true",
        help="let the page move a real arm; without this it can only watch and stop one",
    )


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.cli.viewer._server import HOST, open_server, require_viser
    from srs7_control.ros._bringup.shutdown import Ending

    _check(arguments)
    require_viser()
    with ExitStack() as stack:
        server = stack.enter_context(open_server(arguments.port))
        with progress("Starting" if arguments.namespace is None else "Connecting"):
            viewer = _viewer(arguments, server, stack)
        ending = Ending()
        address = f"http://{HOST}:{server.get_port()}"
        print(f"The viewer is at {address}; Ctrl-C ends it.", flush=True)
        if arguments.open:
            webbrowser.open(address)
        viewer.run(ending)
    return 0


def _check(arguments: argparse.Namespace) -> None:
    if arguments.namespace is None and arguments.command_hardware:
        raise InputError("--command-hardware is for a running suite; name it with --namespace")
    for name in _ARM_OPTIONS if arguments.namespace is not None else ():
        if getattr(arguments, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} is for a simulation; a suite has its own")


def _viewer(arguments: argparse.Namespace, server: Any, stack: ExitStack) -> Any:
    from srs7_control import Arm, Tool
    from srs7_control.cli.viewer._pilot import Pilot
    from srs7_control.cli.viewer._viewer import Viewer

    if arguments.namespace is None:
        tool = Tool.load(arguments.tool) if arguments.tool else None
        options = {name: getattr(arguments, name) for name in ("flange_length", "gravity")}
        simulated = Arm.simulate(arguments.model or "iiwa14", tool=tool, **options)
        arm: Any = stack.enter_context(simulated)
        # Loads the kernels of a stream now, rather than in the middle of the first drag.
        arm.stream_pose(arm.pose)
        arm.sleep(0.3)
        outlook = arm._backend.outlook
    else:
        arm = stack.enter_context(Arm.connect(arguments.namespace))
        from srs7_control.ros._client.preview import suite_outlook

        outlook = stack.enter_context(suite_outlook(arguments.namespace, arm.robot.model))
    if arguments.record:
        stack.enter_context(arm.record(arguments.record))
    return Viewer(server, Pilot(arm, arguments.command_hardware), outlook)
