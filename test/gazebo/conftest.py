import contextlib

import pytest

from srs7_control.model import READY
from srs7_control.sim._gazebo import GazeboPlant
from srs7_control.sim._gazebo_release import RELEASES, find_release


def pytest_generate_tests(metafunc):
    """Run each test on every release that the plugin is built for. Having none is a failure."""
    if "release" in metafunc.fixturenames:
        built = [name for name, release in RELEASES.items() if release.plugin()]
        metafunc.parametrize("release", built or [find_release("auto").name])


@pytest.fixture
def start_plant(model, release):
    with contextlib.ExitStack() as stack:

        def start(model=model, start=READY, rotor_share=0.2, **options):
            plant = GazeboPlant(model, start, rotor_share, release=release, **options)
            stack.callback(plant.close)
            return plant

        yield start
