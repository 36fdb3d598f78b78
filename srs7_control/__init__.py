"""Drive a KUKA LBR iiwa from Python or ROS 2.

Public names are those in the ``__all__`` of this package and of its folders. Modules whose
name starts with an underscore are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from srs7_control.errors import Srs7Error

if TYPE_CHECKING:
    from srs7_control.arm import Arm
    from srs7_control.kinematics import Robot
    from srs7_control.model import Tool

__all__ = ["Arm", "Robot", "Srs7Error", "Tool"]
__version__ = "0.1.0"

# Imported on first use, so that `srs7 --help` does not wait for numba.
_FOLDER_OF = {"Arm": "arm", "Robot": "kinematics", "Tool": "model"}


def __getattr__(name: str) -> Any:
    if name not in _FOLDER_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_FOLDER_OF[name]}"), name)
