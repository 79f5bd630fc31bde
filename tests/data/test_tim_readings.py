"""Tim files and noise lines as real pipelines write them. What tempo2 makes of each was found by running it."""

import math
from importlib.util import find_spec

import numpy as np
import pytest

from abcmc import InputError
from abcmc.data.partim.account import Account
from abcmc.data.partim.par import read_par
from abcmc.data.partim.par_noise import WhiteNoise, red_noise
from abcmc.data.partim.selection import Selector
from abcmc.data.partim.tim import read_tim

TEMPO2, PINT = "EPHVER 5\n", ""


def toa(name, flags="-f L"):
    return f"{name} 1400 53000.5 3.0 ao {flags}\n"


@pytest.fixture
def read(tmp_path):
    def pair(lines, text, inner=""):
        (tmp_path / "x.par").write_text(f"PSR J1\nF0 200\n{lines}\n")
        (tmp_path / "x.tim").write_bytes(f"FORMAT 1\n{text}".encode())
        (tmp_path / "inner.tim").write_text(f"FORMAT 1\n{inner}")
        return read_tim(tmp_path / "x.tim", read_par(tmp_path / "x.par"))

    return pair


def names(tim):
    return [toa.name for toa in tim.toas]


def warnings(tim):
    return " | ".join(tim.account.notes)


@pytest.mark.parametrize(
    ("lines", "kept", "warned"),
    [
        (PINT, 3, False),
        (TEMPO2, 1, True),
        (TEMPO2 + "NTOA 1", 1, False),
        (PINT + "NTOA 1", 1, False),
        (TEMPO2 + "NTOA 3", 3, False),
    ],
)
def test_names_with_c_or_i_go_by_the_program_and_by_ntoa(read, lines, kept, warned):
    tim = read(lines, toa("dish") + toa("CHIME_1") + toa("InPTA_1") + "C " + toa("x") + "Comment on this\n")
    assert names(tim) == ["dish", "CHIME_1", "InPTA_1"][:kept]
    assert bool(warnings(tim)) == warned
    assert len(tim.canonical) == 1 + kept


def test_a_c_before_a_usual_name_is_pointed_out_where_pint_keeps_it(read):
    assert "such as CJ0902.FT" in warnings(read(PINT, toa("J1011.FT") + toa("CJ0902.FT")))


@pytest.mark.parametrize(("text", "cause"), [(toa("CHIME_1"), "put a space"), (toa("a", "-cut snr"), "-cut")])
def test_a_file_that_loses_every_toa_says_why(read, text, cause):
    with pytest.raises(InputError, match=f"no TOA.*{cause}"):
        read(TEMPO2, text)


@pytest.mark.parametrize(
    ("flags", "lines", "kept"),
    [
        ("-cut outlier", "", 1),
        ("-f L -CUT", "", 1),
        ("-cut outlier", "NTOA 1", 1),
        ("-cut outlier", "NTOA 2", 2),
        ("-ignore rfi", "", 2),
        ("-ignore rfi", "NTOA 1", 1),
    ],
)
def test_marked_toas_are_left_out_as_the_fit_did(read, flags, lines, kept):
    tim = read(lines, toa("a", "-cut 0") + toa("b", flags))
    assert names(tim) == ["a", "b"][:kept]
    assert ("left out" if kept == 1 else "kept") in warnings(tim)
    assert bool(tim.account.corrections) == (kept == 1)


@pytest.mark.parametrize(
    ("lines", "warned"),
    [("NTOA 200", False), ("NTOA 0", False), ("NTOA 201", False), ("NTOA 199", True), ("NTOA 250", True)]
    + [("NTOA 1\nSTART 54000 1", False)],
)
def test_ntoa_is_compared(read, lines, warned):
    assert ("NTOA" in warnings(read(lines, toa("a") * 199 + "b 1400 55000.5 1 ao\n"))) == warned


@pytest.mark.parametrize("lines", [TEMPO2, PINT])
@pytest.mark.parametrize(
    "text",
    [
        "a 1400 53000.5 3.0 ao -f L\r -padd 0.25\nC x 1400 53000.5 3.0 ao\r -padd 0.25\n",
        "a 1400 53000.5 3.0 ao -f L\r -padd 0.25\r\n",
        "C x\ra 1400 53000.5 3.0 ao -f L -padd 0.25\rC y\r",
        "a\xa01400\u202f53000.5\u20033.0 ao \u2013f L\u200b \u2212padd 0.25\x0c\n",
    ],
)
def test_stray_characters_part_neither_lines_nor_flags_from_their_toa(read, lines, text):
    tim = read(lines, text)
    assert tim.toas == read(lines, toa("a", "-f L -padd 0.25")).toas
    assert not warnings(tim)


@pytest.mark.parametrize("line", [" -padd 0.25", "! a remark", "% a remark"])
def test_flags_on_a_line_of_their_own_are_passed_over_with_a_warning(read, line):
    tim = read(TEMPO2, toa("a") + line + "\n")
    assert tim.toas[0].flags == (("f", "L"),)
    assert "x.tim, line 3" in warnings(tim)


@pytest.mark.parametrize(
    ("flags", "applied", "said"),
    [
        ("-gis -padd 0.25", False, "-padd is not applied"),
        ("-snr -nan -padd 0.25", True, ""),
        ("-padd\t0.25", True, "-padd is applied"),
        ("-sys A\r -padd 0.25", True, "-sys is applied"),
        ("-sys A -padd 0.25\t -f L\r", True, ""),
    ],
)
def test_flags_that_tempo2_misses(read, flags, applied, said):
    tim = read(TEMPO2 + "JUMP -sys A 0.1", toa("a", flags))
    assert tim.toas[0].numbers("padd") == [0.25] * applied
    assert warnings(tim).startswith(said) and bool(warnings(tim)) == bool(said)
    assert bool(tim.account.corrections) != applied


@pytest.mark.skipif(not find_spec("pint"), reason="needs PINT")
@pytest.mark.parametrize(
    "inner", ["TIME 2\n", "EFAC 2\nEQUAD 4\n", "EFAC 2\nEMAX 4\n", "EMIN 4\n", "END\n", "SKIP\n", toa("Cyl")]
)
def test_a_par_file_of_pints_gets_the_toas_that_pint_reads(read, tmp_path, inner):
    from pint.toa import read_toa_file

    tim = read(PINT, toa("one") + "INCLUDE inner.tim\n" + toa("three"), toa("two") + inner)
    theirs = read_toa_file(str(tmp_path / "x.tim"))[0]
    assert names(tim) == [toa.flags["name"] for toa in theirs]
    assert [toa.error for toa in tim.toas] == pytest.approx([toa.error.value for toa in theirs])
    assert [toa.offset for toa in tim.toas] == [float(toa.flags.get("to", 0)) for toa in theirs]
    assert ("another's TOAs" in warnings(tim)) == ("Cyl" not in inner)


def test_a_remark_may_follow_an_include(read):
    assert names(read(TEMPO2, "INCLUDE inner.tim  # the new backend\n", toa("b"))) == ["b"]


@pytest.fixture
def noise(read, tmp_path):
    def of(lines):
        tim, par, account = read(lines, toa("a")), read_par(tmp_path / "x.par"), Account()
        white = WhiteNoise(par.noise, Selector(tim.toas, False, str, account), account)
        values = white.by_backend("J1", np.array(["L"]), np.zeros(1))[1] | red_noise(par, account)[0]
        return values, account

    return of


@pytest.mark.parametrize(
    ("lines", "key", "value", "warned", "corrected"),
    [
        ("TNECORR -f L 0.1", "L_log10_ecorr", -7, False, False),
        ("TNECORR -f L -6.7", "L_log10_ecorr", -6.7, True, True),
        ("EQUAD -f L -6.7", "L_log10_t2equad", -6.7, True, True),
        ("ECORR -f L -0.1", "L_log10_ecorr", -7, True, False),
        ("ECORR -f L 1e-7", "L_log10_ecorr", -13, True, False),
        ("TNEQ -f L -6.7", "L_log10_tnequad", -6.7, False, False),
        ("TNEQ -f L -1.5", "L_log10_tnequad", -1.5, True, False),
        ("TNEF -f L 0.02", "L_efac", 0.02, True, False),
        ("TNSECORR -f L 0.1", "L_log10_ecorr", None, True, False),
        ("TNRedAmp -14\nTNRedGam 3", "red_noise_log10_A", -14, False, False),
        ("TNRedAmp 2e-14\nTNRedGam 3", "red_noise_log10_A", math.log10(2e-14), True, True),
        ("TNRedAmp 0\nTNRedGam 0", "red_noise_log10_A", None, False, True),
        ("TNRedAmp -14\nTNRedGam -3", "red_noise_gamma", -3, True, False),
        ("RNAMP -14\nRNIDX -3", "red_noise_log10_A", None, True, False),
    ],
)
def test_noise_lines_in_other_units(noise, lines, key, value, warned, corrected):
    values, account = noise(lines)
    assert values.get(f"J1_{key}") == pytest.approx(value)
    assert (bool(account.notes), bool(account.corrections)) == (warned, corrected)


@pytest.mark.parametrize("line", ["TNEQ -f L 0", "TNEQ -f L 0.2", "TNGlobalEQ -0.5", "TNEF -f L -0.02"])
def test_noise_lines_that_cannot_be_right_are_refused(noise, line):
    with pytest.raises(InputError, match="log"):
        noise(line)
