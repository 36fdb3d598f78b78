"""What a report derives from a recording: curves over time, and a few figures."""

import math
from typing import Any, NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control.kinematics._robot import Robot
from srs7_control.runtime._protocol.records import Mode
from srs7_control.runtime._recording.format import missing_before
from srs7_control.runtime._recording.reader import Recorded

COLUMNS = (
    *("time", "elapsed", "period", "cycle_time", "mode", "guard", "speed_scale"),
    *("joints", "velocity", "torque", "reference_joints", "reference_acceleration", "twist"),
    *("wrench", "kinetic_energy", "potential_energy", "energy_budget"),
)
_BLOCK = 50_000  # ticks whose poses are held at once


class Figure(NamedTuple):
    """How one figure of a report is shown; ``scale`` takes it from SI to ``unit``."""

    label: str
    unit: str = ""
    scale: float = 1.0

    def show(self, value: float) -> str:
        """Return the value as people read it."""
        if isinstance(value, int):
            return f"{value:,}"
        scaled = value * self.scale
        digits = f"{scaled:,.0f}" if abs(scaled) >= 999.5 else f"{round(scaled, 4) + 0.0:.3g}"
        text = f"{digits} {self.unit}".strip().replace(" °", "°")
        return text if math.isfinite(value) else "not measured"


FIGURES = {
    "duration": Figure("Duration", "s"),
    "ticks": Figure("Ticks"),
    "lost_ticks": Figure("Ticks lost in recording"),
    "faults": Figure("Faults"),
    "position_error": Figure("Largest position error", "mm", 1e3),
    "orientation_error": Figure("Largest turning error", "°", math.degrees(1.0)),
    "joint_margin": Figure("Nearest joint limit", "°", math.degrees(1.0)),
    "speed_share": Figure("Joint speed, of its limit", "%", 100.0),
    "torque_share": Figure("Torque, of its limit", "%", 100.0),
    "force": Figure("Largest contact force", "N"),
    "energy": Figure("Largest energy", "J"),
    "manipulability": Figure("Lowest manipulability"),
    "guarded_ticks": Figure("Ticks the guard changed"),
    "cycle_time_p99": Figure("Cycle time, 99 %", "µs", 1e6),
    "cycle_time_max": Figure("Longest cycle", "µs", 1e6),
    "missed_states": Figure("States the loop missed"),
}


def highest(values: Array) -> float:
    """Return the largest value that is a number, or NaN."""
    return float(np.fmax.reduce(values, axis=None, initial=math.nan))


class Signals:
    """Curves in SI units, one row a tick; NaN where the robot's state was not finite.

    Attributes:
        robot: The arm that was recorded.
        recorded: With at least ``COLUMNS``.
        curves: Those columns, and what is derived from them, by name.
    """

    def __init__(self, recorded: Recorded) -> None:
        self.recorded, self.robot = recorded, Robot(recorded.model())
        self.curves = curves = dict(recorded.columns)
        model, joints = self.robot.model, curves["joints"]
        curves |= self._of_poses(joints, curves["reference_joints"])
        curves["joint_error"] = joints - curves["reference_joints"]
        curves["joint_margin"] = np.minimum(joints - model.lower, model.upper - joints)
        speeds = np.minimum(self.setting("joint_velocity", 7), model.max_velocity)
        curves["speed_share"] = np.abs(curves["velocity"]) / speeds
        allowed = self.setting("joint_acceleration", 7)
        allowed = np.where(np.isinf(allowed), model.max_acceleration, allowed)
        curves["acceleration_share"] = np.abs(curves["reference_acceleration"]) / allowed
        curves["torque_share"] = np.abs(curves["torque"]) / model.max_torque
        curves["tool_speed"] = np.linalg.norm(curves["twist"][:, :3], axis=1)
        curves["force"] = np.linalg.norm(curves["wrench"][:, :3], axis=1)
        curves["energy"] = curves["kinetic_energy"] + curves["potential_energy"]
        curves["cycle_time"] = np.where(curves["cycle_time"] > 0.0, curves["cycle_time"], np.nan)

    def _of_poses(self, joints: Array, reference: Array) -> dict[str, Array]:
        robot, values = self.robot, np.full((4, len(joints)), np.nan)
        sound = np.flatnonzero(np.isfinite(joints + reference).all(axis=1))
        for first in range(0, len(sound), _BLOCK):
            rows = sound[first : first + _BLOCK]
            apart = robot.fk(joints[rows]) - robot.fk(reference[rows])
            chord = np.linalg.norm(apart[:, :3, :3], axis=(1, 2)) / math.sqrt(8.0)
            values[0, rows] = np.linalg.norm(apart[:, :3, 3], axis=1)
            values[1, rows] = 2.0 * np.arcsin(np.minimum(chord, 1.0))
            values[2, rows] = robot.manipulability(joints[rows])
            values[3, rows] = robot.arm_angle(joints[rows])
        names = "position_error", "orientation_error", "manipulability", "arm_angle"
        return dict(zip(names, values, strict=True))

    def setting(self, name: str, width: int = 1) -> Array:
        """Return a limit at each tick, (N, width); infinite where it is lifted or not recorded."""
        times = self.curves["time"]
        values = np.full((len(times), width), math.inf)
        for since, changes in self.recorded.settings:
            if name in changes:
                value = changes[name]
                values[np.searchsorted(times, since) :] = math.inf if value == [] else value
        return values

    def figures(self) -> dict[str, Any]:
        """Return the ``FIGURES`` in SI units, and "whole": False if the file breaks off."""
        curves, peak = self.curves, {name: highest(self.curves[name]) for name in _PEAKS}
        times, elapsed, period = curves["time"], curves["elapsed"], curves["period"]
        cycles = curves["cycle_time"][np.isfinite(curves["cycle_time"])]
        skipped = np.maximum(np.rint(elapsed / period) - 1.0, 0.0)[1:][np.diff(times) > 0.0]
        return {
            "duration": float(times[-1] - times[0]),
            "ticks": len(times),
            "lost_ticks": int(missing_before(times, elapsed, period).sum()),
            "faults": int((np.diff(1 * (curves["mode"] == Mode.FAULT), prepend=0) > 0).sum()),
            **peak,
            "joint_margin": -highest(-curves["joint_margin"]),
            "manipulability": -highest(-curves["manipulability"]),
            "guarded_ticks": int(np.count_nonzero(curves["guard"])),
            "cycle_time_p99": float(np.percentile(cycles, 99.0)) if len(cycles) else math.nan,
            "cycle_time_max": highest(cycles),
            "missed_states": int(np.nansum(skipped)),
            "whole": self.recorded.whole,
        }


_PEAKS = ("position_error", "orientation_error", "speed_share", "torque_share", "force", "energy")
