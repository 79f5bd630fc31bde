import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import changes_of, mock_pulsars, on_files, points_for, write_pulsars

import abcmc

seeds = st.integers(0, 2**32)
spectra = st.sampled_from(["continuous", "fourier"])
quick = settings(max_examples=6)


def pulsars():
    return mock_pulsars(toas=60, toas_per_epoch=3, backends=2, white_noise={"log10_ecorr": -7})


def values(array, spectrum):
    """The compressed and the exact ln L at a few points."""
    compression = {"per_pulsar": 5, "design": {"log10_A": -13.6}}
    with tempfile.TemporaryDirectory() as folder:
        write_pulsars(Path(folder), array)
        like = abcmc.load_likelihood(
            on_files(Path(folder), model={"spectrum": spectrum}, compression=compression)
        )
    points = points_for(like, 3)
    return np.array([changes_of(like, points), changes_of(like.exact, points)])


@cache
def expected(spectrum):
    return values(pulsars(), spectrum)


@quick
@given(seeds, spectra)
def test_the_order_of_toas_and_files_does_not_matter(seed, spectrum):
    rng, shuffled = np.random.default_rng(seed), []
    fields = ("toas", "residuals", "errors", "radio_frequencies", "backends", "design_matrix")
    for pulsar in rng.permutation(pulsars()):
        order = rng.permutation(len(pulsar.toas))
        shuffled.append(replace(pulsar, **{field: getattr(pulsar, field)[order] for field in fields}))
    np.testing.assert_allclose(values(shuffled, spectrum), expected(spectrum), rtol=0, atol=1e-7)


@quick
@given(st.permutations("ABCD"), spectra)
def test_the_order_of_pulsars_in_the_joint_matrix_does_not_matter(letters, spectrum):
    def value(names):
        array = [replace(pulsar, name=name, noise={}) for pulsar, name in zip(pulsars(), names)]
        point = {"gw_log10_A": -13.7, "gw_gamma": 4.1}
        for number, name in enumerate(names):
            point |= {
                f"{name}_red_noise_log10_A": -14 + 0.2 * number,
                f"{name}_red_noise_gamma": 2.0 + number,
            }
        with tempfile.TemporaryDirectory() as folder:
            compression = {"per_pulsar": 5, "design": "rms"}
            files = write_pulsars(Path(folder), array)
            like = abcmc.load_likelihood(
                on_files(files, model={"spectrum": spectrum}, compression=compression)
            )
        return like(point), like.exact(point)

    assert value(letters) == pytest.approx(value("ABCD"), rel=0, abs=1e-7)


@quick
@given(seeds, spectra)
def test_timing_model_terms_in_the_residuals_do_not_matter(seed, spectrum):
    rng = np.random.default_rng(seed)
    moved = [replace(p, residuals=p.residuals + p.design_matrix @ rng.normal(0, 1e-4, 8)) for p in pulsars()]
    np.testing.assert_allclose(values(moved, spectrum), expected(spectrum), rtol=0, atol=1e-6)


@quick
@given(seeds, spectra)
def test_scaled_zero_and_dependent_design_columns_do_not_matter(seed, spectrum):
    rng, changed = np.random.default_rng(seed), []
    for pulsar in pulsars():
        design = pulsar.design_matrix
        design = np.column_stack([design, np.zeros(60), design @ rng.normal(size=8)]) * 10 ** rng.uniform(
            -10, 10, 10
        )
        changed.append(replace(pulsar, design_matrix=design))
    np.testing.assert_allclose(values(changed, spectrum), expected(spectrum), rtol=0, atol=1e-6)
