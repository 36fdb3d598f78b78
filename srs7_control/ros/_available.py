"""Saying what is missing before an import fails with less help."""

from importlib import import_module

from srs7_control.errors import LinkError

_BUILD = (
    "python -m colcon build --base-paths src src/srs7_control/srs7_interfaces "
    "src/srs7_control/srs7_gazebo"
)


def require_ros() -> None:
    """Raise ``LinkError`` unless rclpy and our messages can be imported."""
    for module, advice in (
        ("rclpy", "source your ROS 2 installation, or run `make setup` in a checkout"),
        # One of its modules, since the folder in a checkout would pass for the package.
        (
            "srs7_interfaces.msg._packet",
            f"run `make setup`, or in a workspace `{_BUILD}` and source it",
        ),
    ):
        try:
            import_module(module)
        except ImportError as error:
            raise LinkError(f"ROS 2 is needed for this ({error}); {advice}") from None
