"""``srs7 emulate``: a KUKA cabinet on this computer, for any FRI client or behind a driver."""

import argparse
import contextlib
import math
import signal
import sys
from typing import Any

from srs7_control.cli._output import add_json_option, print_json, print_table
from srs7_control.errors import ParameterError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", default="iiwa14", help="the arm (default: %(default)s)")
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
    add_json_option(parser)


def _read_settings(pairs: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise ParameterError(f"--set takes NAME=VALUE, not {pair!r}")
        values[name] = text.split(",") if "," in text else text
    return values


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.model import READY, Model
    from srs7_control.sim import Cabinet, CabinetSettings
    from srs7_control.sim._server import CabinetServer, PacedCabinet

    if not arguments.duration > 0.0:
        raise ParameterError(f"--duration must be positive, not {arguments.duration:g}")
    settings = CabinetSettings(**_read_settings(arguments.set))
    cabinet = Cabinet(Model.load(arguments.model), settings, start=arguments.start or READY)
    shown = None

    def show_changes(time_ns: int) -> None:
        nonlocal shown
        if shown != (cabinet.session, cabinet.stops):
            stopped = f": {cabinet.stop_reason}" if shown and shown[1] != cabinet.stops else ""
            print(f"{1e-9 * time_ns:9.3f} s  {cabinet.session.name}{stopped}", file=sys.stderr)
            shown = (cabinet.session, cabinet.stops)

    pace: dict[str, Any] = {"strict": arguments.strict, "on_time": show_changes}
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
