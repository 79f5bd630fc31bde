"""Small arrays whose evidences a grid can give."""

import numpy as np
from quadrature import quadrature
from scipy.special import logsumexp
from support import merged, tiny

from abcmc.config import load_settings
from abcmc.parallel.base import Serial
from abcmc.setup.choice import choose_solver
from abcmc.setup.definition import set_up
from abcmc.setup.normalisation import normalisation
from abcmc.setup.uncorrelated import dense_solver
from abcmc.setup.workspace import Workspace

GWB = {"frequencies": 4, "gamma": 13 / 3, "log10_A": [-16, -12.5]}
RED = {"frequencies": 6, "gamma": 3, "log10_A": [-15.5, -12.5]}


def array(amplitude=-13.9, pulsars=4, **model):

    config = tiny({"pulsars": pulsars, "toas": 24, "toa_error": 1e-7, "gwb": {"log10_A": amplitude}})
    del config["data"]["simulate"]["red_noise"]
    config["model"] = merged({"spectrum": "fourier", "gwb": GWB, "red_noise": "off"}, model)
    return config


def setup_of(config):
    settings = load_settings(config, run_code=True)
    return set_up(settings, Workspace.of(settings, workers=Serial()), may_be_fixed=True)


def names_in(config):
    return [source.name for source in setup_of(config).sources]


def with_noise(config, name, **noise):
    return merged(config, {"model": {"pulsars": {name: noise or {"red_noise": RED}}}})


def ln_evidence(config, points=None):
    setup = setup_of(config)
    model = setup.model
    quick = model.common and config["model"]["spectrum"] == "fourier" and not model.free_white
    like, points = (
        choose_solver(setup).solver if quick else dense_solver(setup),
        points or (100, 48)[len(model.names) > 1],
    )
    if not model.names:
        return like(model.template) + normalisation(setup)
    heights = np.nan_to_num(quadrature(like, points)[1], nan=-np.inf)
    return logsumexp(heights) + normalisation(setup) - model.priors.log_allowed_share
