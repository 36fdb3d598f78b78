"""``srs7 coordinates``: train a self-motion coordinate for a region, or evaluate one."""

import argparse
import math
from contextlib import suppress
from typing import Any

from srs7_control.cli._arm_options import add_robot_options, named_robot
from srs7_control.cli._output import add_json_option, print_json, print_table, progress
from srs7_control.errors import InputError

_STEP = 0.3  # of the region's half-width, for the step response
_SQUARE = 0.4  # m for each rad of half-width


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    train = actions.add_parser("train", help="train a coordinate, save it, and evaluate it")
    evaluate = actions.add_parser("evaluate", help="compare a saved coordinate with the others")
    train.add_argument("file", metavar="FILE", help="the .npz file to write")
    evaluate.add_argument("file", metavar="FILE", help="a trained coordinate")
    for action in (train, evaluate):
        add_robot_options(action)
        add = action.add_argument
        add("--task-bounds", type=float, nargs="+", metavar="M", help="the tip's lows, then highs")
        add("--plot", metavar="FILE", help="save level sets and residual angles (.png, .svg, .pdf)")
        add("--response", metavar="FILE", help="save a picture of a planar arm's step response")
        add_json_option(action)
    add = train.add_argument
    add("--planar", type=int, metavar="LINKS", help="train for a planar arm instead")
    add("--task", choices=("x", "xy"), help="the planar arm's task (default: xy; x with 2 links)")
    add("--centre", type=float, nargs="+", metavar="RAD", help="the region's middle posture")
    add(
        "--half-width", type=float, nargs="+", default=[0.25], metavar="RAD", help="(default: 0.25)"
    )
    add("--metric", choices=("inertia", "identity"), default="inertia", help="(default: inertia)")
    add("--rotor-share", type=float, metavar="SHARE", help="of the rotors' inertia (default: 0.2)")
    add(
        "--hidden",
        type=int,
        nargs=2,
        metavar="N",
        help="layer widths (default: 32 16; 0 0: linear)",
    )
    add("--samples", type=int, metavar="N", help="postures in a batch (default: 2500)")
    add("--steps", type=int, metavar="N", help="of the optimiser (default: 400)")
    add("--starts", type=int, metavar="N", help="how many to try (default: 2)")
    add("--optimiser", choices=("lbfgs", "adam"), help="(default: lbfgs)")
    add("--loss", choices=("angle", "thesis"), help="(default: angle)")
    add("--seed", type=int, metavar="N", help="(default: 0)")


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.analysis._figures import picture_format, save_figure
    from srs7_control.analysis.coordinates import plot_coordinates, plot_response
    from srs7_control.redundancy.coordinates import LearnedCoordinate

    for picture in filter(None, (arguments.plot, arguments.response)):
        picture_format(picture)
    bounds = arguments.task_bounds
    bounds = bounds and [bounds[: len(bounds) // 2], bounds[len(bounds) // 2 :]]
    if arguments.action == "train":
        learned = _train(arguments, bounds)
    else:
        learned = LearnedCoordinate.load(arguments.file, named_robot(arguments))
        _require_planar(arguments, learned.arm)
    others = _others(learned)
    report = _report(learned, others, bounds)
    if arguments.plot:
        save_figure(plot_coordinates(learned, others, bounds), arguments.plot)
    if arguments.response:
        save_figure(plot_response(_responses(learned)), arguments.response)
    (print_json if arguments.json else _print)(report)
    return 0


def _require_planar(arguments: argparse.Namespace, arm: Any) -> None:
    if arguments.response and not hasattr(arm, "links"):
        raise InputError("--response is for planar arms; an iiwa runs in Arm.simulate")


def _train(arguments: argparse.Namespace, bounds: Any) -> Any:
    from srs7_control import Robot
    from srs7_control.analysis.coordinates import train_coordinate
    from srs7_control.model import READY
    from srs7_control.redundancy.coordinates import PlanarArm, Region

    arm, centre, links = named_robot(arguments), list(READY), arguments.planar
    if links is None and arguments.task:
        raise InputError("--task is for a --planar arm; an iiwa's task is its tool's pose")
    if links is not None:
        if arm:
            raise InputError("--planar takes the place of --model, --flange-length and --tool")
        arm = PlanarArm(links, arguments.task or ("x" if links == 2 else "xy"))
        centre = [0.8, 1.0] if links == 2 else [0.0] + [2.4 / (links - 1)] * (links - 1)
    arm, region = arm or Robot.load(), Region(arguments.centre or centre, arguments.half_width)
    _require_planar(arguments, arm)
    names = "metric rotor_share hidden samples steps starts optimiser loss seed"
    options = {k: v for k, v in vars(arguments).items() if k in names.split() and v is not None}
    with progress("Training") as report:
        learned = train_coordinate(arm, region, task_bounds=bounds, progress=report, **options)
    learned.save(arguments.file)
    return learned


def _others(learned: Any) -> dict[str, Any]:
    from srs7_control import Robot
    from srs7_control.redundancy.coordinates import ArmAngle, LinearCoordinate, ThirdJoint

    arm, others = learned.arm, dict[str, Any]()
    if isinstance(arm, Robot):
        others = {"arm angle": ArmAngle(arm), "third joint": ThirdJoint(arm)}
    if _is_regular(learned):
        others["linear"] = LinearCoordinate(
            arm, learned.region, learned.metric, learned.rotor_share
        )
    return others


def _is_regular(learned: Any) -> bool:
    return bool(learned._space.is_regular(learned.region.centre[None])[0])


def _report(learned: Any, others: dict[str, Any], bounds: Any) -> dict[str, Any]:
    from srs7_control.analysis.coordinates import evaluate_coordinate, loop_drift, obstruction
    from srs7_control.errors import UnreachableError

    arm, region, rows = learned.arm, learned.region, {}
    for name, coordinate in {"learned": learned, **others}.items():
        result = evaluate_coordinate(coordinate, learned, task_bounds=bounds)
        rows[name] = {
            "median_deg": math.degrees(result.median),
            "percentile_95_deg": math.degrees(result.percentile_95),
            "mutual_median_deg": math.degrees(result.mutual_median),
            "least_gradient": result.least_gradient,
            "regular": result.regular,
            "thesis_loss": result.thesis_loss,
        }
    report = {"arm": repr(arm), "centre": region.centre, "half_width": region.half_width}
    report |= {"metric": learned.metric, "coordinates": rows, "obstruction": None, "square": None}
    if _is_regular(learned):
        report["obstruction"] = obstruction(arm, region.centre, learned.metric, learned.rotor_share)
        side = min(_SQUARE * region.half_width.min(), 0.1)
        # One task coordinate makes no square, and a singularity may lie in the way.
        with suppress(InputError, UnreachableError):
            own, inverse = loop_drift(learned, region.centre, side)
            report["square"] = {"side": side, "drift": own, "pseudo_inverse_drift": inverse}
    return report


def _responses(learned: Any) -> dict[str, Any]:
    import numpy as np

    from srs7_control.analysis.coordinates import step_response

    step = (
        np.eye(learned.arm.links)[len(learned.arm.task)] * _STEP * learned.region.half_width.min()
    )
    cases: dict[str, Any] = {"step": {}, "projected": {"projection": True}}
    if learned.metric == "identity":
        cases = {name: options | {"kinematic": True} for name, options in cases.items()}
    else:
        cases["filtered, with feed-forward"] = {"prefilter": math.tau, "feed_forward": True}
    start = learned.region.centre
    return {name: step_response(learned, start, step, **options) for name, options in cases.items()}


def _print(report: dict[str, Any]) -> None:
    columns = ["Coordinate", "Median (deg)", "95 % (deg)", "Mutual (deg)", "Least gradient"]
    print_table(
        [*columns, "Without folds", "Thesis loss"],
        [(name, *row.values()) for name, row in report["coordinates"].items()],
        f"Residual angles on {report['arm']}, metric {report['metric']}; 0 is orthogonal",
    )
    if (kappa := report["obstruction"]) is not None:
        verdict = "no exact coordinate exists" if kappa > 1e-6 else "none"
        print(f"Obstruction at the centre: {kappa:.3f} ({verdict}).")
    if square := report["square"]:
        print(
            f"Round a square of {square['side']:.3g} m the joints drift {square['drift']:.2g} rad, "
            f"and {square['pseudo_inverse_drift']:.2g} rad with the pseudo-inverse."
        )
