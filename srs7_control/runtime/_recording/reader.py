"""Reading a recording, also one that was cut off."""

import json
import math
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from srs7_control._files import FilePath
from srs7_control.errors import FileFormatError, InputError
from srs7_control.model._model import Model
from srs7_control.model._tool import Tool
from srs7_control.runtime._recording import format as layout

_BATCH = 4096  # ticks
_LARGEST_RECORD = 2**26  # bytes; ours are about 1 MB, so more is damage


class Entry(NamedTuple):
    """An event: its time in s, its level as in ``rcl_interfaces/Log``, the mode, and the reason."""

    time: float
    level: int
    name: str
    text: str


@dataclass(eq=False)
class Recorded:
    """The content of a recording.

    Attributes:
        about: Its first metadata record.
        columns: Fields of the tick message by name, one row a tick.
        events: Those up to the last tick, oldest first.
        settings: Pairs of a time and the settings that changed then; the first holds all.
        origin: The Unix time in s at which the ticks' time was zero.
        whole: False if the file breaks off, or is damaged from some point on.
    """

    about: dict[str, str] = field(default_factory=dict)
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    events: list[Entry] = field(default_factory=list)
    settings: list[tuple[float, dict[str, Any]]] = field(default_factory=list)
    origin: float = 0.0
    whole: bool = True

    def model(self) -> Model:
        """Return the arm that was recorded, or raise ``FileFormatError``."""
        try:
            tool, frames = Tool(**json.loads(self.about["tool"])), json.loads(self.about["frames"])
            gravity = json.loads(self.about.get("gravity", "[0, 0, -9.81]"))  # 0.1.0 knew no other
            return Model(self.about["model"], self.about["urdf"], tool, tuple(frames), gravity)
        except (LookupError, TypeError, ValueError, RuntimeError) as error:
            raise FileFormatError(
                f"the recording's description of the arm is damaged: {error}"
            ) from None


def read_recorded(
    path: FilePath, names: Collection[str], start: float = -math.inf, end: float = math.inf
) -> Recorded:
    """Return a recording with the columns ``names``, from ``start`` to ``end`` s on its clock.

    Raises:
        FileFormatError: It is missing, no recording of ours, of a later version, or empty.
        InputError: It has no tick between those times.
    """
    if not os.path.isfile(path):
        raise FileFormatError(f"cannot read {path}: there is no such file")
    recorded, span = Recorded(), []
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in {"time", *names}}
    for ticks in _batches(path, recorded):
        span += [ticks["time"][0], ticks["time"][-1]]
        wanted = (ticks["time"] >= start) & (ticks["time"] <= end)
        for name, part in parts.items():
            part.append(ticks[name][wanted])
        if span[-1] > end and any(map(len, parts["time"])):
            break
    if not span:
        raise FileFormatError(f"{path} holds no ticks{'' if recorded.whole else ': it breaks off'}")
    recorded.columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    if not len(times := recorded.columns["time"]):
        raise InputError(
            f"{path} has no tick from {start:g} to {end:g} s; it runs from {span[0]:.3f} to "
            f"{span[-1]:.3f} s"
        )
    recorded.events = [event for event in recorded.events if event.time <= times[-1] + 1e-6]
    return recorded


def _batches(path: FilePath, recorded: Recorded) -> Iterator[NDArray[Any]]:
    """Yield the tick messages as arrays, and put all else into ``recorded``."""
    from mcap.records import Channel, Message, Metadata

    topics: dict[int, str] = {}
    rows: list[bytes] = []
    origin = 0
    for record in _records(path, recorded):
        if isinstance(record, Message):
            topic = topics.get(record.channel_id)
            if not recorded.about:
                break
            if topic == layout.TICKS and len(record.data) == layout.TICK_MESSAGE.itemsize:
                rows.append(record.data)
                if not origin:
                    time = np.frombuffer(record.data, layout.TICK_MESSAGE)["time"][0]
                    origin = record.log_time - round(time * 1e9)
                    recorded.origin = origin * 1e-9
            elif topic == layout.EVENTS:
                time = (record.log_time - origin) * 1e-9
                recorded.events.append(Entry(time, *layout.decode_event(record.data)))
        elif isinstance(record, Channel):
            topics[record.id] = record.topic
        elif isinstance(record, Metadata):
            _take_metadata(path, record.name, dict(record.metadata), recorded)
        if len(rows) > _BATCH:
            yield _batch(rows)
    if not recorded.about:
        raise FileFormatError(
            f"{path} is not a recording of srs7_control, as `srs7 record` and Arm.record make them"
        )
    if rows:
        yield _batch(rows)


def _batch(rows: list[bytes]) -> NDArray[Any]:
    ticks = np.frombuffer(b"".join(rows), layout.TICK_MESSAGE)
    rows.clear()
    return ticks


def _records(path: FilePath, recorded: Recorded) -> Iterator[Any]:
    """Yield the records front to back, which needs no index, up to the first that is damaged."""
    from mcap.records import Chunk
    from mcap.stream_reader import StreamReader, breakup_chunk

    try:
        with open(path, "rb") as file:
            reader = StreamReader(file, emit_chunks=True, record_size_limit=_LARGEST_RECORD)
            for record in reader.records:
                if not isinstance(record, Chunk):
                    yield record
                elif record.uncompressed_size > _LARGEST_RECORD:
                    raise ValueError("a chunk is too large")
                else:
                    yield from breakup_chunk(record, validate_crc=True)
    except OSError as error:
        raise FileFormatError(f"cannot read {path}: {error.strerror}") from None
    except Exception:  # the library, its decompressors and struct each raise their own kinds
        recorded.whole = False


def _take_metadata(path: FilePath, name: str, values: dict[str, str], recorded: Recorded) -> None:
    if name == layout.ABOUT:
        if values.get("version") != str(layout.VERSION):
            raise FileFormatError(
                f"{path} is a recording of version {values.get('version')}, and this release "
                f"reads version {layout.VERSION}; update srs7_control"
            )
        recorded.about = values
    elif name == layout.SETTINGS:
        try:
            time = float(values.pop("@time"))
            recorded.settings.append((time, {key: json.loads(values[key]) for key in values}))
        except (KeyError, ValueError):
            recorded.whole = False
