import pytest

from abcmc.disk.outputs import write_text


@pytest.fixture
def without_pages(monkeypatch):
    """A pulsar's page takes longer to draw than its chain to run."""

    def blank(run, residuals, courses, stem):
        for kind in ("png", "pdf"):
            write_text(stem.with_suffix(f".{kind}"), "")

    monkeypatch.setattr("abcmc.tasks.noise.figures.plot_page", blank)
