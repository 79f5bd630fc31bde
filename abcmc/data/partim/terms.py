"""Terms of the timing model that abcmc works out itself, because PINT lacks them or reads them otherwise."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abcmc.conventions import DAY, DISPERSION, YEAR, Array
from abcmc.data.partim.parameters import FITTED, Parameters, number
from abcmc.data.partim.pulses import TCB_GAIN
from abcmc.data.partim.selection import Selector
from abcmc.data.partim.translation import Translation

_STEP = 1e-40


@dataclass(frozen=True)
class Term:
    delay: Array  # (n,) seconds
    columns: Mapping[str, Array]  # its derivatives by the parameters that are fitted
    early: bool = False  # it delays the pulse on its way, and so changes the orbit's phase at emission
    reading: str = ""  # an `Account`'s correction, which applies if a fit leaves enough of the delay
    dispersive: bool = False  # it is a change of the DM


def floats(values: Any, unit: str | None = None) -> Array:
    """PINT's long doubles, or its quantities in a `unit`, as plain numbers."""
    return np.array(values if unit is None else values.to_value(unit), dtype=float)


def total(terms: Sequence[Term], count: int) -> Array:
    return sum((term.delay for term in terms), np.zeros(count))


def linear(name: str, value: float, fitted: bool, shape: Array, early: bool = False) -> Term:
    return Term(value * shape, {name: shape} if fitted else {}, early)


def of_dm(term: Term) -> Term:
    return replace(term, dispersive=True)


def nonlinear(given: Parameters, delay: Callable[[dict[str, Any]], Any], early: bool = False) -> Term:
    """`delay` must be analytic: its derivatives are taken by a complex step, which needs no scale."""
    values = {key: given.number(key) for key in given}
    stepped = {key: delay(values | {key: values[key] + _STEP * 1j}) for key in given if given.fitted(key)}
    return Term(delay(values), {key: np.imag(result) / _STEP for key, result in stepped.items()}, early)


class Terms:
    """`mhz` is the barycentric radio frequency of each TOA."""

    def __init__(self, model: Translation, selector: Selector, mhz: Array) -> None:
        self.model, self._own, self._tempo2, self._account = model, model.own, model.tempo2, model.account
        self._selector, self._mhz = selector, mhz
        self._per_dm = DISPERSION / mhz**2
        self._ghz = np.where(np.isfinite(mhz), mhz / 1000, 1.0)
        self._years = (selector.dates - model.pint.number("DMEPOCH")) * DAY / YEAR

    def as_dm(self, delay: Array) -> Array:
        """The DM that causes a dispersive delay. It is unknown, and so 0, at an infinite frequency."""
        return np.divide(delay, self._per_dm, out=np.zeros(len(delay)), where=self._per_dm > 0)

    def all(self) -> list[Term]:
        ranges = list(self._dm_ranges())
        jumps = list(self._jumps())
        if self.model.tcb and jumps:
            jumps.append(Term(-TCB_GAIN * total(jumps, len(self._mhz)), {}, reading="jumps are in TCB"))
        return [*ranges, *self._flags(ranges), *self._chromatic(), *self.profile(), *jumps]

    def _linear(self, key: str, shape: Array, early: bool = True) -> Term:
        return linear(key, self._own.number(key), self._own.fitted(key), shape, early)

    def _dm_ranges(self) -> Iterator[Term]:
        """An end that is not given is MJD 0 to tempo2, and a value that is not given is 0."""
        own, dates = self._own, self._selector.dates
        for key in own.matching(r"DMX_[0-9]+"):
            ends = [key.replace("DMX", name) for name in ("DMXR1", "DMXR2")]
            if missing := [end for end in ends if end not in own]:
                effect = "applies to no TOA" if ends[1] in missing else "starts before the first TOA"
                self._account.warn(f"{key} has no {' or '.join(missing)}, and so {effect}, as in tempo2")
            mask = self._selector.between(dates, own.number(ends[0]), own.number(ends[1]), open_below=True)
            yield of_dm(self._linear(key, mask * self._per_dm))

    def _flags(self, ranges: list[Term]) -> Iterator[Term]:
        selector = self._selector
        if self._tempo2 and selector.has("dm"):  # in place of DM and DMX
            replaced = self.model.pint.number("DM") * self._per_dm + sum(term.delay for term in ranges)
            given = selector.column("dm") != ""
            yield Term(
                given * (selector.sums("dm") * self._per_dm - replaced), {}, early=True, dispersive=True
            )
        yield Term(selector.sums("dmo") * self._per_dm, {}, early=True, dispersive=True)
        yield Term(-selector.sums("radd"), {})
        for flag in ("dmo", "radd", "dm") if self._tempo2 else ("dmo", "radd"):
            self._account.correct(f"the flag -{flag}", selector.sums(flag).any())

    def _chromatic(self) -> Iterator[Term]:
        own = self._own
        for key, wave in (("DM_S1YR", np.sin), ("DM_C1YR", np.cos)):
            if own.matters(key):
                self._account.correct(key)
                yield of_dm(self._linear(key, wave(2 * np.pi * self._years) * self._per_dm))
        if self._tempo2 and self.model.tcb and own.word("DILATEFREQ")[:1] in ("N", "0"):
            # PINT converts DM to TDB as if the radio frequencies were in TCB too.
            delay = -2 * TCB_GAIN * self.model.pint.number("DM") * self._per_dm
            yield Term(delay, {}, early=True, reading="DILATEFREQ N", dispersive=True)
        if own.matters("FDDC"):
            self._account.correct("FDDC")
            given = Parameters({key: own.get(key, ["0"]) for key in ("FDDC", "FDDI")})
            finite = np.isfinite(self._mhz)
            yield nonlinear(
                given, lambda p: finite * p["FDDC"] * (1000 * self._ghz) ** -p["FDDI"], early=True
            )

    def profile(self) -> list[Term]:
        """The FD terms, which tempo2 counts with the dispersion and PINT with the pulsar."""
        orders = self._own.orders("FD")
        return [self._linear(key, np.log(self._ghz) ** order, self._tempo2) for order, key in orders.items()]

    def dm_polynomial(self) -> Array:
        """What DM2, DM3, ... add when they are not divided by 2!, 3!, ... as PINT divides them."""
        pint = self.model.pint
        extra = np.zeros(len(self._mhz))
        for order, key in pint.orders("DM").items():
            extra += pint.number(key) * self._years**order * (1 - 1 / math.factorial(order))
        return extra * self._per_dm

    def _jumps(self) -> Iterator[Term]:
        own = self._own
        seen: set[str] = set()
        scaled_linearly = own.word("FDJUMP_SCALE") == "LINEAR"
        logarithmic = not scaled_linearly and own.word("FDJUMPLOG")[:1] not in ("N", "F", "0")
        self._account.correct("FDJUMP_SCALE", scaled_linearly)
        for line in self.model.selecting:
            mask, rest = self._selector.select(line)
            name = " ".join(line[: len(line) - len(rest)])
            if name in seen:
                self._account.correct("a jump given twice")
                self._account.warn(f"{name} is given twice, and both are applied, as in tempo2")
                name += f" ({len(seen)})"
            seen.add(name)
            if line[0].startswith("JUMP"):
                shape = -np.ones(len(mask))
            elif line[0] == "FDJUMPDM":
                shape = self._per_dm
            else:
                shape = (np.log(self._ghz) if logarithmic else self._ghz) ** int(re.sub(r"\D", "", line[0]))
            value = number(name, rest[0]) if rest else 0.0
            fitted = any(word in FITTED for word in rest[1:2]) or (self._tempo2 and not rest)
            yield replace(linear(name, value, fitted, mask * shape), dispersive=line[0] == "FDJUMPDM")
            if line[0] == "FDJUMPDM" and self.model.reversed_dm_jumps:
                yield Term(-2 * value * mask * shape, {}, reading="the sign of FDJUMPDM", dispersive=True)
        enclosed = self._selector.column("tim_jump")
        for label in sorted(set(enclosed) - {""}):
            if (name := f"JUMP -tim_jump {label}") not in seen:
                yield linear(name, 0.0, True, -1.0 * (enclosed == label))

    def dm_jumps(self) -> Array:
        """The delay of all the FDJUMPDM lines, with today's sign."""
        selected = [self._selector.select(line) for line in self.model.selecting if line[0] == "FDJUMPDM"]
        return self._per_dm * sum(mask * number("FDJUMPDM", rest[0]) for mask, rest in selected if rest)

    def dips(self, dates: Array) -> Iterator[Term]:
        """tempo2's exponential events; `dates` are barycentric."""
        for index in (key.partition("_")[2] for key in self._own.matching(r"EXPEP_.*")):
            self._account.correct("exponential dips")
            defaults = {"EXPEP": "0", "EXPPH": "0", "EXPTAU": "0", "EXPINDEX": "-2"}
            given = Parameters({key: self._own.get(f"{key}_{index}", [it]) for key, it in defaults.items()})
            after = (dates > given.number("EXPEP")) & (given.number("EXPTAU") != 0)

            def delay(p: dict[str, Any], after: Any = after) -> Any:
                decay = np.exp(-(after * (dates - p["EXPEP"])) / (p["EXPTAU"] or 1.0))
                return -p["EXPPH"] * after * (self._ghz / 1.4) ** p["EXPINDEX"] * decay

            term = nonlinear(given, delay)
            yield Term(term.delay, {f"{key}_{index}": column for key, column in term.columns.items()})
