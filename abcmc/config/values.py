"""The kinds of value in a config: numbers, words, ranges and priors. Each parser raises ValueError."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, PlainValidator

from abcmc.signals.frequencies import MOST_FREQUENCIES
from abcmc.signals.parameter import Parameter
from abcmc.signals.shapes import POWER_LAW
from abcmc.text import parse_number, shortened, suggestion

NORMAL_REACH = 8.0  # in sd; a normal prior is cut there, so that every parameter has a finite range
GAMMA_TAIL = 1e-12  # the share that a gamma prior loses likewise
_ON, _OFF = ("on", "true", "yes"), ("off", "false", "no", "none")


class Prior(BaseModel):
    """Zero outside [low, high]. For uniform_amplitude the parameter x is a logarithm, and 10^x is uniform.

    A gamma distribution starts at `low`, and is known by its mean and sd.
    """

    model_config = ConfigDict(frozen=True)

    kind: Literal["uniform", "uniform_amplitude", "normal", "gamma"] = "uniform"
    low: float
    high: float
    mean: float = 0.0  # this and sd are of a normal prior before it is cut
    sd: float = 1.0
    # A joint normal prior: other parameters, each with its correlation coefficient. In a config they are keys of the
    # same signal. In a model they are full names, as `name` is this one's.
    correlated: tuple[tuple[str, float], ...] = ()
    name: str = ""
    amplitude: bool = False  # in a run's record: it is a user's log10 of a factor, which no name can tell
    natural: tuple[
        str, ...
    ] = ()  # in a run's record: the sides, "lower" and "upper", where no wider one can be

    @property
    def is_cut(self) -> bool:
        """Whether its range takes more than a millionth from a normal prior."""
        return min(self.mean - self.low, self.high - self.mean) < 5 * self.sd * (1 - 1e-9)

    @property
    def shape_and_scale(self) -> tuple[float, float]:
        """Of a gamma distribution."""
        return ((self.mean - self.low) / self.sd) ** 2, self.sd**2 / (self.mean - self.low)


def word_of(value: object) -> str | None:
    """In lower case, or None if it is no word. YAML reads words such as `on` as booleans."""
    return str(value).strip().lower() if isinstance(value, str | bool) else None


def is_on(value: object) -> bool:
    return word_of(value) in _ON


def is_off(value: object) -> bool:
    return word_of(value) in _OFF


def switch(value: object) -> bool:
    if not is_on(value) and not is_off(value):
        raise ValueError(f"give on or off, not {shortened(value)}")
    return is_on(value)


def choice(value: object, words: Collection[str]) -> str:
    if (word := "none" if is_off(value) else word_of(value)) not in words:
        hint = suggestion(str(value), words)
        raise ValueError(f"{shortened(value)} is not one of {', '.join(words)}.{hint}")
    return str(word)


def one_of(*words: str) -> PlainValidator:
    return PlainValidator(lambda value: choice(value, words))


def word_or(word: str, parse: Callable[[Any], Any], meaning: Any = ...) -> PlainValidator:
    """Takes the word, as itself or as `meaning`, and leaves anything else to `parse`."""

    def either(value: object) -> Any:
        if word_of(value) == word:
            return word if meaning is ... else meaning
        return parse(value)

    return PlainValidator(either)


def whole(low: int, high: int) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        number = parse_number(value)
        if number == int(number):
            # A long seed has more digits than a float.
            count = int(value) if str(value).strip().isdecimal() else int(number)
            if low <= count <= high:
                return count
        raise ValueError(f"give a whole number from {low} to {high}, not {shortened(value)}")

    return parse


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1


@dataclass(frozen=True)
class Quantity:
    """A number with limits. Its methods parse the forms in which it may be given."""

    low: float
    high: float
    logarithm: bool = False
    above_low: bool = False  # the limit itself may only be the end of a range
    unit: str = ""

    def number(self, value: object, end: bool = False) -> float:
        number = parse_number(value)
        if self.low <= number <= self.high and (end or not self.above_low or number > self.low):
            return number
        if self.logarithm and 0 < number < 1:
            raise ValueError(
                f"this is a base-10 logarithm, and {number:g} looks like the value itself. "
                f"Did you mean {math.log10(number):.4g}?"
            )
        start = f"above {self.low:g} and up" if self.above_low else f"from {self.low:g}"
        raise ValueError(f"{number:g} is out of range: it must be {start} to {self.high:g}{self.unit}")

    def pair(self, value: Any, ends: bool = True) -> tuple[float, float]:
        if not is_list(value) or len(value) != 2:
            raise ValueError(f"a range is two numbers, [low, high], not {shortened(value)}")
        low, high = (self.number(number, ends) for number in value)
        if low > high:
            raise ValueError(f"the range [{low:g}, {high:g}] is reversed; write [{high:g}, {low:g}]")
        if high - low <= 1e-9 * abs(high):
            raise ValueError(f"the range [{low:g}, {high:g}] is empty; to fix the value, write {low:g}")
        return low, high

    def number_or_pair(self, value: object) -> float | tuple[float, float]:
        return self.pair(value, ends=False) if is_list(value) else self.number(value)

    def value(self, value: object) -> float | Prior:
        """A number fixes a parameter, and anything else is its prior."""
        if isinstance(value, Prior):
            return value
        if is_list(value):
            low, high = self.pair(value)
            return Prior(low=low, high=high)
        return self._prior(value) if isinstance(value, Mapping) else self.number(value)

    def _prior(self, given: Mapping[str, Any]) -> Prior:
        keys = set(given)
        if keys == {"uniform_amplitude"}:
            if not self.logarithm:
                raise ValueError("uniform_amplitude is only for parameters that are logarithms")
            low, high = self.pair(given["uniform_amplitude"])
            return Prior(kind="uniform_amplitude", low=low, high=high)
        if keys == {"uniform"}:
            low, high = self.pair(given["uniform"])
            return Prior(low=low, high=high)
        if keys - {"range", "correlated"} == {"normal"}:
            prior = self._normal(given["normal"], given.get("range"))
            return prior.model_copy(update={"correlated": _coefficients(given.get("correlated") or {})})
        if keys == {"gamma"}:
            return self._gamma(given["gamma"])
        known = ("uniform", "uniform_amplitude", "normal", "range", "correlated", "gamma")
        hint = "".join(suggestion(str(key), known) for key in keys if key not in known)
        raise ValueError(
            "a prior is [low, high], {uniform_amplitude: [low, high]} or {normal: [mean, sd]}, "
            f"the last with an optional range; not {shortened(given)}.{hint}"
        )

    def _normal(self, moments: Any, limits: Any) -> Prior:
        if not is_list(moments) or len(moments) != 2 or parse_number(moments[1]) < 1e-9:
            raise ValueError(f"a normal prior is [mean, sd], with a positive sd, not {shortened(moments)}")
        mean, sd = self.number(moments[0]), parse_number(moments[1])
        low, high = (self.low, self.high) if limits is None else self.pair(limits)
        if not low - NORMAL_REACH * sd < mean < high + NORMAL_REACH * sd:
            raise ValueError(f"a normal prior at {mean:g} ± {sd:g} has no weight in [{low:g}, {high:g}]")
        low, high = max(low, mean - NORMAL_REACH * sd), min(high, mean + NORMAL_REACH * sd)
        return Prior(kind="normal", low=low, high=high, mean=mean, sd=sd)

    def _gamma(self, given: Any) -> Prior:
        from scipy.special import gammainccinv

        if not is_list(given) or len(given) != 3 or min(parse_number(given[0]), parse_number(given[2])) <= 0:
            raise ValueError(
                f"a gamma prior is [shape, start, scale], with a positive shape and scale, not {shortened(given)}"
            )
        shape, start, scale = map(parse_number, given)
        low, high = self.pair((start, start + scale * gammainccinv(shape, GAMMA_TAIL)))
        return Prior(kind="gamma", low=low, high=high, mean=low + shape * scale, sd=math.sqrt(shape) * scale)


def _coefficients(given: Any) -> tuple[tuple[str, float], ...]:
    if not isinstance(given, Mapping) or any(abs(parse_number(value)) >= 1 for value in given.values()):
        raise ValueError(
            "`correlated` has other parameters as keys, each with a correlation coefficient between -1 and 1; "
            f"not {shortened(given)}"
        )
    return tuple(sorted((str(key), parse_number(value)) for key, value in given.items()))


def quantity_of(parameter: Parameter) -> Quantity:
    declared = isinstance(parameter.default, Mapping) and "uniform_amplitude" in parameter.default
    logarithm = parameter.name.startswith("log10_") or parameter.amplitude or declared
    return Quantity(*parameter.limits, logarithm=logarithm, above_low=parameter.positive)


LOG_AMPLITUDE, SPECTRAL_INDEX = map(quantity_of, POWER_LAW.parameters)
LOG_SECONDS = Quantity(-20, -1, logarithm=True, unit=" (log10 of seconds)")
LOG_DM = Quantity(-20, 0, logarithm=True, unit=" (log10 of pc/cm³)")
EFAC = Quantity(0, 1000, above_low=True)
SpectrumKind = Annotated[Literal["continuous", "fourier"], one_of("continuous", "fourier")]
frequency_count = whole(1, MOST_FREQUENCIES)


def positive(high: float) -> PlainValidator:
    return PlainValidator(lambda value: Quantity(0, high, above_low=True).number(value))
