"""The frames taught on the pendant, as Sunrise Workbench keeps them in RoboticsAPI.data.xml."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from srs7_control._arrays import Array
from srs7_control._files import FilePath, read_xml
from srs7_control._settings import nearest_name
from srs7_control.errors import FileFormatError, InputError
from srs7_control.geometry._poses import invert_pose
from srs7_control.kinematics._kuka.conventions import KukaRedundancy, poses_from_abc
from srs7_control.model._tool import Tool

_DEEPEST = 100  # frames within frames
_DEVICE = re.compile(r"LBR_(iiwa|Med)_(7|14)_R8[02]0", re.IGNORECASE)


class UnknownFrameError(InputError, KeyError):
    """No taught frame has a name, or several have."""

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, eq=False)
class TaughtFrame:
    """One frame of a Sunrise project.

    Attributes:
        name: Its path, such as "/Table/P1".
        pose: (4, 4) in Sunrise's world frame, m, which is taken to be at the robot's foot.
        tcp: (4, 4) the tool point that it was taught with, in the flange frame; else identity.
        tcp_name: That point's name; empty if the frame was typed in.
        redundancy: E1, Status and Turn, if the frame was taught.
    """

    name: str
    pose: Array
    tcp: Array
    tcp_name: str
    redundancy: KukaRedundancy | None

    def pose_for(self, tool: Tool) -> Array:
        """Return the pose to command for a robot that is loaded with ``tool``.

        That tool goes to the frame. A robot without a tool frame is taken to carry the tool that
        the frame was taught with, so its flange goes where it was then.
        """
        if np.array_equal(tool.frame, np.eye(4)):
            return self.pose @ invert_pose(self.tcp)
        return self.pose.copy()


class TaughtFrames(Mapping[str, TaughtFrame]):
    """Frames by path, in the file's order. An ending that is unique, like "P1", finds one too.

    Attributes:
        model: The arm that they were taught on, such as "iiwa7"; "" unless the file names one type.
    """

    def __init__(self, frames: Mapping[str, TaughtFrame], model: str = "") -> None:
        self._frames, self.model = dict(frames), model

    def __getitem__(self, name: str) -> TaughtFrame:
        if name in self._frames:
            return self._frames[name]
        found = [path for path in self._frames if path.endswith(f"/{name}")]
        if len(found) > 1:
            raise UnknownFrameError(f"frame {name!r} could be any of {', '.join(found)}")
        if not found:
            raise UnknownFrameError(f"unknown frame {name!r}: {nearest_name(str(name), self)}")
        return self._frames[found[0]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)


def read_sunrise_frames(path: FilePath) -> TaughtFrames:
    """Return the frames of a ``RoboticsAPI.data.xml`` of up to 20 MB.

    Raises:
        FileFormatError: It is not such a file, is too large, or declares entities.
    """
    root = read_xml(path)
    world = root.find("world")
    if root.tag != "RoboticsAPIData" or world is None:
        raise FileFormatError(
            f"{path} is not a Sunrise RoboticsAPI.data.xml: its root is <{root.tag}>, "
            "where <RoboticsAPIData> with a <world> is expected"
        )
    frames: dict[str, TaughtFrame] = {}
    try:
        _collect(world, "", np.eye(4), frames)
    except ValueError as error:
        raise FileFormatError(f"{path}: {error}") from None
    keys = ("device", "transformationProviderName")
    devices = " ".join(element.get(key, "") for element in world.iter() for key in keys)
    models = {"".join(found).lower() for found in _DEVICE.findall(devices)}
    return TaughtFrames(frames, models.pop() if len(models) == 1 else "")


def _collect(parent: Element, above: str, base: Array, frames: dict[str, TaughtFrame]) -> None:
    if above.count("/") > _DEEPEST:
        raise ValueError(f"frames are nested more than {_DEEPEST} deep")
    for element in parent.findall("frame"):
        name = f"{above}/{element.get('name', '').strip()}"
        if name.endswith("/") or name in frames:
            raise ValueError(f"frame {name} has no name of its own")
        pose = base @ _transformation(element.find("transformation"), name)
        taught = element.find("additionalInformation/info[tcpTransformation]")
        tcp = (
            np.eye(4) if taught is None else _transformation(taught.find("tcpTransformation"), name)
        )
        tcp_name = "" if taught is None else taught.get("tcpName", "")
        frames[name] = TaughtFrame(name, pose, tcp, tcp_name, _redundancy(element, name))
        _collect(element, name, pose, frames)


def _number(text: str | None, what: str, frame: str) -> float:
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        fault = "is missing" if text is None else f"is {text!r}, not a number"
        raise ValueError(f"frame {frame}: {what} {fault}")
    return value


def _transformation(element: Element | None, frame: str) -> Array:
    if element is None:
        raise ValueError(f"frame {frame} has no <transformation>")
    values = np.array([_number(element.get(key), key, frame) for key in "xyzabc"])
    return poses_from_abc(values[:3] / 1000.0, values[3:])


def _redundancy(element: Element, frame: str) -> KukaRedundancy | None:
    entries = element.findall("redundancyData/redundancy")
    if len(entries) > 1:
        return None  # taught with several robots, and the file does not say which is ours
    given = {i.get("type", "").rpartition("$")[2]: i.get("value") for e in entries for i in e}
    if "E1Parameter" not in given:
        return None
    e1, status, turn = (
        _number(given.get(f"{key}Parameter"), key, frame) for key in ("E1", "Status", "Turn")
    )
    if status not in range(8) or turn not in range(128):
        raise ValueError(f"frame {frame}: Status {status:g} or Turn {turn:g} is out of range")
    return KukaRedundancy(e1, int(status), int(turn))
