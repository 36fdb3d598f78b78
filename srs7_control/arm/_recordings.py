"""Recording what an arm does, and reading that back."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np

from srs7_control._files import FilePath
from srs7_control.arm._backend import Backend
from srs7_control.arm._history import History
from srs7_control.runtime._recording.reader import read_recorded
from srs7_control.runtime._recording.recorder import Recorder

_logger = logging.getLogger("srs7_control")


class Recordings:
    """The files that one ``Arm`` is writing."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._recorders: tuple[Recorder, ...] = ()

    @contextmanager
    def record(self, path: FilePath, overwrite: bool) -> Iterator[Recorder]:
        """See :meth:`Arm.record`."""
        backend = self._backend
        recorder = Recorder(
            path, backend.robot.model, self._known_settings(), overwrite, backend.paced
        )
        self._recorders += (recorder,)
        try:
            backend.flush_ticks()
            backend.listeners += (recorder._add,)
            yield recorder
        finally:
            try:
                backend.flush_ticks()
            finally:
                backend.listeners = tuple(add for add in backend.listeners if add != recorder._add)
                self._recorders = tuple(each for each in self._recorders if each is not recorder)
                recorder._close()

    def _known_settings(self) -> dict[str, Any]:
        # A suite with a silent node is worth recording too, but that node would not answer.
        return {} if self._backend.latest()["status"]["silent"] else self._backend.settings()

    def note_settings(self) -> None:
        """Write the settings in force into each file."""
        if self._recorders:
            self._backend.flush_ticks()
            settings = self._known_settings()
            for recorder in self._recorders:
                recorder._note(settings)


def read_recording(path: FilePath, start: float = -math.inf, end: float = math.inf) -> History:
    """Return the ticks of a recording, which :meth:`Arm.replay` takes too.

    A file that a crash has cut off gives the ticks before the cut, and a warning in the log.

    Args:
        path: From :meth:`Arm.record`, ``srs7 record``, or a fault.
        start: The earliest ``time`` to return, s.
        end: The latest, s.

    Raises:
        FileFormatError: It is missing, empty, no recording of ours, or of a later version.
        InputError: It has no tick between those times.
    """
    names = [field.name for field in fields(History)]
    recorded = read_recorded(path, names, start, end)
    times = recorded.columns["time"]
    if not recorded.whole:
        _logger.warning("%s breaks off or is damaged after %.3f s", path, times[-1])
    new = np.diff(times, prepend=-np.inf) != 0.0
    return History(*(recorded.columns[name][new] for name in names))
