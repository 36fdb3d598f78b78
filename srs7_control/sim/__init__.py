"""A KUKA cabinet emulated on a physics engine, and the world around the arm."""

from srs7_control.sim._cabinet import Cabinet
from srs7_control.sim._cabinet_settings import CabinetSettings
from srs7_control.sim._static_loads import simulate_calibration
from srs7_control.sim._world import Surface, World

__all__ = ["Cabinet", "CabinetSettings", "Surface", "World", "simulate_calibration"]
