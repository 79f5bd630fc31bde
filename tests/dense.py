"""The likelihood as the textbook writes it, with n x n matrices. It shares no code with abcmc's."""

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.special import gamma as gamma_function

YEAR = 365.25 * 86400


def _power_law(spectrum, left, right, span, log10_A, gamma, frequencies):
    lags = left[:, None] - right
    if spectrum == "continuous":
        factor = YEAR**2 / (12 * np.pi**2) * gamma_function(1 - gamma) * np.sin(np.pi * gamma / 2)
        return 100**log10_A * factor * np.abs(2 * np.pi * lags / YEAR) ** (gamma - 1)
    f = np.arange(1, frequencies + 1) / span
    power = 100**log10_A / (12 * np.pi**2) * (f * YEAR) ** -gamma * YEAR**3 / span
    return np.cos(2 * np.pi * lags[..., None] * f) @ power


def _white(pulsar, values):
    matrix = np.zeros((len(pulsar.toas),) * 2)
    for backend in set(pulsar.backends):
        prefix = f"{pulsar.name}_{backend}_" if backend else f"{pulsar.name}_"
        t2, tn, ecorr = (
            100 ** values.get(f"{prefix}log10_{kind}", -np.inf) for kind in ("t2equad", "tnequad", "ecorr")
        )
        mine = pulsar.backends == backend
        matrix += np.diag(mine * (values.get(f"{prefix}efac", 1) ** 2 * (pulsar.errors**2 + t2) + tn))
        matrix += ecorr * epochs(pulsar.toas, mine)
    return matrix


def _correlation(kind, first, second):
    cosine = first.position @ second.position
    x = (1 - cosine) / 2
    return {"hd": 1.5 * x * np.log(x) - x / 4 + 0.5, "none": 0, "monopole": 1, "dipole": cosine}[kind]


def waves(left, right, frequencies, variances):
    return np.cos(2 * np.pi * (left[:, None] - right)[..., None] * frequencies) @ variances


def epochs(toas, chosen):
    """1 for each two TOAs that share an epoch among the chosen."""
    matrix, mine = np.zeros((len(toas),) * 2), sorted(np.flatnonzero(chosen), key=lambda i: toas[i])
    while mine:
        epoch = [i for i in mine if toas[i] - toas[mine[0]] < 1]
        matrix[np.ix_(epoch, epoch)] = len(epoch) > 1
        mine = mine[len(epoch) :]
    return matrix


def dense_log_likelihood(
    pulsars, values, spectrum="continuous", correlation="hd", background=None, further=None
):
    """Power laws are on where `values`, or a pulsar's white-noise values, have their parameters.

    `background(values, span)` gives the GWB's frequencies and variances, in place of a power law.
    `further(pulsar, its values without its name, span)` gives a "covariance", a "delay", or the "scales" of
    more power laws by name.
    """
    span = np.ptp(np.concatenate([pulsar.toas for pulsar in pulsars]))
    rows, bases, residuals = [], [], []

    def common(p, q):
        if background:
            return waves(p.toas, q.toas, *background(values, span))
        return _power_law(spectrum, p.toas, q.toas, span, values["gw_log10_A"], values["gw_gamma"], 14)

    for p in pulsars:
        mine = {key[len(p.name) + 1 :]: value for key, value in values.items() if key.startswith(p.name)}
        more = further(p, mine, span) if further else {}
        row = [(1 if q is p else _correlation(correlation, p, q)) * common(p, q) for q in pulsars]
        own, design = row[len(rows)], p.design_matrix
        own += _white(p, p.noise | values) + more.get("covariance", 0)
        quadratics, scales = np.vander((p.toas - p.toas.mean()) / span, 3), [np.ones(len(p.toas))]
        laws = {"red_noise": scales[0], "dm_gp": (1400 / p.radio_frequencies) ** 2} | more.get("scales", {})
        for process, scale in laws.items():
            if f"{process}_gamma" in mine and scale is not None:
                law = mine[f"{process}_log10_A"], mine[f"{process}_gamma"], 30
                own += np.outer(scale, scale) * _power_law(spectrum, p.toas, p.toas, span, *law)
                scales.append(scale)
        if spectrum == "continuous":
            design = np.hstack([design, *(quadratics * scale[:, None] for scale in scales)])
        bases.append(null_space(design.T, 1e-12))
        rows.append(row)
        residuals.append(p.residuals - more.get("delay", 0))
    basis = block_diag(*bases)
    covariance, data = basis.T @ np.block(rows) @ basis, np.concatenate(residuals) @ basis
    return -0.5 * (data @ np.linalg.solve(covariance, data) + np.linalg.slogdet(covariance)[1])
