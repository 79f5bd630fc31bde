"""Figure 4: the error of the splines in the spectral index, for J0030+0451 in open 2."""

from pathlib import Path

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from abcmc.compression.spline import IndexSpline
from abcmc.config.settings import Compression, DesignSignal
from abcmc.conventions import Array
from abcmc.plots.style import figure, line
from abcmc.setup.bases import kept_bases
from abcmc.setup.reduction import reduced_pulsars
from abcmc.signals.kernel import taming
from abcmc.signals.spectra import Continuous
from scripts.studies.common import INJECTED, analysis_of

GAMMAS = np.linspace(1.005, 6.995, 1500)


def draw(stem: Path) -> None:
    analysis, log10_A = analysis_of("mdc1-open2", "data.pulsars=J0030+0451"), INJECTED["open2"]
    (basis,) = kept_bases(analysis, Compression(fidelity=0.99, design=DesignSignal(log10_A=log10_A)))[0]
    pulsar = reduced_pulsars(analysis)[0].project(basis)

    def direct(gammas: Array) -> Array:
        assert isinstance(analysis.model.spectrum, Continuous)
        units = analysis.model.spectrum.covariances(0, pulsar.response, 0, pulsar.response, gammas)
        return 100.0**log10_A * np.array(list(units))

    def log_likelihoods(signals: Array) -> Array:
        covariances = signals + np.eye(pulsar.size)
        return -0.5 * (
            np.linalg.solve(covariances, pulsar.data) @ pulsar.data + np.linalg.slogdet(covariances)[1]
        )

    exact, even, ours = direct(GAMMAS), np.linspace(1, 7, 102)[1:-1], IndexSpline.covering(1, 7)
    tamed = BSpline(ours.knots, ours.coefficients(direct(ours.points)), 3)(GAMMAS)
    splines = {
        f"the paper's: C at {len(even)} even points": CubicSpline(even, direct(even))(GAMMAS),
        f"abcmc: (γ−1)(7−γ) C at {len(ours.points)} points": (tamed / taming(GAMMAS)[:, None]).reshape(
            exact.shape
        ),
    }
    with figure(stem, 6.4, 5.6) as drawing:
        upper, lower = drawing.subplots(2, sharex=True)
        for number, (name, values) in enumerate(splines.items()):
            element = np.abs(values[:, 0, 3] / exact[:, 0, 3] - 1)
            error = np.abs(log_likelihoods(values) - log_likelihoods(exact))
            # The error touches zero at every knot, so each point shows the largest near it.
            for axes, errors in ((upper, element), (lower, error)):
                groups = GAMMAS.reshape(-1, 20).mean(axis=1), errors.reshape(-1, 20).max(axis=1)
                axes.semilogy(*groups, label=name, **line(1 - number))
            inside = np.abs(GAMMAS - 4) < 2.91
            print(
                f"{name}: ln L is off by up to {error[inside].max():.1e} in [1.09, 6.91], {error.max():.1e} in all"
            )
        upper.set(ylabel=r"largest $|\delta x / x|$, element (1, 4)", title="J0030+0451, open 2")
        lower.set(ylabel=r"largest $|\delta \ln L|$", xlabel=r"spectral index $\gamma$", xlim=(1, 7))
        upper.legend(loc="upper center")
