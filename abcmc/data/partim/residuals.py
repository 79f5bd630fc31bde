"""Residuals and the design matrix, from PINT's model and abcmc's own terms together."""

from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np

from abcmc.conventions import Array
from abcmc.data.partim.account import NEGLIGIBLE, Account
from abcmc.data.partim.agreement import after_fit, weighted_rms
from abcmc.data.partim.orbit_terms import OrbitTerms
from abcmc.data.partim.pulses import Pulses
from abcmc.data.partim.terms import Term, Terms
from abcmc.data.partim.translation import Translation

CLEARLY_BETTER = 0.9  # as a ratio of rms
LARGEST_COLUMN = 1e50  # the derivatives by high orders of FB would overflow when squared


class Residuals:
    """`model` and `toas` are PINT's. The model is changed: it gets the early terms as a delay."""

    def __init__(
        self, model: Any, toas: Any, translation: Translation, terms: Terms, earth: Array, account: Account
    ) -> None:
        self._model, self._toas, self._translation, self._account = model, toas, translation, account
        self._terms, self._earth = terms, earth
        self._all = terms.all()
        self._early = _total([term for term in self._all if term.early], len(toas))
        model.components["DispersionDM"].delay_funcs_component.append(lambda *_: self._early * u.s)
        self.dates = model.get_barycentric_toas(toas).value
        self._all += terms.dips(np.array(self.dates, dtype=float))
        self._through_orbit: Any = 1.0  # what a second of early delay adds to the whole
        self._phases(first=True)

    def _phases(self, first: bool = False) -> None:
        phase = self._model.phase(self._toas, abs_phase=False)
        if first and self._translation.orbit:
            self._add_orbit()
        late = _total([term for term in self._all if not term.early], len(self._toas))
        self._whole = phase.int.value
        self._fraction = np.array(phase.frac.value - late * self._model.F0.value, dtype=float)

    def _add_orbit(self) -> None:
        orbit, model = self._translation.orbit, self._model
        assert orbit is not None
        state = next(
            part for part in model.components.values() if part.category == "pulsar_system"
        ).binary_instance
        direction = np.array(model.ssb_to_psb_xyz_ICRS(), dtype=float)
        self._all += OrbitTerms(orbit, state).all(
            self._translation.pint, self._earth, direction, self._account
        )
        speed = np.array(state.d_binarydelay_d_prevdelay().to_value(""), dtype=float)
        self._through_orbit = 1 + speed
        profile = _total([term for term in self._terms.profile() if term.early], len(self._toas))
        self._account.correct("FD comes before the orbit", (speed * profile).std() > NEGLIGIBLE)

    def design(self) -> dict[str, Array]:
        """The columns, by parameter."""
        matrix, names, _ = self._model.designmatrix(self._toas)
        columns = dict(zip(names, np.array(matrix, dtype=float).T, strict=True))
        empty = []
        for term in self._all:
            for name, column in term.columns.items():
                if column.any():
                    columns[name] = columns.get(name, 0) + column * (self._through_orbit if term.early else 1)
                else:
                    empty.append(name)
        if empty:
            self._account.assumptions.append(f"these apply to no TOA, and are not fitted: {', '.join(empty)}")
        sizes = {name: np.abs(column).max() for name, column in columns.items()}
        return {
            name: it / sizes[name] if sizes[name] > LARGEST_COLUMN else it for name, it in columns.items()
        }

    def seconds(self, pulses: Pulses, tempo2: bool, design_matrix: Array, errors: Array) -> Array:
        series, extra = self._translation.own.word("DM_SERIES"), self._terms.dm_polynomial()
        if extra.any() and (series.startswith("P") or (tempo2 and not series)):
            taylor = self._early, self._whole, self._fraction
            self._early = self._early + extra
            self._phases()
            if series or self._is_polynomial(pulses, taylor[2], extra, design_matrix, errors):
                self._account.correct("DM_SERIES POLY")
            else:
                self._early, self._whole, self._fraction = taylor
        turns = np.array(pulses.residuals(self._whole, self._fraction), dtype=float)
        return (turns - turns.mean()) / float(self._model.F0.value)

    def _is_polynomial(
        self, pulses: Pulses, taylor: Array, extra: Array, design: Array, errors: Array
    ) -> bool:
        """tempo2 took DM2 and above as a plain polynomial until June 2020, when it began to write DM_SERIES."""
        rms = [weighted_rms(pulses.nearest(fraction), errors) for fraction in (self._fraction, taylor)]
        if rms[0] < CLEARLY_BETTER * rms[1]:
            self._account.assumptions.append(
                "DM_SERIES is not given, and POLY is taken because it fits better"
            )
            return True
        self._account.assumptions.append("DM_SERIES is not given, so TAYLOR is assumed, as tempo2 does")
        if CLEARLY_BETTER * rms[0] < rms[1] and after_fit(extra, design, errors)[0].std() > NEGLIGIBLE:
            self._account.notes.append(
                "DM2 is not fitted, and the data do not show whether it is meant with its factor of ½. "
                "If a tempo2 from before June 2020 wrote the par file, add DM_SERIES POLY"
            )
        return False


def _total(terms: Sequence[Term], count: int) -> Array:
    return sum((term.delay for term in terms), np.zeros(count))
