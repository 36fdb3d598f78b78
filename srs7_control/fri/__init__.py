"""A client for KUKA's Fast Robot Interface (FRI) 1.x, 2.5 and 2.7."""

from srs7_control.fri._link import FriLink

__all__ = ["FriLink"]
