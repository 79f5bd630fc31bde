"""A `Shape`, a `Delay` or a `Correlation` from a user's code, and a `Shape` from a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from abcmc.conventions import Array
from abcmc.errors import InputError
from abcmc.signals.correlations import Correlation
from abcmc.signals.delays import Delay
from abcmc.signals.origin import Origin
from abcmc.signals.parameter import FAINTEST, Parameter
from abcmc.signals.quantities import LEAST_VARIANCE, TO_VARIANCES
from abcmc.signals.shapes import POWER_LAW, Shape
from abcmc.signals.user import probes, ptarcade
from abcmc.signals.user.call import Call
from abcmc.signals.user.code import Code, read_bytes, short_hash
from abcmc.signals.user.declarations import declared_in
from abcmc.signals.user.rows import Rows
from abcmc.signals.user.table import read_table

# A spectrum with no parameters gets this one: log10 of a factor of its strain.
SCALE = Parameter("log10_scale", limits=(-30, 30), default=0.0, amplitude=True)
_WIDTHS = np.full_like(probes.FREQUENCIES, probes.FREQUENCIES[0])


@dataclass(frozen=True, eq=False)
class _Spectrum:
    rows: Rows
    quantity: str

    def __call__(self, frequencies: Array, widths: Array, *values: Array) -> Array:
        inputs = (frequencies, widths)[: len(self.rows.call.inputs)]
        return TO_VARIANCES[self.quantity](self.rows(*inputs, *values), frequencies, widths)


def _scaled(variances: Callable[..., Array], frequencies: Array, widths: Array, log10_scale: Array) -> Array:
    return 100.0**log10_scale * variances(frequencies, widths)


class _Silenced:
    """A formula that is zero where an amplitude switches it off. The user's code need not be defined there."""

    def __init__(self, formula: Callable[..., Array], parameters: Sequence[Parameter]) -> None:
        self._formula = formula
        self._places = [
            i - len(parameters) for i, p in enumerate(parameters) if p.amplitude and not p.per_frequency
        ]

    def __call__(self, *given: Any) -> Array:
        off = [given[i] == FAINTEST for i in self._places]
        if not any(map(np.count_nonzero, off)):
            return self._formula(*given)
        *given_all, silent = np.broadcast_arrays(*given, reduce(np.logical_or, off))
        result, heard = np.zeros(silent.shape), ~silent[..., 0]
        if heard.any():
            result[heard] = self._formula(*(item[heard] for item in given_all))
        return result


def _positive(variances: Callable[..., Array], *given: Array) -> Array:
    return np.maximum(variances(*given), LEAST_VARIANCE)


def _with_power_law(
    variances: Callable[..., Array], frequencies: Array, widths: Array, *values: Array
) -> Array:
    return variances(frequencies, widths, *values[:-2]) + POWER_LAW.variances(
        frequencies, widths, *values[-2:]
    )


def shape_of(code: Code) -> Shape:
    if theirs := ptarcade.is_model_file(code):
        quantity, (call, parameters) = "omega", ptarcade.spectrum_in(code)
    else:
        quantity = _function_in(code, list(TO_VARIANCES), "shape")
        inputs = ("frequencies", "widths") if quantity == "variances" else ("frequencies",)
        call, parameters = _call(code, quantity, inputs, signed=False)
    _refuse_dates(code, parameters)
    variances: Callable[..., Array] = _Spectrum(
        Rows(call, tuple(p.per_frequency for p in parameters)), quantity
    )
    if not parameters:
        variances, parameters = partial(_scaled, variances), (SCALE,)
    parameters = probes.with_amplitudes(partial(variances, probes.FREQUENCIES, _WIDTHS), parameters)
    if theirs and code.contents.get("smbhb"):
        variances, parameters = partial(_with_power_law, variances), (*parameters, *ptarcade.binaries())
    origin = _origin(code, partial(variances, probes.FREQUENCIES, _WIDTHS), parameters)
    return Shape(origin.name, parameters, partial(_positive, _Silenced(variances, parameters)), origin)


def shape_of_table(path: Path, home: Path, quantity: str | None) -> Shape:
    """`path` may be a copy of the file at `home`."""
    table = read_table(path, quantity)
    rows = " ".join(map(repr, [table.quantity, *table.frequencies.tolist(), *table.values.tolist()]))
    origin = Origin(table.quantity, str(home), short_hash(rows.encode()), {home.name: read_bytes(path)})
    return Shape(origin.name, (SCALE,), partial(_positive, partial(_scaled, table)), origin)


def delay_of(code: Code) -> Delay:
    call, parameters = _call(code, _function_in(code, ["delay"], "delay"), ("toas",), signed=True)
    _refuse_bins(code, parameters)
    delay = Rows(call, (False,) * len(parameters))
    parameters = probes.with_amplitudes(partial(delay, probes.TOAS), parameters)
    origin = _origin(code, partial(delay, probes.TOAS), parameters)
    return Delay(origin.name, parameters, _Silenced(delay, parameters), origin)


def _at_toas(call: Call, toas: Array, position: Array, *values: float) -> Array:
    return call(toas.shape, toas, position, *map(np.float64, values))


def shared_delay_of(code: Code) -> Delay:
    """Its `delay` takes the TOAs, the pulsar's position and its distance, and then the parameters."""
    inputs = ("toas", "position", "distance")
    call, parameters = _call(code, _function_in(code, ["delay"], "delay"), inputs, signed=True)
    _refuse_bins(code, parameters)
    probed = partial(_at_toas, call, probes.TOAS, probes.POSITIONS[0], 1.0)
    parameters = probes.with_amplitudes(probed, parameters)
    origin = _origin(code, probed, parameters)
    return Delay(origin.name, parameters, partial(_at_toas, call), origin)


def _matrix(call: Call, positions: Array, **values: float) -> Array:
    return call((len(positions),) * 2, positions, *(np.float64(values[name]) for name in call.parameters))


def correlation_of(code: Code) -> Correlation:
    call, parameters = _call(code, _function_in(code, ["matrix"], "correlation"), ("positions",), signed=True)
    _refuse_bins(code, parameters)
    _refuse_dates(code, parameters)
    own_diagonal = bool(code.contents.get("OWN_DIAGONAL"))
    call.ignores_diagonal = not own_diagonal
    origin = _origin(code, partial(call, (len(probes.POSITIONS),) * 2, probes.POSITIONS), parameters)
    title = str(code.contents.get("TITLE", origin.name))
    return Correlation(origin.name, title, partial(_matrix, call), parameters, own_diagonal, origin)


def _function_in(code: Code, names: Sequence[str], role: str) -> str:
    found = [name for name in names if callable(code.contents.get(name))]
    if len(found) > 1:
        raise InputError(f"{code.place}: it defines {' and '.join(found)}. Keep one, and rename the others.")
    if not found:
        raise InputError(f"{code.place}: a {role} needs a function named {' or '.join(names)}.")
    return found[0]


def _call(code: Code, name: str, inputs: tuple[str, ...], signed: bool) -> tuple[Call, tuple[Parameter, ...]]:
    parameters = declared_in(code, name, inputs)
    return Call(code, name, inputs, tuple(parameter.name for parameter in parameters), signed), parameters


def _refuse_bins(code: Code, parameters: Sequence[Parameter]) -> None:
    for parameter in parameters:
        if parameter.per_frequency:
            raise InputError(f"{code.place}: {parameter.name} is per_frequency, which only a shape's can be.")


def _refuse_dates(code: Code, parameters: Sequence[Parameter]) -> None:
    for parameter in parameters:
        if parameter.default == "span":
            raise InputError(
                f'{code.place}: {parameter.name} has the default "span", which only a delay\'s can have.'
            )


def _origin(code: Code, formula: Any, parameters: Sequence[Parameter]) -> Origin:
    return Origin(
        code.key, code.place, f"{code.digest}-{probes.hash_of_values(formula, parameters)}", code.files
    )
