"""The loop owner's controls: gains, engaging, and what the tool should push with."""

import itertools
import time
from collections.abc import Collection
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record
from srs7_control.control import ArmFit, Contact, ControlSetup, Impedance
from srs7_control.control._packing import pack_control
from srs7_control.control._plant import load_identified
from srs7_control.errors import InputError, MotionError, ParameterError
from srs7_control.model._model import Model
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import ENGAGE, Mode, is_engaged, reason_of


class ControllerClient:
    """Checks what users ask of the controller, and posts it to the loop.

    Attributes:
        impedance: The settings in force.
        contact: Likewise.
        setup: Likewise.
        config: The ``CONTROL_CONFIG`` made from them, for a loop period of ``period`` s.

    Raises:
        ParameterError: The gains are not stable on this arm at this period.
    """

    def __init__(
        self,
        model: Model,
        mailboxes: Mailboxes,
        impedance: Impedance,
        contact: Contact,
        setup: ControlSetup,
        period: float,
        paced: bool = True,
    ) -> None:
        self._model, self._mail, self.setup, self.period = model, mailboxes, setup, period
        self._ids = itertools.count(time.time_ns())
        self.config = cast(Record, None)
        self._may_load = True
        self._identified: ArmFit | None = None
        self.configure(impedance, contact, setup, ["identification"])
        # A loop that keeps a robot's pace cannot pause to load kernels.
        self._may_load = not paced or bool(self.config["learned"])

    def configure(
        self,
        impedance: Impedance,
        contact: Contact,
        setup: ControlSetup,
        given: Collection[str] = (),
    ) -> None:
        """Put new settings in force, or raise ``ParameterError`` and keep the old ones.

        ``given`` names those that the user has set, changed or not: task targets that a stop has
        ended are sought again only if they are given again, and only then is a file read again.
        """
        new_targets = "tasks" in given or "task_targets" in given
        groups, identified = (impedance, contact, setup), self._identified
        if "identification" in given:
            identified = load_identified(self._model, setup)
        new_springs = not set(given).isdisjoint(Impedance.model_fields)
        config = pack_control(
            self._model, *groups, self.period, self.config, new_targets, identified, new_springs
        )
        if config["learned"] and not self._may_load:
            raise ParameterError(
                "loading elbow_coordinate or force_model now would stall the running loop; "
                "set one of them, or preload_learned, at start-up"
            )
        self.config, self._identified = config, identified
        self.impedance, self.contact, self.setup = groups
        self._mail.control.put(self.config)

    def engage(self, engage: bool = True) -> int:
        """Ask to engage or disengage; a tick whose ``engage_seen`` is the result has the answer."""
        request = next(self._ids)
        self._mail.engage.put(np.array([(request, engage)], ENGAGE))
        return request

    def apply_wrench(self, wrench: ArrayLike) -> None:
        """Have the tool exert a (6,) wrench in base axes, N then Nm, until it lapses."""
        values = as_array(wrench, "wrench", (6,))
        try:
            self._check_push(values[:3], values[3:])
        except MotionError:
            # The loop must know that the stream runs on, or it would follow it once engaged.
            self._mail.wrench.put(np.zeros(6))
            raise
        self._mail.wrench.put(values)

    def hold_force(self, force: ArrayLike) -> None:
        """Have the tool press with a (3,) force in base axes, N; zero releases it."""
        values = as_array(force, "force", (3,))
        size = float(np.linalg.norm(values))
        if size:
            self._check_push(values, np.zeros(3))
        self._mail.force.put(np.append(values / size if size else values, size))

    def _check_push(self, force: Array, moment: Array) -> None:
        if not (self.config["torque_mode"] or self.config["admittance"]):
            raise MotionError("pushing with a set force needs command_mode torque, or admittance")
        for name, unit, vector in (("force", "N", force), ("moment", "Nm", moment)):
            size, most = np.linalg.norm(vector), getattr(self.contact, f"blocked_{name}")
            if size > most:
                raise InputError(
                    f"a {name} of {size:.4g} {unit} is above blocked_{name}, {most:g} {unit}"
                )
        tick = self._mail.ticks.latest()
        if tick is None or not is_engaged(tick["status"]):
            raise MotionError("the arm is not engaged; call engage first")
        if tick["status"]["mode"] == Mode.GUIDING:
            raise MotionError("the arm is being guided by hand; call stop first")

    def tare(self) -> None:
        """Take the present wrench as zero."""
        self._mail.tare.put()

    def set_human_distance(self, distance: float) -> None:
        """Report the nearest person's distance in m; infinity means that nobody is there."""
        self._mail.human.put(np.array([checked_distance(distance)]))


def checked_distance(distance: float) -> float:
    """Return a person's distance in m, or raise ``InputError``."""
    if distance != np.inf and as_array(distance, "human distance", ()) < 0.0:
        raise InputError(f"human distance must be at least 0 m, not {distance:g}")
    return float(distance)


def check_engaged(tick: Record) -> None:
    """Raise ``MotionError`` if the ``TICK`` that answers an engage holds a refusal."""
    if not is_engaged(tick["status"]):
        raise MotionError(f"the arm was not engaged: {reason_of(tick['status'])}")
