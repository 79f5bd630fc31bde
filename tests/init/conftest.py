from dataclasses import dataclass
from pathlib import Path

import pytest
from support import cli, mock_pulsars

from abcmc.config import load_settings


@dataclass
class Written:
    path: Path
    printed: str

    @property
    def settings(self):
        return load_settings(self.path)

    @property
    def data(self):
        return self.settings.data

    @property
    def model(self):
        return self.settings.model

    @property
    def comments(self):
        lines = map(str.strip, self.path.read_text("utf-8").splitlines())
        return " ".join(line.removeprefix("# ") for line in lines if line.startswith("#"))

    @property
    def warnings(self):
        return " ".join(self.printed.partition("Warning:")[2].split())


@pytest.fixture
def init(tmp_path):
    def write(folder, *options, config=tmp_path / "out/config.yaml"):
        result = cli("init", config, "--data", folder, "--force", *options)
        assert result.status == 0, result
        return Written(config, result.err)

    return write


@pytest.fixture(scope="session")
def pulsars():
    """With two backends, and no noise values."""
    from dataclasses import replace

    return [replace(pulsar, noise={}, nulls=()) for pulsar in mock_pulsars(backends=2, gwb={"log10_A": -16})]
