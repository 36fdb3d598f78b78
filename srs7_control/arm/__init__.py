"""The Python client: the same calls for a simulation in this process and for a running suite."""

from srs7_control.arm._arm import Arm
from srs7_control.arm._history import History
from srs7_control.arm._identify import identify_arm, identify_links, identify_tool
from srs7_control.arm._move import Move
from srs7_control.arm._recordings import read_recording
from srs7_control.runtime._protocol.records import Status
from srs7_control.runtime._recording.recorder import Recorder

__all__ = [
    "Arm",
    "History",
    "Move",
    "Recorder",
    "Status",
    "identify_arm",
    "identify_links",
    "identify_tool",
    "read_recording",
]
