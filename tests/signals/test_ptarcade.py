"""Model files of PTArcade. Its `prior` only marks one of enterprise's, so these need no more than enterprise."""

from textwrap import dedent

import numpy as np
import pytest
from scipy import stats
from support import changes_of, tiny

import abcmc

pytest.importorskip("enterprise.signals.parameter")

HEAD = """
import numpy as np
from enterprise.signals import parameter

def prior(name, *arguments, common=True, **options):
    made = getattr(parameter, name)(*arguments, **options)
    made.common = common
    return made
"""
MEAN, COVARIANCE = (-15.615, 4.707), [[0.2787, -0.00264], [-0.00264, 0.1242]]


def likelihood(path, text, **model):
    path.write_text(HEAD + dedent(text))
    model = {"spectrum": "fourier", "red_noise": "off", "gwb": {"shape": path, "frequencies": 4}} | model
    return abcmc.load_likelihood(tiny({"pulsars": 3}, model=model, compression="none"))


def test_smbhb_adds_a_power_law_with_a_joint_normal_prior(tmp_path):
    text = """
        name, smbhb = "flat", True
        parameters = {"log10_A": prior("Uniform", -9, -5)}
        def spectrum(f, log10_A):
            return 10**log10_A * np.ones(len(f))
    """
    added = likelihood(tmp_path / "added.py", text)
    apart = likelihood(
        tmp_path / "alone.py", text.replace("True", "False"), common={"bhb": {"frequencies": 4}}
    )
    assert list(added.parameter_names) == ["gw_log10_A", "gw_bhb_log10_A", "gw_bhb_gamma"]
    points = np.random.default_rng(0).uniform([-8, -14.5, 4], [-6, -13.5, 5], (4, 3))
    np.testing.assert_allclose(changes_of(added.exact, points), changes_of(apart.exact, points), rtol=1e-7)
    right = stats.multivariate_normal(MEAN, COVARIANCE).logpdf(points[:, 1:]) - np.log(4)
    np.testing.assert_allclose(list(map(added.log_prior, points)), right, atol=5e-3)


def test_its_priors_have_enterprises_densities(tmp_path):
    text = """
        parameters = {
            "a": prior("LinearExp", -9, -6),
            "b": prior("Normal", 1, 0.3),
            "c": prior("TruncNormal", 1, 2, 0, 2),
            "d": prior("Constant", 2.5),
            "e": prior("Normal", np.array([0, 1.0]), np.array([[1, 0.4], [0.4, 0.25]]), size=2),
            "g": parameter.Uniform(1, 3)("g"),
        }
        def spectrum(f, a, b, c, d, e, g):
            assert d == 2.5 and e.shape == (2,)
            return 10**a * (f / 1e-8) ** b
    """
    like, names = likelihood(tmp_path / "model.py", text), {}
    assert list(like.parameter_names) == [f"gw_{key}" for key in ("a", "b", "c", "e_0", "e_1", "g")]
    exec(HEAD + dedent(text), names)
    theirs = {"a": -7.0, "b": 1.2, "c": 0.3, "e": np.array([0.5, 0.9]), "g": 2.0}
    priors = {key: own(key) if isinstance(own, type) else own for key, own in names["parameters"].items()}
    right = sum(priors[key].get_logpdf(value) for key, value in theirs.items())
    point = np.hstack(list(theirs.values()))
    assert like.log_prior(point) == pytest.approx(right)
    assert np.isfinite(like.exact(point))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("parameters = {}\ndef signal(toas): ...", "`signal`"),
        ("parameters = {}\ndef spectrum(f): ...\ndef orf(f, pos1, pos2): ...", "`orf`"),
        (
            "parameters = {'a': prior('Uniform', 0, 1, common=False)}\ndef spectrum(f, a): ...",
            "each pulsar's own",
        ),
    ],
)
def test_what_is_no_common_spectrum_is_refused_by_name(text, said, tmp_path):
    with pytest.raises(abcmc.InputError, match=said):
        likelihood(tmp_path / "model.py", text)
