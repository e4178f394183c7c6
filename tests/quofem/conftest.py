import pytest

from simcenter_gsa.quofem.install import install
from tests.quofem import gui


@pytest.fixture
def root(tmp_path):
    root = gui.make_installation(tmp_path / "quo FEM")
    install(root)
    return root
