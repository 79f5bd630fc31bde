"""Which files `abcmc init --data` takes."""

from support import cli, refused, write_pulsars


def test_the_config_runs(tmp_path, init, pulsars):
    written = init(write_pulsars(tmp_path / "data", pulsars))
    assert "4 pulsars in feather files: 160 TOAs" in written.comments
    assert "ready to run" in cli("run", written.path, "--check", "--set", "resources.processes=1").out


def test_an_empty_folder_is_refused(tmp_path):
    assert "holds no pulsar" in refused("init", tmp_path / "config.yaml", "--data", tmp_path)
