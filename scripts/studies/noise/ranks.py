"""For pulsars drawn from the prior, the true value's rank in the posterior must be uniform."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import kstest

from abcmc.config import load_settings
from abcmc.conventions import DAY, YEAR
from abcmc.data.array import source_of
from abcmc.data.pulsar import Pulsar
from abcmc.data.readers import narrowed
from abcmc.disk.outputs import make_folder
from abcmc.model.alone import model_alone
from abcmc.model.build import spectrum_of
from abcmc.model.remarks import Remarks
from abcmc.parallel.base import Serial
from abcmc.parallel.team import local_workers, single_threaded
from abcmc.posterior.tables import aligned, write_csv
from abcmc.sampling.driver import drive
from abcmc.tasks.noise.needs import PulsarAnalysis

PULSARS, WALKERS, ESS, MOST_STEPS = 300, 2, 60, 4000
SIGNIFICANCE = 0.05  # for all the parameters together
EPOCHS, CHANNELS, FREQUENCIES = 60, 4, 15
BANDS = {"low": (700, 900), "high": (1100, 1900)}  # the backends, which take turns, and their MHz
WHITE = {"efac": (0.5, 2.0), "log10_t2equad": (-8.5, -6.0), "log10_ecorr": (-8.5, -6.0)}
RED = {"log10_A": (-16.0, -12.5), "gamma": (0.0, 7.0)}


def simulated(rng: np.random.Generator) -> tuple[Pulsar, dict[str, float]]:
    """Ten years with a DMX for every four epochs. It shares no code with the model."""
    epochs = np.repeat(np.arange(EPOCHS), CHANNELS)
    times = 53000 * DAY + np.sort(rng.uniform(0, 10 * YEAR, EPOCHS))[epochs]
    backends, errors = np.array(list(BANDS))[epochs % 2], 10 ** rng.uniform(-7.2, -6.5, len(epochs))
    truth = {f"red_noise_{key}": rng.uniform(*limits) for key, limits in RED.items()}
    span, radio = np.ptp(times), np.empty(len(epochs))
    f = np.arange(1, FREQUENCIES + 1) / span
    power = 100 ** truth["red_noise_log10_A"] / (12 * np.pi**2) * (f * YEAR) ** -truth["red_noise_gamma"]
    coefficients = np.sqrt(power * YEAR**3 / span) * ([1, 1j] @ rng.standard_normal((2, FREQUENCIES)))
    residuals = (np.exp(2j * np.pi * times[:, None] * f) @ coefficients).real
    for backend, band in BANDS.items():
        mine, own = backends == backend, {key: rng.uniform(*limits) for key, limits in WHITE.items()}
        radio[mine] = rng.uniform(*band, np.count_nonzero(mine))
        residuals[mine] += rng.normal(0, own["efac"] * np.hypot(errors[mine], 10 ** own["log10_t2equad"]))
        residuals[mine] += rng.normal(0, 10 ** own["log10_ecorr"], EPOCHS)[epochs[mine]]
        truth |= {f"{backend}_{key}": value for key, value in own.items()}
    dmx = (epochs[:, None] // 4 == np.arange(EPOCHS // 4)) / radio[:, None] ** 2
    design = np.hstack([np.vander((times - times.mean()) / span, 3), dmx])
    return Pulsar("mock", np.array([0.0, 0.0, 1.0]), times, residuals, errors, radio, backends, design), truth


def one_pulsar(seed: int) -> dict[str, Any]:
    model = {"spectrum": "fourier", "white_noise": WHITE, "red_noise": RED | {"frequencies": FREQUENCIES}}
    settings = load_settings({"data": {"simulate": {}}, "model": model})
    pulsar, truth = simulated(np.random.default_rng(seed))
    source = source_of(pulsar, "a simulation", "", partial(narrowed, partial(replace, pulsar)))
    alone = model_alone(
        settings.model, settings.data, source, spectrum_of(settings.model, [source]), Remarks()
    )
    analysis = PulsarAnalysis(alone, pulsar, seed)
    *_, last = drive(analysis.likelihood, analysis.start(WALKERS), analysis.plan(ESS, MOST_STEPS), Serial())
    names = [name.removeprefix("mock_") for name in last.chain.names]
    ranks = np.mean(last.chain.draws < [truth[name] for name in names], axis=(0, 1))
    return {"seed": seed, "status": last.status, **dict(zip(names, ranks, strict=True))}


def check(folder: Path) -> bool:
    logging.getLogger("abcmc").setLevel(logging.ERROR)
    make_folder(folder)
    with single_threaded(), local_workers(None).running(one_pulsar) as mapper:
        rows = list(mapper(range(PULSARS)))
    write_csv(folder / "ranks.csv", rows)
    ranks = {name: [row[name] for row in rows] for name in list(rows[0])[2:]}
    p_values = {name: kstest(own, "uniform").pvalue for name, own in ranks.items()}
    table = [[name, f"{np.mean(ranks[name]):.3f}", f"{p:.3f}"] for name, p in p_values.items()]
    print(*aligned([["parameter", "mean rank", "KS p"], *table]), sep="\n")
    converged, threshold = sum(row["status"] == "converged" for row in rows), SIGNIFICANCE / len(ranks)
    print(f"{converged} of {PULSARS} pulsars converged. The threshold for p is {threshold:.4f}.")
    return min(p_values.values()) > threshold
