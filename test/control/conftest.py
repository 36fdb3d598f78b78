import pytest
from support.control_paths import Oracle


@pytest.fixture(scope="session")
def oracle(model):
    return Oracle(model)
