"""The manipulability map around the present moment, as SVG."""

import base64
import io
import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control.kinematics._robot import Robot
from srs7_control.model import KeepOuts
from srs7_control.redundancy import manipulability_map
from srs7_control.runtime._goals.preview import Ahead

SPAN = 3.0  # s before and after now
_COLUMNS = np.linspace(-SPAN, SPAN, 61)
_LEFT, _TOP, _WIDTH, _HEIGHT = 40, 6, 310, 170  # px of the map in the picture
_TAKEN, _PLANNED, _BARRED = "#212529", "#f03ea0", "#ced4da"


def elbow_chart(
    robot: Robot, keep_outs: KeepOuts, times: Array, joints: Array, ahead: Ahead
) -> str:
    """Return the map of the tool's past and predicted path, with the elbow's way through it.

    Args:
        robot: The arm with its tool.
        keep_outs: Where it must not go.
        times: (N,) s from now, up to 0.
        joints: (N, 7) rad, measured at those times.
        ahead: The motion to come.
    """
    future = ahead.times > 0.0
    clock = np.concatenate([times, ahead.times[future]])
    poses = np.concatenate([robot.fk(joints), ahead.poses[future]])
    rows = np.rint(np.interp(_COLUMNS, clock, np.arange(len(clock)))).astype(int)
    start = np.clip(joints[-1], robot.model.lower, robot.model.upper)
    _, values = manipulability_map(robot, poses[rows], start, keep_outs)
    best = float(np.nanmax(values, initial=1e-9))
    taken = robot.arm_angle(joints)
    planned = robot.arm_angle(ahead.joints) if len(ahead.joints) else np.empty(0)
    return (
        '<svg viewBox="0 0 360 232" width="100%" font-size="12" fill="#495057" role="img" '
        'aria-label="Manipulability over time and arm angle">'
        f'<image x="{_LEFT}" y="{_TOP}" width="{_WIDTH}" height="{_HEIGHT}" '
        f'preserveAspectRatio="none" href="{_picture(values.T[::-1] / best)}"/>{_axes()}'
        f"{_curve(times, taken, _TAKEN)}{_curve(ahead.joint_times, planned, _PLANNED)}"
        f'<circle cx="{_x(0.0)}" cy="{_y(taken[-1]):.1f}" r="4" fill="white" stroke="{_TAKEN}"/>'
        f"{_key(best)}</svg>"
    )


def _x(time: float) -> float:
    return _LEFT + _WIDTH * (time + SPAN) / (2.0 * SPAN)


def _y(angle: float) -> float:
    return _TOP + _HEIGHT * (math.pi - angle) / math.tau


def _picture(shares: Array) -> str:
    from matplotlib import colormaps, image

    data, colours = io.BytesIO(), colormaps["viridis"].with_extremes(bad=_BARRED)
    image.imsave(data, shares, vmin=0.0, vmax=1.0, cmap=colours, format="png")
    return f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"


def _curve(times: Array, angles: Array, colour: str) -> str:
    shown = np.abs(times) <= SPAN
    jumps = np.abs(np.diff(angles[shown], prepend=math.inf)) > math.pi  # at the start and the seam
    steps = zip(jumps, times[shown], angles[shown], strict=True)
    path = "".join(f"{'M' if jump else 'L'}{_x(t):.1f} {_y(a):.1f}" for jump, t, a in steps)
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="2.5"/>'


def _axes() -> str:
    bottom = _TOP + _HEIGHT
    labels: list[tuple[float, float, str, str]]
    labels = [(_LEFT - 4, _y(math.radians(a)) + 4, "end", f"{a}°") for a in range(-180, 181, 90)]
    labels += [(_x(t), bottom + 14, "middle", f"{t:+d} s" if t else "now") for t in range(-2, 3)]
    texts = (f'<text x="{x}" y="{y}" text-anchor="{at}">{text}</text>' for x, y, at, text in labels)
    return f'<path d="M{_x(0.0)} {_TOP}V{bottom}" stroke="#212529" opacity=".5"/>{"".join(texts)}'


def _key(best: float) -> str:
    ramp = _picture(np.linspace(0.0, 1.0, 32)[None])
    return (
        f'<g transform="translate({_LEFT} 204)"><text y="8">0</text><image x="10" width="80" '
        f'height="9" preserveAspectRatio="none" href="{ramp}"/>'
        f'<text x="94" y="8">{best:.3f}</text>'
        f'<rect x="140" width="16" height="9" fill="{_BARRED}"/>'
        '<text x="160" y="8">ruled out</text>'
        f'<rect y="17" width="16" height="4" fill="{_TAKEN}"/>'
        '<text x="20" y="23">taken</text>'
        f'<rect x="140" y="17" width="16" height="4" fill="{_PLANNED}"/>'
        '<text x="160" y="23">planned</text></g>'
    )
