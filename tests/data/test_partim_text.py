"""Reading par and tim files as text, which needs neither PINT nor the public data."""

import pytest

from abcmc import InputError
from abcmc.data.partim.par import read_par
from abcmc.data.partim.tim import read_tim, tim_beside


def toa(name, flags=""):
    return f"{name} 1400 53000.5 1.0 ao {flags}\n"


def test_comments_skips_and_includes_follow_tempo2(tmp_path):
    (tmp_path / "tims").mkdir()
    inner = "FORMAT 1\n" + toa("b") + "TIME 2\nEFAC 3\n" + toa("c") + "END\n" + toa("after_end")
    (tmp_path / "tims/inner.tim").write_text(inner)
    dropped = (
        "C " + toa("x") + toa("Cx") + "  # " + toa("x") + "I " + toa("x") + "SKIP\n" + toa("x") + "NOSKIP\n"
    )
    text = (
        "FORMAT 1\nMODE 1\nTIME 1\n"
        + toa("a")
        + dropped
        + "INCLUDE tims/inner.tim\n"
        + toa("end.ar", "-addsat 4 -gis -f L")
    )
    (tmp_path / "x.tim").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    tim = read_tim(tmp_path / "x.tim")
    rest = " 1400 53000.5 1.0 ao"
    assert tim.lines == [
        *("FORMAT 1", "TIME 1.0", f"_a{rest}", "TIME -1.0", f"_b{rest}", "TIME 2.0", "EFAC 3.0", f"_c{rest}"),
        *("TIME 3.0", "EFAC 1.0", f"_end.ar{rest} -f L"),
    ]
    assert (tim.toas, tim.commented) == (4, 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("FORMAT 1\n", "no TOA"),
        ("FORMAT 1\nINCLUDE x.tim\n", "includes itself"),
        ("FORMAT 1\nINCLUDE gone.tim\n", "gone.tim"),
        ("FORMAT 1\n" + toa("a") + "b 1400 53000.5\n", "line 3"),
        ("FORMAT 1\na 1400 53000.5 0 ao\n", "error zero or negative"),
        ("FORMAT 1\nSIGMA 2\n" + toa("a"), "SIGMA"),
    ],
)
def test_a_broken_tim_file_is_named(tmp_path, text, cause):
    (tmp_path / "x.tim").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_tim(tmp_path / "x.tim")


def test_the_tim_file_is_found_under_a_shorter_name(tmp_path):
    with pytest.raises(InputError, match="tim file is missing"):
        tim_beside(tmp_path / "x.gls.par")
    (tmp_path / "x.tim").touch()
    assert tim_beside(tmp_path / "x.gls.par") == tmp_path / "x.tim"


def test_tempo2s_defaults_are_written_out_only_for_its_files(tmp_path):
    def read(lines):
        (tmp_path / "x.par").write_text("PSRB B1\nPSRJ J1\nF0 100\n" + lines)
        return read_par(tmp_path / "x.par")

    keys = ("UNITS", "NE_SW", "PLANET_SHAPIRO", "CORRECT_TROPOSPHERE")
    assert [read("EPHVER 5").words(key)[0] for key in keys] == ["TCB", "4", "Y", "Y"]
    assert [read("EPHVER 5\nUNITS TDB\nSOLARN0 1").words(key)[0] for key in keys] == ["TDB", "1", "Y", "Y"]
    assert [read("").words(key)[0] for key in keys] == ["TDB", "0", "N", "N"]
    assert read("").name == "J1"
    assert any("UNITS" in assumption for assumption in read("").assumptions)
    with pytest.raises(InputError, match="CLK UTC"):
        read("CLK UTC(NIST)")
