"""When the arm may be engaged, and when it must stop being so."""

import math
from typing import Any

import numpy as np

from srs7_control._jit import Record
from srs7_control._settings import Limit, Settings, setting
from srs7_control.control._controller import Controller
from srs7_control.model._chain import SHOULDER
from srs7_control.model._identification import weigh_undeclared
from srs7_control.model._model import Model
from srs7_control.model._robot_io import CommandMode, Drive, Session

_ACTIVE, _DRIVING = int(Session.COMMANDING_ACTIVE), int(Drive.ACTIVE)
_LOOKING_PERIOD = 0.05  # s
_LOOKS = 3  # that must all find a wrong load; one could be a jolt
_CLEAR_LEVER = 0.3  # m from the shoulder; nearer, 1 Nm of sensor offset would weigh over 0.3 kg
_CONFIDENCE = 4.0  # standard errors
_USUAL_DOUBT = 0.5  # kg; a tighter load_tolerance must not make every posture unsure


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


def objection(config: Record, state: Record) -> str:
    """Return what in a ``ROBOT_STATE`` speaks against engaging, with what to change, or ""."""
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
    return ""


class LoadCheck:
    """Refuses a tool that is not the declared one, as soon as the posture shows its weight.

    It reads the torques without the tare, which would hide the very load that it looks for.

    Attributes:
        due: When to call :meth:`look_again`, in s; infinite once the load has been seen.
    """

    def __init__(self, model: Model, supervision: Supervision, controller: Controller) -> None:
        self._model, self._tolerance, self._controller = (
            model,
            supervision.load_tolerance,
            controller,
        )
        self.due = math.inf
        self._doubts = 0

    def before_engaging(self, time: float) -> str:
        """Return what speaks against the load, or ""."""
        mass = self._weigh()
        hidden = math.isnan(mass) and math.isfinite(self._tolerance)
        self.due, self._doubts = time if hidden else math.inf, 0
        return self._verdict(mass)

    def look_again(self, time: float, touching: bool) -> str:
        """Do the same for an engaged arm, unless it is ``touching`` something on purpose."""
        self.due = time + _LOOKING_PERIOD
        chain, position = self._model._chain, self._controller.output["pose"][:3, 3]
        moment = np.cross(position - chain["origin"][SHOULDER], chain["gravity"])
        if touching or np.linalg.norm(moment) < _CLEAR_LEVER * np.linalg.norm(chain["gravity"]):
            return ""
        if math.isnan(mass := self._weigh()):
            return ""
        verdict = self._verdict(mass)
        self._doubts += 1
        if verdict and self._doubts < _LOOKS:
            return ""
        self.due = math.inf
        return verdict

    def _weigh(self) -> float:
        joints, torque = self._controller.output["position"], self._controller.raw_external_torque
        deviation = self._controller.torque_deviation
        mass, error = weigh_undeclared(self._model, joints, torque, deviation)
        # Where the sensors' errors could pass for a wrong load, only a grossly wrong one counts.
        doubt = _CONFIDENCE * error
        unsure = doubt > max(self._tolerance, _USUAL_DOUBT) and abs(mass) < self._tolerance + doubt
        return math.nan if unsure else mass

    def _verdict(self, mass: float) -> str:
        declared = self._model.tool.mass + self._controller.output["carried_mass"]
        if not abs(mass) > self._tolerance:
            return ""
        return (
            f"the tool seems to weigh {declared + mass:.2f} kg, but {declared:.2f} kg are "
            "declared, so the arm would drift; correct the tool here and on the cabinet, or let go "
            "of the arm; a part in the gripper needs set_payload. To weigh the tool, raise "
            "load_tolerance and run `srs7 identify`"
        )
