"""The environment of a suite: keeping it off the user's network, and naming what it lacks."""

import os
from importlib import import_module

from srs7_control.errors import LinkError

# Each of these can make DDS reach other hosts, whatever the discovery range.
_WAYS_OUT = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
)


def isolate() -> None:
    """Give this process and its children discovery on localhost only, and a domain of their own."""
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    users = os.environ.get("ROS_DOMAIN_ID")
    domains = [str(domain) for domain in range(60, 100) if str(domain) != users]
    os.environ["ROS_DOMAIN_ID"] = domains[os.getpid() % len(domains)]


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
