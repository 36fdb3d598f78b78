"""``srs7 doctor``: is this computer, and its link to the robot, fit to run the loop?"""

import argparse
import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

from srs7_control.cli._health import FAILED, OK, WARNING, Finding, check_installation, check_timing
from srs7_control.cli._output import add_json_option, print_json, print_table, progress
from srs7_control.errors import LinkError, ParameterError

_LOAD_SAMPLES = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--link", choices=["fri", "lbr", "ros2_control"], help="also listen to the robot")
    add("--cabinet", default="", metavar="ADDRESS", help="for link fri, which it implies")
    add("--port", type=int, default=30200, help="for link fri (default: %(default)s)")
    add("--fri-version", default="auto", help="the only version accepted (default: any)")
    add("--namespace", default="lbr", help="of the driver's topics (default: %(default)s)")
    add("--model", default="iiwa14", help="the arm (default: %(default)s)")
    add("--prefix", default="lbr_", help="of the joints' names (default: %(default)s)")
    add("--period", type=float, default=0.001, metavar="S", help="expected (default: 0.001)")
    add("--priority", type=int, default=70, help="for the timer test (default: %(default)s)")
    add("--cpu", type=int, default=-1, help="the core for the timer test (default: any)")
    add("--seconds", type=float, default=3.0, help="length of each test (default: %(default)g)")
    add("--wait", type=float, default=10.0, metavar="S", help="for the robot (default: 10)")
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    for name, low, high in (("period", 0.001, 0.1), ("seconds", 0.1, 3600), ("wait", 0, 3600)):
        if not low <= (value := getattr(arguments, name)) <= high:
            raise ParameterError(f"--{name} must be from {low} to {high} s, not {value:g}")
    kind = arguments.link or ("fri" if arguments.cabinet else None)
    findings = list(check_installation(kind))
    if findings[0].verdict == OK:
        with progress("Measuring timer jitter"):
            timing = (arguments.period, arguments.seconds, arguments.priority, arguments.cpu)
            findings += check_timing(*timing)
        if kind:
            with progress(f"Listening on link {kind}"):
                findings += _check_link(kind, arguments)
    if arguments.json:
        print_json([finding._asdict() for finding in findings])
    else:
        print_table(["Check", "Result", "Detail"], findings)
    return int(any(finding.verdict == FAILED for finding in findings))


def _check_link(kind: str, arguments: argparse.Namespace) -> Iterator[Finding]:
    from srs7_control.control._settings.setup import ControlSetup
    from srs7_control.model import Model
    from srs7_control.ros.links._open import open_link
    from srs7_control.ros.links._settings import LinkSettings

    model = Model.load(arguments.model, prefix=arguments.prefix)
    settings = LinkSettings(
        cabinet=arguments.cabinet, port=arguments.port, fri_version=arguments.fri_version
    )
    setup = ControlSetup(estimate_external_torque=kind == "ros2_control")
    try:
        link = open_link(kind, settings, model, setup, arguments.period, arguments.namespace)
    except (LinkError, ImportError) as error:
        yield Finding("link", FAILED, str(error))
        return
    with contextlib.closing(link):
        states = _listen(link, kind == "fri", arguments.wait, arguments.seconds)
        problem = link.diagnose()
    if len(states) < 2:
        yield Finding("link", FAILED, problem or "the robot sent too few states")
        return
    version = f"FRI {link.version}, " if hasattr(link, "version") else ""
    yield Finding("link", WARNING if problem else OK, problem or f"{version}{len(states)} states")
    yield _check_period(states, arguments.period, link.statistics()["duplicates"])
    if kind != "ros2_control":  # such a driver reports neither
        yield _check_modes(states)
        yield _check_load(model, states[-_LOAD_SAMPLES:])


def _listen(link: Any, answers: bool, wait: float, seconds: float) -> Any:
    """Return the states heard. No command is ever sent, so the robot cannot start to obey us."""
    import numpy as np

    from srs7_control._jit import new_record
    from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session

    state, unused = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
    rows: list[bytes] = []
    end = time.monotonic() + wait
    while (left := end - time.monotonic()) > 0.0:
        if link.receive(state, min(left, 0.1)):
            if answers and state["session"] < Session.COMMANDING_WAIT:
                link.send(unused)  # while monitoring, the reply only shows that we are here
            if not rows:
                end = time.monotonic() + seconds
            rows.append(state.tobytes())
            if answers and state["session"] >= Session.COMMANDING_WAIT and len(rows) > 1:
                break  # the cabinet found the link good enough, and now waits for a command
    return np.frombuffer(b"".join(rows), ROBOT_STATE)


def _check_period(states: Any, expected: float, repeats: float) -> Finding:
    import numpy as np

    gaps, sent = 1e-9 * np.diff(states["time_ns"]), float(states["period"][-1])
    # A driver at the right rate skips states too, but not for long without repeating one.
    if (gap := float(gaps.min())) > 1.5 * sent and not repeats:
        found = f"a state every {1e3 * gap:.3g} ms, not every {1e3 * sent:g} ms"
        return Finding(
            "period", FAILED, f"{found}; raise the driver's update_rate to {1 / sent:.0f}"
        )
    found = f"a state every {1e3 * sent:g} ms"
    if not math.isclose(sent, expected, rel_tol=0.05):
        return Finding("period", WARNING, f"{found}; set period to {sent:g}, or change the robot's")
    return Finding("period", OK, found)


def _check_modes(states: Any) -> Finding:
    from srs7_control.model._robot_io import CommandMode, Session

    state = states[-1]
    if state["safety"]:
        return Finding("robot", FAILED, f"it is in a safety stop of level {state['safety'] - 1}")
    if state["session"] < Session.COMMANDING_WAIT:
        advice = "its application has not started a motion with an FRI overlay"
        return Finding("robot", WARNING, f"it is in {Session(state['session']).name}: {advice}")
    mode = CommandMode(state["command_mode"]).name.lower()
    if mode not in ("torque", "position"):
        return Finding("robot", FAILED, f"its command mode is {mode}; choose torque or position")
    return Finding("robot", OK, f"it offers {mode} mode, so command_mode must be {mode}")


def _check_load(model: Any, states: Any) -> Finding:
    import numpy as np

    from srs7_control.model._identification import undeclared_mass
    from srs7_control.ros.links._stack_files import MOST_EXTERNAL_TORQUE
    from srs7_control.runtime._loop.supervision import Supervision

    joints, torque = states["position"][-1], states["external_torque"].mean(axis=0)
    if not np.isfinite([joints, torque]).all():
        return Finding("tool load", FAILED, "the robot's state holds NaN")
    mass = undeclared_mass(model, joints, torque)
    if math.isnan(mass):
        return Finding("tool load", WARNING, "this posture hides the load; bend the arm forward")
    found = f"the tool weighs {mass:+.2f} kg against what the cabinet was told"
    if abs(mass) <= Supervision().load_tolerance:
        if (worst := np.abs(torque).max()) > MOST_EXTERNAL_TORQUE:
            limit = f"lbr_fri_ros2_stack starts torque mode only below {MOST_EXTERNAL_TORQUE:g} Nm"
            return Finding(
                "tool load", WARNING, f"{found}; a joint feels {worst:.1f} Nm, and {limit}"
            )
        return Finding("tool load", OK, found)
    advice = "the arm would drift in torque mode; correct the load data in the Sunrise project"
    return Finding("tool load", FAILED, f"{found}, so {advice}")
