import pytest

from cdg_fenicsx.driver import narrow_gaps


@pytest.fixture
def given_mesh(monkeypatch):
    """Keep the mesh however badly it follows a gap, so that two solvers get one problem."""
    monkeypatch.setattr(narrow_gaps, "NARROW", float("inf"))
