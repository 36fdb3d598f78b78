"""``srs7 force``: record known loads, learn the torque sensors' errors, and compare estimates."""

import argparse
import functools
import operator
import os
import sys
from contextlib import nullcontext
from functools import partial
from typing import Any

from srs7_control.cli._arm_options import add_robot_options, named_robot
from srs7_control.cli._output import add_json_option, print_json, print_table, progress
from srs7_control.errors import FileFormatError, InputError

_SENSOR_NOISE = (0.2, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05)  # Nm
# Yaw, pitch and roll in quarter turns that put gravity along each of the base's six directions.
_SIX_WAYS = ((0, 0, 0), (0, 0, 2), (2, -1, 0), (0, 1, 0), (1, 0, 1), (-1, 0, -1))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    record = actions.add_parser("record", help="move an arm about with weights, and save readings")
    simulate = actions.add_parser("simulate", help="save many emulated readings, on tilted bases")
    train = actions.add_parser("train", help="learn from readings, and test on held-out ones")
    evaluate = actions.add_parser("evaluate", help="compare a model with the model-based estimates")
    for action, postures, height in ((record, 15, 0.0), (simulate, 100, 0.03)):
        add = action.add_argument
        add("file", metavar="FILE", help="the calibration set to write (.npz)")
        add(
            "--masses",
            type=float,
            nargs="+",
            default=[0, 1, 2],
            metavar="KG",
            help="(default: 0 1 2)",
        )
        add(
            "--point",
            type=float,
            nargs=3,
            default=[0.0, 0.0, height],
            metavar="M",
            help=f"where the weights hang, in the tool frame (default: 0 0 {height:g})",
        )
        add(
            "--postures",
            type=int,
            default=postures,
            metavar="N",
            help="for each load (default: %(default)s)",
        )
        add("--seed", type=int, default=0, metavar="N", help="of the postures")
        sensors = action.add_argument_group("the emulator's sensors").add_argument
        sensors("--gain-error", type=float, default=0.02, metavar="SHARE", help="(default: 0.02)")
        sensors("--cross-talk", type=float, default=0.005, metavar="SHARE", help="(default: 0.005)")
        sensors(
            "--noise",
            type=float,
            nargs="+",
            default=_SENSOR_NOISE,
            metavar="NM",
            help="one or seven (default: 0.2 down to 0.05)",
        )
        sensors("--sensor-seed", type=int, default=0, metavar="N", help="picks the arm's errors")
    add = record.add_argument
    add("--connect", metavar="NAMESPACE", help="use a running suite's arm, not the emulator")
    add("--spread", type=float, default=0.4, metavar="RAD", help="about the start (default: 0.4)")
    simulate.add_argument(
        "--tilt",
        type=float,
        nargs=3,
        action="append",
        metavar="RAD",
        help="the base's yaw, pitch and roll; may be repeated (default: six at right angles)",
    )
    train.add_argument("file", metavar="FILE", help="the force model to write (.npz)")
    train.add_argument(
        "--hold-out",
        choices=("load", "direction", "readings"),
        help="what the test keeps from training (default: load, if there are three)",
    )
    train.add_argument("--steps", type=int, default=4000, metavar="N", help="0 for no network")
    evaluate.add_argument("file", metavar="FILE", help="a force model")
    for action in (train, evaluate):
        add = action.add_argument
        add("sets", nargs="+", metavar="SET", help="calibration sets")
        add(
            "--typical-force", type=float, default=30.0, metavar="N", help="the prior (default: 30)"
        )
        add("--typical-moment", type=float, default=3.0, metavar="NM", help="(default: 3)")
        add("--plot", metavar="FILE", help="save a picture of the errors (.png, .svg, .pdf)")
        add_json_option(action)
    for action in (record, simulate, train, evaluate):
        add_robot_options(action)


def run(arguments: argparse.Namespace) -> int:
    if arguments.action in ("train", "evaluate"):
        _learn(arguments)
        return 0
    if min(arguments.masses) < 0.0:
        raise InputError(f"masses must be at least 0 kg, not {min(arguments.masses):g}")
    # A recording on a robot takes many minutes, and must not be lost at its end.
    folder = os.path.dirname(os.path.abspath(arguments.file))
    if os.path.isdir(arguments.file) or not os.access(folder, os.W_OK):
        raise FileFormatError(f"cannot write {arguments.file}")
    data = (_record if arguments.action == "record" else _simulate)(arguments)
    data.save(arguments.file)
    print(f"Saved {len(data)}{' simulated' * data.simulated} readings in {arguments.file}.")
    return 0


def _sensors(arguments: argparse.Namespace) -> Any:
    from srs7_control.sim import CabinetSettings

    return CabinetSettings(
        torque_gain_error=arguments.gain_error,
        torque_cross_talk=arguments.cross_talk,
        torque_noise=arguments.noise,
        seed=arguments.sensor_seed,
    )


def _record(arguments: argparse.Namespace) -> Any:
    from srs7_control import Arm

    robot, attach = named_robot(arguments), None
    if arguments.connect is None:
        arm = Arm.simulate(robot or "iiwa14", cabinet=_sensors(arguments))
    elif robot:
        raise InputError("a connected arm brings its own model, flange length and tool")
    else:
        arm = Arm.connect(arguments.connect)
        attach = partial(_ask_for_load, arm.robot.model.gravity)
    forces = [mass * arm.robot.model.gravity for mass in arguments.masses]
    options = {name: getattr(arguments, name) for name in ("spread", "point", "seed")}
    with arm, nullcontext() if attach else progress("Recording on the emulator"):
        return arm.record_calibration(forces, arguments.postures, attach=attach, **options)


def _ask_for_load(gravity: Any, force: Any) -> None:
    mass = force @ gravity / (gravity @ gravity)
    task = f"Hang exactly {mass:g} kg on the tool" if mass else "Take all weights off the tool"
    print(f"{task}, leave the arm's reach, and press Enter; it may then move.", file=sys.stderr)
    if not sys.stdin.readline():
        raise InputError("nobody confirmed the load: standard input has ended")


def _simulate(arguments: argparse.Namespace) -> Any:
    import numpy as np

    from srs7_control import Robot
    from srs7_control.sim import simulate_calibration

    model = (named_robot(arguments) or Robot.load()).model
    tilts = arguments.tilt or 0.5 * np.pi * np.array(_SIX_WAYS)
    loads = arguments.masses, tilts, arguments.postures
    return simulate_calibration(
        model, _sensors(arguments), *loads, point=arguments.point, seed=arguments.seed
    )


def _learn(arguments: argparse.Namespace) -> None:
    import numpy as np

    from srs7_control.analysis import force
    from srs7_control.analysis._figures import picture_format, save_figure
    from srs7_control.control import Contact

    if arguments.plot:
        picture_format(arguments.plot)
    contact = Contact(
        typical_force=arguments.typical_force, typical_moment=arguments.typical_moment
    )
    robot = named_robot(arguments)
    model = force.CalibrationSet.load(arguments.sets[0], robot and robot.model).model
    data = functools.reduce(
        operator.add, (force.CalibrationSet.load(s, model) for s in arguments.sets)
    )
    if arguments.action == "evaluate":
        learned, tested = force.ForceModel.load(arguments.file, model), "these readings"
        result = force.evaluate_force_model(learned, data, contact)
    else:
        _spare_calibration_set(arguments.file)
        loads = len(np.unique(np.linalg.norm(data.force, axis=1).round(2)))
        hold_out: Any = arguments.hold_out or ("load" if loads >= 3 else "readings")
        with progress("Training"):
            learned = force.train_force_model(data, steps=arguments.steps)
            result = force.cross_validate(data, hold_out, contact=contact, steps=arguments.steps)
        learned.save(arguments.file)
        tested = f"held-out {hold_out.removesuffix('s')}s"
    if arguments.plot:
        save_figure(force.plot_force_errors(result), arguments.plot)
    report = {
        "simulated": result.simulated,
        "tested_on": tested,
        "readings": len(data),
        "in_range": float(np.mean(result.covered == 1.0)),
        "network": learned.has_network,
        "estimators": result.summary(),
    }
    (print_json if arguments.json else _print)(report)


def _spare_calibration_set(path: str) -> None:
    """Refuse to overwrite readings, as a forgotten first argument would."""
    from srs7_control.control._learned.calibration_set import is_calibration_set

    if is_calibration_set(path):
        raise InputError(f"{path} holds readings; the first argument is the force model to write")


def _print(report: dict[str, Any]) -> None:
    print_table(
        ["Estimator", "Median per axis (N)", "RMSE (N)", "Maximum (N)"],
        [(name, *row.values()) for name, row in report["estimators"].items()],
        f"Force error on {report['tested_on']}{' (SIMULATED)' * report['simulated']}",
    )
    print(
        f"{report['in_range']:.0%} of {report['readings']} readings are in the trained range. The "
        f"model is gains and offsets{', and a network' if report['network'] else ' alone'}."
    )
