"""One HTML page on a recording, with no script and nothing to fetch."""

import base64
import json
import math
import os
from collections.abc import Iterable, Sequence
from datetime import datetime, timezone
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from srs7_control._files import FilePath, write_atomically
from srs7_control.analysis._report.charts import MODE_COLOURS, chart, sections
from srs7_control.analysis._report.signals import COLUMNS, FIGURES, Signals, highest
from srs7_control.control._law.records import describe_guard
from srs7_control.errors import InputError
from srs7_control.runtime._recording.format import ERROR, INFO, WARNING
from srs7_control.runtime._recording.reader import Entry, read_recorded

_MOST_EVENTS = 500
_GUARD_PAUSE = 0.2  # s within which the guard's actions count as one event
_ALARMS = ("lost_ticks", "faults", "guarded_ticks", "missed_states")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #212529; background: white; max-width: 1000px;
  margin: 24px auto; padding: 0 16px; overflow-wrap: anywhere }
h1 { font-size: 24px; margin: 0 } h2 { font-size: 18px; margin: 28px 0 8px }
p { margin: 4px 0 12px; color: #495057 } img { width: 100% }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(200px, 1fr)); gap: 6px }
dl div { background: #f1f3f5; border-radius: 6px; padding: 5px 12px }
dt { color: #495057; font-size: 12px } dd { margin: 0; font-size: 18px; font-weight: 600 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: 3px 16px 3px 8px }
th, td:not(:last-child) { white-space: nowrap } tr { border-bottom: 1px solid #dee2e6 }
.mode { padding: 1px 8px; border: 1px solid #dee2e6; border-radius: 4px; white-space: nowrap }
.warning, dl .warning { background: #fff4e6 } .error { background: #ffe3e3 }
p.error { padding: 8px 12px; color: inherit } summary { cursor: pointer }
"""


def write_report(
    recording: FilePath, page: FilePath, start: float = -math.inf, end: float = math.inf
) -> dict[str, Any]:
    """Write a page on tracking, limits, torque, energy, manipulability, cycle times and events.

    Args:
        recording: From :meth:`Arm.record`, ``srs7 record``, or a fault.
        page: Its name must end in ".html". One that is there is replaced.
        start: The earliest time to show, s on the recording's clock.
        end: The latest.

    Returns:
        The figures at the top of the page by name, in SI units; NaN if one was not measured.

    Raises:
        FileFormatError: The recording cannot be read, or the page cannot be written.
        InputError: The page's name is wrong, or there is no tick between the two times.
    """
    if Path(os.path.realpath(page)).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the name of a report must end in .html, not {page}")
    signals = Signals(read_recorded(recording, COLUMNS, start, end))
    figures, name = signals.figures(), escape(Path(recording).name)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{name}</title><style>{_STYLE}</style><h1>{name}</h1>",
        _summary(signals, figures),
        _events(signals),
        *_charts(signals),
        _joints(signals),
        _settings(signals),
        "</html>",
    ]
    with write_atomically(page) as file:
        file.write("\n".join(parts).encode(errors="replace"))
    return figures


def _table(headings: Sequence[str], rows: Iterable[tuple[str, Sequence[str]]]) -> str:
    """Rows are a class and cells. A recording holds users' text, so every cell is escaped."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = (
        f'<tr class="{kind}">{"".join(f"<td>{escape(cell)}</td>" for cell in cells)}</tr>'
        for kind, cells in rows
    )
    return f"<table><tr>{head}</tr>{''.join(body)}</table>"


def _summary(signals: Signals, figures: dict[str, Any]) -> str:
    recorded, model = signals.recorded, signals.robot.model
    began = datetime.fromtimestamp(recorded.origin + signals.curves["time"][0], timezone.utc)
    subject = f"{model.name} with a tool of {model.tool.mass:g} kg"
    if settings := recorded.settings and recorded.settings[0][1]:
        subject += f", on link {settings['link']}" if "link" in settings else ", simulated"
    tiles = (
        f'<div class="{"warning" * bool(name in _ALARMS and figures[name])}">'
        f"<dt>{figure.label}</dt><dd>{figure.show(figures[name])}</dd></div>"
        for name, figure in FIGURES.items()
    )
    cut = '<p class="error">The file breaks off or is damaged. This is what came before.</p>'
    return (
        f"<p>{escape(subject)}; from {began:%Y-%m-%d %H:%M:%S} UTC</p>"
        f"{cut * (not recorded.whole)}<dl>{''.join(tiles)}</dl>"
    )


def _events(signals: Signals) -> str:
    recorded, times, guard = signals.recorded, signals.curves["time"], signals.curves["guard"]
    events = list(recorded.events)
    for time, changes in recorded.settings[1:]:
        text = ", ".join(f"{name} = {json.dumps(value)}" for name, value in changes.items())
        events.append(Entry(time, INFO, "settings", text))
    acting = np.flatnonzero(guard)
    for run in np.split(acting, np.flatnonzero(np.diff(times[acting]) > _GUARD_PAUSE) + 1):
        if len(run):
            limits = describe_guard(int(np.bitwise_or.reduce(guard[run])))
            text = f"it changed {len(run)} commands, for: {limits}"
            events.append(Entry(times[run[0]], WARNING, "guard", text))
    events = [event for event in events if times[0] - 1e-6 <= event.time <= times[-1] + 1e-6]
    shown = sorted(events, key=lambda event: -event.level)[:_MOST_EVENTS]
    kinds = {ERROR: "error", WARNING: "warning"}
    rows = (
        (kinds.get(event.level, ""), (f"{event.time:.3f}", event.name, event.text))
        for event in sorted(shown, key=lambda event: round(event.time, 6))
    )
    table = _table(("Time (s)", "Event", "Reason"), rows)
    if len(shown) < len(events):
        table = f"<p>The gravest {len(shown)} of {len(events)}.</p>{table}"
    return f'<h2>Events</h2><div style="max-height:420px;overflow:auto">{table}</div>'


def _charts(signals: Signals) -> list[str]:
    modes = (
        f'<span class="mode" style="background:{c}">{m}</span>' for m, c in MODE_COLOURS.items()
    )
    notes = {"Tracking": f"Measured against the reference. The ground's colour: {' '.join(modes)}"}
    notes["Limits"] = "Shares are of the limits in force, or of the robot's if none were recorded."
    if not np.isfinite(signals.curves["cycle_time"]).any():
        notes["Cycle times"] = "A simulation in lockstep has no deadline, so none were measured."
    parts = []
    for title, plots in sections(signals).items():
        picture = base64.b64encode(chart(signals, plots)).decode()
        parts += [f"<h2>{title}</h2>", f"<p>{notes[title]}</p>" if title in notes else ""]
        parts.append(f'<img alt="{title} over time" src="data:image/svg+xml;base64,{picture}">')
    return parts


def _joints(signals: Signals) -> str:
    curves, degrees = signals.curves, math.degrees(1.0)
    columns = {
        "Largest error (°)": (np.abs(curves["joint_error"]), degrees),
        "Nearest limit (°)": (-curves["joint_margin"], -degrees),
        "Speed (%)": (curves["speed_share"], 100.0),
        "Acceleration (%)": (curves["acceleration_share"], 100.0),
        "Torque (Nm)": (np.abs(curves["torque"]), 1.0),
        "Torque (%)": (curves["torque_share"], 100.0),
    }
    rows = (
        ("", (name, *(f"{scale * highest(each[:, i]):.2f}" for each, scale in columns.values())))
        for i, name in enumerate(signals.robot.model.joint_names)
    )
    return f"<h2>The extremes of each joint</h2>{_table(('Joint', *columns), rows)}"


def _settings(signals: Signals) -> str:
    values: dict[str, Any] = {}
    for number, (time, changes) in enumerate(signals.recorded.settings):
        if not number or time < signals.curves["time"][0]:
            values |= changes
    texts = {name: json.dumps(value, ensure_ascii=False) for name, value in sorted(values.items())}
    rows = [("", row) for row in {"tool": repr(signals.robot.model.tool), **texts}.items()]
    table = _table(("Name", "Value"), rows)
    return f"<h2>Settings</h2><details><summary>At the start</summary>{table}</details>"
