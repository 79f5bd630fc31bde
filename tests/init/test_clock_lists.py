"""A release's own clock files are laid over a general collection."""

import pytest


@pytest.mark.parametrize("general", ["all-clocks", "data/all-clocks"])
def test_a_releases_clock_files_come_first(tmp_path, init, partim, general):
    partim(tmp_path / "data/a.par", "J0030+0451", lines="CLK TT(BIPM2019)")
    others = (f"{general}/{name}.clk" for name in ("eff2gps", "gps2utc", "tai2tt_bipm2019"))
    for name in ("data/own/eff2gps.clk", "idle-clocks/pks2gps.clk", *others):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    written = init(tmp_path / "data")
    assert written.data.clock_dir == (tmp_path / "data/own", tmp_path / general)
    assert "gps2utc" not in written.warnings
