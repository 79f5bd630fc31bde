"""Cuts of the data, and the selections of signals."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from dense import dense_log_likelihood, waves
from support import (
    analysis_of,
    changes_of,
    cli,
    merged,
    mock_pulsars,
    on_files,
    points_for,
    refused,
    sources_of,
    tiny,
    write_config,
    write_pulsars,
)

import abcmc
from abcmc.config import load_settings
from abcmc.data.partim.pairing import tims_of
from abcmc.data.partim.tim import read_tim
from abcmc.errors import InputError

DAY, YEAR = 86400, 365.25 * 86400
FOURIER = {"spectrum": "fourier"}
EXACT = {"compression": "none", "model": FOURIER}


@pytest.fixture(scope="module")
def pulsars():
    """Their second backend, with a jump of its own, comes after MJD 54200. The last pulsar has only that."""
    made = []
    for p in mock_pulsars(pulsars=3, toas=60, white_noise={"efac": 1.2}):
        late = p.toas > 54200 * DAY
        backends = np.where(late, "new", "old")
        about = {"fitpars": [*p.timing_parameters, "JUMP1"]}
        noise = {f"{p.name}_old_efac": 1.1, f"{p.name}_new_efac": 1.3}
        design = np.column_stack([p.design_matrix, late])
        made.append(replace(p, backends=backends, flags={"be": backends}, design_matrix=design, noise=noise))
        made[-1] = replace(made[-1], other_metadata=about)
    return [*made[:2], made[2].rows(made[2].toas > 54200 * DAY)]


@pytest.fixture(scope="module")
def folder(pulsars, tmp_path_factory):
    return write_pulsars(tmp_path_factory.mktemp("cuts"), pulsars)


def test_a_cut_gives_the_likelihood_of_the_kept_toas_and_names_what_it_drops(pulsars, folder, caplog):
    first, second, last = pulsars
    toas = {"mjd": [53100, 54200], "pulsars": {second.name: {"mhz": [500, 3000], "mjd": [53000, 54100]}}}
    like = abcmc.load_likelihood(on_files(folder, data={"toas": toas}, **EXACT))
    kept = [
        first.rows((first.toas >= 53100 * DAY) & (first.toas < 54200 * DAY)),
        second.rows(
            (second.toas >= 53100 * DAY) & (second.toas < 54100 * DAY) & (second.radio_frequencies > 500)
        ),
    ]
    points = points_for(like, 3)
    expected = changes_of(lambda point: dense_log_likelihood(kept, point, "fourier"), points)
    assert changes_of(like.exact, points) == pytest.approx(expected, abs=1e-6)
    assert "no TOA to the backends new and the timing parameters JUMP1" in caplog.text
    assert f"dropped: {last.name}" in caplog.text
    assert "fit no backend" not in caplog.text


def test_flags_cut_and_pulsars_are_excluded(pulsars, folder):
    first, second, last = pulsars
    (pulsar,) = abcmc.read_pulsars(
        folder / "*.feather", exclude=[second.name, last.name], toas={"not_flags": {"be": "n*"}}
    )
    assert (pulsar.name, len(pulsar.toas)) == (first.name, np.sum(first.backends == "old"))
    assert pulsar.Mmat.shape[1] == first.design_matrix.shape[1] - 1


def test_an_excluded_pulsar_may_be_damaged_and_keep_its_settings(pulsars, tmp_path):
    write_pulsars(tmp_path, pulsars)
    (tmp_path / "J1741+1351.feather").write_text("cut short")
    config = on_files(tmp_path, data={"exclude": "J1741+1351"}, model={"pulsars": {"J1741+1351": {}}})
    assert len(analysis_of(config).sources) == 3


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"exclude": ["J0000+0000"]}, "data.exclude: 'J0000.0000' is not in the data"),
        ({"toas": {"pulsars": {"J0": {"mhz": [0, 900]}}}}, "data.toas.pulsars: 'J0' is not in the data"),
        ({"toas": {"mjd": [2005, 2010]}}, "leaves no pulsar enough TOAs.*from MJD 5"),
        ({"toas": {"mjd": [2453000, 2455000]}}, "data.toas.mjd: .* out of range"),
        ({"toas": {"not_flags": {"bee": "new"}}}, "has the TOA flag 'bee'"),
    ],
)
def test_a_cut_that_cannot_be_meant_is_refused(folder, data, cause):
    with pytest.raises(InputError, match=cause):
        sources_of(on_files(folder, data=data))


def test_only_a_cut_that_takes_a_toa_changes_the_data_of_a_run(folder, caplog):
    def digests(**data):
        return [source.digest for source in sources_of(on_files(folder, data=data))]

    assert digests() == digests(toas={"mjd": [50000, 60000], "not_flags": {"be": "odl"}})
    assert "match no TOA: -be odl" in caplog.text
    assert len({*digests(), *digests(toas={"mhz": [0, 2000]}), *digests(toas={"mhz": [500, 9000]})}) == 9


def test_a_run_is_not_resumed_with_another_cut(run_copy, tmp_path):
    config = write_config(tmp_path / "c.yaml", tiny(data={"toas": {"mjd": [53000, 54500]}}))
    assert "data.toas.mjd: unset against [53000" in refused("run", config, "-o", run_copy, "--resume")


def test_signals_that_a_cut_leaves_nothing_are_dropped(pulsars, folder, caplog):
    name = pulsars[0].name
    own = {
        "extra_noise": {"system": {"toas": {"flags": {"be": "new"}}}},
        "events": {"late": {"kind": "dip", "t0": [54500, 54600]}},
    }
    config = on_files(folder, data={"toas": {"mjd": [0, 54200]}}, model=FOURIER | {"pulsars": {name: own}})
    with caplog.at_level(logging.WARNING):
        names = analysis_of(config).model.names
    assert not [it for it in names if "system" in it or "late" in it]
    assert f"which are dropped: {name}_system, {name}_late" in caplog.text


@pytest.mark.parametrize("white", [{}, {"efac": [0.5, 2]}])
def test_events_and_spans_follow_their_selections(pulsars, folder, white):
    name = pulsars[0].name
    own = {
        "extra_noise": {"era": {"toas": {"mjd": [53300, 54400]}, "span": "selection", "frequencies": 3}},
        "events": {
            "free": {"kind": "annual", "index": 0, "phase": 1, "toas": {"flags": {"be": "old"}}},
            "fixed": {"kind": "annual", "index": 0, "phase": 2, "log10_Amp": -6.5, "toas": {"mhz": [0, 900]}},
        },
        "white_noise": white,
    }
    like = abcmc.load_likelihood(on_files(folder, **merged(EXACT, {"model": {"pulsars": {name: own}}})))

    def further(p, mine, _):
        if p.name != name:
            return {}
        era = (p.toas >= 53300 * DAY) & (p.toas < 54400 * DAY)
        f = np.arange(1, 4) / np.ptp(p.toas[era])
        power = (
            100 ** mine["era_log10_A"] / (12 * np.pi**2) * (f * YEAR) ** -mine["era_gamma"] * YEAR**3 * f[0]
        )
        angle = 2 * np.pi * p.toas / YEAR
        delay = 10 ** mine["free_log10_Amp"] * np.sin(angle + 1) * (p.backends == "old")
        delay += 10**-6.5 * np.sin(angle + 2) * (p.radio_frequencies < 900)
        return {"covariance": np.outer(era, era) * waves(p.toas, p.toas, f, power), "delay": delay}

    rng, ranges = np.random.default_rng(0), {"_A": (-14, -13), "ma": (2, 5), "mp": (-7, -6), "ac": (1, 1.5)}
    points = [{key: rng.uniform(*ranges[key[-2:]]) for key in like.parameter_names} for _ in range(3)]
    expected = changes_of(
        lambda point: dense_log_likelihood(pulsars, point, "fourier", further=further), points
    )
    assert changes_of(like.exact, points) == pytest.approx(expected, abs=1e-6)
    assert changes_of(like, points) == pytest.approx(expected, abs=1e-6)


def test_a_check_needs_no_fit_and_still_sees_wrong_errors(pulsars, tmp_path, monkeypatch):
    monkeypatch.setattr("abcmc.sampling.pilot.sample_pilot", None)
    write_pulsars(tmp_path, [replace(pulsars[0], errors=pulsars[0].errors / 10), *pulsars[1:]])
    model = FOURIER | {"red_noise": {"frequencies": 5}, "gwb": {"frequencies": 5, "log10_A": [-18, -13]}}
    result = cli("run", write_config(tmp_path / "c.yaml", on_files(tmp_path, model=model)), "--check")
    assert result.status == 0
    assert result.err.count("reduced chi-squared") == 1
    assert f"reduced chi-squared of {pulsars[0].name}" in result.err


def test_several_tim_files_serve_one_par_file(tmp_path):
    def tim(name, *lines):
        (tmp_path / name).write_text("\n".join(["FORMAT 1", *lines]))
        return tmp_path / name

    old = tim("J0030+0451.tim", "TIME 1", "a 1400 55000.5 1 pks", "END")
    new = tim("J0030+0451_uwl.tim", "b 1400 59000.5 1 pks")
    both, other = tim("J0030+0451_all.tim", f"INCLUDE {new.name}"), tim("J1713+0747.tim")
    par = tmp_path / "J0030+0451.par"
    assert tims_of(par, "J0030+0451", [old, new, other]) == (old, new)
    assert tims_of(par, "J0030+0451", [old, extra := tim("more.tim"), other], alone=True) == (old, extra)
    assert tims_of(par, "J0030+0451", [tmp_path]) == (old,)
    assert [(toa.name, toa.offset) for toa in read_tim([old, new, both]).toas] == [("a", 1), ("b", 0)]
    again = tim("wideband.tim", "b 1369 59000.5001 0.3 pks")
    assert "in more than one of its tim files" in read_tim([new, again]).account.notes[0]


def test_the_example_is_the_model_of_the_ppta(reference_dir):
    ours = load_settings(Path(__file__).parents[2] / "configs/ppta.yaml")
    assert ours == load_settings(reference_dir / "ppta-dr3.yaml")
