"""Saving the last seconds before a fault or a collision."""

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable, Mapping
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srs7_control._jit import Record
from srs7_control._settings import Settings, setting
from srs7_control.control._law.records import Event
from srs7_control.errors import Srs7Error
from srs7_control.model._model import Model
from srs7_control.runtime._protocol.mailboxes import TickRing
from srs7_control.runtime._protocol.records import TICK, Mode
from srs7_control.runtime._recording.writer import RecordingWriter

_AFTERMATH = 0.5  # s that are recorded after the event
_SLICE, _REST = 100, 0.002  # ticks written at a time, and s left to the other threads in between
_STAMP = "[0-9]" * 8 + "T" + "[0-9]" * 6 + "." + "[0-9]" * 6 + "Z"


class FaultRecording(Settings):
    """Where the last seconds before a fault or a collision are saved."""

    fault_folder: str = setting(
        "", "", "Folder for those recordings; empty for srs7_faults among ROS's logs.", live=False
    )
    fault_files: int = setting(
        20, "", "How many of each kind are kept; 0 saves none.", ge=0, le=10_000, live=False
    )

    @property
    def folder(self) -> Path:
        """The folder itself."""
        logs = os.environ.get("ROS_LOG_DIR") or f"{os.environ.get('ROS_HOME') or '~/.ros'}/log"
        return Path(os.path.expanduser(self.fault_folder or f"{logs}/srs7_faults")).absolute()


class FaultRecorder:
    """Copies the tick ring to a file when something goes wrong. It keeps no ticks of its own.

    Args:
        model: The arm with its tool.
        ring: The loop's.
        policy: Where to save, and how many files to keep.
        settings: Returns the settings in force by name, "link" among them.
        tell: Gets a sentence on each file that was saved, or could not be.
    """

    def __init__(
        self,
        model: Model,
        ring: TickRing,
        policy: FaultRecording,
        settings: Callable[[], Mapping[str, Any]],
        tell: Callable[[str], Any],
    ) -> None:
        self._model, self._ring, self._policy = model, ring, policy
        self._settings, self._tell = settings, tell
        self._seen, self._lasting = ring.count, ""
        self._kind, self._due = "", math.inf
        self._verdict: Record | None = None
        self._saving: list[threading.Thread] = []

    def watch(self, tick: Record) -> None:
        """Look at the ticks since the last call; call it at about 100 Hz.

        Args:
            tick: The newest ``TICK``, with a fault written into it if the loop cannot say so.
        """
        if not self._policy.fault_files:
            return
        ticks, self._seen = self._ring.since(self._seen)
        self._verdict = tick if tick["status"]["mode"] == Mode.FAULT else None
        if self._verdict is not None or (ticks["status"]["mode"] == Mode.FAULT).any():
            kind = "fault"
        elif (ticks["control"]["event"] >= Event.COLLISION_FORCE).any():
            kind = "collision"
        else:
            kind = "" if len(ticks) else self._lasting
        if kind not in ("", self._lasting) and self._kind != "fault":
            self._kind, self._due = kind, min(self._due, time.monotonic() + _AFTERMATH)
        self._lasting = kind
        if time.monotonic() >= self._due:
            self._begin_saving()

    def close(self) -> None:
        """Save what is due, and wait until it is on the disk."""
        if self._kind:
            self._begin_saving()
        for thread in self._saving:
            thread.join()

    def _begin_saving(self) -> None:
        ticks, _ = self._ring.since(0)
        verdict, last = self._verdict, ticks[-1]["status"]["time"]
        if verdict is not None and verdict["status"]["time"] == last:
            ticks = np.frombuffer(ticks.tobytes() + verdict.tobytes(), TICK)
        job = (self._kind, ticks, dict(self._settings()), time.time_ns())
        self._kind, self._due = "", math.inf
        self._saving = [thread for thread in self._saving if thread.is_alive()]
        if len(self._saving) > 1:
            self._tell(f"this {job[0]} is not saved: the disk is still busy with earlier ones")
            return
        self._saving.append(threading.Thread(target=self._save, args=job, daemon=True))
        self._saving[-1].start()

    def _save(self, kind: str, ticks: NDArray[Any], settings: dict[str, Any], now: int) -> None:
        # Counted by kind and link, so that a day of simulated bumps cannot push out a real fault.
        folder, family = self._policy.folder, f"{kind}-{settings['link']}"
        moment = datetime.fromtimestamp(now * 1e-9, timezone.utc)
        path = folder / f"{family}-{moment:%Y%m%dT%H%M%S.%f}Z.mcap"
        times = ticks["status"]["time"]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(RecordingWriter(path, self._model)) as writer:
                writer.note(settings)
                for first in range(0, len(ticks), _SLICE):
                    age = times[-1] - times[first : first + _SLICE][-1]
                    writer.write(ticks[first : first + _SLICE], now - round(age * 1e9))
                    time.sleep(_REST)
            others = sorted(set(folder.glob(f"{family}-{_STAMP}.mcap")) - {path}, reverse=True)
            for old in others[self._policy.fault_files - 1 :]:
                old.unlink(missing_ok=True)
        except (OSError, Srs7Error) as error:
            self._tell(f"the seconds before the {kind} could not be saved: {error}")
        else:
            self._tell(f"the {times[-1] - times[0]:.1f} s around the {kind} are saved in {path}")
