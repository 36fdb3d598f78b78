"""A simple client for the emulated cabinet, and the emulator in a thread."""

import contextlib
import threading

import numpy as np

from srs7_control._jit import new_record
from srs7_control.model import READY
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._lockstep import LockstepLink


class Client:
    """Answers a link's states. By default it follows the arm with no torque."""

    def __init__(self, link):
        self.link = link
        self.state, self.command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)

    def cycle(self, torque=0.0, position=None, timeout=5.0):
        assert self.link.receive(self.state, timeout), self.link.diagnose()
        self.command["position"] = self.state["position"] if position is None else position
        self.command["torque"] = torque(self.state) if callable(torque) else torque
        self.link.send(self.command)

    def run(self, cycles, torque=0.0, position=None):
        """Return the measured joints of each cycle."""
        joints = []
        for _ in range(cycles):
            self.cycle(torque, position)
            joints.append(self.state["position"].copy())
        return np.array(joints)

    def until_active(self, most=3000):
        for count in range(most):
            self.cycle()
            if self.state["session"] == Session.COMMANDING_ACTIVE:
                return count
        raise AssertionError(f"not commanding after {most} cycles")


def commanding(model, start=READY, plant=None, **settings):
    """Return an in-process cabinet and its client, in the first cycle of active commanding."""
    cabinet = Cabinet(model, CabinetSettings(**settings), start=start, plant=plant)
    client = Client(LockstepLink(cabinet))
    client.until_active()
    return cabinet, client


@contextlib.contextmanager
def serving(server):
    """Run anything with ``run(stop)`` and ``close()`` in a thread."""
    stop = threading.Event()
    thread = threading.Thread(target=server.run, args=(stop,), daemon=True)
    thread.start()
    try:
        yield server
    finally:
        stop.set()
        thread.join()
        server.close()
