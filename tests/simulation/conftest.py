import pytest

from tests.simulation.projects import Project


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
