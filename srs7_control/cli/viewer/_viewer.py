"""The viewer as a whole: one thread steers the arm, and another draws it."""

import itertools
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from srs7_control._jit import Record
from srs7_control.cli.viewer._elbow_chart import SPAN, elbow_chart
from srs7_control.cli.viewer._panel import TREND, Panel
from srs7_control.cli.viewer._pilot import Pilot
from srs7_control.cli.viewer._scene import Scene
from srs7_control.errors import LinkError, Srs7Error
from srs7_control.model import KeepOuts
from srs7_control.runtime._goals.preview import PathPreview
from srs7_control.runtime._protocol.records import TICK, reason_of

_FRAME = 1.0 / 30.0  # s
_SLOW_EVERY = 4  # frames between two updates of the plans, the charts and the status
_CAMERA, _FOCUS = (1.75, -1.45, 1.1), (0.35, 0.0, 0.35)  # m
_FIELD_OF_VIEW = 0.75  # rad


class Viewer:
    """Fills a viser server with the arm that ``pilot`` steers, and with the plans in ``outlook``.

    Attributes:
        scene: The 3-D picture.
        panel: The controls and read-outs.
    """

    def __init__(self, server: Any, pilot: Pilot, outlook: PathPreview) -> None:
        self._server, self._pilot, self._outlook = server, pilot, outlook
        server.initial_camera.position, server.initial_camera.look_at = _CAMERA, _FOCUS
        server.initial_camera.fov = _FIELD_OF_VIEW
        self.scene, self.panel = Scene(server.scene, pilot), Panel(server.gui, pilot)
        self._trail: deque[Record] = deque(maxlen=round(TREND / _FRAME))
        server.on_client_disconnect(lambda _: pilot.abandon())
        self.draw()

    def run(self, ending: threading.Event) -> None:
        """Steer and draw until ``ending`` is set. If either fails, so does the other."""
        with ThreadPoolExecutor(1) as pool:
            steering = pool.submit(self._pilot.run, ending)
            steering.add_done_callback(lambda _: ending.set())
            try:
                for frame in itertools.count():
                    if ending.wait(_FRAME):
                        break
                    if self._server.get_clients():
                        self.draw(whole=frame % _SLOW_EVERY == 0)
            finally:
                ending.set()
        steering.result()

    def draw(self, whole: bool = True) -> None:
        """Bring the arm up to date, and with ``whole`` all the rest."""
        try:
            tick = self._newest()
            with self._server.atomic():
                self.scene.show_arm(tick)
            if whole:
                self.panel.show_status(tick)
                self._show_plans(tick)
        except Srs7Error as error:
            self.panel.show_trouble(str(error))

    def _newest(self) -> Record:
        tick, trail = self._pilot.arm._backend.latest(), self._trail
        if not tick["robot"]["period"] or not np.isfinite(tick["control"]["pose"]).all():
            raise LinkError(reason_of(tick["status"]) or "the robot has not sent its joints")
        if trail and tick["status"]["time"] < trail[-1]["status"]["time"]:
            trail.clear()  # another loop has started
        if not trail or tick["status"]["time"] > trail[-1]["status"]["time"]:
            trail.append(tick)
        return tick

    def _show_plans(self, tick: Record) -> None:
        robot, settings = self._pilot.arm.robot, self._pilot.settings
        ahead = self._outlook.ahead(robot, tick)
        self.scene.show_plans(ahead)
        ticks = np.frombuffer(b"".join(each.tobytes() for each in self._trail), TICK)
        times = ticks["status"]["time"] - tick["status"]["time"]
        recent = times >= -SPAN
        keep_outs = KeepOuts(**{name: settings[name] for name in KeepOuts.model_fields})
        joints = ticks["control"]["position"][recent]
        chart = elbow_chart(robot, keep_outs, times[recent], joints, ahead)
        self.panel.show_charts(chart, times, ticks)
