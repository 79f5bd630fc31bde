import pickle

import numpy as np
import pytest
from support import analysis_of, changes_of, mock_pulsars, on_files, points_for, tiny, write_pulsars

import abcmc
from abcmc.compression.design import rms_law
from abcmc.setup.level import compressed_level
from abcmc.setup.pilot import pilot_run
from abcmc.setup.reduction import reduced_pulsars
from abcmc.setup.uncorrelated import dense_solver

DESIGN = {"log10_A": -13.6}


def test_errors_shrink_as_more_is_kept_and_the_remainder_helps():
    def error(kept, remainder):
        like = abcmc.load_likelihood(
            tiny(compression={"per_pulsar": kept, "remainder": remainder, "design": DESIGN})
        )
        points = points_for(like, 12)
        return np.std(changes_of(like, points) - changes_of(like.exact, points))

    assert error(3, "discard") > error(3, "keep") > error(15, "keep") > error(1000, "keep")
    assert error(1000, "keep") < 5e-3


@pytest.mark.usefixtures("short_pilot")
def test_keeping_the_remainder_is_exact_without_correlations():
    model = {"spectrum": "fourier", "gwb": {"correlation": "none"}}
    like = abcmc.load_likelihood(tiny(model=model, compression={"per_pulsar": 2}))
    for point in points_for(like, 3):
        assert like(point) == pytest.approx(like.exact(point), rel=0, abs=1e-7)


@pytest.mark.usefixtures("short_pilot")
def test_the_spline_likelihood_is_right_over_the_whole_range_and_at_the_poles():
    model = {"red_noise": "off", "gwb": {"gamma": [1, 7]}}
    like = abcmc.load_likelihood(tiny(model=model, compression={"fidelity": 1}))
    for gamma in [*np.linspace(1.02, 6.98, 60), 2, 3, 3 + 1e-9, 3 - 1e-4, 4, 5, 5 - 1e-12, 6]:
        assert like([-13.6, gamma]) == pytest.approx(like.exact([-13.6, gamma]), rel=0, abs=5e-3)


def test_a_level_reaches_its_fidelity_with_the_fewest_residuals():
    analysis = analysis_of(tiny(compression={"fidelity": 0.95, "design": DESIGN}))
    settings = analysis.settings.compression
    for name, pulsar in compressed_level(analysis, settings).description.pulsars.items():
        fewer = settings.model_copy(update={"fidelity": None, "per_pulsar": pulsar.kept - 1})
        assert compressed_level(analysis, fewer).description.pulsars[name].fidelity < 0.95 <= pulsar.fidelity


def test_the_rms_estimate_is_the_papers_formula():
    pulsar = reduced_pulsars(analysis_of(tiny()))[0]
    log10_A, gamma = rms_law(pulsar, 5 * 365.25 * 86400)
    assert 1.37e-9 * (10**log10_A / 1e-15) * 5 ** (5 / 3) == pytest.approx(pulsar.rms, rel=1e-12, abs=0)
    assert gamma == 13 / 3


@pytest.mark.usefixtures("short_pilot")
def test_a_call_holds_nothing_the_size_of_the_toas():
    def size(per_epoch):
        analysis = analysis_of(
            tiny({"toas": 40 * per_epoch, "toas_per_epoch": per_epoch}, compression={"per_pulsar": 5})
        )
        return len(pickle.dumps(compressed_level(analysis, analysis.settings.compression).solver))

    assert size(200) < 1.05 * size(2)


def test_tables_that_do_not_fit_fall_back_to_direct_evaluation(caplog):
    config = tiny(compression={"per_pulsar": 20, "design": DESIGN})
    tabulated = abcmc.load_likelihood(config)
    direct = abcmc.load_likelihood(config | {"resources": {"memory_gb": 0.001, "processes": 1}})
    assert "evaluated at every call" in caplog.text
    for point in points_for(direct, 3):
        assert direct(point) == pytest.approx(tabulated(point), rel=0, abs=5e-3)


def test_a_coarse_grid_converges_to_the_kernel_at_every_toa(tmp_path):
    waves = {
        "frequencies": 200
    }  # as many as the TOAs resolve, and much quicker to simulate than the continuum
    write_pulsars(tmp_path, mock_pulsars(toas=400, pulsars=2, spectrum="fourier", gwb=waves, red_noise=waves))

    def changes(days):
        analysis = analysis_of(on_files(tmp_path, model={"red_noise": "off", "grid_days": days}))
        return changes_of(
            dense_solver(analysis), map(analysis.model.values, [[-13.6, 4.3], [-13.7, 4.8], [-13.5, 4.0]])
        )

    exact = changes(0)
    coarse, fine = (np.abs(changes(days) - exact).max() for days in (20, 5))
    assert fine < 0.01
    assert fine < coarse / 4


def test_large_pulsars_with_free_white_noise_stay_close_to_exact():
    white = {"efac": 1.3, "log10_t2equad": -7.0, "log10_ecorr": -7.0}
    simulation = {"pulsars": 2, "toas": 900, "toas_per_epoch": 30, "backends": 2, "white_noise": white}
    free = {"efac": [0.5, 3], "log10_t2equad": [-8, -6], "log10_ecorr": [-8, -6]}
    analysis = analysis_of(tiny(simulation, model={"white_noise": free}))
    assert analysis.linearised
    assert all(pulsar.size < 100 for pulsar in reduced_pulsars(analysis))
    like = compressed_level(analysis, analysis.settings.compression).solver
    points = [analysis.model.values(theta) for theta in pilot_run(analysis).draws[::8, 0]]
    assert np.std([like(values) - dense_solver(analysis)(values) for values in points]) < 0.2


@pytest.mark.usefixtures("short_pilot")
def test_parameters_come_as_a_mapping_or_an_array_and_slips_are_named():
    like = abcmc.load_likelihood(tiny())
    (point,) = points_for(like, 1)
    assert like.parameter_names[:2] == ["gw_log10_A", "gw_gamma"]
    assert (
        like(point)
        == like([point[name] for name in like.parameter_names])
        == pickle.loads(pickle.dumps(like))(point)
    )
    for bad, message in (
        ({}, "No value for 'gw_log10_A'"),
        ([1, 2], "Expected 10"),
        (point | {"gw_gamma": 8}, "outside"),
    ):
        with pytest.raises(abcmc.InputError, match=message):
            like(bad)


def test_a_table_for_the_likely_indices_is_right_beyond_them_too(monkeypatch):
    config = tiny(
        {"toa_error": 1e-8, "red_noise": "off"}, model={"red_noise": "off"}, compression={"per_pulsar": 20}
    )
    whole = abcmc.load_likelihood(config)
    monkeypatch.setattr("abcmc.setup.level.WHOLE_PRIOR_BYTES", 0)
    partial = abcmc.load_likelihood(config)
    low, high = partial._fast.common._knots[[0, -1]]
    assert 1.5 < low < 13 / 3 < high  # so the first of the indices below are beyond it
    for gamma in np.linspace(1.09, 6.91, 30):
        assert partial([-13.6, gamma]) == pytest.approx(whole([-13.6, gamma]), rel=0, abs=5e-3)
