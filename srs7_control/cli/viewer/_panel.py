"""The page's controls and read-outs."""

import math
import time
from collections.abc import Callable
from html import escape
from typing import Any, NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.cli._arm_options import numbers
from srs7_control.cli.viewer._pilot import Pilot
from srs7_control.runtime._protocol.records import status_of

TREND = 10.0  # s that the charts show
_IN_HAND = 1.0  # s after a slider was touched in which it is left alone
_MODE_COLOURS = {"fault": "#e03131", "disengaged": "#868e96", "idle": "#2f9e44"}
_BUSY, _TROUBLED = "#1c7ed6", "#e8590c"
_ENERGY_LINES = {"budget": "#adb5bd", "energy": _BUSY}  # no budget is drawn as 0


class _Slider(NamedTuple):
    label: str
    least: float
    most: float
    step: float
    hint: str


_SLIDERS = {
    "translation": _Slider("Stiffness", 0.0, 5000.0, 50.0, "Of the tool point, N/m"),
    "rotation": _Slider("Turn stiffness", 0.0, 300.0, 5.0, "Nm/rad"),
    "linear_velocity": _Slider("Speed limit", 0.0, 1.0, 0.01, "Of the tool point, m/s"),
    "speed_override": _Slider("Speed share", 0.0, 1.0, 0.01, "Of the planned speed; 0 pauses"),
}


def _largest(value: Any) -> float:
    return float(np.max(value))  # a stiffness may differ between the axes


def _card(mode: str, colour: str, subject: str, lines: list[str], rows: dict[str, str]) -> str:
    """Reasons and names may hold users' text, so everything is escaped here."""
    notes = "".join(f'<div style="color:#c2410c">{escape(line)}</div>' for line in lines if line)
    cells = "".join(
        f'<span>{escape(name)}</span><b style="text-align:right">{escape(value)}</b>'
        for name, value in rows.items()
    )
    return (
        '<div id="status" style="padding:4px 12px;font-size:13px;overflow-wrap:anywhere">'
        f'<b id="mode" style="background:{colour};color:white;padding:2px 8px;border-radius:4px">'
        f"{escape(mode)}</b> &nbsp;{escape(subject)}"
        '<div style="display:grid;grid-template-columns:auto auto;margin:6px 0;'
        f'font-variant-numeric:tabular-nums">{cells}</div>{notes}</div>'
    )


class Panel:
    """Builds the controls on a viser ``GuiApi``, and passes their use on to ``pilot``."""

    def __init__(self, gui: Any, pilot: Pilot) -> None:
        self._gui, self._pilot, self._touched = gui, pilot, -math.inf
        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()
        gui.main_panel.set_width(340)
        # First, so that no long reason can push it out from under the pointer.
        self._button("STOP", pilot.stop, color="red", hint="Brake. Not an emergency stop.")
        self._sliders = {name: self._slider(name, slider) for name, slider in _SLIDERS.items()}
        if pilot.in_process:
            table = gui.add_checkbox("Table", False, hint="A surface 10 cm below the tool")
            table.on_update(lambda _: pilot.set_table(table.value))
            self._button("Push the tool", pilot.push, color="gray", hint="25 N for a second")
        self._ready = self._button("Go to the ready posture", pilot.go_to_ready, color="gray")
        self._engage = self._button("Engage", pilot.engage, visible=False)
        self._status = gui.add_html("")
        charts = gui.add_panel()
        with charts.add_tab("Charts"):
            self._heading("Manipulability by arm angle")
            self._map = gui.add_html("")
            self._force = self._trend(
                "Contact force in N, over the last 10 s", 10.0, {"force": "#e03131"}
            )
            self._energy = self._trend("Energy and its budget in J", 0.2, _ENERGY_LINES)
        charts.dock_left()
        charts.set_width(340)

    def _button(self, label: str, action: Callable[[], None], **look: Any) -> Any:
        button = self._gui.add_button(label, **look)
        button.on_click(lambda _: action())
        return button

    def _slider(self, name: str, shape: _Slider) -> Any:
        pilot = self._pilot
        value = _largest(pilot.settings[name])
        # A real arm's speed limit was chosen for its cell, so a slip of the mouse cannot raise it.
        capped = name == "linear_velocity" and not pilot.simulated
        most = max(value, shape.step if capped else shape.most)
        slider = self._gui.add_slider(shape.label, shape.least, most, shape.step, value)
        slider.hint = shape.hint

        async def moved(event: Any) -> None:
            if event.client_id is not None:
                self._touched = time.monotonic()
                pilot.configure(name, min(slider.value, most))

        slider.on_update(moved)
        return slider

    def _heading(self, title: str) -> None:
        self._gui.add_html(f'<div style="padding:4px 12px;font-size:13px"><b>{title}</b></div>')

    def _trend(self, title: str, least: float, colours: dict[str, str]) -> Any:
        lines = [{"label": name, "stroke": colour, "width": 2} for name, colour in colours.items()]
        upwards = {"min": {"soft": 0, "mode": 1}, "max": {"soft": least, "mode": 1, "pad": 0.1}}
        self._heading(title)
        return self._gui.add_uplot(
            (np.array([-TREND, 0.0]), *(np.zeros(2) for _ in lines)),
            ({}, *lines),
            scales={"x": {"time": False, "range": (-TREND, 0.0)}, "y": {"range": upwards}},
            axes=({"size": 30}, {"size": 48}),
            legend={"show": False},
            height=115,
            padding=(10, 12, 0, 0),
        )

    def show_status(self, tick: Record) -> None:
        """Show the mode, its reason, the main figures and the settings in force."""
        pilot, status, control = self._pilot, status_of(tick), tick["control"]
        robot, budget = pilot.arm.robot, control["energy_budget"]
        rows = {
            "Tool x, y, z": f"{numbers(control['pose'][:3, 3], 3).replace(' ', ', ')} m",
            "Tool speed": f"{np.linalg.norm(control['twist'][:3]):.2f} m/s",
            "Contact force": f"{np.linalg.norm(control['wrench'][:3]):.1f} N",
            "Energy": f"{status.energy:.2f}{f' of {budget:g}' * math.isfinite(budget)} J",
            "Manipulability": f"{robot.manipulability(control['position']):.3f}",
            "Robot's clock": f"{tick['status']['time']:.0f} s",  # so that a frozen page shows
        }
        notes = [status.reason, pilot.notice]
        notes += ["The arm is touched away from the tool."] * status.contact_elsewhere
        notes += ["Watching only, without --command-hardware."] * (not pilot.may_command)
        colour = _MODE_COLOURS.get(status.mode, _TROUBLED if status.reason else _BUSY)
        self._status.content = _card(status.mode, colour, self._subject(), notes, rows)
        self._engage.visible = pilot.may_command and not status.engaged
        self._ready.visible = pilot.simulated
        for name, slider in self._sliders.items():
            slider.disabled = not pilot.may_command
            if time.monotonic() - self._touched > _IN_HAND:
                slider.value = _largest(pilot.settings[name])

    def show_trouble(self, reason: str) -> None:
        """Say that the picture is out of date, and why."""
        self._status.content = _card("no data", _TROUBLED, self._subject(), [reason], {})

    def _subject(self) -> str:
        pilot = self._pilot
        where = "simulated" if pilot.simulated else f"REAL ARM on link {pilot.settings['link']}"
        return f"{pilot.arm.robot.model.name}, {where}"

    def show_charts(self, elbow_chart: str, times: Array, ticks: Any) -> None:
        """Show the map's SVG, and the trends of ``TICK`` records at ``times`` s from now."""
        control = ticks["control"]
        self._map.content = f'<div id="map" style="padding:4px 8px 0">{elbow_chart}</div>'
        if len(times) < 2:  # a chart that begins with a single point never finds its time axis
            return
        self._force.data = times, np.linalg.norm(control["wrench"][:, :3], axis=1)
        budget = np.where(np.isfinite(control["energy_budget"]), control["energy_budget"], 0.0)
        self._energy.data = times, budget, control["kinetic_energy"] + control["potential_energy"]
