"""The refusals that every part shares. More specific ones live beside the code that raises them."""

__all__ = [
    "FileFormatError",
    "InputError",
    "JointLimitError",
    "LinkError",
    "ModelError",
    "MotionError",
    "ParameterError",
    "Srs7Error",
    "UnreachableError",
]


class Srs7Error(Exception):
    """Base of every refusal. The message names the cause and the numbers."""


class InputError(Srs7Error, ValueError):
    """An argument has the wrong shape, unit or frame, or is not finite."""


class ParameterError(InputError):
    """A setting is unknown or out of range. No setting was changed."""


class JointLimitError(InputError):
    """A joint position is outside its range.

    Attributes:
        joint: The joint's name.
        value: Its position in rad.
        lower: Its lower limit in rad.
        upper: Its upper limit in rad.
    """

    def __init__(
        self,
        message: str,
        joint: str = "",
        value: float = 0.0,
        lower: float = 0.0,
        upper: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.joint, self.value, self.lower, self.upper = joint, value, lower, upper


class ModelError(Srs7Error):
    """A robot description cannot be read, or is not a spherical-revolute-spherical arm."""


class FileFormatError(Srs7Error):
    """A file is missing, damaged, of an unknown version, or made for something else."""


class UnreachableError(Srs7Error):
    """No joint positions within limits give the pose, or no path leads to it."""


class MotionError(Srs7Error):
    """A motion could not start or ended early: not engaged, blocked, replaced or stopped."""


class LinkError(Srs7Error):
    """The robot, the simulator or a node does not answer as expected."""
