"""Where the arm is about to go, gathered from what the planners send to the loop."""

from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.kinematics._robot import Robot
from srs7_control.redundancy._requests import Forecast
from srs7_control.runtime._protocol.records import ORDER, Mode, OrderKind
from srs7_control.trajectory._tracks.bspline import TRACK_STEP

_SAMPLES = 100  # of a goal's track
_STALE = 0.5  # s
_SLOWEST = 0.05  # clock rate; a paused goal is shown as a slow one


class Ahead(NamedTuple):
    """The motion to come. Times are in s from now; the arrays are empty if nothing is known.

    Attributes:
        times: (N,) of the tool's path.
        poses: (N, 4, 4) along it.
        joint_times: (M,) of the planned postures; in a stream they end before the path does.
        joints: (M, 7) in rad.
    """

    times: Array = np.empty(0)
    poses: Array = np.empty((0, 4, 4))
    joint_times: Array = np.empty(0)
    joints: Array = np.empty((0, 7))


class PathPreview:
    """One thread may feed it while another asks.

    Attributes:
        forecast: The newest of a stream.
        elbow_plan: The newest ``ELBOW_PLAN``.
    """

    def __init__(self) -> None:
        self.forecast: Forecast | None = None
        self.elbow_plan: Record | None = None
        self._tracks: list[tuple[int, Array]] = []

    def take_order(self, message: bytes) -> None:
        """Take in an ``ORDER`` and the points after it."""
        order = np.frombuffer(message, ORDER, 1)[0]
        if order["kind"] == OrderKind.TRACK:
            points = np.frombuffer(message, np.float64, offset=ORDER.itemsize).reshape(-1, 7)
            # The one before goes on if the loop refuses this one.
            self._tracks = [*self._tracks[-1:], (int(order["id"]), points)]

    def ahead(self, robot: Robot, tick: Record) -> Ahead:
        """Return what follows a ``TICK``."""
        status, forecast, plan = tick["status"], self.forecast, self.elbow_plan
        points = dict(self._tracks).get(int(status["active"]))
        if status["mode"] == Mode.MOVING and points is not None:
            first = min(status["track_time"] / TRACK_STEP + 1.0, len(points) - 1.0)
            rows = np.rint(np.linspace(first, len(points) - 1, _SAMPLES)).astype(int)
            times = (rows - rows[0]) * TRACK_STEP / max(status["rate"], _SLOWEST)
            return Ahead(times, robot.fk(points[rows]), times, points[rows])
        now = status["time"]
        if status["mode"] != Mode.STREAMING or not forecast or abs(now - forecast.time) > _STALE:
            return Ahead()
        times = forecast.time - now + forecast.step * np.arange(len(forecast.poses))
        if plan is None or abs(now - plan["time"]) > _STALE:
            return Ahead(times, forecast.poses)
        joint_times = plan["time"] - now + plan["step"] * np.arange(plan["count"])
        return Ahead(times, forecast.poses, joint_times, plan["postures"][: plan["count"]])
