"""A quick fit of one pulsar's noise, with which to weigh readings of its noise values."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize

from abcmc.compression.reduction import Columns, reduce_pulsar
from abcmc.config.model import Model as ModelSettings
from abcmc.config.settings import Data
from abcmc.conventions import Array
from abcmc.model.build import build_model
from abcmc.model.process import Process
from abcmc.setup.chi_squared import far_from_one
from abcmc.tasks.init.notes import overheard
from abcmc.tasks.init.sharing import put
from abcmc.tasks.init.signals import RED_FREQUENCIES, Plan, Settings

PIVOT = 3  # the frequency, counted from 1, at which a power law's strength is given
BOUNDS = (-14.0, 16.0), (0.0, 7.0)  # of ln of its power there over the white noise's, and of γ
_GRID_KEYS = ("frequencies", "span", "spacing", "index", "toas")


class QuickFit:
    """Each process is a power law at its best fit, and the background's stands for the red noise.

    `equads` are the keys of `data` that say what EQUADs mean. Any of this may raise `InputError`.
    """

    def __init__(self, plan: Plan, equads: Mapping[str, str]) -> None:
        data = Data.model_construct(None, **equads)
        with overheard():
            model, _ = build_model(ModelSettings.model_validate(_settings(plan)), data, [plan.source])
        own, pulsar = model.pulsars[0], plan.source.load()
        self._reduced = reduce_pulsar(Columns(model, 0, pulsar), own.white.amplitudes(model.template))
        self._processes = own.processes
        # The power of each column's coefficient that equals the white noise's.
        self._white = 1 / np.maximum(np.sum(self._reduced.response**2, axis=0), 1e-300)

    @property
    def log_likelihood(self) -> float:
        reduced = self._reduced
        return self._height(self._fitted)[0] + reduced.constant - 0.5 * reduced.timing_log_determinant

    @property
    def describes_the_data(self) -> bool:
        chi_squared = self._height(self._fitted)[1] + self._reduced.rest
        return not far_from_one(chi_squared / self._reduced.residuals, self._reduced.residuals)

    def loud_until(self, share: float) -> float:
        """The highest frequency at which a background that is no louder than the red noise has this `share`
        of the white noise's power. It is 0 if there is none.
        """
        background = self._processes[0]
        slope = np.repeat(background.frequencies / background.frequencies[0], 2) ** (-13 / 3)
        power = slope * np.min((self._fitted[0] / slope)[: 2 * PIVOT])
        (loud,) = np.nonzero(power >= share * self._white[background.columns])
        return float(background.frequencies[loud[-1] // 2]) if len(loud) else 0.0

    @cached_property
    def _fitted(self) -> list[Array]:
        """The variances of each process's columns."""
        scales = [(self._white[p.columns].min(), _log_ratios(p)) for p in self._processes]

        def variances(point: Array) -> list[Array]:
            pairs = zip(point.reshape(-1, 2), scales, strict=True)
            return [white * np.exp(power - gamma * ratios) for (power, gamma), (white, ratios) in pairs]

        def cost(point: Array) -> tuple[float, Array]:
            height, slopes = self._slopes(variances(point))
            gradient = [(it.sum(), -it @ ratios) for it, (_, ratios) in zip(slopes, scales, strict=True)]
            return -height, -np.ravel(gradient)

        start, bounds = np.tile([2.0, 2.5], len(scales)), BOUNDS * len(scales)
        options = {"maxfun": 60, "gtol": 0.05}
        return variances(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)

    def _factor(self, variances: list[Array]) -> Array:
        total = np.zeros(len(self._white))
        for process, own in zip(self._processes, variances, strict=True):
            total[process.columns] += own
        root = self._reduced.response * np.sqrt(total)
        return cho_factor(np.eye(self._reduced.size) + root @ root.T, lower=True)[0]

    def _height(self, variances: list[Array], factor: Array | None = None) -> tuple[float, float]:
        """ln N(z) without its 2π, and z's χ²."""
        factor = self._factor(variances) if factor is None else factor
        chi_squared = float(self._reduced.data @ cho_solve((factor, True), self._reduced.data))
        return -0.5 * chi_squared - float(np.log(np.diag(factor)).sum()), chi_squared

    def _slopes(self, variances: list[Array]) -> tuple[float, list[Array]]:
        """ln N(z), and its derivative by ln of each variance."""
        factor = self._factor(variances)
        response = solve_triangular(factor, self._reduced.response, lower=True)
        data = solve_triangular(factor, self._reduced.data, lower=True)
        slopes = 0.5 * ((data @ response) ** 2 - np.sum(response**2, axis=0))
        pairs = zip(self._processes, variances, strict=True)
        return self._height(variances, factor)[0], [own * slopes[process.columns] for process, own in pairs]


def _log_ratios(process: Process) -> Array:
    frequencies = process.frequencies
    return np.repeat(np.log(frequencies / frequencies[:PIVOT][-1]), 2)


def _settings(plan: Plan) -> Settings:
    """The pulsar's model, with its delays at their noise values, and only the grids of its processes."""
    red, key = plan.signals.get(("red_noise",), {}), f"{plan.name}_"
    stated = (plan.source.noise.get(f"{key}{name}_components", 0) for name in ("red", "red_noise", "rn"))
    count = max(RED_FREQUENCIES, *stated) if red else RED_FREQUENCIES
    model: Settings = {"spectrum": "fourier", "gwb": {"frequencies": int(count)}}
    for place, planned in plan.signals.items():
        settings = dict(planned)
        if isinstance(settings.get("index"), list):
            settings["index"] = "noise"
        if place[0] == "events":
            own = {key: value if key in ("kind", "index") else "noise" for key, value in settings.items()}
            put(model, place, own | ({"phase": "noise"} if own["kind"] == "annual" else {}))
        elif place[0] == "solar_wind":
            variation = settings["variation"]
            own = {"n_earth": "off" if settings["n_earth"] == "off" else "noise"}
            put(model, place, own | {"variation": variation if variation == "off" else _grid(variation)})
        elif place[0] != "red_noise":
            put(model, place, settings if place[0] == "extra_ecorr" else _grid(settings))
    return model


def _grid(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if key in _GRID_KEYS}
