"""Keeping a suite off the user's network, so that it can never command a real robot."""

import os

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
