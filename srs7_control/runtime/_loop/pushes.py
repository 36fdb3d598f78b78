"""The commands that move the arm without a goal: wrenches, a held force, and task targets."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.control._controller import Controller
from srs7_control.runtime._protocol.records import LAPSE

_SLIGHT_GAP = 0.002  # m along a force's axis that are not worth moving the reference for
_SLIGHT_PULL = 0.01  # m by which a turn of that axis may pull a moving arm back to its reference


class Pushes:
    """Keeps their part of the ``CONTROL_REQUEST``, and ends them without moving the arm.

    They have taken the arm away from its reference, so merely dropping them would fling it back.
    Instead they stand still until the reference is at rest and can be latched where the arm is.

    Attributes:
        holding_force: Whether a force is held.
        ending: Whether they wait for the reference to rest.
        wrench_until: When the wrench lapses, in s; infinite without one.
    """

    def __init__(self, controller: Controller, request: Record, seek_targets: bool) -> None:
        self._controller, self._request = controller, request
        request["seek_targets"] = seek_targets
        self.holding_force = self.ending = False
        self.wrench_until, self._barred_until = math.inf, -math.inf
        self._speed_share = 1.0
        self._next_force: Record = None  # one that waits for the last to end
        self._reach_pending = False  # whether a held force has yet to meet something

    @property
    def wants_rest(self) -> bool:
        """Whether :meth:`at_rest` has anything to do."""
        return self.ending or self._reach_pending

    def set_speed_share(self, share: float) -> None:
        """Take the share of the speed limits that the override and a person leave."""
        self._speed_share = share
        self._request["speed_share"] = 0.0 if self.ending else share

    def take_wrench(self, wrench: Array, time: float, willing: bool) -> None:
        """Apply a (6,) wrench, unless its stream has run on through a stop."""
        if not willing or time <= self._barred_until:
            self._barred_until = time + LAPSE
        else:
            self._request["wrench"] = wrench
            self.wrench_until = time + LAPSE

    def lapse(self, time: float) -> None:
        """Drop a wrench that has not been renewed. The arm returns within the speed limits."""
        if time > self.wrench_until:
            self._request["wrench"] = 0.0
            self.wrench_until = math.inf

    def seek_targets(self, willing: bool) -> None:
        """Note that task targets were given. They count only if the arm is ``willing``."""
        self._request["seek_targets"] = willing

    def hold_force(self, force: Record, moving: bool) -> bool:
        """Hold a ``FORCE``; return False if the last one must end first, with any motion."""
        turn = np.linalg.norm(np.cross(force["axis"], self._request["force_axis"]))
        pull = turn * self._controller.output["following_error"] if self.holding_force else 0.0
        reversed_ = force["axis"] @ self._request["force_axis"] < 0.0
        if self.ending or reversed_ or pull > (_SLIGHT_PULL if moving else _SLIGHT_GAP):
            self.release_force()
            self._next_force = force
            return False
        self._reach_pending |= not self.holding_force
        self._request["force_axis"] = force["axis"]
        self._request["force"] = force["force"]
        self.holding_force = True
        return True

    def release_force(self) -> None:
        """End the held force."""
        self._next_force = None
        if self.holding_force:
            self._request["force"] = 0.0
            self.holding_force = self._reach_pending = False
            self._freeze()

    def end(self) -> None:
        """End them all for good. A stream of wrenches is barred until it pauses."""
        self.release_force()
        if self.wrench_until < math.inf:
            self._barred_until, self.wrench_until = self.wrench_until, math.inf
        self._request["wrench"] = 0.0
        self._request["seek_targets"] = False
        if self._controller.output["pushing"]:
            self._freeze()

    def _freeze(self) -> None:
        self.ending = True
        self.set_speed_share(self._speed_share)

    def forget(self) -> None:
        """Finish the ending without a latch, because the arm follows no reference any more."""
        self._request["force_axis"] = 0.0
        self.ending = False
        self.set_speed_share(self._speed_share)

    def at_rest(self) -> Array | None:
        """Go on now that the reference rests; return where to put it, or None to leave it."""
        output = self._controller.output
        if self.ending:
            self.forget()
            if self._next_force is not None:
                force, self._next_force = self._next_force, None
                self.hold_force(force, moving=False)
            return self._controller.latch(end_pushes=True)
        if output["force_reached"]:
            # Goals are planned, and checked against keep-outs, from the reference.
            self._reach_pending = False
            if output["following_error"] > _SLIGHT_GAP:
                return self._controller.latch()
        return None
