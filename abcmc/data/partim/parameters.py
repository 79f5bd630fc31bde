"""A timing model's parameters, each once and under one name."""

import re
from decimal import Decimal

from abcmc.errors import InputError
from abcmc.text import parse_number

HIGHEST_ORDER = 40  # of a series such as F0, F1, ...
FITTED = ("1", "2", "Y")  # 2 is tempo2's flag for a fit to several pulsars


def number(key: str, word: str) -> float:
    """Fortran's exponents are allowed."""
    try:
        return parse_number(word.upper().replace("D", "E") if re.search(r"\d\.?[dD]", word) else word)
    except ValueError as error:
        raise InputError(f"{key}: {error}.") from None


class Parameters(dict[str, list[str]]):
    """The words after each key: its value, and perhaps its fit flag and its error."""

    def word(self, key: str) -> str:
        return next(iter(self.get(key, [])), "").upper()

    def number(self, key: str, default: float = 0.0) -> float:
        return number(key, self.word(key)) if key in self else default

    def exact(self, key: str) -> Decimal:
        """With all its digits."""
        rounded = self.number(key)
        try:
            return Decimal(self.word(key).replace("D", "E")) if rounded else Decimal(0)
        except ArithmeticError:
            return Decimal(rounded)

    def inverse(self, key: str) -> Decimal:
        if self.number(key) <= 0:
            raise InputError(f"{key} must be positive, and is {self.word(key)}.")
        return 1 / self.exact(key)

    def fitted(self, key: str) -> bool:
        return any(word.upper() in FITTED for word in self.get(key, [])[1:2])

    def matters(self, key: str) -> bool:
        """It is there, and is either fitted or not zero."""
        return key in self and (self.fitted(key) or not re.fullmatch(r"[-+]?[0.]+([ED].*)?", self.word(key)))

    def put(self, key: str, value: object, fitted: bool | None = None) -> None:
        """Its fit flag stays, unless one is given."""
        self[key] = [str(value), "1" if (self.fitted(key) if fitted is None else fitted) else "0"]

    def matching(self, pattern: str) -> list[str]:
        return [key for key in self if re.fullmatch(pattern, key)]

    def take(self, pattern: str) -> "Parameters":
        """Removes those whose keys match, and gives them."""
        return Parameters({key: self.pop(key) for key in self.matching(pattern)})

    def orders(self, prefix: str) -> dict[int, str]:
        """The keys of a series, such as DM1, DM2, ..."""
        found = {int(key[len(prefix) :]): key for key in self.matching(prefix + r"[0-9]{1,9}")}
        if found and max(found) > HIGHEST_ORDER:
            raise InputError(f"{found[max(found)]}: a series may not go beyond order {HIGHEST_ORDER}.")
        return found

    def fill_series(self, prefix: str) -> None:
        """tempo2 takes a missing term as zero, and PINT needs them all."""
        orders = self.orders(prefix)
        for order in set(range(1, max(orders, default=0))) - orders.keys():
            self.put(f"{prefix}{order}", 0)
