"""One simulated arm that takes commands under the eyes of the safety judge.

Every command is written down as a line of Python, so a trial is also the program that replays it.
Places are given from where the tool is, so that the program still makes sense with lines left out.
"""

import functools
import math
from pathlib import Path

import numpy as np
import pinocchio
import yaml
from support.observed_arm import Observer
from support.safety_judge import RELEASED, Judge, Violation
from support.scene import LAPSE, SETTLING, Scene

from srs7_control import Arm, Robot, Srs7Error, Tool
from srs7_control.model import READY

SLICE = 0.02  # s between two samples, and between two messages of a stream
_STROKE = 1.5  # s for which a streamed pose moves; an operator's reach ends
_HARDWARE = Path(__file__).parents[2] / "config" / "hardware.yaml"
_NOT_IN_SIMULATE = ("version", "command_mode", "period", "tool_mass")
_TOOL = Tool((0.0, 0.0, 0.1), 1.5, (0.0, 0.0, 0.05))
_SPRINGS = {"translation", "rotation", "null_space_stiffness", "joint_stiffness", "damping_ratio"}
_CAPS = {"energy_budget", "body_region", "blocked_force", "when_blocked"}
_DEFAULT_SPRINGS = {"translation": (1500,), "rotation": (100,), "null_space_stiffness": (150,)}


@functools.cache
def _robot(model, tool):
    robot = Robot.load(model, tool=_TOOL) if tool else Robot.load(model)
    return robot, Observer(robot.model)


def _line(name, arguments, keywords):
    words = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items())]
    return f"{name}({', '.join(words)})"


def command(method):
    """Write the call down, run it, and judge the ticks that it took."""

    @functools.wraps(method)
    def run(self, *arguments, **keywords):
        self.program.append(_line(f"trial.{method.__name__}", arguments, keywords))
        method(self, *arguments, **keywords)
        self._judge_ticks()

    return run


class Trial:
    """An arm, a user who commands it, and the world. A broken rule raises ``Violation``."""

    def __init__(
        self,
        model="iiwa14",
        period=0.001,
        mode="torque",
        plant="default",
        hardware=False,
        tool=False,
        start=READY,
    ):
        setup = {"plant": plant, "hardware": hardware, "tool": tool, "start": tuple(start)}
        self.program = ["trial = " + _line("Trial", (model, period, mode), setup)]
        robot, self._observer = _robot(model, tool)
        settings = yaml.safe_load(_HARDWARE.read_text()) if hardware else {}
        settings = {name: settings[name] for name in settings if name not in _NOT_IN_SIMULATE}
        settings["admittance"] = mode == "admittance"
        if mode == "admittance":
            settings["translation"] = 1400  # which makes it soft from the start
        mode = "torque" if mode == "torque" else "position"
        cabinet = {"preset": plant, "period": period, "command_mode": mode, "restart_delay": 0.1}
        self.arm = arm = Arm.simulate(robot, start, cabinet=cabinet, **settings)
        self._cabinet = arm._backend.cabinet  # for its emergency stop, which Arm does not offer
        self.payload = 9.81 * ((14.0 if "14" in model else 7.0) - robot.model.tool.mass)  # N
        self.scene = Scene(arm.settings, mode == "torque", plant == "realistic", period)
        self.judge = Judge(self.scene, self._observer, self._observer.sample(arm.joints, arm.time))
        self._move = self._goal = self._tolerance = self._surface = self._person = None
        self._stream, self._sent, self._barred = None, {}, set()
        self._judged, self._calm, self._stops, self._changed = arm.time, True, 0, -math.inf
        self._torque_limit = self._observer.rated_torque

    # Time

    @command
    def wait(self, seconds):
        self._wait(seconds)

    def _wait(self, seconds, until=lambda: False):
        for _ in range(round(seconds / SLICE)):
            if until():
                return
            self._send()
            self.arm.sleep(SLICE)
            self._look()

    def _look(self):
        """Give the judge what has happened since it last looked."""
        arm, judge, scene = self.arm, self.judge, self.scene
        mode, force = arm.status.mode, self._surface.force if self._surface else 0.0
        samples = [(arm.joints, arm.time)]
        if arm.time - judge.now.time > 2.0 * SLICE:
            missed = arm.history().since(judge.now.time)
            rows = np.searchsorted(missed.time, np.arange(judge.now.time, arm.time - SLICE, SLICE))
            samples[:0] = [(missed.joints[row], missed.time[row]) for row in rows[1:]]
        for joints, time in samples:
            if time - judge.now.time > SLICE / 2.0:
                judge.watch(self._observer.sample(joints, time), mode, force)
                self._calm &= judge.undisturbed
        if not judge.shaken:
            scene.pushing = 0.0
        if scene.engaged and not arm.status.engaged:
            judge.require(not judge.undisturbed, "12, no fault unprovoked", arm.status.reason)
            self._end_all(engaged=False)
        if self._cabinet.stops > self._stops:
            self._stops = self._cabinet.stops
            # A push can take a soft arm from its command faster than any reply, and a crash a
            # rigid one.
            excused = not self._calm if scene.by_torque else judge.in_contact
            judge.require(excused, "12, the cabinet goes on", self._cabinet.stop_reason)
        self._look_at_move(force)

    def _look_at_move(self, force):
        move = self._move
        if move is None or not move.done:
            return
        self._move = None
        self._end("goal", "joint goal")
        if move.state == "arrived" and self._goal is not None:
            self.judge.watch_arrival(move, self._goal, self._tolerance)
        blocked = move.state == "touched" or (move.state == "aborted" and "blocked" in move.reason)
        if blocked and force > 0.0 and not self.scene.active(self.arm.time):
            self.judge.expect_release()

    def _judge_ticks(self):
        self._look()
        if self.arm.time > self._judged:
            ticks = self.arm.history().since(self._judged)
            self.judge.watch_ticks(ticks, self._calm)
            if self._calm and self._cabinet.session.name == "COMMANDING_ACTIVE":
                self.judge.watch_torques(ticks, self._torque_limit)
        self._judged, self._calm = self.arm.time, self.judge.undisturbed
        # A lowered limit is owed only once the arm has had the time to slow down.
        limit = np.minimum(self._observer.rated_torque, self.scene.settings["torque_limit"])
        at_rest = self.judge.speeds.max() < 0.01 and not self.scene.active(self.arm.time)
        self._torque_limit = limit if at_rest else np.maximum(limit, self._torque_limit)

    # Bookkeeping

    def _accepted(self, call, *arguments, **keywords):
        """Make a call, and return its result in a list; or an empty one if it was refused whole."""
        running = self._move is not None and not self._move.done
        calm = self.judge.undisturbed and self.arm.time > self._changed + LAPSE
        try:
            return [call(*arguments, **keywords)]
        except Srs7Error as error:
            same = self.arm.settings == self.scene.settings
            self.judge.require(same, "6, a refusal changes nothing", f"{error}: settings changed")
            ended = ("stopped", "replaced", "aborted") if calm else ("stopped", "replaced")
            if running:
                goes_on = self._move.state not in ended
                self.judge.require(goes_on, "6, a refusal stops nothing", f"{error}: {self._move}")
            return []

    def _begin(self, source, lasts=math.inf):
        if self.scene.engaged:
            self.scene.sources[source] = self.arm.time + lasts
            self.judge.expect_idle(False)
            self.judge.expect_release(False)
            if source != "springs":
                self.scene.guided &= self.arm.status.mode == "guiding"

    def _end(self, *sources):
        for source in sources:
            self.scene.sources.pop(source, None)

    def _end_all(self, engaged):
        self.scene.end_all()
        self.scene.engaged &= engaged
        self._barred = set(self._sent)

    def _beside(self, shift, turn=(0.0, 0.0, 0.0)):
        pose = self.judge.now.pose.copy()
        pose[:3, 3] += shift
        pose[:3, :3] = pinocchio.exp3(np.array(turn, dtype=float)) @ pose[:3, :3]
        return pose

    # Goals

    def _submit(self, source, goal, call, *arguments, **keywords):
        for move in self._accepted(call, *arguments, wait=False, **keywords):
            self.judge.require(self.scene.engaged, "1, no goal while disengaged", "one was taken")
            self._end("goal", "joint goal", "pose stream", "joints stream")
            self._begin(source)
            self._move, self._goal = move, goal
            self._tolerance = keywords.get("tolerance", self.scene.settings.get("tolerance", ()))

    @command
    def move_to_pose(self, shift, turn=(0, 0, 0), **options):
        goal = self._beside(shift, turn)
        self._submit("goal", goal, self.arm.move_to_pose, goal, **options)

    @command
    def move_by(self, shift, axes="base"):
        # It starts from the reference, so its goal is not the judge's to know.
        self._submit("goal", None, self.arm.move_by, shift, axes=axes)

    @command
    def move_through(self, shifts, blend):
        poses = [self._beside(shift) for shift in np.cumsum(shifts, axis=0)]
        self._submit("goal", poses[-1], self.arm.move_through, poses, blend=blend)

    @command
    def curve(self, kind, shifts):
        poses = [self._beside(shift) for shift in np.cumsum(shifts, axis=0)]
        given = {"move_arc": poses, "move_spline": [poses], "follow_poses": [(0.4, 1.5), poses]}
        self._submit("goal", poses[-1], getattr(self.arm, kind), *given[kind])

    @command
    def move_until_contact(self, shift, force):
        goal = self._beside(shift)
        self._submit("goal", goal, self.arm.move_until_contact, goal, force)

    @command
    def move_to_joints(self, turns):
        joints = np.clip(self.arm.joints + turns, -self._observer.range, self._observer.range)
        goal = self._observer.sample(joints).pose
        self._submit("joint goal", goal, self.arm.move_to_joints, joints)

    @command
    def follow_trajectory(self, turns, duration):
        shares = np.linspace(0.0, 1.0, 9)
        joints = self.arm.joints + np.outer(3.0 * shares**2 - 2.0 * shares**3, turns)
        goal = self._observer.sample(joints[-1]).pose
        self._submit("joint goal", goal, self.arm.follow_trajectory, duration * shares, joints)

    @command
    def chunks(self, kind, turns, period):
        """Send five overlapping chunks of "joints" or "poses", each from where the arm then is."""
        for _ in range(5):
            joints = self.arm.joints + np.outer((0.5, 1.0), turns)
            poses = [self._observer.sample(row).pose for row in joints]
            if kind == "poses":
                self._submit("goal", poses[-1], self.arm.follow_poses, (0.2, 0.4), poses)
            else:
                self._submit(
                    "joint goal", poses[-1], self.arm.follow_trajectory, (0.2, 0.4), joints
                )
            self._wait(period)

    @command
    def cancel(self):
        if self._move is not None:
            self._move.cancel()
            self._end("goal", "joint goal")

    # Streams

    @command
    def stream(self, kind, value):
        """Go on sending a "twist", a "wrench" or "joint_velocities"; or a "pose" or "joints" that
        move at ``value``, in m/s or rad/s."""
        first = self.arm.joints if kind == "joints" else self.judge.now.pose
        self._stream = kind, np.array(value, dtype=float), first, self.arm.time

    @command
    def end_stream(self):
        self._stream = None

    def _streamed(self):
        kind, value, first, since = self._stream
        if kind == "joints":
            joints = first + value * min(self.arm.time - since, _STROKE)
            return np.clip(joints, -self._observer.range, self._observer.range)
        if kind != "pose":
            return value
        pose = first.copy()
        pose[:3, 3] += value * min(self.arm.time - since, _STROKE)
        return pose

    def _send(self):
        arm = self.arm
        if self._person is not None:
            arm.set_human_distance(self._person)
            self.scene.human = self._person, arm.time
        if self._stream is None:
            return
        kind, value = self._stream[0], self._streamed()
        send = arm.apply_wrench if kind == "wrench" else getattr(arm, f"stream_{kind}")
        if not self._accepted(send, value):
            return
        channel = "wrench" if kind == "wrench" else "motion"
        # A pause within a slice of the bar's end may count either way.
        if arm.time - self._sent.get(channel, -math.inf) > LAPSE - SLICE:
            self._barred.discard(channel)
        self._sent[channel] = arm.time
        if channel in self._barred:
            return
        if kind == "wrench":
            self.scene.exerted["wrench"] = np.linalg.norm(value[:3])
            self._begin("springs")  # which take the arm back when the wrench lapses
        else:
            self._end("pose stream", "joints stream")
        self._begin(f"{kind} stream", math.inf if kind in ("pose", "joints") else LAPSE)

    # Forces, tasks and settings

    @command
    def hold_force(self, force):
        if self._accepted(self.arm.hold_force, force):
            self.scene.exerted["force"] = np.linalg.norm(force)
            self._begin("force")

    @command
    def release_force(self):
        if self._accepted(self.arm.release_force):
            self._end("force")

    @command
    def set_tasks(self, tasks, hierarchy="shaping", shift=None):
        """Set tasks; a ":target" among them lies ``shift`` from its body."""
        others = [800.0 for task in tasks.split(",") if "elbow" in task]
        body = self.judge.now.points[0 if "tool.position:target" in tasks else 2]
        options = {"stiffness": others, "targets": () if shift is None else body + shift}
        if self._accepted(self.arm.set_tasks, tasks, hierarchy=hierarchy, **options):
            self._end("target")
            if shift is not None:
                self._begin("target")
            self._note_settings(set())
            self.judge.expect_holding(False)

    @command
    def configure(self, **settings):
        if self._accepted(self.arm.configure, **settings):
            self._note_settings(set(settings))

    @command
    def keep_out(self, shape, shift):
        """Fence off a "plane", a "sphere" or a "box" that begins about ``shift`` away."""
        near, away = self._beside(shift)[:3, 3], np.divide(shift, np.linalg.norm(shift))
        name, row = {
            "plane": ("planes", (*-away, -away @ near)),
            "sphere": ("spheres", (*near + 0.1 * away, 0.1)),
            "box": ("boxes", (*near + 0.1 * away, 0.2, 0.2, 0.2, 0.3)),
        }[shape]
        if self._accepted(self.arm.set_keep_outs, **{name: [row]}):
            self._note_settings({f"keep_out_{name}"})

    def _note_settings(self, names):
        scene, judge = self.scene, self.judge
        slack, floated = scene.slack, scene.floats
        scene.adopt(self.arm.settings)
        self._changed = self.arm.time
        if any(name.startswith("keep_out") for name in names):
            judge.note_keep_outs()
        if names & _SPRINGS:
            judge.expect_holding(False)
            judge.allow(0.0 if floated else slack)  # a stiffer spring wins back what friction kept
        if names & (_SPRINGS | _CAPS) and (scene.load or judge.in_contact):
            self._begin("springs")

    @command
    def person(self, distance):
        """Go on reporting a person's distance in m; None falls silent."""
        self._person = distance

    @command
    def tare(self):
        # Taring away a contact or a load is the user's own doing, and hides it from every check.
        if self.judge.undisturbed and not self.scene.active(self.arm.time):
            self.arm.tare()

    @command
    def refused(self, name, *arguments, **keywords):
        """Make a call that must be refused. The text "nan" stands for that number."""
        arguments = [np.array(argument, dtype=float) for argument in arguments]
        taken = self._accepted(getattr(self.arm, name), *arguments, **keywords)
        self.judge.require(not taken, "6, refuses bad input", f"{name} took it")

    # Ending motion

    @command
    def stop(self, wait=False):
        self._end_all(engaged=True)
        self.arm.stop(wait=False)
        self.judge.expect_idle()
        if wait:
            # The judge bounds this wait; that of a stop which never ends would hang the trial.
            stream, self._stream = self._stream, None
            self._wait(600.0, until=lambda: self.arm.status.mode in ("idle", "disengaged", "fault"))
            self._stream = stream
            self.arm.stop()

    @command
    def disengage(self):
        self._end_all(engaged=False)
        self.arm.disengage()
        if self.scene.load:
            self.judge.allow_handover()

    @command
    def engage(self):
        engaged = self._accepted(self.arm.engage)
        self._look()
        self.scene.engaged |= bool(engaged)

    @command
    def guide(self):
        if not self.scene.load and self._accepted(self.arm.guide):
            self._end_all(engaged=True)
            self._barred.clear()  # nothing says that a stream may not take over from the hand
            self.scene.guided = self.scene.engaged
            self.judge.expect_idle(False)
            self.scene.shake(self.arm.time - SETTLING + SLICE * 2)  # it may coast
            self._wait(SLICE)

    @command
    def emergency_stop(self):
        self._end_all(engaged=False)
        self._cabinet.raise_safety_stop()
        self._stops, self._calm = self._cabinet.stops, False
        self.judge.expect_release(False)
        self._wait(0.1)
        if self.scene.load:
            self._unload()  # the manual says that a load is not borne after a stop of the cabinet
        if self.judge.in_contact:
            self.scene.shake(self.arm.time)  # the brakes hand the force to springs that are at ease
        self._cabinet.clear_safety_stop()
        self._wait(2.0, until=lambda: self._cabinet.session.name == "COMMANDING_ACTIVE")

    # The world

    @command
    def push(self, force, duration, link=None):
        scene = self.scene
        self.arm.world.push(force, duration, link=link)
        scene.shake(self.arm.time + duration)
        scene.pushing += np.linalg.norm(force)
        if scene.load + scene.pushing > self.payload or not scene.engaged:
            self.judge.expect_holding(False)

    @command
    def lead(self, turns):
        """Lead a floating or disengaged arm by hand."""
        if self.scene.by_torque and (self.scene.floats or not self.scene.engaged):
            joints = np.clip(self.arm.joints + turns, -self._observer.range, self._observer.range)
            if not self._surface and not self.scene.load:
                self.arm.world.move_by_hand(joints, 0.8)
                self.scene.shake(self.arm.time + 0.8)
                self._wait(0.8)

    @command
    def load(self, share, direction=(0, 0, -1)):
        """Hang ``share`` of the rated payload on an arm that is meant to carry it."""
        scene, settings = self.scene, self.scene.settings
        if scene.load or scene.floats or not scene.engaged:
            return
        usual = all(np.array_equal(np.ravel(settings[n]), v) for n, v in _DEFAULT_SPRINGS.items())
        at_rest = self.judge.speeds.max() < 0.01 and self.judge.undisturbed
        self.judge.expect_holding(usual and at_rest and not settings["tasks"])
        scene.load = share * self.payload
        self.arm.world.push(scene.load * np.divide(direction, np.linalg.norm(direction)), math.inf)
        scene.shake(self.arm.time)

    @command
    def unload(self):
        self._unload()

    def _unload(self):
        self.arm.world.release()
        self.scene.load = 0.0
        self.scene.shake(self.arm.time)
        self.judge.expect_holding(False)

    @command
    def add_surface(self, gap, stiffness, friction=0.0):
        if self._surface is None:
            height = self.judge.now.pose[2, 3] - gap
            self.scene.surface = {"height": height, "friction": friction}
            # The damping of docs/contact.md on 75 N/mm, and the same ratio on the others.
            damping = 200.0 * math.sqrt(stiffness / 75e3)
            add = self.arm.world.add_surface
            self._surface = add(height, stiffness, damping=damping, friction=friction)

    @command
    def remove_surface(self):
        if self.judge.in_contact:
            self.scene.shake(self.arm.time)
        self.arm.world.clear_surfaces()
        self._surface = self.scene.surface = None

    @command
    def back_out(self, by):
        """Rule 10: lead away from a contact ``by`` "goal" or "stream", if nothing forbids it."""
        arm, scene, settings = self.arm, self.scene, self.scene.settings
        joints, fences = np.abs(arm.joints), ("spheres", "boxes", "planes")
        hindered = [
            not scene.engaged or scene.floats or scene.load or self.judge.shaken,
            scene.pace(arm.time) < 0.5 or settings["tasks"] or settings["direction_speeds"],
            scene.active(arm.time) & {"force", "wrench stream"} or "motion" in self._barred,
            any(settings[f"keep_out_{name}"] not in ((), (0, 0, 1, 0)) for name in fences),
            # Near a joint limit, a singularity or the floor there may be no way up.
            (joints > self._observer.range - 0.3).any() or joints[[1, 3, 5]].min() < 0.3,
            self.judge.now.points[:, 2].min() < 0.15,
        ]
        if not self._surface or self._surface.force <= RELEASED or any(hindered):
            return
        clear = scene.surface["height"] + 0.02 + scene.slack
        if by == "goal":
            self._stream, goal = None, self._beside((0.0, 0.0, clear - self.judge.now.pose[2, 3]))
            self._submit("goal", goal, arm.move_to_pose, goal)
        else:
            by_poses = self._stream and self._stream[0] == "pose"
            hand = self._streamed() if by_poses else self.judge.now.pose
            rise = np.array([0.0, 0.0, (clear - hand[2, 3]) / _STROKE])
            self._stream = "pose", rise, hand, arm.time
        # At worst the reference lies 0.25 m down, and comes up at half of 0.05 m/s.
        self._wait(12.0, until=lambda: not self.judge.in_contact)
        detail = f"{self._surface.force:.0f} N remain; {arm.status}"
        self.judge.require(not self.judge.in_contact, "10, leads out of a contact", detail)


def replay(program):
    """Run the lines of a trial's program. Return the violation or error that ends it, or None."""
    names = {"Trial": Trial}
    try:
        exec("\n".join(program), names)
    except Exception as error:
        return error
    finally:
        if "trial" in names:
            names["trial"].arm.close()
    return None


def kind_of(error):
    return error.kind if isinstance(error, Violation) else type(error).__name__


def shortened(program, error):
    """Return the program without the lines that its violation does not need, and that violation."""
    size = len(program) // 2
    while size:
        for end in range(len(program) - 1, 1, -size):
            shorter = program[: max(end - size, 1)] + program[end:]
            found = replay(shorter)
            if found is not None and kind_of(found) == kind_of(error):
                program, error = shorter, found
        size //= 2
    return program, error


def script(program, error):
    """Return a Python script that replays a violation, when run with test/ on the path."""
    return "\n".join([f"# {error!r}", "from support.trial import Trial", "", *program, ""])
