"""Named sets of the emulator's settings, with the origin of each value.

"Measured" is from published recordings of other people's iiwa 14s, which docs/simulation.md names.
"""

import math
from collections.abc import Mapping
from typing import Any

_REALISTIC = {
    # Measured, roughly: with the compensation awake, a quarter of this is the 0.3 to 0.5 Nm on A1
    # to A3 and A5, and the 0.1 to 0.15 Nm on the others, that recorded circles show. With it at
    # rest, one laboratory's arm sticks at 1 to 2 Nm.
    "coulomb_friction": (1.6, 1.6, 1.6, 0.6, 1.6, 0.5, 0.5),
    "friction_compensation": 0.75,  # assumed: the ratio of those two findings, on different arms
    "stiction": 1.2,  # assumed
    "joint_elasticity": (3e4, 3e4, 2e4, 2e4, 1e4, 1e4, 1e4),  # assumed: larger gears are stiffer
    "torque_bandwidth": 30.0,  # assumed
    "delay": 2,  # assumed
    # Measured on A1 (0.6 Nm) and A7 (0.05 Nm), which gravity does not load; the others are assumed.
    "torque_offset": (0.6, 0.6, 0.6, 0.6, 0.2, 0.2, 0.1),
    "gravity_error": 0.5,  # assumed: twice the RMS error that the best fit leaves on a real A2
    "torque_noise": (0.05, 0.05, 0.05, 0.05, 0.02, 0.02, 0.02),  # assumed
    "encoder_step": 2e-6,  # assumed
}

PRESETS: dict[str, dict[str, Any]] = {"default": {}, "realistic": _REALISTIC}


def matching_setup(cabinet: Mapping[str, Any]) -> dict[str, Any]:
    """Return the controller's defaults for an emulator with these settings; {} for ideal joints.

    They tell it of lagging or elastic joints what ``config/hardware.yaml`` tells it of a robot's.
    """
    bandwidth, gears = cabinet["torque_bandwidth"], cabinet["joint_elasticity"]
    if math.isinf(bandwidth) and math.isinf(min(gears)):
        return {}
    delay = math.ceil(cabinet["delay"] / cabinet["receive_multiplier"])
    return {
        "torque_bandwidth": max(bandwidth, 5.0),
        "joint_elasticity": [max(stiffness, 1000.0) for stiffness in gears],
        "delay": min(max(delay, 2), 10),
    }
