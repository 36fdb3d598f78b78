"""Measuring the tool, the links and the joints by moving the arm through a tour."""

from typing import Any, get_args

from srs7_control.arm._arm import Arm
from srs7_control.control import ArmFit
from srs7_control.errors import InputError
from srs7_control.model._identification import LinkMassFit, ToolFit
from srs7_control.model._keep_outs import KeepOuts, pack_keep_outs
from srs7_control.runtime._goals.identification_tour import IdentificationTour, TorqueSource
from srs7_control.trajectory._limits import Limits, pack_limits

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


def identify_arm(arm: Arm, spread: float = 1.0) -> ArmFit:
    """Return the arm's friction, inertia, delay and sensor offsets. It moves for a few minutes.

    It visits 32 postures round its own, within the limits and keep-outs in force, and returns.
    Nothing may touch it. Save the result, and name the file in the setting ``identification``.

    Args:
        arm: An engaged :class:`Arm`, whose tool is declared correctly.
        spread: The share of the usual excursion, 0.2 to 1.5. At 1 the joints go up to 0.8, 0.5,
            0.9, 0.6, 1.5, 1 and 1.5 rad either way. The offsets are best known within that range.

    Raises:
        Srs7Error: Keep-outs leave no room, the tour is stopped, or the readings fit no arm.
    """
    # Imported here, since it loads parts of SciPy that nothing else needs.
    from srs7_control.runtime._goals.arm_tour import ArmTour

    backend, model, settings = arm._backend, arm.robot.model, arm.settings

    def in_force(group: Any) -> Any:
        return group(**{name: settings[name] for name in group.model_fields})

    tick, limits = backend.latest(), pack_limits(model, in_force(Limits))
    limits["energy_budget"] = tick["control"]["energy_budget"]
    start = tick["reference"]["position"].copy()
    tour = ArmTour(model, start, spread, limits, pack_keep_outs(in_force(KeepOuts)))
    backend.flush_ticks()
    backend.listeners += (tour.observe,)
    try:
        arm._start(tour.goal, wait=True)
        backend.flush_ticks()
    finally:
        backend.listeners = tuple(each for each in backend.listeners if each != tour.observe)
    by_torque = settings["command_mode"] == "torque"
    return tour.fit(by_torque, settings["estimate_external_torque"], settings["add_gravity"])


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
