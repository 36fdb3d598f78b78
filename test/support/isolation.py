"""A pytest plugin that keeps tests away from real robots, and from each other."""

import os

import pytest

from srs7_control.ros._bringup.environment import isolate


def pytest_configure(config):
    config.addinivalue_line("markers", "ros: starts ROS nodes; such tests never run side by side")
    config.addinivalue_line("markers", "restarts: too slow for `make test`; see `make test-faults`")
    isolate()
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
