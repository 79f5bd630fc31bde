"""Reading par and tim files as text, which needs neither PINT nor the public data."""

import pytest

from abcmc import InputError
from abcmc.data.partim.pairing import tim_of
from abcmc.data.partim.par import read_par
from abcmc.data.partim.tim import read_tim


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
    assert tim.canonical == [
        *("FORMAT 1", "TIME 1.0", f"_a{rest}", "TIME -1.0", f"_b{rest}", "TIME 2.0", "EFAC 3.0", f"_c{rest}"),
        *("TIME 3.0", "EFAC 1.0", f"_end.ar{rest} -f L"),
    ]
    assert [(toa.name, toa.offset, toa.error) for toa in tim.toas] == [
        ("a", 1, 1),
        ("b", 0, 1),
        ("c", 2, 3),
        ("end.ar", 5, 1),
    ]
    assert tim.commented == 5


@pytest.mark.parametrize(
    ("commands", "errors"),
    [
        ("EFAC 2\nEQUAD 4", [10, 2 * 41**0.5]),
        ("EFAC 2\nSIGMA 7", [14, 14]),
        ("EFAC 2\nESET 7", [7, 7]),
        ("EFLOOR 4", [4, 5]),
        ("EFAC 2\nEMAX 8", [6]),
    ],
)
def test_errors_are_set_and_cut_in_tempo2s_order(tmp_path, commands, errors):
    (tmp_path / "x.tim").write_text(f"FORMAT 1\n{commands}\na 1400 53000.5 3 ao\nb 1400 53001.5 5 ao\n")
    assert [toa.error for toa in read_tim(tmp_path / "x.tim").toas] == pytest.approx(errors)


@pytest.mark.parametrize("date", ["556652.5", "5665.5", "-55665.5", "2455666"])
def test_a_mistyped_date_is_said_to_be_out_of_range(tmp_path, date):
    (tmp_path / "x.tim").write_text("FORMAT 1\n" + toa("a") + toa("b").replace("53000.5", date))
    with pytest.raises(InputError, match=f"line 3.*{date}.*MJD is out of range"):
        read_tim(tmp_path / "x.tim")


def test_princeton_and_parkes_formats(tmp_path):
    princeton = f"3{'':14}{1410.5:9}{'53000.1234567890123':>20}{2.5:9}{'':15}{0.01:10}"
    parkes = f" {'scan':24}{660.25:9}  53001.1234567890123{0.25:8}{1.5:8}{'':8}7"
    (tmp_path / "x.tim").write_text(f"{princeton}\n{parkes}\n")
    assert [(t.site, t.mhz, t.mjd, t.error, t.flags) for t in read_tim(tmp_path / "x.tim").toas] == [
        ("3", 1410.5, "53000.1234567890123", 2.5, (("dmo", "0.01"),)),
        ("7", 660.25, "53001.1234567890123", 1.5, (("padd", "0.25"),)),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("FORMAT 1\n", "no TOA"),
        ("FORMAT 1\nINCLUDE x.tim\n", "includes itself"),
        ("FORMAT 1\nINCLUDE gone.tim\n", "gone.tim"),
        ("FORMAT 1\n" + toa("a") + "b 1400 53000.5\n", "line 3"),
        ("FORMAT 1\na 1400 53000.5 0 ao\n", "error zero or negative"),
        ("FORMAT 1\nPHA1 2\n" + toa("a"), "PHA1"),
    ],
)
def test_a_broken_tim_file_is_named(tmp_path, text, cause):
    (tmp_path / "x.tim").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_tim(tmp_path / "x.tim")


def test_the_tim_file_is_found_under_a_shorter_name(tmp_path):
    with pytest.raises(InputError, match="tim file is missing"):
        tim_of(tmp_path / "x.gls.par", "J1")
    (tmp_path / "x.tim").touch()
    assert tim_of(tmp_path / "x.gls.par", "J1") == tmp_path / "x.tim"


def test_the_tim_file_is_found_among_those_given(tmp_path):
    par, folder = tmp_path / "x.par", tmp_path / "toas"
    folder.mkdir()
    for name in ("dr3_J1824-2452A.tim", "dr3_J1824-2452.tim", "J0030+0451_a.tim", "J0030+0451_b.tim"):
        (folder / name).touch()
    par.with_suffix(".tim").touch()
    assert tim_of(par, "J1824-2452", [folder]).name == "dr3_J1824-2452.tim"
    assert tim_of(par, "J1824-2452A", sorted(folder.iterdir())).name == "dr3_J1824-2452A.tim"
    assert tim_of(par, "J1", [folder / "J0030+0451_a.tim"], alone=True).name == "J0030+0451_a.tim"
    assert tim_of(par, "J1", [folder]) == tmp_path / "x.tim"
    with pytest.raises(InputError, match=r"could be .*_a\.tim or .*_b\.tim"):
        tim_of(par, "J0030+0451", [folder])


@pytest.mark.parametrize(("pars", "tims"), [("", ""), ("par", "tim")])
def test_folders_with_the_same_file_names_do_not_lend_each_other_their_toas(tmp_path, pars, tims):
    files = {
        name: (tmp_path / name / pars / "x.par", tmp_path / name / tims / "x.tim") for name in ("J1", "J2")
    }
    for name, (par, tim) in files.items():
        for path, text in ((par, f"PSRJ {name}\nF0 100\n"), (tim, "")):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
    (par, own), other = files["J1"], files["J2"][1]
    assert tim_of(par, "J1", [other]) == tim_of(par, "J1", [other.parent, own.parent]) == own
    own.unlink()
    with pytest.raises(InputError, match="tim file is missing"):
        tim_of(par, "J1", [other])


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
