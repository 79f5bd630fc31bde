import pytest
from alone import blank_page


@pytest.fixture
def without_pages(monkeypatch):
    """A pulsar's page takes longer to draw than its chain to run."""
    monkeypatch.setattr("abcmc.tasks.noise.figures.plot_page", blank_page)
