"""``srs7 beam``: the shape and the motion of an elastic strip."""

import argparse
import math
import sys
from typing import Any

from srs7_control.cli._arm_options import named_robot
from srs7_control.cli._output import add_json_option, print_json, print_table, progress
from srs7_control.errors import InputError

_LABELS = {"exact": "exact", "thesis": "the thesis's equation, without axial force"}
_AFTERWARDS = 2.0  # s; simulated after the root has come to rest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tasks = parser.add_subparsers(dest="task", required=True)
    _add_beam(tasks.add_parser("static", help="the equilibrium under loads"))
    simulate = tasks.add_parser("simulate", help="the motion under loads or a moving root")
    _add_beam(simulate)
    add = simulate.add_argument
    add("--duration", type=float, metavar="S", help="default: the root's motion and 2 s more")
    add("--step", type=float, default=0.001, metavar="S", help="default: %(default)s")
    add("--damping", type=float, default=0.0, metavar="S", help="a factor on the stiffness")
    timing = simulate.add_mutually_exclusive_group()
    timing.add_argument("--pulse", type=float, metavar="S", help="the loads rise and fall once")
    timing.add_argument("--release", action="store_true", help="start loaded, and let go")
    add(
        "--root",
        metavar="FILE",
        help="an MCAP recording, or a CSV table of time and: x, y, angle; "
        "or x, y, z, qx, qy, qz, qw; or A1 to A7",
    )
    add("--start", type=float, default=-math.inf, metavar="S", help="on a recording's clock")
    add("--end", type=float, default=math.inf, metavar="S", help="likewise")
    add(
        "--along",
        default="z",
        metavar="AXIS",
        help="the strip's tool axis: z (the default), x, y, or one like --along=-x",
    )
    add("--across", default="x", metavar="AXIS", help="the one that it bends towards (default: x)")
    add("--smoothing", type=float, default=0.005, metavar="S", help="default: %(default)s")
    add("--model", help="the arm of a table of joints (default: iiwa14)")
    add("--flange-length", type=float, metavar="M", help="its wrist centre to flange face (0.126)")
    add("--tool", metavar="FILE", help="its tool file; the strip starts in the tool frame")


def _add_beam(parser: argparse.ArgumentParser) -> None:
    def number(name: str, default: float, unit: str, text: str) -> None:
        described = f"{text} (default: %(default)s)"
        parser.add_argument(name, type=float, default=default, metavar=unit, help=described)

    add = parser.add_argument
    number("--length", 1.0, "M", "of the beam")
    number("--stiffness", 1.0, "NM2", "in bending: EI")
    number("--density", 1.0, "KG/M", "mass per length")
    number("--tip-force", 0.0, "N", "along y, across the unbent beam, keeping its direction")
    number("--axial-force", 0.0, "N", "at the tip along x; negative to compress")
    number("--tip-moment", 0.0, "NM", "anticlockwise")
    number("--normal-force", 0.0, "N", "across the beam, turning with it")
    number("--root-angle", 0.0, "RAD", "from the x axis")
    add("--at", type=float, metavar="M", help="where the normal force acts (default: mid-span)")
    add("--gravity", type=float, metavar="M/S2", help="along -y (default: none, or the tool's)")
    add("--hinged", action="store_true", help="let the root turn freely")
    add("--held-tip", type=float, nargs="+", metavar="X", help="hold it at X Y, or at X Y ANGLE")
    add("--elements", type=int, default=10, help="default: %(default)s")
    add(
        "--equation",
        choices=tuple(_LABELS),
        default="exact",
        help="'thesis' for comparison with Huber's equation, which lacks the axial force",
    )
    add("--plot", metavar="FILE", help="save a picture (.png, .svg, .pdf)")
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.analysis._beam.beam import Beam
    from srs7_control.analysis._figures import picture_format

    if arguments.plot:
        picture_format(arguments.plot)
    beam = Beam(
        arguments.length,
        arguments.stiffness,
        arguments.density,
        damping=getattr(arguments, "damping", 0.0),
        elements=arguments.elements,
        hinged=arguments.hinged,
    )
    report = (_static if arguments.task == "static" else _simulate)(beam, arguments)
    if arguments.json:
        print_json({**report, "equation": arguments.equation})
        return 0
    rows = [
        (name.replace("_", " "), ", ".join(f"{v:.6g}" for v in getattr(value, "flat", [value])))
        for name, value in report.items()
    ]
    print_table(["SI units; tip: x, y, angle", _LABELS[arguments.equation]], rows)
    return 0


def _loads(arguments: argparse.Namespace, profile: Any = None) -> list[Any]:
    from srs7_control.analysis._beam.loads import BeamLoad

    at = 0.5 * arguments.length if arguments.at is None else arguments.at
    force = arguments.axial_force, arguments.tip_force
    return [
        BeamLoad(force, moment=arguments.tip_moment, profile=profile),
        BeamLoad(normal_force=arguments.normal_force, at=at, profile=profile),
    ]


def _static(beam: Any, arguments: argparse.Namespace) -> dict[str, Any]:
    from srs7_control.analysis._beam.plot import plot_beam_shapes
    from srs7_control.analysis._figures import save_figure

    def solve(equation: str) -> Any:
        return beam.static(
            *_loads(arguments),
            gravity=(0.0, -(arguments.gravity or 0.0)),
            root_angle=arguments.root_angle,
            held_tip=arguments.held_tip,
            equation=equation,
        )

    shape = solve(arguments.equation)
    if arguments.plot:
        shapes = {_LABELS["exact"]: solve("exact"), _LABELS[arguments.equation]: shape}
        save_figure(plot_beam_shapes(shapes), arguments.plot)
    return {
        "tip": shape.tip,
        "root_moment": shape.moments[0],
        "largest_moment": abs(shape.moments).max(),
        "angular_frequencies": beam.frequencies(2),
    }


def _simulate(beam: Any, arguments: argparse.Namespace) -> dict[str, Any]:
    from srs7_control.analysis._beam.loads import BeamLoad
    from srs7_control.analysis._beam.plot import plot_beam_motion
    from srs7_control.analysis._figures import save_figure

    root = _root(arguments)
    gravity = (0.0, 0.0) if root is None else root.gravity
    setting = {
        "gravity": gravity if arguments.gravity is None else (0.0, -arguments.gravity),
        "held_tip": arguments.held_tip,
        "equation": arguments.equation,
    }
    loads = _loads(arguments, None if arguments.pulse is None else BeamLoad.pulse(arguments.pulse))
    before, during = (loads, []) if arguments.release else ([], loads)
    start = None
    if arguments.release or root is None:
        angle = arguments.root_angle if root is None else root.at(0.0)[0][2]
        start = beam.static(*before, root_angle=angle, **setting)
    duration = arguments.duration
    if duration is None:
        duration = _AFTERWARDS + (0.0 if root is None else root.duration)
    with progress("Simulating"):
        motion = beam.simulate(
            duration, *during, root=root, start=start, step=arguments.step, **setting
        )
    if arguments.plot:
        save_figure(plot_beam_motion(motion, _LABELS[arguments.equation]), arguments.plot)
    return {
        "tip": motion.tip[-1],
        "largest_deflection": abs(motion.deflection).max(),
        "energy": (motion.kinetic + motion.strain + motion.potential)[-1],
        "work": motion.work[-1],
        "dissipated": motion.dissipated[-1],
        "largest_imbalance": abs(motion.imbalance).max(),
    }


def _root(arguments: argparse.Namespace) -> Any:
    from srs7_control.analysis._beam.root_files import (
        is_recording,
        read_root_motion,
        recorded_root_motion,
    )
    from srs7_control.kinematics._robot import Robot

    path, window = arguments.root, (arguments.start, arguments.end)
    recording = bool(path) and is_recording(path)
    if window != (-math.inf, math.inf) and not recording:
        raise InputError("--start and --end choose a part of a recording; give one as --root")
    if not path:
        return None
    if arguments.root_angle:
        raise InputError("--root gives the root's angle too; leave --root-angle out")
    robot, strip = named_robot(arguments), (arguments.along, arguments.across, arguments.smoothing)
    if not recording:
        return read_root_motion(path, robot or Robot.load(), *strip)
    if robot:
        raise InputError("a recording brings its own model, flange length and tool")
    root, whole = recorded_root_motion(path, *window, *strip)
    if not whole:
        print(f"srs7: {path} breaks off; this is what came before", file=sys.stderr)
    return root
