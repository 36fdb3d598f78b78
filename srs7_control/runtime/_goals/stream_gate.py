"""Which samples of a stream are followed."""

import math

import numpy as np
import pinocchio

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.control._law.springs import ROTATION_LEVER
from srs7_control.model._model import Model
from srs7_control.runtime._protocol.records import LAPSE, Outcome, reason_of

_LEVERS = np.repeat([1.0, ROTATION_LEVER], 3)
_AWAY = 0.5  # cosine: within 60 degrees of the way that the obstacle pushed


def heading_to_pose(tick: Record, pose: Array) -> Array | None:
    """Return the (6,) way to a pose, if a ``TICK`` shows a contact to lead away from."""
    if not tick["status"]["way_out"].any():
        return None
    here = tick["control"]["pose"]
    return np.append(pose[:3, 3] - here[:3, 3], pinocchio.log3(pose[:3, :3] @ here[:3, :3].T))


def heading_of_joints(model: Model, tick: Record, joint_motion: Array) -> Array | None:
    """Do as :func:`heading_to_pose` for a (7,) motion of the joints."""
    if not tick["status"]["way_out"].any():
        return None
    return np.asarray(model._frames_at(tick["control"]["position"])["jacobian"] @ joint_motion)


class StreamGate:
    """Bars a stream that was interrupted until it pauses.

    Its publisher knows nothing of a stop, a blockage or a fault. Without this, its next sample
    would undo the stop, push into the obstacle again, or move the arm as soon as it is engaged.
    A stream that only a contact has ended is also followed again once it leads away from that.

    Args:
        lapse: The pause that ends a stream, s.

    Attributes:
        epoch: The loop's, when the stream began.
    """

    def __init__(self, lapse: float = LAPSE) -> None:
        self.epoch, self._lapse = 0, lapse
        self._sample_time = -math.inf
        self._barred = False
        self._way_out: Array | None = None  # of a contact, if nothing else bars the stream
        self._orders = range(0)

    def continues(self, now: float) -> bool:
        """Return whether a sample that comes ``now`` belongs to the same stream as the last."""
        return 0.0 <= now - self._sample_time <= self._lapse

    @property
    def followed(self) -> bool:
        """Whether any sample of the last stream was sent to the loop."""
        return bool(self._orders)

    def begin(self, now: float, status: Record) -> None:
        """Start a new stream, under the loop's ``STATUS``."""
        self.epoch = int(status["epoch"])
        self._sample_time = now
        self._barred, self._way_out, self._orders = False, None, range(0)

    def bar(self) -> None:
        """Refuse the rest of the running stream."""
        self._barred, self._way_out = True, None

    def keep_barred(self) -> None:
        """Let a stream that is barred stay so, even if it leads away: a goal has taken over."""
        self._way_out = None

    def objection(self, now: float, status: Record, motion: Array | None = None) -> str:
        """Note a sample, and return why it is ignored, or "" if it is to be followed.

        Args:
            now: Its time in s, on any clock.
            status: The loop's ``STATUS``.
            motion: (6,) where it would take the tool: a displacement or a twist in base axes.
        """
        if not self.continues(now):
            self.begin(now, status)
        self._sample_time = now
        aborted = int(status["outcome"]) == Outcome.ABORTED
        if aborted and int(status["active"]) in self._orders and not self._barred:
            self._barred, self._way_out = True, status["way_out"] / _LEVERS
        if self._way_out is not None and motion is not None and status["epoch"] == self.epoch:
            heading = motion * _LEVERS
            sizes = np.linalg.norm(heading) * np.linalg.norm(self._way_out)
            if heading @ self._way_out > _AWAY * sizes:
                self.begin(now, status)
        if not self._barred and status["epoch"] == self.epoch:
            return ""
        why = reason_of(status) or "the arm was stopped or engaged anew"
        leaving = " or leads away" if self._way_out is not None and self._way_out.any() else ""
        return f"the stream is ignored until it pauses for {self._lapse:g} s{leaving}: {why}"

    def sent(self, order: int) -> None:
        """Note the id of the order that carries the sample."""
        self._orders = range(self._orders.start or order, order + 1)
