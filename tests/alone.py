"""One pulsar's noise analysis, as `abcmc noise` sets it up."""

from dataclasses import replace

import numpy as np
from support import sources_of
from wide import wide_config

from abcmc.config import load_settings
from abcmc.disk.outputs import write_text
from abcmc.model.alone import model_alone
from abcmc.model.build import spectrum_of
from abcmc.model.remarks import Remarks
from abcmc.tasks.noise.needs import PulsarAnalysis

NO_GWB = {"gw_log10_A": -40, "gw_gamma": 2.5}


def alone(folder, pulsar, model, seed=1):
    config = wide_config(folder, [pulsar], model)
    settings, sources = load_settings(config), sources_of(config)
    spectrum = spectrum_of(settings.model, sources)
    return PulsarAnalysis(
        model_alone(settings.model, settings.data, sources[0], spectrum, Remarks()), sources[0].load(), seed
    )


def blank_page(run, residuals, courses, stem):
    for kind in ("png", "pdf"):
        write_text(stem.with_suffix(f".{kind}"), "")


def with_dmx(pulsar, epochs=2):
    """A DM of its own for each few epochs, and a jump that leaves the first TOA nothing to say."""
    windows = np.cumsum(np.diff(pulsar.toas, prepend=pulsar.toas[0]) > 100) // epochs
    columns = (windows[:, None] == np.unique(windows)) * (1400 / pulsar.radio_frequencies[:, None]) ** 2
    jump = np.arange(len(windows))[:, None] == 0
    return replace(pulsar, design_matrix=np.hstack([pulsar.design_matrix, columns, jump]))
