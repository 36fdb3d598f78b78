"""When the arm may be engaged, and when it must stop being so."""

import math
from typing import Any

from srs7_control._jit import Record
from srs7_control._settings import Limit, Settings, setting
from srs7_control.model._identification import undeclared_mass
from srs7_control.model._model import Model
from srs7_control.model._robot_io import CommandMode, Drive, Session

_ACTIVE, _DRIVING = int(Session.COMMANDING_ACTIVE), int(Drive.ACTIVE)


class Supervision(Settings):
    """What the loop watches."""

    auto_engage: bool = setting(
        False, "", "Whether to engage once at start-up; for simulations.", live=False
    )
    heartbeat_timeout: Limit = setting(
        0.2, "s", "Silence of a node after which the arm brakes and holds.", gt=0, live=False
    )
    link_timeout: Limit = setting(
        0.1, "s", "Silence of the robot that counts as a lost link.", gt=0, live=False
    )
    human_timeout: float = setting(
        0.3, "s", "Age at which a person's distance counts as zero.", gt=0, live=False
    )
    load_tolerance: Limit = setting(
        0.5, "kg", "Undeclared tool mass beyond which engaging is refused.", gt=0, live=False
    )


def takes_commands(state: Any) -> bool:
    """Return whether there is no :func:`robot_fault`, from the scalars of a ``ROBOT_STATE``."""
    return not _fault(state.safety, state.session, state.drive)


def robot_fault(state: Record) -> str:
    """Return why the robot does not take commands, or "" if it does."""
    return _fault(state["safety"], state["session"], state["drive"])


def _fault(safety: int, session: int, drive: int) -> str:
    if safety:
        return f"the robot is in a safety stop of level {safety - 1}"
    if session != _ACTIVE:
        name = Session(session).name if 0 <= session < _ACTIVE else "unknown"
        return f"the robot is not taking commands: its session is {name}"
    if drive != _DRIVING:
        return "the robot's drives are not active"
    return ""


def objection(
    model: Model, supervision: Supervision, config: Record, state: Record, observed: Record
) -> str:
    """Return what speaks against engaging, with what to change, or "".

    Args:
        model: The arm with its declared tool.
        supervision: Holds the tolerance for the load.
        config: The ``CONTROL_CONFIG`` in use.
        state: The newest ``ROBOT_STATE``.
        observed: The ``CONTROL_OUTPUT`` made from it.
    """
    if fault := robot_fault(state):
        return fault
    ours = CommandMode.TORQUE if config["torque_mode"] else CommandMode.POSITION
    if state["command_mode"] != ours:
        known = {int(mode): mode.name.lower() for mode in CommandMode}
        return (
            f"the robot's command mode is {known.get(int(state['command_mode']), 'unknown')}, but "
            f"command_mode is {ours.name.lower()}; make them the same"
        )
    if not math.isclose(state["period"], config["period"], rel_tol=0.05):
        return (
            f"the robot sends every {state['period'] * 1e3:g} ms, but the gains were checked for "
            f"{config['period'] * 1e3:g} ms; set period to match"
        )
    mass = undeclared_mass(model, observed["position"], observed["external_torque"])
    if abs(mass) > supervision.load_tolerance:
        return (
            f"the tool seems to weigh {model.tool.mass + mass:.2f} kg, but {model.tool.mass:.2f} "
            "kg are declared, so the arm would drift; correct the tool here and on the cabinet, "
            "or let go of the arm. To weigh the tool, raise load_tolerance and run `srs7 identify`"
        )
    return ""
