"""One joint move or stop to be planned, with everything that bounds it."""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.model._model import Model
from srs7_control.trajectory._capability.joint import JointCapability
from srs7_control.trajectory._joint.ruckig_profile import STEEPEST_JERK, STILL, RateLimits
from srs7_control.trajectory._joint_settings import JointMotion, usable_torque
from srs7_control.trajectory._tracks.bspline import TRACK_STEP
from srs7_control.trajectory._tracks.checks import range_excess, rate_excess, rate_limits


class JointProblem:
    """A move from a lead-in to ``target``, or a stop if that is None.

    Attributes:
        least_jerk: (7,) the jerk that keeps a joint that is still speeding up below its top
            speed. It outranks the jerk limit, which a lead-in from a pose motion need not keep.
        rates: (3, 7) the limits on speed, acceleration and jerk that the track must keep.
        cap: The widest box to plan in.
    """

    def __init__(
        self,
        model: Model,
        limits: Record,
        motion: JointMotion,
        lead_in: Array,
        target: Array | None,
    ) -> None:
        self.model, self.limits, self.motion = model, limits, motion
        self.lead_in, self.target = lead_in, target
        self.torque = usable_torque(model, motion)
        self.rates = rate_limits(limits)
        speed, acceleration, jerk = self.rates
        self.least_jerk = self._least_jerk()
        np.maximum(jerk, self.least_jerk, out=jerk)
        steepest = np.minimum(jerk, STEEPEST_JERK)
        # A lead-in tells the speed only this exactly, and the next plan must not overshoot.
        margin = np.clip(steepest * TRACK_STEP**2 / 24.0, 1e-3 * speed, 2.5e-3 * speed)
        self.cap = RateLimits(speed - margin, -acceleration, acceleration, steepest)

    def _least_jerk(self) -> Array:
        before, last = np.diff(self.lead_in, axis=0) / TRACK_STEP
        gain = np.abs(last - before)  # of speed in one step
        ahead = last * np.sign(last - before)
        top = np.where(ahead <= self.rates[0], self.rates[0], self.model.max_velocity)
        rounding = np.minimum(self.rates[2] * TRACK_STEP**2, gain) / 6.0
        room = np.maximum(top - ahead, 0.0) + 0.5 * gain - rounding
        least = gain**2 / (2.0 * np.maximum(room, STILL) * TRACK_STEP**2)
        return np.where(ahead <= top, least, 0.0)

    def replaced(self, lead_in: Array, target: Array | None) -> "JointProblem":
        """Return another motion within the same limits."""
        return JointProblem(self.model, self.limits, self.motion, lead_in, target)

    def is_done(self) -> bool:
        """Return whether the arm already rests, and on the target if there is one."""
        end = self.lead_in[2] if self.target is None else self.target
        return bool(np.abs(self.lead_in - end).max() <= STILL)

    def is_straight(self) -> bool:
        """Return whether the motion can keep to one line in joint space."""
        return self.is_done() or self.line() is not None

    def line(self) -> Array | None:
        """Return the unit direction of the line that lead-in and target lie on, if they do."""
        offsets = self.lead_in[:2] - self.lead_in[2]
        if self.target is not None:
            offsets = np.vstack((offsets, self.target - self.lead_in[2]))
        lengths = np.linalg.norm(offsets, axis=1)
        direction = offsets[lengths.argmax()] / lengths.max()
        across = offsets - np.outer(offsets @ direction, direction)
        return direction if np.abs(across).max() <= 1e-13 else None

    def cap_along(self, direction: Array) -> RateLimits:
        """Return the widest box of the distance along a line."""
        weight = np.maximum(np.abs(direction), 1e-12)
        speed, _, high, jerk = ((side / weight).min(keepdims=True) for side in self.cap)
        return RateLimits(speed, -high, high, jerk)

    def track_along(self, direction: Array, distances: Array) -> Array:
        """Return the track whose points lie at (N, 1) ``distances`` from the lead-in's end."""
        track = self.lead_in[2] + distances * direction
        track[:3] = self.lead_in
        return track

    def capability(self, joints: Array, velocity: Array) -> JointCapability:
        """Return what the usable torque allows in a state."""
        share = self.motion.rotor_share
        return JointCapability(
            self.model, joints, velocity, torque_limit=self.torque, rotor_share=share
        )

    def kinematic_fault(self, track: Array) -> str:
        """Return which position, speed, acceleration or jerk limit a track breaks, else ""."""
        return range_excess(self.model, track) or rate_excess(self.model, self.rates, track)[1]
