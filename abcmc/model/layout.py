"""Where each process of a pulsar has its columns. Processes with the same basis share them."""

from collections.abc import Hashable

from abcmc.model.process import Basis


class Layout:
    def __init__(self) -> None:
        self._bases: dict[Hashable, Basis] = {}

    def add(self, key: Hashable, basis: Basis) -> None:
        """Of bases with one key, the shorter must be the start of the longer."""
        if key not in self._bases or basis.count > self._bases[key].count:
            self._bases[key] = basis

    @property
    def bases(self) -> list[Basis]:
        return list(self._bases.values())

    def first(self, key: Hashable) -> int:
        """It holds once all are added."""
        return sum(basis.count for basis in self.bases[: list(self._bases).index(key)])
