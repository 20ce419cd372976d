import pytest

from study.sweep import outputs


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than these tests' runs."""
    monkeypatch.setattr(outputs, "figures", lambda _: [])
