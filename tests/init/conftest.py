from dataclasses import dataclass, replace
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
    return [replace(pulsar, noise={}, nulls=()) for pulsar in mock_pulsars(backends=2, gwb={"log10_A": -16})]


@pytest.fixture
def partim():
    """Writes a par file, and a tim file of 60 TOAs in two bands. They are never timed."""

    def write(par, name, tim=None, lines="", site="pks", flags="-group {band}"):
        tim = tim or par.with_suffix(".tim")
        for path in (par, tim):
            path.parent.mkdir(parents=True, exist_ok=True)
        place = f"RAJ {name[1:3]}:{name[3:5]}:00 1\nDECJ {name[5:8]}:{name[8:10] or 0}:00 1"
        par.write_text(f"PSR {name}\n{place}\nF0 200 1\nPEPOCH 55000\nDM 10\nEPHEM DE440\n{lines}\n")
        toas = [(53000 + 60 * (i // 2), *[(1400, "L"), (700, "P")][i % 2]) for i in range(60)]
        rows = [f"a {mhz} {mjd}.5 1 {site} {flags.format(band=band)}\n" for mjd, mhz, band in toas]
        tim.write_text("FORMAT 1\n" + "".join(rows))
        return par

    return write
