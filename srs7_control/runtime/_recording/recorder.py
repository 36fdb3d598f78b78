"""Recording on a thread of its own, so that no disk holds up whoever delivers the ticks."""

import contextlib
import itertools
import logging
import queue
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srs7_control._files import FilePath
from srs7_control.errors import FileFormatError
from srs7_control.model._model import Model
from srs7_control.runtime._recording.writer import RecordingWriter

_PERIOD = 0.25  # s between two writes; what a crash can cost
_BACKLOG = 3000  # batches; half a minute of a suite's, 80 MB
_LOCKSTEP_BACKLOG = 32  # a simulation's batches are larger, and it can wait

_logger = logging.getLogger("srs7_control")


class Recorder:
    """A recording under way. :meth:`Arm.record` yields one.

    Args:
        path: The file to write.
        model: The arm with its tool.
        settings: Those in force at the start, by name.
        overwrite: Whether a file that is there may be replaced.
        paced: Whether the ticks come in real time, so that they are dropped rather than held up.

    Attributes:
        path: The file.
    """

    def __init__(
        self,
        path: FilePath,
        model: Model,
        settings: Mapping[str, Any],
        overwrite: bool,
        paced: bool,
    ) -> None:
        self._writer, self.path = RecordingWriter(path, model, overwrite), Path(path)
        self._paced, self._dropped = paced, None
        self._queue: queue.Queue[Any] = queue.Queue(_BACKLOG if paced else _LOCKSTEP_BACKLOG)
        self._queue.put(dict(settings))
        self._error: Exception | None = None
        self._hurry = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    @property
    def ticks(self) -> int:
        """How many ticks have been written."""
        return self._writer.written

    @property
    def lost(self) -> int:
        """How many are missing between those, because the network or the disk was too slow."""
        return self._writer.lost

    @property
    def failed(self) -> bool:
        """Whether writing has failed. Leaving the ``with`` block then raises the reason."""
        return self._error is not None

    def _add(self, ticks: Any) -> None:
        """Take in an array of ``TICK`` records; a paced source is never made to wait."""
        if self._queue.full():
            self._hurry.set()
        try:
            self._queue.put(ticks, block=not self._paced)
            self._dropped = None
        except queue.Full:
            self._dropped = ticks

    def _note(self, settings: Mapping[str, Any]) -> None:
        """Take in the settings that are in force from now on."""
        self._queue.put(dict(settings))

    def _close(self) -> None:
        if self._dropped is not None:
            self._queue.put(self._dropped)  # a gap only shows by the tick after it
        self._queue.put(None)
        self._hurry.set()
        self._thread.join()
        if self._error is not None:
            raise FileFormatError(self._complaint()) from self._error
        if self.lost:
            _logger.warning("%s lacks %d ticks; its events say where", self.path, self.lost)

    def _complaint(self) -> str:
        reason = getattr(self._error, "strerror", None) or repr(self._error)
        return f"cannot write {self.path}: {reason}; it keeps what was written until then"

    def _work(self) -> None:
        items: list[Any] = [()]
        while items[-1] is not None:
            items = [self._queue.get() for _ in range(max(self._queue.qsize(), 1))]
            # After a failure the queue is still emptied, so that nobody waits for room in it.
            if self._error is None:
                try:
                    self._write(items)
                except Exception as error:
                    self._error = error
                    _logger.error(self._complaint())
            if items[-1] is not None:
                self._hurry.wait(_PERIOD)
                self._hurry.clear()
        if self._error is not None:
            with contextlib.suppress(OSError, ValueError):
                self._writer.close()

    def _write(self, items: list[Any]) -> None:
        for kind, run in itertools.groupby(items, type):
            if kind is np.ndarray:
                self._writer.write(_joined(list(run)))
            elif kind is dict:
                for settings in run:
                    self._writer.note(settings)
        if items[-1] is None:
            self._writer.close()
        else:
            self._writer.flush()


def _joined(batches: list[NDArray[Any]]) -> NDArray[Any]:
    # As bytes, since numpy compares the nested types of every pair of arrays that it joins.
    return np.frombuffer(b"".join(batch.tobytes() for batch in batches), batches[0].dtype)
