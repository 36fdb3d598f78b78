"""What a user knows of the arm from the commands given, and so what the safety rules allow it.

Nothing here is read from the suite but the settings that it has accepted.
"""

import math
from dataclasses import dataclass, field

import numpy as np

LAPSE = 0.2  # s of silence that end a twist or a wrench, and that lift the bar on a stream
# A spring of 200 N/m on 10 kg at a damping ratio of 0.7 keeps 1 % of a swing after this long.
SETTLING = 1.5  # s
FREE = 50.0  # N/m; below this a direction is nearly free
_HUMAN_TIMEOUT = 0.3  # s
_BUDGETS = {"": math.inf, "hand": 0.52, "lower_arm": 1.28, "upper_arm": 1.5}  # J
_HEAVIEST = 8.0  # kg m^2 about A1: the stretched arm with its tool


@dataclass
class Scene:
    """The commands in force, and what acts on the arm from outside.

    Attributes:
        sources: Each source of motion that may move the arm now, with the time at which it lapses.
        shaken_until: Until then the arm is pushed, or springs back from a change of force.
        load: The size of the steady force on the tool, N.
        pushing: That of the passing ones which have not died away, N.
        exerted: That of the held force and the wrench, N.
        gentlest: The lowest limits so far. A goal brakes by those that it was planned with.
    """

    settings: dict
    by_torque: bool
    realistic: bool
    period: float
    engaged: bool = True
    guided: bool = False
    sources: dict = field(default_factory=dict)
    shaken_until: float = -math.inf
    load: float = 0.0
    pushing: float = 0.0
    exerted: dict = field(default_factory=dict)
    surface: dict | None = None
    human: tuple = (0.0, -math.inf)  # the last distance, and when it was given
    gentlest: dict = field(default_factory=dict)

    def __post_init__(self):
        self.adopt(self.settings)

    def adopt(self, settings):
        # The elbow's swing outlasts the task that has set it off.
        self.elbow_tasked = "elbow" in self.settings["tasks"] + settings["tasks"]
        self.settings = settings
        for kind in ("linear", "angular", "joint"):
            for name in (f"{kind}_acceleration", f"{kind}_jerk"):
                # Without a limit of the user's, the joints have the model's 8.57 rad/s^2 or more.
                lowest = np.min(settings[name] or 8.57)
                self.gentlest[name] = min(self.gentlest.get(name, math.inf), lowest)
        by_torque = np.min(settings["torque_limit"]) / _HEAVIEST
        self.gentlest["joint_acceleration"] = min(self.gentlest["joint_acceleration"], by_torque)

    def shake(self, until):
        self.shaken_until = max(self.shaken_until, until + SETTLING + self.creep)

    def end_all(self):
        """Note a stop, a fault, disengaging or guiding."""
        self.sources.clear()
        self.guided = False

    def active(self, time):
        return {name for name, lapses in self.sources.items() if time < lapses}

    def may_move(self, time):
        return self.engaged and self.settings["speed_override"] > 0.0 and bool(self.active(time))

    @property
    def soft(self):
        return self.by_torque or self.settings["admittance"]

    @property
    def creep(self):
        """The s in which an admittance's damper lets the softest spring do 99 % of its way.

        The damper is 1.5 times the contact's stiffness times the lag of three cycles and a filter.
        """
        if self.by_torque or not self.soft:
            return 0.0
        damper = 1.5 * (self.settings["contact_stiffness"] + 3e3) * (3 * self.period + 0.005)
        return 5.0 * damper / max(self.stiffness, FREE)

    @property
    def stiffness(self):
        """That of the softest direction, N/m."""
        return min(self.settings["translation"]) if self.soft else math.inf

    @property
    def floats(self):
        return self.guided or self.stiffness < FREE

    @property
    def budget(self):
        return min(self.settings["energy_budget"], _BUDGETS[self.settings["body_region"]])

    @property
    def friction(self):
        """The force on the tool in N that the joints' friction can bear.

        That is 0.1 Nm, or 1.9 Nm at breakaway and a gravity error of 0.5, on a lever of 0.2 m.
        """
        return 0.0 if not self.by_torque else 12.0 if self.realistic else 0.5

    @property
    def slack(self):
        """How far from its reference friction can leave the tool, m."""
        return self.friction / max(self.stiffness, FREE)

    def pace(self, time):
        """Return the share of every speed limit that the override and a person leave."""
        share, reach = self.settings["speed_override"], self.settings["human_range"]
        # The distance is dropped late rather than early, by more than a slice of the trial's time.
        distance = self.human[0] if time - self.human[1] < _HUMAN_TIMEOUT + 0.05 else 0.0
        return share * math.exp(-4.5 * (1.0 - distance / reach) ** 2) if distance < reach else share

    def speed_limits(self, time, rated):
        """Return the limits of ``SPEEDS``. Motions by the joints have no Cartesian ones."""
        settings, by_joints = self.settings, any("joint" in each for each in self.active(time))
        linear = math.inf if by_joints else settings["linear_velocity"]
        angular = math.inf if by_joints else settings["angular_velocity"]
        cartesian = min(linear, settings["tool_speed"]), angular, settings["elbow_speed"]
        pace = self.pace(time)
        limits = np.r_[cartesian, np.minimum(rated, settings["joint_velocity"])]
        return pace * limits if pace else np.zeros(10)

    def braking_time(self, speeds):
        """Return the time in s within which an arm at ``speeds`` must have stopped.

        Twice the least time, since on a curved path the limits also pay for the curve; the ramps of
        the jerk limit; and 0.3 s for delays and for the arm to catch up with its reference.
        """
        longest = 0.0
        for kind, speed in (
            ("linear", speeds[0]),
            ("angular", speeds[1]),
            ("joint", max(speeds[3:])),
        ):
            acceleration = self.gentlest[f"{kind}_acceleration"]
            ramps = 2.0 * acceleration / self.gentlest[f"{kind}_jerk"]
            longest = max(longest, 2.0 * speed / acceleration + ramps)
        return 0.3 + longest + self.creep
