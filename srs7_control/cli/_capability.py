"""``srs7 capability``: the accelerations that the torques allow in one posture."""

import argparse
from typing import Any

from srs7_control.cli._arm_options import add_gravity_option
from srs7_control.cli._output import add_json_option, print_json, print_table
from srs7_control.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", default="iiwa14", help="the arm (default: %(default)s)")
    add_gravity_option(parser)
    add("--joints", type=float, nargs=7, metavar="RAD", help="the posture (default: flange down)")
    add("--velocity", type=float, nargs=7, metavar="RAD/S", default=[0.0] * 7, help="joint speeds")
    load = parser.add_mutually_exclusive_group()
    load.add_argument("--tool", metavar="FILE", help="a tool file")
    load.add_argument("--payload", type=float, default=0.0, metavar="KG", help="a point mass")
    add(
        "--centre",
        type=float,
        nargs=3,
        default=[0.0, 0.0, 0.1],
        metavar="M",
        help="where the payload is, in the flange frame (default: 0 0 0.1)",
    )
    add("--torque-limit", type=float, nargs="+", metavar="NM", help="one torque limit, or seven")
    add("--torque-scale", type=float, default=1.0, metavar="SHARE", help="a factor on the limits")
    add("--plot", metavar="FILE", help="save a picture (.png, .svg, .pdf) beside the bare arm's")
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    import numpy as np

    from srs7_control.analysis._capability_plot import plot_capabilities
    from srs7_control.analysis._figures import save_figure
    from srs7_control.model import READY, Model, Tool
    from srs7_control.trajectory import JointCapability

    if arguments.tool:
        tool = Tool.load(arguments.tool)
    else:
        tool = Tool(mass=arguments.payload, centre_of_mass=arguments.centre)
    model = Model.load(arguments.model, tool=tool, gravity=arguments.gravity)
    state = model.check_joints(arguments.joints or READY), arguments.velocity
    limit = arguments.torque_scale * np.squeeze(arguments.torque_limit or model.max_torque)
    capability = JointCapability(model, *state, torque_limit=limit)
    report = _report(capability)
    if arguments.plot:
        unloaded = Model.load(arguments.model, tool=Tool(tool.frame), gravity=arguments.gravity)
        bare = JointCapability(unloaded, *state)
        torques = " ".join(f"{value:g}" for value in capability.upper)
        cases = {"no load, full torque": bare, f"{tool.mass:g} kg, {torques} Nm": capability}
        save_figure(plot_capabilities(cases), arguments.plot)
    if arguments.json:
        print_json(report)
    else:
        _print(report)
    return 0


def _report(capability: Any) -> dict[str, Any]:
    from srs7_control.trajectory import ToolCapability

    report = {
        "torque_limit": capability.upper,
        "bias_torque": capability.offset,
        "joints": _features(capability),
    }
    for part in ("translation", "rotation"):
        try:
            report[part] = _features(ToolCapability(capability, part))
        except InputError:  # a singular posture
            report[part] = None
    return report


def _features(capability: Any) -> dict[str, Any]:
    low, high = capability.axis_limits()
    moving = abs(capability.velocity).max() > 1e-9
    return {
        "holds": capability.contains(),
        "lowest": low,
        "highest": high,
        "inner_radius": capability.inner_radius(),
        "outer_radius": capability.outer_radius(),
        "along_path": capability.path_interval() if moving else None,
    }


def _print(report: dict[str, Any]) -> None:
    joints = report["joints"]
    print_table(
        ["Joint", "Limit (Nm)", "Needed (Nm)", "Lowest (rad/s^2)", "Highest (rad/s^2)"],
        zip(
            [f"A{j}" for j in range(1, 8)],
            *(report["torque_limit"], report["bias_torque"], joints["lowest"], joints["highest"]),
            strict=True,
        ),
        "Each joint alone",
    )
    rows = []
    for part, unit in (("joints", "rad/s^2"), ("translation", "m/s^2"), ("rotation", "rad/s^2")):
        if found := report[part]:
            path = found["along_path"]
            along = f"{path[0]:.4g} to {path[1]:.4g}" if path else "-"
            rows.append((f"{part} ({unit})", found["inner_radius"], found["outer_radius"], along))
        else:
            rows.append((part, "singular", "-", "-"))
    print_table(["Acceleration of", "In any direction", "At most", "Along the path"], rows)
    if not joints["holds"]:
        print("The torque limits cannot hold the arm in this state.")
