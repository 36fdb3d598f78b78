"""Where the robot or its driver is found."""

from typing import Literal

from pydantic import field_validator

from srs7_control._settings import Settings, setting


class LinkSettings(Settings):
    """The settings of links ``fri``, ``lbr`` and ``ros2_control``."""

    cabinet: str = setting(
        "", "", "The cabinet's address; link fri answers no other. No default.", live=False
    )
    port: int = setting(
        30200, "", "The UDP port that the cabinet sends to.", ge=1, le=65535, live=False
    )
    fri_version: Literal["auto", "1.15", "2.5", "2.7"] = setting(
        "auto", "", "The only FRI version accepted; 1.15 stands for all of 1.x.", live=False
    )
    state_topic: str = setting(
        "",
        "",
        "The driver's states. Empty: lbr_state or state on link lbr, else joint_states.",
        live=False,
    )
    command_topic: str = setting(
        "",
        "",
        "The driver's commands. Empty: the stack's old or new name on link lbr, "
        "else effort_controller/commands.",
        live=False,
    )
    watchdog_timeout: float = setting(
        0.03,
        "s",
        "Robot time without a command after which the watchdog holds the arm.",
        ge=0.01,
        le=1.0,
        live=False,
    )
    check_commands: bool = setting(
        True,
        "",
        "Whether to measure the delay, and stop if the robot does not do as it is told.",
        live=False,
    )

    @field_validator("fri_version", mode="before")
    @classmethod
    def _as_text(cls, version: object) -> str:
        return str(version)  # YAML reads 2.7 as a number
