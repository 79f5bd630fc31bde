"""At the true parameters: the bands cover, the right model passes, and one that lacks a signal fails."""

from dataclasses import replace

import numpy as np
import pytest
from support import analysis_of, merged, mock_pulsars, on_files, write_pulsars

from abcmc.conventions import DAY
from abcmc.model.draws import draw_process
from abcmc.setup.definition import Dataset, set_up
from abcmc.signals.nodes import less_quadratics
from abcmc.tasks.reconstruct.task import check_fit, draw_signals

MODEL = {
    "spectrum": "fourier",
    "gwb": {"log10_A": [-14, -13.2], "gamma": 13 / 3, "frequencies": 8},
    "red_noise": {"log10_A": -14, "gamma": 3, "frequencies": 8},
}
TRUTH = np.array([[[-13.6]]])


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = write_pulsars(tmp_path_factory.mktemp("data"), mock_pulsars(pulsars=8, years=10))
    return analysis_of(merged(on_files(folder, model=MODEL), {"resources": {"cache": False}}))


def common(base, seed, times, correlation=None):
    process, values = base.model.sole_common, base.model.values(TRUTH[0, 0])
    between, rng = (
        process.correlation if correlation is None else correlation,
        np.random.default_rng([seed, 1]),
    )
    return list(
        draw_process(base.model.spectrum, process.process, values, dict(enumerate(times)), between, rng)
    )


def observed(base, seed, added=(0,) * 8):
    """The set-up with new data from its model, and anything added to each pulsar."""
    pulsars, rng, sources = [source.load() for source in base.sources], np.random.default_rng(seed), []
    background, values = common(base, seed, [p.toas for p in pulsars]), base.model.values(TRUTH[0, 0])
    for a, (source, pulsar) in enumerate(zip(base.sources, pulsars)):
        own = sum(series for _, series in base.model.draw_own(values, a, pulsar, lambda _: rng))
        pulsar = replace(pulsar, residuals=own + background[a] + added[a])
        sources.append(
            replace(source, digest=pulsar.residuals.tobytes().hex(), load=lambda *_, p=pulsar, **__: p)
        )
    return set_up(base.settings, base.workspace, Dataset(sources, []))


def test_the_bands_cover_at_their_stated_rate(base):
    shares = []
    for seed in range(20):
        signals = [next(own.signals()) for own in draw_signals(observed(base, seed), TRUTH, seed, 24)[1]]
        times = [signal.mjd * DAY for signal in signals]
        truths = map(less_quadratics, times, common(base, seed, times))
        below = np.array(
            [truth < signal.quantile([0.05, 0.16, 0.84, 0.95]) for truth, signal in zip(truths, signals)]
        )
        shares.append(below.mean(axis=(0, 2)))
    covered = np.array(shares)[:, [3, 2]] - np.array(shares)[:, [0, 1]]
    errors = covered.std(axis=0, ddof=1) / np.sqrt(len(covered))
    assert (errors < 0.025).all() and (np.abs(covered.mean(axis=0) - [0.9, 0.68]) < 3.5 * errors).all()


def test_the_right_model_passes_and_its_p_values_are_uniform(base, monkeypatch):
    monkeypatch.setattr("abcmc.tasks.reconstruct.task.REPLICAS", 600)
    found = [check_fit(observed(base, seed), TRUTH, seed).families for seed in range(12)]
    assert sum(not all(own.fits for own in families.values()) for families in found) <= 1
    for kind, name in (
        ("residuals", "scatter"),
        ("residuals", "outlier"),
        ("power", ""),
        ("correlations", ""),
    ):
        means = [np.mean([t.p_value for t in families[kind].tests if name in t.name]) for families in found]
        assert np.mean(means) == pytest.approx(0.5, abs=3.5 * np.std(means, ddof=1) / np.sqrt(len(means)))


def test_a_dip_fails_in_its_pulsar_at_its_date(base):
    toas = base.sources[2].load().toas
    days = (toas - (start := np.sort(toas)[15])) / DAY
    added = [-2e-6 * np.exp(-np.abs(days) / 100) * (days >= 0) * (a == 2) for a in range(8)]
    family = check_fit(observed(base, 0, added), TRUTH, 0).families["residuals"]
    failed = [test for test in family.tests if not test.fits]
    assert {test.pulsar for test in failed} == {base.sources[2].name} and base.sources[
        2
    ].name in family.sentence
    assert all(abs(test.mjd - start / DAY) < 256 for test in failed if test.mjd) and len(failed) > 1


def test_a_monopole_fails_in_the_correlations(base):
    added = common(base, 99, [source.load().toas for source in base.sources], np.full((8, 8), 4.0))
    family = check_fit(observed(base, 0, added), TRUTH, 0).families["correlations"]
    assert not family.fits and "monopole" in family.sentence
