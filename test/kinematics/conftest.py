import pytest

from srs7_control import Robot, Tool
from srs7_control.geometry import pose_from_rotation_vector


@pytest.fixture(scope="session")
def robot(model):
    return Robot(model)


@pytest.fixture(scope="session")
def iiwa7():
    return Robot.load("iiwa7")


@pytest.fixture(scope="session")
def tooled():
    tool = Tool(pose_from_rotation_vector((0.03, -0.05, 0.2), (0.3, -0.6, 1.0)))
    return Robot.load("med14", flange_length=0.152, tool=tool, prefix="left_")


@pytest.fixture(params=["robot", "iiwa7", "tooled"])
def any_robot(request):
    return request.getfixturevalue(request.param)
