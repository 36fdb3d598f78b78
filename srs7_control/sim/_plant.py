"""What the cabinet emulator needs from a physics engine."""

from typing import Protocol

from srs7_control._arrays import Array

STEP = 0.001
"""The length of a physics step in s, which is also the cycle of the cabinet's own controllers."""


class Plant(Protocol):
    """A frictionless arm under gravity, driven by joint torques.

    The emulator adds friction, brakes, pushes and surfaces as joint torques, and infers the
    engine's own contacts from the motion. So they behave alike on every engine.

    Attributes:
        time_ns: The engine's clock. It runs backwards when the engine is reset.
        position: (7,) rad; the same array at every step.
        velocity: (7,) rad/s; the same array at every step.
    """

    time_ns: int
    position: Array
    velocity: Array

    def step(self, torque: Array) -> bool:
        """Apply ``torque`` (7,) in Nm for one ``STEP``, and update the attributes.

        Returns:
            False if the engine is paused: nothing was updated, and the call is to be repeated.

        Raises:
            LinkError: The engine is gone.
        """

    def close(self) -> None:
        """Release the engine."""
