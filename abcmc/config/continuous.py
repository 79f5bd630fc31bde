"""What the continuous spectrum asks of a config. It is a power law at all frequencies, with 1 < γ < 7."""

from collections.abc import Mapping
from typing import Any

from abcmc.config.formulas import SHAPE
from abcmc.config.section import fault_at
from abcmc.config.signals import Background, Cadence, Process, Variation
from abcmc.config.values import Prior, is_on
from abcmc.signals.shapes import POWER_LAW

INDEX_PRIOR = (1.09, 6.91)


def with_index_prior(process: Any, continuous: bool) -> Any:
    """The default prior of γ depends on the spectrum, and so does the default range of a normal one."""
    process = {} if is_on(process) else process
    if not isinstance(process, Mapping):
        return process
    shape, index = SHAPE.get(process.get("shape") or POWER_LAW.name), POWER_LAW.parameters[1]
    if shape is None or index not in shape.parameters:
        return process
    default = INDEX_PRIOR if continuous else index.default
    gamma = default if process.get("gamma") is None else process["gamma"]
    if isinstance(gamma, Mapping) and "normal" in gamma:
        gamma = {"range": default, **gamma}
    return {**process, "gamma": gamma}


def check_continuous(key: str, process: Background | Process) -> None:
    given = dict(process)
    beyond = {
        "the solar wind's variation": isinstance(process, Variation),
        f"the shape {process.spectral_shape.name}": process.shape != POWER_LAW.name,
        f"span: {process.span}": process.span != "array",
        "spacing: log": process.spacing == "log",
        "frequencies by cadence_days": isinstance(process.frequencies, Cadence),
        "a free chromatic index": isinstance(given.get("index"), Prior),
    }
    for what in filter(beyond.get, beyond):
        with fault_at(key):
            raise ValueError(f"{what} needs `spectrum: fourier`; the continuous spectrum cannot do it")
    if given["gamma"] != "noise":
        check_index(f"{key}.gamma", given["gamma"])


def check_index(key: str, gamma: Any) -> None:
    free = isinstance(gamma, Prior)
    if not (gamma.low >= 1 and gamma.high <= 7 if free else 1 < gamma < 7):
        shown = f"[{gamma.low:g}, {gamma.high:g}]" if free else f"{gamma:g}"
        raise ValueError(
            f"{key} is {shown}, but the continuous spectrum exists only between 1 and 7. "
            "Keep it within those, as in [1.09, 6.91], or use `spectrum: fourier`"
        )
