"""The simulator node: the emulated cabinet, on MuJoCo or Gazebo."""

import threading
import time
from typing import Any

import numpy as np
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from srs7_control.ros._config.robot_and_link import Emulation
from srs7_control.ros._signal_messages import requested_value
from srs7_control.ros.nodes._node import SuiteNode
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._server import CabinetServer
from srs7_interfaces.srv import SetPayload, SetSignal

_CLOCK_STEP_NS = 10_000_000  # every node with use_sim_time pays for each message
_LINGER = 5.0  # s that the loop gets to brake when all are told to end
_AT_REST = 0.01  # rad/s


class SimulatorNode(SuiteNode):
    """Plays a cabinet for the loop over FRI. With ``use_sim_time`` it is the source of /clock."""

    name = "simulator"
    _server: Any = None

    def warm_up(self, ending: threading.Event) -> None:
        Cabinet(self.robot.model, self.parameters.settings[CabinetSettings]).advance()

    def open(self) -> None:
        model, settings = self.robot.model, self.parameters.settings
        emulation, emulated = settings[Emulation], settings[CabinetSettings]
        start = model.check_joints(emulation.start, "emulator.start")
        if emulation.engine == "gazebo":
            from srs7_control.sim._gazebo import GazeboPlant

            options = emulation.model_dump(include={"world", "gui", "release"})
            plant = GazeboPlant(model, start, emulated.rotor_share, **options)
            cabinet = Cabinet(model, emulated, plant=plant)
        else:
            cabinet = Cabinet(model, emulated, start=start)
        simulated = self.node.get_parameter("use_sim_time").value
        self._clock = self.node.create_publisher(Clock, "/clock", 10) if simulated else None
        self._told_ns, self._stops = -_CLOCK_STEP_NS, 0
        self._server = CabinetServer(
            cabinet, emulation.port, strict=emulation.strict, on_time=self._after_cycle
        )
        self.serve(SetSignal, "emulator/set_input", self._set_input)
        self.serve(SetPayload, "emulator/attach", self._attach)

    def _set_input(self, request: Any, response: Any) -> None:
        self._server.cabinet.world.set_input(request.name, requested_value(request))

    def _attach(self, request: Any, response: Any) -> None:
        centre = request.centre_of_mass
        self._server.cabinet.world.attach(request.mass, (centre.x, centre.y, centre.z))

    def _after_cycle(self, time_ns: int) -> None:
        if 0 <= time_ns - self._told_ns < _CLOCK_STEP_NS:
            return
        self._told_ns, cabinet = time_ns, self._server.cabinet
        if self._clock is not None:
            self._clock.publish(Clock(clock=Time(nanoseconds=time_ns).to_msg()))
        if cabinet.stops != self._stops and not self._ending.is_set():
            self._stops = cabinet.stops
            self.log.warning(f"the emulated cabinet has stopped: {cabinet.stop_reason}")

    def run(self, ending: threading.Event) -> None:
        self._ending, server = ending, self._server
        self.spinner.start()
        server.run(ending)
        deadline = time.monotonic() + _LINGER
        moving = np.abs(server.cabinet.velocity).max() > _AT_REST
        while moving and time.monotonic() < deadline:
            # One round more than the arm needs, since the reference ends its last creep after it.
            moving = np.abs(server.cabinet.velocity).max() > _AT_REST
            server.run(duration=0.1)
        figures = server.statistics()
        self.log.info(f"{figures['cycles']} cycles, {figures['late']} late replies")

    def close(self) -> None:
        if self._server is not None:
            self._server.close()  # which tells the loop that the session is over
