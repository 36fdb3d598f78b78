"""A pytest plugin that keeps tests away from real robots, and from each other."""

import os

import pytest

# Each of these can make DDS reach other hosts, whatever the discovery range.
_WAYS_OUT = [
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
]


def pytest_configure(config):
    config.addinivalue_line("markers", "ros: starts ROS nodes; such tests never run side by side")
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    users = os.environ.get("ROS_DOMAIN_ID")
    domains = [str(domain) for domain in range(60, 100) if str(domain) != users]
    os.environ["ROS_DOMAIN_ID"] = domains[os.getpid() % len(domains)]
    for name in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"]:
        os.environ.setdefault(name, "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Give one worker all the ROS tests, and keep each other file whole for its fixtures' sake."""
    if not config.pluginmanager.hasplugin("xdist"):
        return
    for item in items:
        ros = item.path.parent.name == "ros" or item.get_closest_marker("ros")
        group = "ros" if ros else f"{item.path.parent.name}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))
