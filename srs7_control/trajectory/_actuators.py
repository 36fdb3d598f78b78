"""What the planners and the controller must both assume of the joints' drives."""

from srs7_control._settings import Limit, Settings, setting
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE


class Actuators(Settings):
    """The settings that ``JointMotion`` and ``ControlSetup`` share."""

    torque_rate: Limit = setting(
        1000.0,
        "Nm/s",
        "Fastest change of a joint torque, in plans and in commands. The controller needs 300 to "
        "100,000: slower ones destabilise it.",
        gt=0,
    )
    rotor_share: float = setting(
        APPARENT_ROTOR_SHARE,
        "",
        "Share of the rotors' inertia that torque commands have to move. Guess low.",
        ge=0,
        le=1,
    )
