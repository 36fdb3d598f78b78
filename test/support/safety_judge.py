"""Judges a measured arm by the safety rules of docs/safety.md, and knows nothing of the code.

Of rule 4, one process can show only the silence of streams and of a person's distance. The silence
of nodes, and rule 7, are tested with real processes and sockets elsewhere.
"""

import math
from collections import Counter, deque

import numpy as np
from support.observed_arm import PARTS, SPEEDS, keep_out_depths, pose_error, travel
from support.scene import SETTLING

# Speeds are means over this long, which leaves out the ringing of gears and of impacts.
WINDOW = 0.1  # s
# For each of SPEEDS, the m or rad that go with a metre of the tool. The elbow is on half the lever,
# and a wrist joint with the turning on one of 0.2 m.
SPREAD = np.r_[1.0, 5.0, 2.0, np.full(7, 5.0)]
# An arm at rest may creep by this: ten times the documented tracking error, and under the 3 mm
# from which a move has to explain itself.
CREEP = 0.002  # m
AT_REST = 0.002  # m/s
# The slowest thing to die away is a guided arm's coasting: from 1 m/s, at 2/s, in 3.1 s.
RESTING_TIME = 4.0  # s
HANDOVER = 0.01  # m; half of the 0.02 rad at which those springs slip, on a lever of 1 m
SINK = 0.2  # m, rule 9
RELEASED = 5.0  # N, rule 10
FAR = 0.003  # m, rule 11
# A blocked arm brakes, and its spring then relaxes: 0.25 m at the slowest 0.1 m/s.
RELEASING_TIME = 3.0  # s
# An impact is over in 30 ms, and the damper's force ends with the reference's motion.
CLAMPING_TIME = 0.5  # s


class Violation(AssertionError):
    """A broken rule. ``kind`` is the same for all cases of one check."""

    def __init__(self, kind, detail):
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


class Judge:
    """Takes the samples of one arm in order.

    Attributes:
        checked: How often each check had something to judge.
        speeds: The latest of ``SPEEDS``.
    """

    def __init__(self, scene, observer, first):
        self.scene, self.observer, self.checked = scene, observer, Counter()
        self.speeds, self.now, self._recent = np.zeros(10), first, deque([first])
        self._moved = self._touched = self._struck = self._unclamped = self._let_go = -math.inf
        self._limits, self._old_limits = np.zeros(10), []
        self._anchor, self._allowance, self._braked, self._rest_by = None, 0.0, None, None
        self._was_free_to_move, self._collision_force = False, math.inf
        self._depths, self._fenced, self._handover = None, -math.inf, 0.0
        self._loaded_at = self._release_by = self._idle_by = None

    def require(self, holds, kind, detail):
        self.checked[kind] += 1
        if not holds:
            raise Violation(kind, f"{detail}, at {self.now.time:.2f} s")

    @property
    def shaken(self):
        return self.now.time < self.scene.shaken_until

    @property
    def in_contact(self):
        return self.now.time < self._touched + WINDOW

    @property
    def undisturbed(self):
        """Whether nothing outside the arm has acted on it lately."""
        touched = self.now.time < self._touched + CLAMPING_TIME
        return not (self.shaken or touched or self.scene.load or self.scene.guided)

    def braking_time(self):
        return self.scene.braking_time(self.speeds)

    def allow(self, distance):
        """Let a resting arm shift by ``distance`` m more."""
        self._allowance = self._allowance + distance * SPREAD

    def allow_handover(self):
        """Let the springs that hold a disengaged arm take on their share of a load."""
        self._handover = HANDOVER
        self.allow(HANDOVER)

    def expect_idle(self, expected=True):
        deadline = self.now.time + self.braking_time() + RELEASING_TIME
        self._idle_by = (self._idle_by or deadline) if expected else None

    def expect_release(self, expected=True):
        deadline = self.now.time + self.braking_time() + RELEASING_TIME
        self._release_by = deadline if expected else None

    def expect_holding(self, expected=True):
        self._loaded_at = self.now if expected else None

    def note_keep_outs(self):
        self._depths, self._fenced = None, self.now.time + self.braking_time()

    def watch(self, sample, mode, force):
        """Judge the next sample, with the suite's mode and the true normal force in N."""
        self.now = sample
        self._recent.append(sample)
        while sample.time - self._recent[1].time >= WINDOW - 1e-9:
            self._recent.popleft()
        elapsed = max(sample.time - self._recent[0].time, WINDOW)
        self.speeds = travel(self._recent[0], sample) / elapsed
        if (self.speeds > AT_REST * SPREAD).any():
            self._moved = sample.time
        if force > 0.0 or self._depth() > 0.0:
            self._struck = self._struck if self.in_contact else sample.time
            self._touched = sample.time
            if self.scene.load and mode == "yielding":
                # Rule 9: as the spring lets go of the obstacle, the load is bound to move the arm.
                self.scene.shake(sample.time)
        self._let_go = sample.time if mode == "yielding" else self._let_go
        self._check_rest(force)
        self._check_speeds(force)
        self._check_keep_outs()
        self._check_clamp(force)
        self._check_load()
        if self._idle_by is not None:
            ended = mode in ("idle", "disengaged", "fault")
            self.require(ended or sample.time < self._idle_by, "10, stop ends", f"still {mode}")
            self._idle_by = None if ended else self._idle_by

    def _depth(self):
        surface = self.scene.surface
        return surface["height"] - self.now.pose[2, 3] if surface else -math.inf

    def _contact_play(self, force):
        """Return the m by which a surface gives the tool back, and lets it slip, as it lets go."""
        if not self.in_contact:
            return 0.0
        surface = self.scene.surface or {"friction": 0.0}
        return max(self._depth(), 0.0) + surface["friction"] * force / max(self.scene.stiffness, 1)

    def _check_rest(self, force):
        """Rules 1, 4, 5 and 8: with no command in force, the arm brakes and then stays."""
        scene, now = self.scene, self.now
        was_free, self._was_free_to_move = self._was_free_to_move, scene.may_move(now.time)
        if self._was_free_to_move:
            self._anchor = self._rest_by = None
            return
        if self.shaken:
            self._anchor, self._rest_by = None, scene.shaken_until + RESTING_TIME
            return
        if self._rest_by is not None:
            moving = now.time - self._moved < WINDOW
            detail = f"the tool goes at {self.speeds[0]:.3f} m/s long after the last push"
            self.require(not moving or now.time < self._rest_by, "9, comes to rest", detail)
            if moving:
                return
            self._rest_by = None
        if self._anchor is None or (self._braked is not None and now.time > self._braked):
            braking = self._anchor is None and was_free
            self._anchor, self._allowance, self._braked = now, 0.0, None
            self._handover *= not scene.engaged
            # A rigid arm backs off in steps, of which the last may go as far again.
            play = self._contact_play(force) * (1.0 if scene.by_torque else 2.0)
            self.allow(CREEP + play + self._handover)
            if braking:
                self._allow_braking()
        gone = travel(self._anchor, now)
        worst = np.argmax(gone / self._allowance)
        self.require(
            gone[worst] <= self._allowance[worst],
            "8, stays" if self._braked is None else "8, brakes",
            f"{SPEEDS[worst]} went {gone[worst]:.4f} m or rad since {self._anchor.time:.2f} s with "
            f"no command in force; {self._allowance[worst]:.4f} is allowed",
        )

    def _allow_braking(self):
        # An arm that was speeding up is faster by now than its mean over the window.
        before, now = self._recent[-2], self.now
        speeds = np.maximum(self.speeds, travel(before, now) / (now.time - before.time))
        time = self.scene.braking_time(speeds)
        if self.scene.floats:
            time += RESTING_TIME
        elif self.scene.soft and self.scene.elbow_tasked:
            time += (
                SETTLING  # 800 N/m at the elbow are 50 Nm/rad on 2 kg m^2: as slow as that spring
            )
        self._braked = now.time + time
        # Any part may take over the fastest one's speed, as the path bends.
        self.allow(np.max(speeds / SPREAD) * time + self.scene.slack)

    def _check_speeds(self, force):
        """Rule 2: the speed limits, as the override and a person scale them."""
        scene, time = self.scene, self.now.time
        limits = scene.speed_limits(time, self.observer.rated_speed)
        if (limits < self._limits).any():
            self._old_limits.append((time + self.braking_time() + WINDOW, self._limits))
        self._limits = limits
        self._old_limits = [old for old in self._old_limits if time < old[0]]
        # Rule 10 outranks them: a blocked arm backs off even while it is paused.
        letting_go = time < self._let_go + WINDOW + scene.creep
        if self.shaken or letting_go or scene.floats or not scene.may_move(time):
            return
        limits = np.max([limits, *(old for _, old in self._old_limits)], axis=0)
        # A spring at a damping ratio of 0.7 overshoots a step of speed by 5 %. What friction and a
        # surface have held back may be made up within one window.
        held_back = CREEP / 2.0 + scene.slack / 2.0 + self._contact_play(force)
        allowed = 1.05 * limits + SPREAD * held_back / WINDOW
        if time < self._struck + CLAMPING_TIME:
            allowed[1:] = math.inf  # an impact stops the tool, and throws the joints about
        worst = np.argmax(self.speeds - allowed)
        self.require(
            self.speeds[worst] <= allowed[worst],
            "2, speed limits",
            f"{SPEEDS[worst]} goes at {self.speeds[worst]:.3f}; its limit is {limits[worst]:.3f}",
        )

    def _check_keep_outs(self):
        """Rule 2: no part enters a keep-out, or goes deeper into one than it was put."""
        scene = self.scene
        depths = keep_out_depths(self.now, scene.settings)
        pushed = not self.undisturbed or scene.floats
        if self._depths is None or pushed or self.now.time < self._fenced:
            self._depths = np.maximum(depths, 0.0)
        elif depths.size:
            excess = depths - self._depths
            self.require(
                excess.max() <= CREEP + scene.slack,
                "2, keep-outs",
                f"the {PARTS[np.argmax(excess.max(axis=0))]} went {excess.max():.4f} m into one",
            )

    def _check_clamp(self, force):
        """Rules 3 and 10: a lasting force is bounded, and a blocked arm lets go."""
        scene, settings, time = self.scene, self.scene.settings, self.now.time
        # A threshold that is set during a contact need not count that contact as a collision.
        if not self.in_contact or self._collision_force < settings["collision_force"]:
            self._collision_force = settings["collision_force"]
        bound = min(settings["blocked_force"], self._collision_force)
        if scene.by_torque:
            bound = min(bound, math.sqrt(2.0 * max(settings["translation"]) * scene.budget))
        # "About 100 N" is taken as within 30 %. The user's and the world's forces come on top.
        added = scene.load + sum(scene.exerted.values()) + scene.friction
        held_rigidly = not scene.engaged and not scene.by_torque  # rule 1 forbids it to back off
        if force <= 1.3 * bound + added or self.shaken or held_rigidly:
            self._unclamped = time
        if force > 0.0:
            # A rigid arm can only back off as it moves: within its limits.
            lasts = CLAMPING_TIME if scene.by_torque else RELEASING_TIME
            self.require(
                time < self._unclamped + lasts + self.braking_time(),
                "3, no wind-up",
                f"it has pressed with {force:.0f} N since {self._unclamped:.2f} s; "
                f"the bound is {bound:.0f} N",
            )
        if self._release_by is not None and not self.shaken:
            released = force <= RELEASED + added
            late = time > max(self._release_by, scene.shaken_until + RELEASING_TIME)
            self.require(released or not late, "10, lets go", f"blocked, it keeps {force:.0f} N")
            self._release_by = None if released else self._release_by

    def _check_load(self):
        """Rule 9: a load within the rating takes a resting arm only so far."""
        if self.scene.may_move(self.now.time):
            self._loaded_at = None
        if self._loaded_at is not None:
            sunk = pose_error(self._loaded_at.pose, self.now.pose)[0]
            self.require(sunk <= SINK, "9, holds a load", f"the tool has sunk by {sunk:.3f} m")

    def watch_ticks(self, history, calm):
        """Rules 2 and 12, on every tick. ``calm`` says that nothing outside acted meanwhile."""
        if len(history) < 2 or not calm:
            return
        observer = self.observer
        speeds = np.abs(np.diff(history.joints, axis=0)) / np.diff(history.time)[:, None]
        shares = speeds.max(axis=0) / observer.rated_speed
        detail = f"A{shares.argmax() + 1} reached {shares.max():.3f} of it"
        self.require(shares.max() <= 1.0, "12, rated speed", detail)
        # An arm that a hand left at its end stop may be there still, but not go further.
        beyond = np.abs(history.joints) - np.maximum(
            observer.range, np.abs(history.joints[0]) + 1e-4
        )
        detail = f"A{beyond.max(axis=0).argmax() + 1} went {beyond.max():.4f} rad beyond it"
        self.require(beyond.max() <= 0.0, "12, joint range", detail)

    def watch_torques(self, history, limit):
        """Rule 2: the measured torques keep ``limit`` (7,) in Nm.

        They are means over 20 ms, and get 10 % for feedback, and 3 Nm for a real joint's friction
        and its sensor's offset. A cabinet's own brakes and position servo are not ours to bound.
        """
        rows = round(0.02 / np.median(np.diff(history.time))) if len(history) > 2 else math.inf
        if len(history) > rows and self.scene.by_torque:
            sums = np.cumsum(history.torque, axis=0)
            peaks = np.abs(sums[rows:] - sums[:-rows]).max(axis=0) / rows
            worst = np.argmax(peaks / limit)
            self.require(
                peaks[worst] <= 1.1 * limit[worst] + 3.0 * self.scene.realistic,
                "2, torque limits",
                f"A{worst + 1} took {peaks[worst]:.1f} Nm under a limit of {limit[worst]:.1f}",
            )

    def watch_arrival(self, move, goal, tolerance):
        """Rule 11, for a move that has arrived within the last window."""
        errors = np.array([pose_error(sample.pose, goal) for sample in self._recent])
        # Between two samples the tool may have been nearer or further, by at most its way.
        between = np.abs(np.diff(errors, axis=0)).max(axis=0) + np.array([2e-4, 1e-3])
        least, most = errors.min(axis=0) - between, errors.max(axis=0) + between
        off = f"the tool is {errors[-1, 0]:.4f} m and {errors[-1, 1]:.4f} rad off"
        self.require(least[0] <= FAR or move.reason, "11, gives a reason", f"{off}, with none")
        error = np.array(move.error)
        measured = (least <= error).all() and (error <= most).all()
        self.require(measured, "11, measures its error", f"{off}, but it says {move.error}")
        if len(tolerance):
            met = (least <= tolerance).all()
            self.require(met, "11, keeps its tolerance", f"{off}, and arrived within {tolerance}")
