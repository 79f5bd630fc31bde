"""Residuals and the design matrix, from PINT's model and abcmc's own terms together."""

from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np

from abcmc.conventions import Array
from abcmc.data.partim.account import NEGLIGIBLE
from abcmc.data.partim.agreement import after_fit, survives_fit, weighted_rms
from abcmc.data.partim.binary import Orbit
from abcmc.data.partim.orbit_terms import OrbitTerms
from abcmc.data.partim.pulses import TCB_LEAD, Pulses, spin_turns
from abcmc.data.partim.terms import Term, Terms, floats, total

CLEAR_CHI2 = 9.0  # a difference that decides, in units of the reduced χ²
LARGEST_COLUMN = 1e50  # the derivatives by high orders of FB would overflow when squared


class Residuals:
    """`model` and `toas` are PINT's. The model is changed: it gets the early terms as a delay.

    `others` are further terms, and `earth` is (n, 3), in light seconds from the barycentre.
    """

    def __init__(self, model: Any, toas: Any, terms: Terms, others: Sequence[Term], earth: Array) -> None:
        self._model, self._toas, self._terms = model, toas, terms
        self._translation, self._account = terms.model, terms.model.account
        self._all = [*terms.all(), *others]
        self._early = total([term for term in self._all if term.early], len(toas))
        model.components["DispersionDM"].delay_funcs_component.append(lambda *_: self._early * u.s)
        self.dates = model.get_barycentric_toas(toas).value
        self._all += terms.dips(floats(self.dates))
        self._through_orbit: Any = 1.0  # what a second of early delay adds to the whole
        self._whole, self._fraction = self._phases()
        if orbit := self._translation.orbit:
            self._add_orbit(orbit, earth)
        self._fraction -= self._late_turns()

    def _phases(self) -> tuple[Array, Array]:
        """Whole turns and the rest, without the terms that are not early."""
        model, toas = self._model, self._toas
        delay = model.delay(toas)
        whole, fraction = spin_turns(self._translation.pint, toas.table["tdb"], floats(delay, "s"))
        for part in model.PhaseComponent_list:
            if part.category != "spindown":
                fraction = fraction + sum(floats(phase(toas, delay)) for phase in part.phase_funcs_component)
        return whole, fraction

    def _late_turns(self) -> Array:
        late = total([term for term in self._all if not term.early], len(self._toas))
        return late * float(self._model.F0.value)

    def _add_orbit(self, orbit: Orbit, earth: Array) -> None:
        model, pint = self._model, self._translation.pint
        binary = next(part for part in model.components.values() if part.category == "pulsar_system")
        state = binary.binary_instance
        if "FB0" in pint and not orbit.circular:
            # PINT lacks this derivative where the period is a series, and so gives T0 a column of zeros.
            state.orbits_cls.d_orbits_d_T0 = lambda: -2 * np.pi * u.rad / state.orbits_cls.pbprime()
            self._account.correct("T0 is fitted beside FB0", pint.fitted("T0"))
        direction = floats(model.ssb_to_psb_xyz_ICRS())
        self._all += OrbitTerms(orbit, state).all(pint, earth, direction, self._account)
        speed = floats(state.d_binarydelay_d_prevdelay(), "")
        self._through_orbit = 1 + speed
        if self._translation.tcb:  # PINT converts the orbit's epoch without the lead
            self._all.append(Term(-TCB_LEAD * speed, {}, reading="the origin of TCB"))
        profile = total([term for term in self._terms.profile() if term.early], len(self._toas))
        self._account.correct("FD comes before the orbit", (speed * profile).std() > NEGLIGIBLE)

    def design(self) -> dict[str, Array]:
        """The columns, by parameter."""
        matrix, names, _ = self._model.designmatrix(self._toas)
        columns = dict(zip(names, floats(matrix).T, strict=True))
        empty = []
        for term in self._all:
            for name, column in term.columns.items():
                if column.any():
                    columns[name] = columns.get(name, 0) + column * (self._through_orbit if term.early else 1)
                else:
                    empty.append(name)
        if empty:
            self._account.assume(f"these apply to no TOA, and are not fitted: {', '.join(empty)}")
        for name, column in columns.items():
            if (size := np.abs(column).max()) > LARGEST_COLUMN:
                columns[name] = column / size
        return columns

    def seconds(self, pulses: Pulses, design: Array, errors: Array) -> Array:
        for reading in {term.reading for term in self._all} - {""}:
            delay = total([term for term in self._all if term.reading == reading], len(errors))
            self._account.correct(reading, survives_fit(delay, design))
        whole, fraction = self._whole, self._fraction
        series, extra = self._translation.own.word("DM_SERIES"), self._terms.dm_polynomial()
        if extra.any() and (series.startswith("P") or (self._translation.tempo2 and not series)):
            self._early = self._early + extra
            other_whole, other = self._phases()
            other -= self._late_turns()
            self._account.correct("DM_SERIES POLY", series)
            if series or self._is_polynomial(pulses.nearest(other), pulses.nearest(fraction), design, errors):
                whole, fraction = other_whole, other
                self._all.append(Term(extra, {}, early=True, dispersive=True))
        turns = floats(pulses.residuals(whole, fraction))
        seconds = (turns - turns.mean()) / float(self._model.F0.value)
        if self._translation.reversed_dm_jumps is None:
            self._check_dm_jumps(seconds, design, errors)
        return seconds

    def dm(self) -> Array:
        """(n,) the timing model's. Call it after `seconds`."""
        ours = total([term for term in self._all if term.dispersive], len(self._toas))
        return floats(self._model.total_dm(self._toas).value) + self._terms.as_dm(ours)

    def dm_derivative(self, name: str) -> Array:
        """(n,) by one parameter of the design matrix."""
        ours = [term.columns[name] for term in self._all if term.dispersive and name in term.columns]
        derivative = self._terms.as_dm(sum(ours, np.zeros(len(self._toas))))
        if name in self._model.dm_derivs:
            derivative += floats(self._model.d_dm_d_param(self._toas, name).value)
        return derivative

    def _check_dm_jumps(self, seconds: Array, design: Array, errors: Array) -> None:
        """With no header to say which PINT wrote the par file, only the data can tell what FDJUMPDM means."""
        change = 2 * self._terms.dm_jumps()
        if survives_fit(change, design):
            ours, other = (after_fit(it, design, errors)[0] for it in (seconds, seconds + change))
            if _clearly_better(ours, other, design, errors):
                return
            self._account.warn(
                "FDJUMPDM is taken to raise the DM, and the data do not show that this is meant: the other sign "
                f"moves the residuals by {1e6 * (ours - other).std():.2g} µs rms. If a PINT before 1.1.7 wrote "
                "the par file, reverse the signs, or restore its line '# PINT_version: ...'"
            )

    def _is_polynomial(self, polynomial: Array, taylor: Array, design: Array, errors: Array) -> bool:
        """Which of two sets of residuals, in turns, the par file means.

        tempo2 took DM2 and above as a plain polynomial until June 2020, when it began to write DM_SERIES.
        """
        account = self._account
        first, second = (after_fit(turns, design, errors)[0] for turns in (polynomial, taylor))
        if (first - second).std() < NEGLIGIBLE * self._model.F0.value:  # the fit takes up the difference
            chosen = weighted_rms(polynomial, errors) < weighted_rms(taylor, errors) / 2
        else:
            chosen = _clearly_better(first, second, design, errors)
            account.correct("DM_SERIES POLY", chosen)
            if not chosen and not _clearly_better(second, first, design, errors):
                account.warn(
                    "the data do not show whether DM2 is meant with its factor of ½. If a tempo2 from before "
                    "June 2020 wrote the par file, add DM_SERIES POLY"
                )
        taken = "POLY is taken because it fits better" if chosen else "TAYLOR is assumed, as tempo2 does"
        account.assume(f"DM_SERIES is not given, and {taken}")
        return chosen


def _clearly_better(first: Array, second: Array, design: Array, errors: Array) -> bool:
    """Of two sets of residuals after a fit."""
    better, worse = (np.sum((residuals / errors) ** 2) for residuals in (first, second))
    return bool(worse - better > CLEAR_CHI2 * better / max(after_fit(first, design, errors)[1], 1))
