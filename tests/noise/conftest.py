import pytest


@pytest.fixture
def without_pages(monkeypatch):
    """A pulsar's page takes longer to draw than its chain to run."""

    def blank(run, residuals, courses, stem):
        for kind in ("png", "pdf"):
            stem.with_suffix(f".{kind}").touch()

    monkeypatch.setattr("abcmc.tasks.noise.figures.plot_page", blank)
