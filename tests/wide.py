"""Small arrays with all that the wider models need: many radio frequencies, flags, and the Sun's position."""

from dataclasses import replace

import numpy as np
from support import mock_pulsars, on_files, write_pulsars

YEAR = 365.25 * 86400
GROUPS = np.array(["UWL_sbA", "UWL_sbB", "CASPSR", "PDFB"])


def wide_pulsars(pulsars=2, toas=96, **simulation):
    """Epochs of four TOAs, 0.4 s apart: the fourth is alone unless a selection drops the first."""
    rng, result = np.random.default_rng(5), []
    for p in mock_pulsars(pulsars=pulsars, toas=toas, toas_per_epoch=4, backends=2, **simulation):
        times = np.sort(p.toas) + 0.4 * (np.arange(toas) % 4)
        angle, sun = 2 * np.pi * times / YEAR, rng.normal(0, 2, (toas, 3))
        orbit = 499 * np.column_stack([np.cos(angle), 0.917 * np.sin(angle), 0.398 * np.sin(angle)])
        changes = {"toas": times, "radio_frequencies": rng.uniform(600, 3200, toas), "sun": sun}
        changes |= {"earth": sun + orbit, "directions": np.tile(p.position, (toas, 1))}
        spin = np.vander((times - times.mean()) / YEAR, 3)  # for the new times
        changes |= {"design_matrix": np.hstack([spin, p.design_matrix[:, 3:]])}
        changes |= {"flags": {"group": rng.choice(GROUPS, toas)}}
        result.append(replace(p, backends=rng.choice(["backend1", "backend2"], toas), **changes))
    return result


def wide_config(folder, pulsars, model, **changes):
    write_pulsars(folder, pulsars)
    return on_files(folder, **changes) | {"model": {"spectrum": "fourier"} | model}
