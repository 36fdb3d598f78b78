"""``srs7 identify``: measure the tool, the links or the joints of a running or a simulated arm."""

import argparse
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from srs7_control.cli._output import add_json_option, print_json, print_table, progress
from srs7_control.errors import InputError

_NOISE = 0.3  # Nm rms, of the simulated torque sensors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    result = parser.add_mutually_exclusive_group()
    result.add_argument("--output", metavar="FILE", help="the tool file, or the arm's, to write")
    result.add_argument("--links", action="store_true", help="find the link masses instead")
    add(
        "--arm",
        action="store_true",
        help="measure friction, inertia, delay and sensor offsets instead, for the setting "
        "identification; it moves every joint widely, for a few minutes",
    )
    add("--namespace", default="lbr", help="of the running suite (default: %(default)s)")
    add(
        "--spread",
        type=float,
        default=1.0,
        metavar="SHARE",
        help="0.2 to 1.5; at 1 the wrist joints move up to 1.2 rad and the others up to 0.2 rad, "
        "or with --arm 1.5 and 0.9 rad",
    )
    add(
        "--torque",
        choices=("external", "measured"),
        default="external",
        help="'measured' if the cabinet has been told of another tool than the suite",
    )
    add(
        "--simulate",
        type=float,
        nargs=4,
        metavar=("KG", "X", "Y", "Z"),
        help="try it on a simulated iiwa 14 with noisy torques and this tool; with --arm, on the "
        "realistic one",
    )
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.arm._identify import identify_links, identify_tool

    if arguments.output and not Path(arguments.output).resolve().parent.is_dir():
        raise InputError(f"the folder of {arguments.output} does not exist")
    if arguments.arm:
        return _identify_arm(arguments)
    with _arm(arguments) as arm, progress("Moving through eight postures"):
        if arguments.links:
            links = identify_links(arm, arguments.spread)
        else:
            fit = identify_tool(arm, arguments.spread, arguments.torque)
    if arguments.links:
        rows = zip(range(1, 8), links.masses, links.errors, strict=True)
        _show(arguments, asdict(links), ["Link", "Mass (kg)", "Standard error"], rows)
        return 0
    found = {"mass": fit.tool.mass, "centre_of_mass": fit.tool.centre_of_mass, **asdict(fit)}
    del found["tool"]
    names = ["mass (kg)", *(f"centre {axis} (m)" for axis in "xyz")]
    values, errors = [fit.tool.mass, *fit.tool.centre_of_mass], [fit.mass_error, *fit.centre_error]
    _show(
        arguments,
        found,
        ["Tool", "Value", "Standard error"],
        zip(names, values, errors, strict=True),
    )
    if arguments.output:
        fit.tool.save(arguments.output)
    return 0


def _identify_arm(arguments: argparse.Namespace) -> int:
    from srs7_control.arm._identify import identify_arm

    if arguments.links or arguments.torque != "external":
        raise InputError("--arm goes with neither --links nor --torque")
    if not arguments.output and not arguments.json:
        raise InputError(
            "--arm needs --output, such as --output arm.npz, or its tour would be lost"
        )
    with _arm(arguments) as arm, progress("Touring the arm's postures; let nothing touch it"):
        fit = identify_arm(arm, arguments.spread)
    if arguments.output:
        fit.save(arguments.output)
    found = {name: value for name, value in asdict(fit).items() if not name.startswith("_")}
    if arguments.json:
        print_json(found)
        return 0
    titles = {
        "friction": "Friction (Nm)",
        "inertia": "Inertia (kg m^2)",
        "offsets": "Largest offset (Nm)",
        "residual": "Left of it (Nm)",
    }
    shown = [name for name in titles if found[name] is not None]
    rows = zip(
        (f"A{n}" for n in range(1, 8)), *(found[name].round(3) for name in shown), strict=True
    )
    delay = "" if fit.delay is None else f"A torque acts after {1e3 * fit.delay:.1f} ms. "
    advice = f"Set identification to {Path(arguments.output).resolve()}"
    print_table(["Joint", *(titles[name] for name in shown)], rows, delay + advice)
    return 0


def _show(
    arguments: argparse.Namespace, found: dict[str, Any], columns: list[str], rows: Any
) -> None:
    if arguments.json:
        print_json(found)
    else:
        print_table(columns, rows, f"{found['residual']:.2g} Nm left unexplained")


def _arm(arguments: argparse.Namespace) -> Any:
    from srs7_control.arm import Arm
    from srs7_control.model import Tool

    if not arguments.simulate:
        return Arm.connect(arguments.namespace)
    true = Tool(mass=arguments.simulate[0], centre_of_mass=arguments.simulate[1:])
    if arguments.arm:
        return Arm.simulate(tool=true, cabinet="realistic", self_collision=True)
    if arguments.links:
        return Arm.simulate(tool=true, cabinet={"torque_noise": _NOISE})
    return Arm.simulate(
        tool=Tool(centre_of_mass=true.centre_of_mass),
        cabinet={"tool_mass_error": true.mass, "torque_noise": _NOISE},
        load_tolerance=math.inf,
    )
