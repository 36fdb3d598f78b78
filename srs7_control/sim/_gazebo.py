"""The arm in Gazebo, in lockstep through the plugin in ``srs7_gazebo/``."""

import contextlib
import os
import re
import select
import socket
import struct
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array
from srs7_control.errors import LinkError
from srs7_control.model._model import Model
from srs7_control.sim._gazebo_process import GazeboProcess, gazebo_environment
from srs7_control.sim._gazebo_release import find_release
from srs7_control.sim._gazebo_rotors import Rotors
from srs7_control.sim._gazebo_world import find_world, robot_for_gazebo, write_world
from srs7_control.sim._plant import STEP

_STATE = struct.Struct("=iiq14d")  # `State` in srs7_gazebo/src/lockstep.hpp
_VERSION = 1
_START_UP = 120.0  # s; a large world loads slowly
_PAUSE = 0.1  # s without a state
# After these, Gazebo runs on without the world or without the plugin.
_GIVEN_UP = re.compile(r"Falling back on worlds/empty|Failed to load .*plugin.*srs7_gazebo")


class GazeboPlant:
    """A ``Plant`` in a Gazebo server of its own, which steps only when it has our torques.

    Args:
        model: The arm and its tool.
        start: (7,) rad; also where a reset of the world puts the arm.
        rotor_share: The share of the rotors' inertia to add to the joints.
        world: "table", "empty" or the path of an SDF world. The arm stands at its origin.
        gui: Whether to open Gazebo's window. Closing that leaves the simulation running.
        release: "harmonic", "fortress", "classic", or "auto" for the newest that is installed.

    Raises:
        FileFormatError: The world cannot be read.
        LinkError: Gazebo or the plugin is missing, or does not start.
    """

    def __init__(
        self,
        model: Model,
        start: ArrayLike,
        rotor_share: float,
        *,
        world: str | os.PathLike[str] = "table",
        gui: bool = False,
        release: str = "auto",
    ) -> None:
        self.time_ns = 0
        self.position: Array = model.check_joints(start, "start")
        self.velocity: Array = np.zeros(7)
        self._rotors = Rotors(model, rotor_share)
        self._awaits_state = False
        scene, gazebo, environment = find_world(world), find_release(release), gazebo_environment()
        with contextlib.ExitStack() as opened, tempfile.TemporaryDirectory() as folder:
            address = Path(folder, "socket")
            robot = robot_for_gazebo(model, self._rotors.urdf, self.position, gazebo, address)
            file = write_world(scene, model, robot, gazebo, Path(folder))
            with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
                listener.bind(str(address))
                listener.listen()
                self._server = GazeboProcess((*gazebo.server, str(file)), environment)
                opened.callback(self._server.close)
                self._await_start(listener)
                self._socket = opened.enter_context(listener.accept()[0])
            self._await_start(self._socket)
            self._socket.settimeout(_PAUSE)
            self.time_ns = self._engine_ns = self._receive()[1]
            if gui:
                opened.callback(GazeboProcess(gazebo.gui, environment).close)
            self._opened = opened.pop_all()

    def _await_start(self, source: socket.socket) -> None:
        deadline = time.monotonic() + _START_UP
        while not select.select([source], [], [], _PAUSE)[0]:
            if self._server.has_ended() or _GIVEN_UP.search(self._server.output()):
                raise self._failure("could not start")
            if time.monotonic() > deadline:
                raise self._failure(f"did not run the plugin within {_START_UP:g} s")

    def _failure(self, what: str) -> LinkError:
        lines = self._server.output().splitlines()[-15:] or ["(nothing)"]
        return LinkError("\n".join([f"Gazebo {what}. Its last output:", *lines]))

    def _receive(self) -> tuple[bool, int]:
        """Update the joints. Return whether the arm was just placed, and Gazebo's time in ns."""
        data = self._socket.recv(2 * _STATE.size)
        if not data:
            raise self._failure("has ended")
        if len(data) != _STATE.size or _STATE.unpack(data)[0] != _VERSION:
            raise LinkError("the Gazebo plugin is of another version: build srs7_gazebo again")
        _, placed, time_ns, *joints = _STATE.unpack(data)
        self.position[:], self.velocity[:] = joints[:7], joints[7:]
        return placed, time_ns

    def step(self, torque: Array) -> bool:
        """Apply ``torque`` (7,) in Nm for one step. Return False while Gazebo is paused."""
        try:
            if not self._awaits_state:
                self._socket.send(self._rotors.convert(self.position, self.velocity, torque).data)
                self._awaits_state = True
            placed, time_ns = self._receive()
        except TimeoutError:
            return False
        except ConnectionError:
            raise self._failure("has ended") from None
        self._awaits_state = False
        elapsed, self._engine_ns = 1e-9 * (time_ns - self._engine_ns), time_ns
        if placed or elapsed <= 0.0:
            # Gazebo can reset its models and leave its clock. A clock that halts tells the same.
            self.time_ns = min(time_ns, self.time_ns)
            self._rotors.forget()
            return True
        if abs(elapsed - STEP) > 1e-3 * STEP:
            raise LinkError(f"Gazebo's step is now {elapsed:g} s; the emulator needs {STEP:g} s")
        self.time_ns = time_ns
        self._rotors.observe(self.velocity)
        return True

    def close(self) -> None:
        """End Gazebo."""
        self._opened.close()
