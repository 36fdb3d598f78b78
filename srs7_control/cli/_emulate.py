"""``srs7 emulate``: a KUKA cabinet on this computer, for any FRI client or behind a driver."""

import argparse
import contextlib
import math
import signal
import sys
import threading
from collections import deque
from typing import Any

from srs7_control.cli._arm_options import add_gravity_option
from srs7_control.cli._output import add_json_option, print_json, print_table
from srs7_control.errors import ParameterError, Srs7Error

_LEVELS = {"true": True, "false": False}
_CONSOLE_HELP = (
    "'push X Y Z SECONDS' pushes the tool with a force in N; 'stop' lets go of the enabling "
    "switch and 'go' takes it again; 'joints' shows where the arm is; 'input NAME VALUE' sets an "
    "input, and 'outputs' shows the outputs; 'attach KG' and 'detach' put a part on the flange and "
    "drop it"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", default="iiwa14", help="the arm (default: %(default)s)")
    add_gravity_option(parser)
    parser.add_argument(
        "--port", type=int, default=30200, help="the client's port on 127.0.0.1 (default: 30200)"
    )
    parser.add_argument(
        "--start", type=float, nargs=7, metavar="RAD", help="the joints at the start"
    )
    parser.add_argument(
        "--strict",
        action="store_true",
        help="keep the pace like a real cabinet, and do not wait for late replies",
    )
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="change settings, such as fri_version=2.7 period=0.002 joint_stiffness=200",
    )
    parser.add_argument(
        "--duration", type=float, default=math.inf, metavar="S", help="end after this long"
    )
    parser.add_argument(
        "--driver",
        choices=["lbr", "ros2_control"],
        help="play that ROS driver too, and serve its topics instead of FRI",
    )
    parser.add_argument("--namespace", default="lbr", help="the driver's (default: %(default)s)")
    parser.add_argument(
        "--console",
        action="store_true",
        help=f"stand next to the arm: read lines from the keyboard. {_CONSOLE_HELP}",
    )
    add_json_option(parser)


def _read_settings(pairs: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise ParameterError(f"--set takes NAME=VALUE, not {pair!r}")
        values[name] = text.split(",") if "," in text else text
    return values


def _listen(lines: deque[str]) -> None:
    # Through a reader of its own: Python cannot end while a thread holds that of sys.stdin.
    with open(0, closefd=False, errors="replace") as keyboard:
        for line in keyboard:
            lines.append(line)


def _obey(cabinet: Any, line: str) -> None:
    """Carry out one line of the console, or say what is wrong with it."""
    try:
        match line.split():
            case ["push", x, y, z, seconds]:
                cabinet.world.push([float(x), float(y), float(z)], float(seconds))
            case ["stop"]:
                cabinet.raise_safety_stop()
            case ["go"]:
                cabinet.clear_safety_stop()
            case ["joints"]:
                print("joints", *(f"{q:.6f}" for q in cabinet.position), "rad", file=sys.stderr)
            case ["input", name, value]:
                cabinet.world.set_input(name, _LEVELS[value] if value in _LEVELS else float(value))
            case ["outputs"]:
                print("outputs", cabinet.world.outputs, file=sys.stderr)
            case ["attach", mass]:
                cabinet.world.attach(float(mass))
            case ["detach"]:
                cabinet.world.detach()
            case [_, *_]:
                print(f"Not understood. {_CONSOLE_HELP}", file=sys.stderr)
    except (ValueError, Srs7Error) as error:
        print(f"Refused: {error}", file=sys.stderr)


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.model import READY, Model
    from srs7_control.sim import Cabinet, CabinetSettings
    from srs7_control.sim._server import CabinetServer, PacedCabinet

    if not arguments.duration > 0.0:
        raise ParameterError(f"--duration must be positive, not {arguments.duration:g}")
    settings = CabinetSettings(**_read_settings(arguments.set))
    model = Model.load(arguments.model, gravity=arguments.gravity)
    cabinet = Cabinet(model, settings, start=arguments.start or READY)
    lines: deque[str] = deque()
    if arguments.console:
        threading.Thread(target=_listen, args=(lines,), daemon=True).start()
    shown, velocity, aborted = None, cabinet.velocity, ""

    def attend(time_ns: int) -> None:
        nonlocal shown, velocity, aborted
        while lines:
            _obey(cabinet, lines.popleft())
        if aborted != (aborted := getattr(server, "aborted", "")):
            print(f"{1e-9 * time_ns:9.3f} s  the driver has ended: {aborted}", file=sys.stderr)
        if shown != (cabinet.session, cabinet.stops):
            text = f"{1e-9 * time_ns:9.3f} s  {cabinet.session.name}"
            if shown and shown[1] != cabinet.stops:
                text += f": {cabinet.stop_reason} (fastest joint: {abs(velocity).max():.3f} rad/s)"
            print(text, file=sys.stderr)
            shown = (cabinet.session, cabinet.stops)
        velocity = cabinet.velocity

    pace: dict[str, Any] = {"strict": arguments.strict, "on_time": attend}
    server: PacedCabinet
    if arguments.driver:
        from srs7_control.ros.links._emulated_drivers import DRIVERS

        server = DRIVERS[arguments.driver](cabinet, arguments.namespace, **pace)
        print(f"Playing driver {arguments.driver} in {arguments.namespace}", file=sys.stderr)
    else:
        server = CabinetServer(cabinet, arguments.port, **pace)
        print(f"Sending FRI {settings.fri_version} to 127.0.0.1:{arguments.port}", file=sys.stderr)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.closing(server), contextlib.suppress(KeyboardInterrupt):
            server.run(duration=arguments.duration)
    finally:
        signal.signal(signal.SIGTERM, previous)
    if arguments.json:
        print_json(server.statistics())
    else:
        print_table(["Figure (times in s)", "Value"], server.statistics().items())
    return 0
