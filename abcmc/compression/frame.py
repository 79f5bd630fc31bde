"""A reduction whose directions are written out at every TOA, for free white noise and for events."""

from dataclasses import replace

import numpy as np

from abcmc.compression.reduced import Reduced
from abcmc.compression.reduction import Columns, singular_vectors
from abcmc.conventions import Array


class Frame:
    """Orthonormal directions among the whitened TOAs: the timing model's, then the basis's, then any added."""

    def __init__(self, columns: Columns, narrow: Reduced) -> None:
        self._columns, self._narrow, m = columns, narrow, columns.design
        self.whitener = columns.toas.whitener(narrow.reference)
        rows = self.whitener.whiten(columns.rows(columns.toas.order))
        self._basis, self._residuals = rows[:, m:-1], rows[:, -1]
        norms = np.linalg.norm(rows[:, :m], axis=0)
        self._rank = narrow.toas - narrow.residuals
        self.vectors = singular_vectors(rows[:, :m] / np.where(norms > 0, norms, 1.0))[0][:, : self._rank]
        self.extend(self._basis * columns.weights, narrow.size)

    @property
    def directions(self) -> Array:
        """Those of z."""
        return self.vectors[:, self._rank :]

    def extend(self, vectors: Array, count: int | None) -> None:
        """Add the strongest `count` directions of `vectors` that the frame lacks; None adds all."""
        frame = self.vectors
        directions, strengths, _ = singular_vectors(vectors - frame @ (frame.T @ vectors))
        directions = directions[:, : np.count_nonzero(strengths > 1e-8) if count is None else count]
        # Weak directions come out of the first projection with their rounding errors magnified.
        self.vectors = np.hstack([frame, np.linalg.qr(directions - frame @ (frame.T @ directions))[0]])

    def leftover(self) -> Array:
        """(n,) the whitened residuals outside the frame."""
        rest = self._residuals
        for _ in range(2):
            rest = rest - self.vectors @ (rest @ self.vectors)
        return rest

    def reduced(self) -> Reduced:
        response, rest = self.directions.T @ self._basis, self.leftover()
        response[self._narrow.size :] = 0.0
        own = self._columns.modelled.columns
        reduced = replace(
            self._narrow,
            response=np.ascontiguousarray(response[:, :own]),
            terms=np.ascontiguousarray(response[:, own:]),
            data=self._residuals @ self.directions,
            rest=float(rest @ rest),
        )
        if not self._columns.modelled.events:
            return reduced
        return replace(reduced, frame=np.ascontiguousarray(self.vectors), leftover=rest)
