import contextlib
import subprocess

import pytest

from srs7_control.model import READY
from srs7_control.sim._gazebo import GazeboPlant
from srs7_control.sim._gazebo_process import gazebo_environment
from srs7_control.sim._gazebo_release import RELEASES, find_program, find_release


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


@pytest.fixture
def tell(release, monkeypatch):
    """Use Gazebo's own command line on the next server, as a user would."""
    for name, value in gazebo_environment().items():
        monkeypatch.setenv(name, value)
    flags = {"pause": "--pause=1", "resume": "--pause=0", "reset": "--reset-all"}
    requests = {"pause": "pause: true", "resume": "pause: false", "reset": "reset: {all: true}"}
    program, messages = ("ign", "ignition.msgs") if release == "fortress" else ("gz", "gz.msgs")

    def tell(order):
        if release == "classic":
            words = ["world", flags[order]]
        else:
            words = ["service", "-s", "/world/table/control", "--req", requests[order]]
            words += ["--reqtype", f"{messages}.WorldControl", "--reptype", f"{messages}.Boolean"]
            words += ["--timeout", "20000"]
        return subprocess.Popen([find_program(program), *words], stdout=subprocess.DEVNULL)

    return tell
