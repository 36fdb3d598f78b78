"""Writing ticks to an MCAP file."""

import json
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srs7_control import __version__
from srs7_control._files import FilePath
from srs7_control.errors import FileFormatError
from srs7_control.model._model import Model
from srs7_control.runtime._protocol.records import Mode, reason_of
from srs7_control.runtime._recording import format as layout

_Event = tuple[int, str, str]  # level, name, text

# Reliable and transient local, in the words of rosbag2 up to Humble, which later ones still read.
_LATCHED = (
    "- {history: 1, depth: 1, reliability: 1, durability: 1, deadline: {sec: 0, nsec: 0}, "
    "lifespan: {sec: 0, nsec: 0}, liveliness: 1, liveliness_lease_duration: {sec: 0, nsec: 0}, "
    "avoid_ros_namespace_conventions: false}"
)


class RecordingWriter:
    """A recording that is being written. One thread at a time may use it.

    Args:
        path: The file.
        model: The arm with its tool.
        overwrite: Whether a file that is there may be replaced.

    Attributes:
        written: How many ticks the file holds.
        lost: How many are missing between those.

    Raises:
        FileFormatError: The file exists, or cannot be made. The methods raise ``OSError``.
    """

    def __init__(self, path: FilePath, model: Model, overwrite: bool = False) -> None:
        from mcap.writer import Writer

        if os.path.exists(path) and not os.path.isfile(path):
            raise FileFormatError(f"cannot record to {path}: it is not a regular file")
        try:
            self._file = open(path, "wb" if overwrite else "xb")  # noqa: SIM115
        except FileExistsError:
            raise FileFormatError(
                f"{path} exists already; choose another name, or ask to overwrite it"
            ) from None
        except OSError as error:
            raise FileFormatError(f"cannot record to {path}: {error.strerror}") from None
        self._model, self._mcap = model, Writer(self._file)
        self.written = self.lost = 0
        self._last: NDArray[Any] | None = None
        self._time = self._offset = 0.0  # the file's clock, and its lead over the loop's
        self._origin = 0  # ns of Unix time at which the file's clock was zero
        self._settings: dict[str, str] = {}
        try:
            self._mcap.start("ros2", f"srs7_control {__version__}")
            self._channels = {topic: self._channel(topic) for topic in layout.TOPICS}
            self._mcap.add_metadata(layout.ABOUT, _about(model))
            self._file.flush()
        except OSError as error:
            with suppress(OSError):
                self._file.close()
            os.unlink(path)
            raise FileFormatError(f"cannot record to {path}: {error.strerror}") from None

    def _channel(self, topic: str) -> int:
        kind = layout.TOPICS[topic]
        definition = layout.schema_of(kind).encode()
        schema = self._mcap.register_schema(kind.replace("/", "/msg/"), "ros2msg", definition)
        profile = {"offered_qos_profiles": _LATCHED if topic == layout.DESCRIPTION else ""}
        return self._mcap.register_channel(topic, "cdr", schema, profile)

    def note(self, settings: Mapping[str, Any]) -> None:
        """Store the settings that differ from those stored so far, at the last tick's time."""
        texts = {name: json.dumps(value) for name, value in settings.items()}
        if changes := {
            name: text for name, text in texts.items() if self._settings.get(name) != text
        }:
            self._settings |= changes
            self._mcap.add_metadata(layout.SETTINGS, {"@time": repr(self._time), **changes})

    def write(self, ticks: NDArray[Any], newest: int | None = None) -> None:
        """Add ``TICK`` records. Those that a silent robot left unchanged go.

        Args:
            ticks: In order.
            newest: The Unix time of the last one in ns, by default now. Only the first counts.
        """
        ticks = ticks[ticks["robot"]["period"] > 0.0]  # others are from before the first state
        if not len(ticks):
            return
        first = self._last is None
        rows = np.concatenate([ticks[:1] if self._last is None else self._last, ticks])
        self._last, status = rows[-1:].copy(), rows["status"]
        steps = np.diff(status["time"])
        missing = layout.missing_before(
            status["time"], rows["control"]["elapsed"], rows["robot"]["period"]
        )
        news = _news(status)
        news[0] |= first
        # A restarted loop counts from zero again, but a file's clock must not go back.
        offsets = self._offset + np.cumsum(
            np.where(steps < 0.0, ticks["robot"]["period"] - steps, 0)
        )
        times = ticks["status"]["time"] = status["time"][1:] + offsets
        self._time, self._offset = float(times[-1]), float(offsets[-1])
        if first:
            self._origin = (newest or time.time_ns()) - round(self._time * 1e9)
        stamps = self._origin + np.rint(times * 1e9).astype(np.int64)
        if first:
            self._add(layout.DESCRIPTION, int(stamps[0]), layout.encode_text(self._model.urdf))
        kept = news | (steps != 0.0)
        place = np.cumsum(kept) - 1
        events = {
            int(place[i]): _events(ticks[i]["status"], news[i], int(missing[i]), steps[i] < 0.0)
            for i in np.flatnonzero(news | (missing > 0) | (steps < 0.0))
        }
        if kept.any():
            self._add_ticks(ticks[kept], stamps[kept], events)
        self.lost += int(missing.sum())

    def _add(self, topic: str, stamp: int, data: bytes) -> None:
        self._mcap.add_message(self._channels[topic], stamp, data, stamp)

    def _add_ticks(
        self, ticks: NDArray[Any], stamps: NDArray[np.int64], events: Mapping[int, list[_Event]]
    ) -> None:
        """Each event follows its own tick, since a file without an index is played as it lies."""
        topics = layout.encode_ticks(self._model, ticks, stamps)
        for i, (stamp, *messages) in enumerate(zip(stamps.tolist(), *topics, strict=True)):
            for channel, data in zip(self._channels.values(), messages, strict=False):
                self._mcap.add_message(channel, stamp, data, stamp)
            for event in events.get(i, ()):
                self._add(layout.EVENTS, stamp, layout.encode_event(stamp, *event))
        self.written += len(ticks)

    def flush(self) -> None:
        """Put everything on the disk, so that it survives a crash or a power cut."""
        self._mcap.flush()
        os.fdatasync(self._file)

    def close(self) -> None:
        """Write the index, and close the file even if that fails."""
        with self._file:
            self._mcap.finish()
            self._file.flush()
            os.fdatasync(self._file)


def _events(status: Any, news: bool, missing: int, restart: bool) -> list[_Event]:
    events = []
    if restart:
        events.append((layout.WARNING, "recorder", "the loop was started again"))
    if missing:
        events.append((layout.WARNING, "recorder", f"{missing} ticks before this were lost"))
    if news:
        mode, reason = Mode(status["mode"]), reason_of(status)
        level = layout.ERROR if mode == Mode.FAULT else layout.WARNING if reason else layout.INFO
        events.append((level, mode.name.lower(), reason))
    return events


def _news(status: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each but the first ``STATUS`` tells something that the one before did not."""
    reason = status["reason"]
    differs = reason[1:] != reason[:-1]
    # The reason for a lost link counts the seconds of silence, which is no news.
    counting = (np.diff(status["time"]) == 0.0)[:, None] & (reason[1:] - np.uint8(ord("0")) < 10)
    return np.asarray((np.diff(status["mode"]) != 0) | (differs & ~counting).any(axis=1))


def _about(model: Model) -> dict[str, str]:
    tool = model.tool
    return {
        "version": str(layout.VERSION),
        "model": model.name,
        "urdf": model.urdf,
        "frames": json.dumps([model.base_frame, model.flange_frame, model.tool_frame]),
        "gravity": json.dumps(model.gravity.tolist()),
        "tool": json.dumps(
            {
                "frame": tool.frame.tolist(),
                "mass": tool.mass,
                "centre_of_mass": tool.centre_of_mass.tolist(),
            }
        ),
    }
