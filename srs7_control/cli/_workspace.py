"""``srs7 workspace``: maps of reach and dexterity, and studies of manipulability."""

import argparse
from collections.abc import Callable
from typing import Any

from srs7_control.cli._arm_options import (
    add_arm_options,
    add_job_options,
    add_joints_argument,
    check_outputs,
    given_joints,
    load_robot,
    numbers,
    running_job,
)
from srs7_control.cli._output import add_json_option, print_json, print_table
from srs7_control.errors import FileFormatError, InputError

# Kuhlemann (2019): the volume (m^3) that he averages over, and his mean out of 8000.
_THESIS = {"seven": (2.928, 4479.2), "six": (2.928, 3836.6), "kr10": (3.747, 4820.9)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def action(name: str, function: Callable[..., None], text: str) -> argparse.ArgumentParser:
        subparser = actions.add_parser(name, help=text, description=text)
        subparser.set_defaults(action=function)
        return subparser

    dexterity = action("dexterity", _dexterity, "map the share of orientations that are reached")
    reach = action("reach", _reach, "map the voxels that are reached, by random joints")
    compare = action("compare", _compare, "compare seven axes with joint 3 locked and the KR 10")
    study = action("manipulability", _study, "sample manipulability, and find the best posture")
    posture = action("posture", _posture, "show the effective mass and other measures of a posture")
    show = action("show", _show, "show a saved map or study, or the difference of two maps")
    for each in (dexterity, reach):
        add = each.add_argument
        add("--resolution", type=float, default=0.05, metavar="M", help="default: %(default)s")
        add("--lock-joint-3", action="store_true", help="leave the arm with six axes")
    for each, count in ((dexterity, 200), (compare, 150)):
        add = each.add_argument
        add("--orientations", type=int, default=count, metavar="N", help="default: %(default)s")
        add("--set", choices=["uniform", "directions", "axis-angle"], default="uniform")
        add("--tool-axis", type=float, nargs=3, metavar="V", help="count only rolls about this")
    for each, count in ((reach, 2_000_000), (compare, 16_384), (study, 400_000)):
        each.add_argument("--samples", type=int, default=count, help="default: %(default)s")
    dexterity.add_argument("--steps", type=int, metavar="N", help="try only N arm angles")
    compare.add_argument("--steps", type=int, nargs="+", default=[], help="also for N arm angles")
    show.add_argument("file", help="a map or a study")
    show.add_argument("--minus", metavar="FILE", help="a map to subtract")
    add_joints_argument(posture)
    posture.add_argument("--link", help="the link that the point is on (default: the tool)")
    posture.add_argument("--point", type=float, nargs=3, default=(0, 0, 0), metavar="M")
    posture.add_argument("--direction", type=float, nargs=3, default=(0, 0, 1), metavar="V")
    for each in (dexterity, reach, study, show):
        each.add_argument("--output", metavar="FILE", help="save the result as .npz")
        each.add_argument("--picture", metavar="FILE", help="draw it as .png, .svg or .pdf")
    for each in (dexterity, reach, show):
        each.add_argument("--through", type=float, nargs=3, metavar="M", help="where to slice")
    for each in (dexterity, reach, compare, study, posture):
        add_arm_options(each, "kr10, kr10-corrected, " * (each in (dexterity, reach)))
        if each is not posture:
            add_job_options(each)
    compare.set_defaults(model="iiwa7")
    compare.epilog = "Here the default model is the iiwa7, as in Kuhlemann's thesis."
    add_json_option(show)


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments, getattr(arguments, "file", None), getattr(arguments, "minus", None))
    arguments.action(arguments)
    return 0


def _arm(arguments: argparse.Namespace) -> Any:
    if arguments.model not in ("kr10", "kr10-corrected"):
        return load_robot(arguments)
    if arguments.tool or arguments.flange_length is not None:
        raise InputError(f"{arguments.model} takes neither --tool nor --flange-length")
    return arguments.model


def _orientations(arguments: argparse.Namespace) -> Any:
    from srs7_control.analysis.workspace import orientation_set

    return orientation_set(arguments.orientations, arguments.set, arguments.tool_axis)


def _keep(arguments: argparse.Namespace, result: Any, draw: Callable[[], Any]) -> None:
    from srs7_control.analysis._figures import save_figure

    if arguments.output:
        result.save(arguments.output)
    if arguments.picture:
        save_figure(draw(), arguments.picture)


def _report_map(arguments: argparse.Namespace, found: Any) -> None:
    from srs7_control.analysis.workspace import plot_map

    _keep(arguments, found, lambda: plot_map(found, arguments.through))
    volumes, edges = found.histogram(10)
    facts = {key: getattr(found, key) for key in ("resolution", "volume", "integral", "mean")}
    facts["highest"] = float(found.values.max())
    if arguments.json:
        histogram = {"edges": edges, "volumes": volumes}
        print_json(
            {"name": found.name, "quantity": found.quantity, **facts, "histogram": histogram}
        )
        return
    columns = ["Voxel, m", "Volume, m3", "Integral, m3", "Mean", "Highest"]
    print_table(columns, [list(facts.values())], f"{found.name}: {found.quantity}")
    if found.quantity != "reach":
        bins = [(numbers(edges[k : k + 2], 1), float(volume)) for k, volume in enumerate(volumes)]
        print_table(["From, to", "Volume, m3"], bins)


def _dexterity(arguments: argparse.Namespace) -> None:
    from srs7_control.analysis.workspace import dexterity_map

    inputs = _arm(arguments), arguments.resolution, _orientations(arguments)
    options = {"lock_joint_3": arguments.lock_joint_3, "arm_angle_steps": arguments.steps}
    with running_job(arguments, "Mapping dexterity") as job:
        found = dexterity_map(*inputs, **options, job=job)
    _report_map(arguments, found)


def _reach(arguments: argparse.Namespace) -> None:
    from srs7_control.analysis.workspace import reach_map

    inputs = _arm(arguments), arguments.resolution, arguments.samples
    with running_job(arguments, "Mapping reach") as job:
        found = reach_map(*inputs, lock_joint_3=arguments.lock_joint_3, job=job)
    _report_map(arguments, found)


def _compare(arguments: argparse.Namespace) -> None:
    from srs7_control.analysis.workspace import mean_dexterity

    robot, rotations = load_robot(arguments), _orientations(arguments)
    cases: list[tuple[Any, dict[str, Any], str]] = [
        (robot, {}, "seven"),
        (robot, {"lock_joint_3": True}, "six"),
        (robot, {"arm_angle_steps": 1}, "six"),
        ("kr10", {}, "kr10"),
        ("kr10-corrected", {}, "kr10"),
        *((robot, {"arm_angle_steps": steps}, "seven") for steps in arguments.steps),
    ]
    own = arguments.model != "iiwa7" or arguments.tool or arguments.flange_length is not None
    arms = []
    for k, (arm, options, key) in enumerate(cases):
        with running_job(arguments, f"Arm {k + 1} of {len(cases)}", f".{k + 1}") as job:
            found = mean_dexterity(arm, arguments.samples, rotations, **options, job=job)
        facts = {name: getattr(found, name) for name in ("name", "integral", "volume", "mean")}
        volume, printed = _THESIS[key]
        known = not (own and arm is robot) and not arguments.tool_axis
        scaled = 8000.0 * found.integral / volume
        arms.append(
            {**facts, "of_8000": scaled if known else None, "thesis": printed if known else None}
        )
    gains = [arms[0]["integral"] / max(arm["integral"], 1e-300) - 1.0 for arm in arms[1:3]]
    if arguments.json:
        print_json({"arms": arms, "gain_over_locked": gains[0], "gain_over_elbow_up": gains[1]})
        return
    print_table(
        ["Arm", "Integral, m3", "Volume, m3", "Mean", "Of 8000 in his volume", "Kuhlemann"],
        [["" if value is None else value for value in arm.values()] for arm in arms],
    )
    print(
        f"The seventh axis gains {100 * gains[0]:.1f} % over joint 3 locked, "
        f"and {100 * gains[1]:.1f} % over the elbow held up."
    )


def _report_study(arguments: argparse.Namespace, study: Any) -> None:
    from numpy import degrees

    from srs7_control.analysis.workspace import plot_study

    _keep(arguments, study, lambda: plot_study(study))
    if arguments.json:
        keys = ("name", "highest", "best_joints", "means", "optima", "distributions")
        print_json({key: getattr(study, key) for key in keys})
        return
    best = numbers(degrees(study.best_joints), 2)
    print(f"{study.name}: the highest manipulability is {study.highest:.5f}, at {best} degrees.")
    print_table(["Sampling", "Mean, % of highest"], [(n, 100 * v) for n, v in study.means.items()])
    shares = [(count, 100 * share) for count, share in enumerate(study.optima.tolist()) if share]
    print_table(["Local optima", "Poses, %"], shares)


def _study(arguments: argparse.Namespace) -> None:
    from srs7_control.analysis.workspace import study_manipulability

    robot = load_robot(arguments)
    with running_job(arguments, "Sampling manipulability") as job:
        study = study_manipulability(robot, arguments.samples, job=job)
    _report_study(arguments, study)


def _show(arguments: argparse.Namespace) -> None:
    from srs7_control.analysis.workspace import ManipulabilityStudy, WorkspaceMap

    try:
        found = WorkspaceMap.load(arguments.file)
    except FileFormatError as error:
        if arguments.minus or "holds a manipulability study" not in str(error):
            raise
        _report_study(arguments, ManipulabilityStudy.load(arguments.file))
    else:
        _report_map(
            arguments, found - WorkspaceMap.load(arguments.minus) if arguments.minus else found
        )


def _posture(arguments: argparse.Namespace) -> None:
    from numpy import degrees

    from srs7_control.analysis.workspace import local_optima, posture_measures

    robot, joints = load_robot(arguments), given_joints(arguments)
    measures = posture_measures(robot, joints, link=arguments.link, point=arguments.point)
    mass, (peaks, heights) = (
        measures.effective_mass(arguments.direction),
        local_optima(robot, robot.fk(joints)),
    )
    scalars = ("manipulability", "dynamic_manipulability", "condition_number")
    ellipsoids = {"velocity": "m/s", "mass": "kg", "rotational": "kg m2"}
    shapes = {name: getattr(measures, f"{name}_ellipsoid") for name in ellipsoids}
    if arguments.json:
        matrices = ("jacobian", "body_jacobian", "spatial_jacobian", "mobility", "weighted_inverse")
        print_json(
            {
                "effective_mass": mass,
                **{key: getattr(measures, key) for key in (*scalars, *matrices)},
                **{f"{name}_ellipsoid": shape._asdict() for name, shape in shapes.items()},
                "local_optima": {"arm_angles": peaks, "manipulability": heights},
            }
        )
        return
    rows = [
        (f"Effective mass along {numbers(arguments.direction, 2)}, kg", mass),
        *(
            (f"{n.title()} ellipsoid, {u}", numbers(shapes[n].values, 3))
            for n, u in ellipsoids.items()
        ),
        *((key.replace("_", " ").capitalize(), getattr(measures, key)) for key in scalars),
        ("Arm angles where manipulability peaks, deg", numbers(degrees(peaks), 1)),
        ("Manipulability there", numbers(heights, 4)),
    ]
    print_table(["Measure", "Value"], rows)
