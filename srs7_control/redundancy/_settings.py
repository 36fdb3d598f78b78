"""Settings of the elbow planner."""

import math

from srs7_control._settings import Settings, setting


class ElbowPlanning(Settings):
    """How the elbow's path is searched."""

    arm_angles: int = setting(180, "", "Arm angles in the map, evenly spaced.", ge=8, le=3600)
    elbow_rate: float = setting(
        1.0, "rad/s", "Fastest turn of the elbow about the shoulder-wrist line.", gt=0, le=5
    )
    joint_margin: float = setting(
        math.radians(3.0),
        "rad",
        "Distance from joint limits that a path gives up only if it must.",
        gt=0,
        le=0.5,
    )
    manipulability_floor: float = setting(
        0.93,
        "",
        "A goal's path keeps this share of the highest attainable lowest manipulability.",
        ge=0,
        le=1,
    )
    elbow_gain: float = setting(
        0.2,
        "",
        "The least share of manipulability that is worth turning the elbow for; 0 for any.",
        ge=0,
        le=10,
    )
    hold_elbow_in_streams: bool = setting(
        False, "", "Whether streams leave the elbow alone instead of steering it."
    )
