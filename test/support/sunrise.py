"""A small Sunrise project with one taught frame."""

import numpy as np
from scipy.spatial.transform import Rotation
from support.arms import Oracle

TAUGHT_AT = np.radians([20, 40, -30, -70, 50, 60, 10])


def _pose(position, abc):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("ZYX", abc).as_matrix(), position
    return pose


def _element(pose, tag="transformation"):
    values = [*(1000.0 * pose[:3, 3]), *Rotation.from_matrix(pose[:3, :3]).as_euler("ZYX")]
    pairs = " ".join(f'{key}="{float(v)}"' for key, v in zip("xyzabc", values, strict=True))
    return f"<{tag} {pairs}/>"


def project(robot, turn=12, device=""):
    """Return the XML. /Table/Grip was taught at ``TAUGHT_AT``, with a tool 100 mm long."""
    table, tcp = _pose((0.4, 0.1, 0.05), (0.5, 0, 0)), _pose((0, 0, 0.1), (0, 0, 0))
    grip = np.linalg.inv(table) @ Oracle(robot.model).fk(TAUGHT_AT) @ tcp
    values = {"Status": 2, "Turn": turn, "E1": TAUGHT_AT[2]}
    infos = "".join(f'<info type="x.Y${k}Parameter" value="{v}"/>' for k, v in values.items())
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<RoboticsAPIData version="3"><world>
  <frame name="Table">{_element(table)}
    <frame name="Grip">{_element(grip)}
      <additionalInformation>
        <info device="{device}" tcpName="Gripper/Tip">{_element(tcp, "tcpTransformation")}</info>
      </additionalInformation>
      <redundancyData><redundancy>{infos}</redundancy></redundancyData>
    </frame>
    <frame name="P1">{_element(_pose((2, 0, 0), (0, 0, 0)))}</frame>
  </frame>
  <frame name="P1">{_element(_pose((0.5, 0, 0.4), (np.pi, 0, np.pi)))}</frame>
</world></RoboticsAPIData>"""
