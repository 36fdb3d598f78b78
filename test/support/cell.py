"""The real nodes on a hardware link, with the emulated robot in a thread of the test."""

import contextlib
import os
import re
import subprocess
import time

import numpy as np
from support import stand_ins
from support.emulation import serving
from support.rig import driver_class
from support.suite import START_UP, Suite, alive, until

from srs7_control import Srs7Error
from srs7_control.model import Model
from srs7_control.ros._bringup.graph import _free_port
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._server import CabinetServer

PERIOD = 0.002  # halves the load of six processes on a small computer

# The robot shares its process with the test, and a busy computer may stall either.
PATIENT = {"period": PERIOD, "link_timeout": 5.0, "heartbeat_timeout": 0.5}


class Cell(contextlib.ExitStack):
    """A robot and its suite. Call ``connect`` before using ``arm``.

    Attributes:
        path: The true joints of every cycle.
        owners: The ``Suite`` that started each node last.
    """

    def __init__(self, kind, namespace, **settings):
        super().__init__()
        self.kind, self.path = kind, []
        self.cabinet = cabinet = Cabinet(
            Model.load(), CabinetSettings(period=PERIOD, restart_delay=0.1, outputs="G.Valve")
        )
        self._options = {"link": kind, "namespace": namespace}
        self._options["settings"] = {**PATIENT, "prefix": "lbr_", **settings}

        def note(time_ns):
            self.path.append(cabinet.position)

        if kind == "fri":
            self._options |= {"cabinet": "127.0.0.1", "port": _free_port()}
            robot = CabinetServer(cabinet, self._options["port"], on_time=note)
        else:
            robot = driver_class(kind)(cabinet, namespace, on_time=note)
            self._options["env"] = stand_ins.environment("lbr_fri_1") if kind == "lbr" else None
        self.enter_context(serving(robot))
        self.suite, self.owners = self.enter_context(Suite(**self._options)), {}

    def connect(self):
        self.arm = self.suite.connect()
        self._probe = self.suite.probe()
        return self.arm

    def owner(self, name):
        return self.owners.get("control" if name == "loop" else name, self.suite)

    def signal(self, name, number):
        os.kill(self.owner(name).pid(name), number)

    def restart(self, name):
        """Start a node again; the loop as the status advises."""
        if name == "loop":
            owner, starts = self.owner(name), self.owner(name).output.count("the loop runs in")
            subprocess.run(re.search(r"`(.*)`", self.arm.status.reason)[1], shell=True, check=True)
            until(lambda: owner.output.count("the loop runs in") > starts, START_UP)
            until(lambda: self.arm._backend._client.ticks.age < 0.1)
            return
        gone = [name, "loop"] if name == "control" else [name]
        pids = [self.owner(each).pid(each) for each in gone]
        until(lambda: not any(map(alive, pids)))
        self.owners[name] = suite = self.suite.adopt(Suite(**self._options, nodes=[name]))
        if name == "control":
            suite.wait_until_ready()
            until(lambda: self.arm._backend._client.ticks.age < 0.1)  # it has to find the new one

    def engage(self):
        """Engage as soon as the suite agrees."""
        refusals = []

        def engaged():
            try:
                self.arm.engage()
            except Srs7Error as error:
                refusals.append(error)
                return False
            return not self.arm.status.reason

        until(engaged, 120.0, lambda: (refusals[-1:], self.arm.status))

    def send_joints(self, joints):
        """Publish a goal as another node would, until the arm is under way."""
        from sensor_msgs.msg import JointState

        goal = JointState(name=self.arm.robot.model.joint_names, position=joints.tolist())
        for _ in range(60):
            self._probe.publisher(JointState, "target_joint").publish(goal)
            deadline = time.monotonic() + 1.0  # a restarted node may not have been discovered yet
            while time.monotonic() < deadline:
                if self.arm.status.mode == "moving":
                    return
                time.sleep(0.01)
        raise AssertionError(self.arm.status)

    def pass_time(self, seconds):
        end = self.cabinet.time + seconds
        until(lambda: self.cabinet.time >= end)

    def is_at_rest(self):
        return np.ptp(self.path[-round(0.1 / PERIOD) :], axis=0).max() < 5e-4
