"""Weighing the tool and the links by moving the arm through a few postures."""

from typing import get_args

from srs7_control.arm._arm import Arm
from srs7_control.errors import InputError
from srs7_control.model._identification import LinkMassFit, ToolFit
from srs7_control.runtime._goals.identification_tour import IdentificationTour, TorqueSource

_POLL = 0.005  # s


def identify_tool(arm: Arm, spread: float = 1.0, torque: TorqueSource = "external") -> ToolFit:
    """Return the mass and centre of mass of what is on the flange. The arm moves, for about 25 s.

    It visits eight postures near its own, mostly with the wrist, and returns. The tool in use is
    not changed: save ``fit.tool`` and start with it.

    Args:
        arm: An engaged :class:`Arm`. An undeclared tool needs a ``load_tolerance`` above its mass.
        spread: The share of the usual excursion, 0.2 to 1.5. At 1 the wrist joints go up to 0.8,
            0.8 and 1.2 rad either way, and the others up to 0.2 rad.
        torque: "external" if the cabinet has been told of the same tool as the suite. Otherwise
            "measured", which is only as good as the model's link masses.

    Raises:
        Srs7Error: The tour enters a keep-out or is stopped, or the readings fit no tool.
    """
    if torque not in get_args(TorqueSource):
        raise InputError(f'torque must be "external" or "measured", not {torque!r}')
    return _surveyed(arm, spread).tool(torque)


def identify_links(arm: Arm, spread: float = 1.0) -> LinkMassFit:
    """Return the link masses, from the tour of :func:`identify_tool`; the tool must be right."""
    return _surveyed(arm, spread).links()


def _surveyed(arm: Arm, spread: float) -> IdentificationTour:
    backend = arm._backend
    survey = IdentificationTour(
        arm.robot.model, backend.latest()["reference"]["position"].copy(), spread
    )
    move = arm._start(survey.goal, wait=False)
    try:
        paused = 0.0
        while not move.done and paused < backend.patience:
            backend.sleep(_POLL)
            survey.observe(tick := backend.latest())
            paused = paused + _POLL if tick["status"]["rate"] < 0.005 else 0.0
        move.wait(timeout=0.0)
    except BaseException:
        move.cancel()
        raise
    return survey
