"""The suite in lockstep with the emulator, but through a real link: UDP, or DDS and a driver."""

import contextlib
import itertools

import numpy as np
import pytest
from support import stand_ins
from support.suite import until

from srs7_control import Arm
from srs7_control.control import ControlSetup
from srs7_control.fri import FriLink
from srs7_control.ros.links._checked_link import UNCHECKED, CheckedLink
from srs7_control.runtime._loop.realtime import Realtime
from srs7_control.runtime._protocol.records import Mode
from srs7_control.sim._server import CabinetServer

LINKS = ["fri", "lbr", "ros2_control"]
_SETUP = {
    "fri": {},
    "lbr": {"position_filter": 0.04, "delay": 5},
    "ros2_control": {"estimate_external_torque": True, "delay": 5},
}
_NAMESPACES = (f"rig{number}" for number in itertools.count())


def driver_class(kind):
    """Return the emulated driver of a topic link; skips the test without ROS or the stand-ins."""
    if kind == "lbr":
        stand_ins.activate("lbr_fri_1")
    return pytest.importorskip("srs7_control.ros.links._emulated_drivers").DRIVERS[kind]


class Rig:
    """Stands between an ``Arm`` and its cabinet, and does what the paced runner does.

    Attributes:
        tamper: Gets each state message on its way to the link; returns those to send instead.
        cable: Returns whether this cycle's datagram from the cabinet arrives at all.
        loop_runs: False while the loop is to be frozen.
        watchdog: None while it is to be dead.
        checked: The link as the loop sees it.
        path: The true joints of every cycle.
    """

    def __init__(self, kind, *, driver=None, cabinet=None, link=None, **settings):
        self._stack = stack = contextlib.ExitStack()
        server_class = CabinetServer if kind == "fri" else driver_class(kind)
        self.arm = arm = Arm.simulate(cabinet=cabinet, **{**_SETUP[kind], **settings})
        backend = arm._backend
        self.cabinet, self._loop = backend.cabinet, backend._loop
        self._period = self.cabinet.settings.period
        self.tamper, self.cable = lambda message: [message], lambda: True
        self.loop_runs, self.watchdog, self.path = True, None, []
        self.namespace, self._silence = next(_NAMESPACES), 0.0
        setup = ControlSetup(**{name: arm.settings[name] for name in ControlSetup.model_fields})
        if kind == "fri":
            self.link = FriLink("127.0.0.1", 0)
            self.server = CabinetServer(self.cabinet, self.link.port)
        else:
            self.server = server_class(self.cabinet, self.namespace, **(driver or {}))
            self._open_topics(kind, link or {}, setup)
        self.checked = CheckedLink(self.link, kind, arm.robot.model, setup, self._period)
        stack.callback(self.server.close)
        stack.callback(self.link.close)
        publish = self.server._publish
        self.server._publish = lambda message: [publish(each) for each in self.tamper(message)]
        arm.disengage()
        self.cabinet.advance()
        backend._link, self._loop._link_objection = self, self.checked.objection
        self._offered = False
        # Each end of a topic matches the other in its own time.
        until(lambda: self.link.statistics()["received"] or arm.sleep(self._period))
        arm.sleep(0.25)
        while self.checked.objection() == UNCHECKED and self.cabinet.time < 5.0:
            arm.sleep(0.05)

    def _open_topics(self, kind, link, setup):
        from srs7_control.ros.links._open import open_link
        from srs7_control.ros.links._raw import close_private_node, private_node
        from srs7_control.ros.links._settings import LinkSettings
        from srs7_control.ros.links._watchdog import Watchdog

        arguments = (kind, LinkSettings(**link), self.arm.robot.model, setup, self._period)
        self.link = open_link(*arguments, self.namespace)
        self.node = private_node("watchdog", self.namespace)
        self._stack.callback(close_private_node, self.node)
        self.watchdog = Watchdog(self.node, *arguments, Realtime(priority=0))
        # Discovery takes real time, of which a lockstep run has little.
        until(lambda: self.server._states.heard() and self.watchdog._beats.get_subscription_count())
        until(lambda: self.server._states._publishers[0].get_subscription_count() == 2 or link)
        until(lambda: self.link._channel.commands.heard() or link)

    def receive(self, state, timeout):
        server, link, loop = self.server, self.checked, self._loop
        if self._offered:
            for _ in range(3):
                server._read(0.0)
            server._conclude()
            self.cabinet.advance()
            self.path.append(self.cabinet.position)
        self._offered = True
        if self.cable():
            server._offer()
        if self.watchdog:
            self.watchdog.attend(0.0)
        if not self.loop_runs:
            return False
        # Diagnoses go by the wall clock, so a lasting silence has to take real time.
        if link.receive(state, 0.02 if 0.1 < self._silence < 0.115 else 0.0):
            self._silence = 0.0
            if objection := link.objection():
                loop.disengage(objection, Mode.FAULT)
            return True
        self._silence += self._period
        if self._silence > 0.1:
            loop.lose_link(link.diagnose() or "no state from the robot")
            loop.log()
        return False

    def send(self, command):
        self.checked.send(command)

    def close(self):
        self._stack.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.arm.close()


def assert_path_within_limits(model, path, period=0.001):
    path = np.asarray(path)
    assert ((path > model.lower) & (path < model.upper)).all()
    assert (np.abs(np.diff(path, axis=0)) < period * model.max_velocity).all()
