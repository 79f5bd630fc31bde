"""Clock files and observatories, as tempo2 and PINT each use them. scripts/tempo2 checks the same against tempo2."""

import numpy as np
import pytest

from abcmc import InputError
from abcmc.data.partim.account import Account

pytest.importorskip("pint")
from abcmc.data.partim import clock_files
from abcmc.data.partim.clock_files import ClockFiles
from abcmc.data.partim.clocks import Clocks
from abcmc.data.partim.sites import Sites

GPS = {"gps2utc.clk": "# UTC(GPS) UTC(USNO); 40000 0; 70000 0"}
RAMP = "55000 2e-5; 55500 2e-5; 56000 2e-5; 57000 0"
DAILY = "; ".join(f"{55000 + day} {1e-8 * day}" for day in range(101))  # it drifts by 10 ns a day


def eff(lines):
    return {"eff2gps.clk": f"# UTC(EFF) UTC(GPS); {lines}"}


@pytest.fixture
def corrected(tmp_path):
    """Gives the corrections in µs, and the warnings."""

    def correct(files, dates, site="eff", tempo2=True, scale="TT(TAI)", kept=True, error=1e-7):
        for name, text in (GPS | files).items():
            (tmp_path / name).write_text(text.replace("; ", "\n") + "\n")
        account = Account()
        sites = [Sites(tempo2, [tmp_path], account)(site)] * len(dates)
        clocks = Clocks(ClockFiles([tmp_path]), tempo2, scale, sites, np.array(dates, dtype=float), account)
        clocks.warn(np.broadcast_to(kept, len(dates)), np.full(len(dates), error))
        return pytest.approx(1e6 * clocks.seconds, abs=1e-6), account.notes

    return correct


@pytest.mark.parametrize("more", ["", "; 57001 0"])
def test_tempo2_follows_a_clock_file_to_its_last_line(corrected, more):
    microseconds, (note,) = corrected(eff(RAMP + more), [55600, 56100, 56900])
    assert microseconds == [20, 18, 2]
    assert (
        "2 TOAs at effelsberg (MJD 56100.00 to 56900.00) lie in a gap of eff2gps.clk (MJD 56000 to 57000)"
        in note
    )
    assert f"up to {'2.0' if more else '18.0'} µs" in note


@pytest.mark.parametrize(("lines", "date"), [(RAMP, 56900), ("55000 2e-5; 56000 2e-5; 56010 0", 56009)])
def test_pint_drops_that_line_and_the_difference_is_named(corrected, lines, date):
    microseconds, (note,) = corrected(eff(lines), [date], tempo2=False)
    assert microseconds == [20]
    assert "1 TOA at effelsberg" in note
    assert "up to 18.0 µs" in note


def test_beyond_a_files_ends_tempo2_applies_nothing(corrected):
    microseconds, (note,) = corrected(eff("55000 3e-6; 55001 8e-6"), [54999.9, 55000.5, 55001.1, 55001.2])
    assert microseconds == [0, 5.5, 0, 0]
    for part in ("3 TOAs", "before the start of eff2gps.clk (MJD 55000)", "after the end of", "8.0 µs"):
        assert part in note


def test_beyond_the_end_pint_holds_and_the_clocks_drift_is_at_stake(corrected):
    files = {"wsrt2gps.clk": f"# UTC(wsrt) UTC(GPS); {DAILY}"}
    microseconds, (note,) = corrected(files, [55120], "wsrt", tempo2=False)
    assert microseconds == [1]
    assert "after the end of wsrt2gps.clk (MJD 55100)" in note
    assert "200 ns" in note


def test_a_placeholder_that_repeats_the_last_value_hides_no_drift(corrected):
    microseconds, (note,) = corrected(eff(f"{DAILY}; 99999 1e-6"), [55050, 55130])
    assert microseconds == [0.5, 1]
    assert "1 TOA" in note
    assert "300 ns" in note


@pytest.mark.parametrize("tempo2", [True, False])
def test_nothing_is_said_where_nothing_is_at_stake(corrected, tempo2):
    steps = "# UTC(LEAP) UTC(EFFIX); 0 0; 55010 0; 55010.001 1e-6; 55020 1e-6; 55020.001 0; 99999 0"
    files = {"leap2effix.clk": steps, "effix2gps.clk": f"# UTC(EFFIX) UTC(GPS); {DAILY}"}
    assert corrected(files, [55005, 55015, 55090], "leap", tempo2) == ([0.05, 1.15, 0.9], [])
    assert corrected(eff("55000 0; 55001 0; 55002 0"), [54000, 56000], tempo2=tempo2) == ([0, 0], [])
    assert corrected(eff(RAMP), [55600, 56900], tempo2=tempo2, kept=[True, False])[1] == []


def test_nor_of_a_guess_that_is_well_within_the_toas_errors(corrected):
    files = eff(f"{DAILY}; 55140 1.4e-6; 55141 1.41e-6")
    assert corrected(files, [55115], error=1e-6) == ([1.15], [])
    assert "16 TOAs" in corrected(files, [55115] * 16, error=1e-6)[1][0]


def test_a_repeated_date_is_a_step(corrected):
    lines = "55000 0; 55001 1e-6; 55001 5e-6; 55002 7e-6; 55002 7e-6"
    assert corrected(eff(lines), [55000.5, 55001, 55001.5, 55002]) == ([0.5, 5, 6, 7], [])


def test_dates_out_of_order_are_read_as_tempo2_reads_them_and_named(corrected):
    lines = "55000 0; 55001 0; 55003 4e-6; 55002 0; 55004 0"
    microseconds, (note,) = corrected(eff(lines), [55000.5, 55002])
    assert microseconds == [0, 2]
    assert "1 TOA at effelsberg (MJD 55002.00) lies where the dates of eff2gps.clk are out of order" in note


def test_the_chain_is_found_from_the_files_first_lines(corrected):
    files = {
        "a.clk": "# UTC(GPS) UTC(SRT); 55000 1e-6; 55010 1e-6",
        "b.clk": "# UTC(srt) UTC(lab) 50; 54990 4e-6; 55005 4e-6",
        "c.clk": "# UTC(lab) UTC; 50000 1e-6; 60000 1e-6",
    }
    assert corrected(files, [55002, 54995], "srt") == ([-1, 5], [])
    assert corrected(files, [54995, 55002, 55007], "z") == ([5, 5, -1], [])  # the first chain is kept to
    assert corrected(files, [55002], "srt", scale="UNCORR") == ([0], [])


def test_the_gps_link_is_a_file_like_any_other(corrected):
    files = eff("55000 2e-6; 55020 2e-6") | {"gps2utc.clk": "# UTC(GPS) UTC; 55000 1e-8; 55010 1e-8"}
    microseconds, (note,) = corrected(files, [55005, 55015])
    assert microseconds == [2.01, 0]
    assert "after the end of gps2utc.clk" in note


def test_beyond_the_bipms_file_its_last_line_holds(corrected):
    files = {"tai2tt_bipm05.clk": "# TAI TT(BIPM2005); 53000 32.184026; 53010 32.184027"}
    microseconds, (note,) = corrected(files, [53005, 53100], "axis", scale="TT(BIPM2005)")
    assert microseconds == [26.5, 27]
    for part in ("1 TOA (MJD 53100.00)", "tai2tt_bipm05.clk", "TT(TAI)", "27.0 µs"):
        assert part in note


@pytest.mark.parametrize("tempo2", [True, False])
def test_a_file_in_tempos_format_serves_too(corrected, tempo2):
    files = {"time_gbt.dat": "; ".join(f"{55000 + day:9.2f}{0:12.3f}{1 + day:12.3f} 1" for day in range(3))}
    microseconds, (note,) = corrected(files, [55000.5, 55003], "gbt", tempo2)
    assert microseconds == [1.5, 3]
    assert "after the end of time_gbt.dat" in note


def test_a_missing_or_empty_file_is_never_passed_over(corrected):
    assert "srt2gps.clk" in corrected({}, [55000], "srt")[1][0]
    with pytest.raises(InputError, match=r"eff2gps\.clk is needed"):
        corrected({}, [55000])
    with pytest.raises(InputError, match=r"eff2gps\.clk: this clock file must have lines"):
        corrected(eff("none yet"), [55000])


def test_with_no_folder_only_the_sites_files_are_fetched(tmp_path, monkeypatch):
    texts = GPS | eff("55000 1e-6; 55002 3e-6") | {"pks2gps.clk": None}

    def fetch(name, _):
        (tmp_path / name).write_text(texts[name].replace("; ", "\n"))
        return type("Found", (), {"filename": name, "f": tmp_path / name})

    monkeypatch.setattr(clock_files, "Index", type("Index", (), {"files": texts}))
    monkeypatch.setattr(clock_files, "find_clock_file", fetch)
    site = Sites(True, [], Account())("eff")
    clocks = Clocks(ClockFiles([]), True, "TT(TAI)", [site], np.array([55001.0]), Account())
    assert clocks.seconds == pytest.approx([2e-6], rel=1e-9, abs=0)


def test_a_code_means_what_it_does_to_the_par_files_program():
    account = Account()
    tempo2, pint = Sites(True, [], account), Sites(False, [], account)
    assert [(tempo2(code).name, pint(code).name) for code in ("Y", "q", "g", "BOlfrlba")] == [
        ("jodrell", "chime"),
        ("jbdfb", "jbdfb"),
        ("effelsberg", "effelsberg"),
        ("pl610lba", "pl610lba"),
    ]
    (note,) = account.notes
    assert "code y is taken as jodrell" in note


def test_a_site_that_the_programs_place_apart_is_named_and_can_be_placed(tmp_path):
    def x_of(site):
        return site.observatory.earth_location_itrf().x.value

    account = Account()
    assert x_of(Sites(True, [], account)("gmrt")) == pytest.approx(1656342.3, abs=0.1)
    assert "750 m (2.5 µs)" in account.notes.pop()
    (tmp_path / "observatories.dat").write_text(
        "# mine\n1657059 5797913 2073026 GMRT gmrt\n1 2 6e6 Pole new UTC\n"
    )
    sites = Sites(True, [tmp_path], account)
    assert [x_of(sites(code)) for code in ("r", "new")] == pytest.approx([1657059, 1], abs=0.1)
    assert sites("new").clocks == {"UTC"}
    assert not account.notes
