"""A model file of PTArcade (Mitridate et al. 2023): a dict `parameters` of enterprise's priors, and a `spectrum`.

The spectrum is h²Ω. With `smbhb = True` a power law is added, with the same frequencies and correlation.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from abcmc.errors import InputError
from abcmc.signals.parameter import Parameter
from abcmc.signals.shapes import POWER_LAW
from abcmc.signals.user.call import Call
from abcmc.signals.user.code import Code
from abcmc.signals.user.declarations import checked

# PTArcade's prior of the binaries' log10 A and γ for NANOGrav's 15 years, which is its default.
BINARIES_MEAN = (-15.61492963, 4.70709637)
BINARIES_COVARIANCE = ((0.27871359, -0.00263617), (-0.00263617, 0.12415383))
_UNSUPPORTED = {
    "signal": "is a delay that all pulsars share, and a shape is a spectrum",
    "orf": "may depend on frequency, which no correlation here does. Give it as the process's `correlation`",
}


def is_model_file(code: Code) -> bool:
    return isinstance(code.contents.get("parameters"), Mapping) and bool(
        {"spectrum", "signal"} & code.contents.keys()
    )


def spectrum_in(code: Code) -> tuple[Call, tuple[Parameter, ...]]:
    """A prior with a `size` gives that many parameters, `name_0` and so on."""
    for name, cause in _UNSUPPORTED.items():
        if callable(code.contents.get(name)):
            raise InputError(f"{code.place}: abcmc cannot use this PTArcade model's `{name}`. It {cause}.")
    parameters: list[Parameter] = []
    vectors = {}
    for key, prior in code.contents["parameters"].items():
        try:
            if isinstance(prior, type) and not getattr(prior, "common", False):
                raise ValueError("is each pulsar's own in PTArcade, and a common process has one spectrum")
            prior = prior(key) if isinstance(prior, type) else prior
            size = getattr(prior, "size", None)
            names = [key] if size is None else [f"{key}_{k}" for k in range(size)]
            defaults = list(_defaults(prior, names))
        except (ValueError, TypeError) as error:
            raise InputError(f"{code.place}: the parameter {key} {error}.") from None
        if size is not None:
            vectors[key] = tuple(range(len(parameters), len(parameters) + size))
        parameters += [
            Parameter(name, default=default) for name, default in zip(names, defaults, strict=True)
        ]
    declared = checked(code, parameters, ("f",))
    return Call(
        code, "spectrum", ("frequencies",), tuple(p.name for p in declared), vectors=vectors
    ), declared


def binaries() -> tuple[Parameter, ...]:
    """The power law's, under PTArcade's names less the process's own."""
    names = [f"bhb_{parameter.name}" for parameter in POWER_LAW.parameters]
    priors = _joint_normal(names, np.array(BINARIES_MEAN), np.array(BINARIES_COVARIANCE))
    return tuple(
        replace(parameter, name=name, default=prior, guess=mean)
        for parameter, name, prior, mean in zip(
            POWER_LAW.parameters, names, priors, BINARIES_MEAN, strict=True
        )
    )


def _defaults(prior: Any, names: list[str]) -> Iterator[Any]:
    """One of enterprise's priors, as a config would give it for each of these."""
    kind = type(prior).__name__
    if kind == "Constant":
        yield None if prior.value is None else float(prior.value)
        return
    if kind not in ("Uniform", "LinearExp", "Normal", "TruncNormal", "Gamma"):
        raise ValueError(
            f"has a {kind} prior; abcmc knows Uniform, LinearExp, Normal, TruncNormal, Gamma and Constant"
        )
    if prior.params[1:]:
        raise ValueError("has a prior with free parameters of its own, which abcmc cannot sample")
    given = {
        key: np.asarray(getattr(value, "value", value), dtype=float)
        for key, value in prior.prior.func_kwargs.items()
    }
    if kind == "Normal" and given["sigma"].ndim == 2:
        yield from _joint_normal(names, np.broadcast_to(given["mu"], len(names)), given["sigma"])
        return
    for k in range(len(names)):
        own = {key: float(np.broadcast_to(value, len(names))[k]) for key, value in given.items()}
        ends = (own["pmin"], own["pmax"]) if "pmin" in own else None
        if kind == "Gamma":
            yield {"gamma": (own["a"], own["loc"], own["scale"])}
        elif kind.endswith("Normal"):
            yield {"normal": (own["mu"], own["sigma"])} | ({"range": ends} if ends else {})
        else:
            yield ends if kind == "Uniform" else {"uniform_amplitude": ends}


def _joint_normal(names: list[str], means: np.ndarray, covariance: np.ndarray) -> Iterator[dict[str, Any]]:
    if covariance.shape != (len(names),) * 2 or not np.allclose(covariance, covariance.T):
        raise ValueError(f"needs a symmetric covariance of side {len(names)}, and a `size` to match")
    sds = np.sqrt(np.diag(covariance))
    for k, row in enumerate(covariance / np.outer(sds, sds)):
        earlier = {name: float(rho) for name, rho in zip(names[:k], row, strict=False) if rho}
        yield {"normal": (float(means[k]), float(sds[k]))} | ({"correlated": earlier} if earlier else {})
