"""The watchdog node, which holds the arm behind a driver if the loop falls silent."""

import threading

from srs7_control.control import ControlSetup
from srs7_control.control._controller import Controller
from srs7_control.errors import ParameterError
from srs7_control.ros._config.robot_and_link import Wiring
from srs7_control.ros._fastdds import shared_memory_warning
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.ros.links._watchdog import Watchdog
from srs7_control.ros.nodes._node import SuiteNode
from srs7_control.runtime._loop.realtime import Realtime


class WatchdogNode(SuiteNode):
    """Gives a ``Watchdog`` its node and its parameters."""

    name = "watchdog"

    def warm_up(self, ending: threading.Event) -> None:
        wiring = self.parameters.settings[Wiring]
        if not wiring.through_driver:
            raise ParameterError(
                f"the watchdog is for links lbr and ros2_control, not {wiring.link}"
            )
        Controller(self.robot.model).warm_up()

    def open(self) -> None:
        if warning := shared_memory_warning():
            self.log.warning(warning)
        settings = self.parameters.settings
        self._watchdog = Watchdog(
            self.node,
            settings[Wiring].link,
            settings[LinkSettings],
            self.robot.model,
            settings[ControlSetup],
            settings[Wiring].period,
            settings[Realtime],
        )

    def run(self, ending: threading.Event) -> None:
        self.spinner.start(topics=False)
        self._watchdog.run(ending)
