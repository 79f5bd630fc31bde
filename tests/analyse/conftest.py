import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from analyses import BARE, MOCK, NAMES, config_on, few_trials
from matplotlib.figure import Figure
from support import cli, mock_pulsars, save_blank, write_config, write_pulsars

SAVE = Figure.savefig


def save_the_reports_own(figure, path, **options):
    (SAVE if isinstance(path, Path) and path.parent.name == "figures" else save_blank)(
        figure, path, **options
    )


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Every stage, on awkwardly named pulsars. One has no noise values, and errors that are three times too small."""
    root = tmp_path_factory.mktemp("analysis")
    pulsars = [
        replace(pulsar, name=name, noise={f"{name}_efac": 1.1})
        for pulsar, name in zip(mock_pulsars(**MOCK), NAMES, strict=True)
    ]
    pulsars[0] = replace(pulsars[0], name=BARE, noise={}, errors=pulsars[0].errors / 3)
    config = write_config(root / "config.yaml", config_on(write_pulsars(root / "data", pulsars)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", save_the_reports_own)
        few_trials(patch)
        result = cli("analyse", config, "-o", root / "out")
    assert result.status == 0, result
    return config, root / "out", result


@pytest.fixture
def analysis_copy(finished, tmp_path, monkeypatch):
    """The arguments that go on with a copy of it, and that copy."""
    few_trials(monkeypatch)
    folder = shutil.copytree(finished[1], tmp_path / "out")
    return ("analyse", finished[0], "-o", folder), folder
