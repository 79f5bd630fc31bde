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
        mine = sorted(np.flatnonzero(pulsar.backends == backend), key=lambda i: pulsar.toas[i])
        matrix[mine, mine] = values.get(f"{prefix}efac", 1) ** 2 * (pulsar.errors[mine] ** 2 + t2) + tn
        while mine:
            epoch = [i for i in mine if pulsar.toas[i] - pulsar.toas[mine[0]] < 1]
            matrix[np.ix_(epoch, epoch)] += ecorr * (len(epoch) > 1)
            mine = mine[len(epoch) :]
    return matrix


def _correlation(kind, first, second):
    cosine = first.position @ second.position
    x = (1 - cosine) / 2
    return {"hd": 1.5 * x * np.log(x) - x / 4 + 0.5, "none": 0, "monopole": 1, "dipole": cosine}[kind]


def dense_log_likelihood(pulsars, values, spectrum="continuous", correlation="hd"):
    """Signals are on where `values`, or a pulsar's white-noise values, have their parameters."""
    span = np.ptp(np.concatenate([pulsar.toas for pulsar in pulsars]))
    rows, bases = [], []
    for p in pulsars:
        law = values["gw_log10_A"], values["gw_gamma"], 14
        row = [
            (1 if q is p else _correlation(correlation, p, q))
            * _power_law(spectrum, p.toas, q.toas, span, *law)
            for q in pulsars
        ]
        own, design = row[len(rows)], p.design_matrix
        own += _white(p, p.noise | values)
        quadratics, scales = np.vander((p.toas - p.toas.mean()) / span, 3), [np.ones(len(p.toas))]
        for process, scale in (("red_noise", scales[0]), ("dm_gp", (1400 / p.radio_frequencies) ** 2)):
            if f"{p.name}_{process}_gamma" in values:
                law = values[f"{p.name}_{process}_log10_A"], values[f"{p.name}_{process}_gamma"], 30
                own += np.outer(scale, scale) * _power_law(spectrum, p.toas, p.toas, span, *law)
                scales.append(scale)
        if spectrum == "continuous":
            design = np.hstack([design, *(quadratics * scale[:, None] for scale in scales)])
        bases.append(null_space(design.T, 1e-12))
        rows.append(row)
    basis = block_diag(*bases)
    covariance, data = (
        basis.T @ np.block(rows) @ basis,
        np.concatenate([p.residuals for p in pulsars]) @ basis,
    )
    return -0.5 * (data @ np.linalg.solve(covariance, data) + np.linalg.slogdet(covariance)[1])
