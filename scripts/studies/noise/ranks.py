"""For pulsars drawn from the prior, the true value's rank in the posterior must be uniform."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import kstest

from abcmc.analysis.alone import PulsarAnalysis
from abcmc.config import load_settings
from abcmc.data.array import open_array
from abcmc.model.alone import model_alone
from abcmc.model.build import spectrum_of
from abcmc.model.remarks import Remarks
from abcmc.parallel.base import Serial
from abcmc.parallel.team import local_workers, single_threaded
from abcmc.progress import silent
from abcmc.results.tables import aligned, write_csv
from abcmc.sampling.driver import drive

PULSARS, WALKERS, ESS, MOST_STEPS = 300, 2, 60, 4000
SIGNIFICANCE = 0.05  # for all the parameters together
PULSAR = {"pulsars": 1, "toas": 240, "toas_per_epoch": 4, "backends": 2, "years": 10, "sampling": "uneven"}
# The simulator draws from the very priors that the model has.
PRIORS = {
    "spectrum": "fourier",
    "white_noise": {"efac": [0.5, 2], "log10_t2equad": [-8.5, -6], "log10_ecorr": [-8.5, -6]},
    "red_noise": {"log10_A": [-16, -12.5], "gamma": [0, 7], "frequencies": 15},
}


def one_pulsar(seed: int) -> dict[str, Any]:
    settings = load_settings({"data": {"simulate": {"seed": seed, **PULSAR, **PRIORS}}, "model": PRIORS})
    (source,) = sources = open_array(settings.data, Serial(), silent)
    alone = model_alone(
        settings.model, settings.data, source, spectrum_of(settings.model, sources), Remarks()
    )
    analysis = PulsarAnalysis(alone, source.load(), seed)
    *_, last = drive(analysis.likelihood, analysis.start(WALKERS), analysis.plan(ESS, MOST_STEPS), Serial())
    ranks = np.mean(last.chain.draws < [source.injected[name] for name in last.chain.names], axis=(0, 1))
    names = [name.removeprefix(f"{source.name}_") for name in last.chain.names]
    return {"seed": seed, "status": last.status, **dict(zip(names, ranks, strict=True))}


def check(folder: Path) -> bool:
    logging.getLogger("abcmc").setLevel(logging.ERROR)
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
