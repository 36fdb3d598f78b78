"""Small trained models that several test modules share, and ways to damage their files."""

import json
from functools import cache

import numpy as np

from srs7_control import Robot
from srs7_control.analysis.coordinates import train_coordinate
from srs7_control.redundancy.coordinates import Region
from srs7_control.sim import CabinetSettings

CENTRE = np.radians([0.0, 35.0, 0.0, -80.0, 0.0, 55.0, 0.0])
MISCALIBRATED = CabinetSettings(
    torque_gain_error=0.02,
    torque_cross_talk=0.005,
    torque_noise=(0.2, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05),
)
SIX_TILTS = np.radians(
    [(0, 0, 0), (0, 0, 180), (180, -90, 0), (0, 90, 0), (90, 0, 90), (-90, 0, -90)]
)
OTHER_TILTS = np.radians([(0, 29.1, 0.2), (0, 27.8, -14.6), (0, -43.3, 0.7), (0, -31.7, 39.4)])


@cache
def iiwa():
    return Robot.load("iiwa14")


@cache
def quick_coordinate():
    return train_coordinate(iiwa(), Region(CENTRE, 0.25), samples=600, steps=120, starts=1)


def rewrite(path, change):
    """Save the file again after ``change(header, arrays)``."""
    with np.load(path) as file:
        arrays = dict(file)
    header = json.loads(str(arrays.pop("srs7_header")))
    change(header, arrays)
    np.savez(path, srs7_header=json.dumps(header), **arrays)


def _spoil(arrays):
    arrays["parameters"][3] = np.nan


DAMAGE = {
    "version 9": lambda header, arrays: header.update(version=9),
    "has no 'robot'": lambda header, arrays: header["metadata"].pop("robot"),
    "has no 'centre'": lambda header, arrays: arrays.pop("centre"),
    "damaged: tool mass": lambda header, arrays: header["metadata"]["robot"].update(tool_mass=-1),
    "damaged: links": lambda header, arrays: header["metadata"]["robot"].update(links=[1.0]),
    "damaged: half_width": lambda header, arrays: arrays.update(half_width=np.zeros(7)),
    "parameters must have shape": lambda header, arrays: arrays.update(hidden=np.array([3, 3])),
    "parameters must be finite": lambda header, arrays: _spoil(arrays),
    "pickle": lambda header, arrays: arrays.update(parameters=np.array([{}])),
}
