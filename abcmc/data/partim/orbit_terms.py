"""The delays of an orbit that PINT is not left to work out (see binary.py)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from abcmc.conventions import YEAR, Array
from abcmc.data.partim.account import NEGLIGIBLE, Account
from abcmc.data.partim.agreement import after_fit
from abcmc.data.partim.binary import Orbit
from abcmc.data.partim.parameters import Parameters
from abcmc.data.partim.sites import LIGHT, OBLIQUITY
from abcmc.data.partim.terms import Term, floats, nonlinear

SOLAR_MASS = 4.925490947e-6  # seconds
AU = 499.00478384  # light seconds
MILLIARCSECOND = np.pi / 648e6


class OrbitTerms:
    """`state` is PINT's binary model, just after it has timed the TOAs."""

    def __init__(self, orbit: Orbit, state: Any) -> None:
        self._orbit, self._state = orbit, state
        self._size = floats(state.a1(), "lsec")
        self._elapsed = floats(state.tt0, "s")
        # The pulsar's place in its orbit, in units of the semi-major axis: along the line of nodes, and across it.
        if orbit.circular:
            self._phase = phase = floats(state.Phi(), "rad")
            eps1, eps2 = floats(state.eps1(), ""), floats(state.eps2(), "")
            self._along = np.cos(phase) + (eps2 * np.cos(2 * phase) + eps1 * np.sin(2 * phase)) / 2
            self._across = np.sin(phase) + (eps2 * np.sin(2 * phase) - eps1 * np.cos(2 * phase)) / 2
            self._radius, self._behind = np.ones(len(phase)), np.sin(phase)
        else:
            anomaly, omega = floats(state.E(), "rad"), floats(state.omega(), "rad")
            e = floats(state.ecc(), "")
            place = (np.cos(anomaly) - e + 1j * np.sqrt(1 - e**2) * np.sin(anomaly)) * np.exp(1j * omega)
            self._along, self._across = place.real, place.imag
            self._radius, self._behind = np.abs(place), place.imag

    def all(self, model: Parameters, earth: Array, direction: Array, account: Account) -> Iterator[Term]:
        if self._orbit.first_order:
            yield self._to_first_order(model, account)
        if self._orbit.shapiro:
            yield nonlinear(self._orbit.shapiro, self._shapiro)
        if self._orbit.kopeikin:
            yield self._kopeikin(model, earth, direction)
        if self._orbit.relativistic:
            yield self._relativistic()
        if self._orbit.fixed_shape:
            yield self._fixed_shape(model.number("ECC"))

    def _relativistic(self) -> Term:
        """OMDOT and GAMMA go as 1/a, for which PINT takes Kepler's a and tempo2 the relativistic one."""
        state = self._state
        rate = 2 * np.pi / float(state.PB.to_value("s"))
        kepler = (SOLAR_MASS * float(state.MTOT.to_value("Msun")) / rate**2) ** (1 / 3)
        excess = kepler * LIGHT / float(state.arr.to_value("m")) - 1
        advance = floats(state.k * state.nu().to_value("rad"))
        einstein = floats(state.GAMMA.to_value("s") * np.sin(state.E()))
        return Term(excess * (advance * self._size * self._along + einstein), {}, reading="tempo2's DDGR")

    def _fixed_shape(self, at_epoch: float) -> Term:
        state = self._state
        e, omega = floats(state.ecc(), ""), floats(state.omega(), "rad")
        minor = (np.sqrt(1 - at_epoch**2) - np.sqrt(1 - e**2)) * floats(np.sin(state.E()))
        change = self._size * ((e - at_epoch) * np.sin(omega) + minor * np.cos(omega))
        return Term(change, {}, reading="EDOT in T2")

    def _to_first_order(self, model: Parameters, account: Account) -> Term:
        """Takes out the terms in the eccentricity that PINT's Roemer delay has and tempo2's has not."""
        size, phase = self._size, self._phase
        rate = 2 * np.pi / floats(self._state.pb(), "s")
        roemer, speed = size * self._across, rate * size * np.cos(phase)
        change = roemer * (1 - speed + speed**2 - rate**2 * roemer * size * np.sin(phase) / 2)
        change -= floats(self._state.delayI(), "s")
        fitted = [wave(phase) for key, wave in (("A1", np.sin), ("TASC", np.cos)) if model.fitted(key)]
        ones = np.ones(len(phase))
        left, _ = after_fit(change, np.column_stack([ones, *fitted]), ones)
        account.correct("ELL1 is of first order", left.std() > NEGLIGIBLE)
        return Term(change, {})

    def _shapiro(self, p: dict[str, Any]) -> Any:
        """Damour and Deruelle (1986), equation 26."""
        if "H3" in p and self._orbit.circular:
            return self._orthometric(p["H3"], p.get("STIG", 0.0), p.get("H4"))
        if "H3" in p:
            mass, sine = p["H3"] / np.power(p["STIG"], 3), 2 * p["STIG"] / (1 + p["STIG"] * p["STIG"])
        else:
            mass, sine = p.get("M2", 0.0) * SOLAR_MASS, p.get("SINI", 0.0)
            if "KIN" in p:
                sine = np.sin(p["KIN"] * np.pi / 180)
            elif "SHAPMAX" in p:
                sine = 1 - np.exp(-p["SHAPMAX"])
        return -2 * mass * np.log(self._radius - sine * self._behind)

    def _orthometric(self, h3: Any, ratio: Any, h4: Any) -> Any:
        """Freire and Wex (2010): exact with the ratio STIG, and as a series with H4."""
        phase = self._phase
        if np.real(ratio):
            shape = np.log(1 + ratio * ratio - 2 * ratio * np.sin(phase))
            if self._orbit.absorbed:
                shape = shape + 2 * ratio * np.sin(phase) - ratio * ratio * np.cos(2 * phase)
            return -2 * h3 / np.power(ratio, 3) * shape
        delay = -4 / 3 * h3 * np.sin(3 * phase)
        h4 = h3 * ratio if h4 is None else h4
        for k in range(4, self._orbit.harmonics + 1 if np.real(h3) else 5):
            amplitude = h4 * np.power(h4 / h3, k - 4) if k > 4 else h4
            delay = delay + 4 / k * (-1) ** (k // 2) * amplitude * (np.sin if k % 2 else np.cos)(k * phase)
        return delay

    def _kopeikin(self, model: Parameters, earth: Array, direction: Array) -> Term:
        """Kopeikin (1995, 1996): parallax and proper motion turn our view of the orbit.

        KOM is counted from the north of the par file's coordinates, through east.
        """
        ecliptic = "ELONG" in model
        east = np.cross([0, -np.sin(OBLIQUITY), np.cos(OBLIQUITY)] if ecliptic else [0, 0, 1], direction)
        east /= np.linalg.norm(east)
        motions = ("PMELONG", "PMELAT") if ecliptic else ("PMRA", "PMDEC")
        eastward, northward = (
            MILLIARCSECOND
            * (model.number(key) * self._elapsed / YEAR - model.number("PX") * earth @ axis / AU)
            for key, axis in zip(motions, (east, np.cross(direction, east)), strict=True)
        )

        def delay(p: dict[str, Any]) -> Any:
            node, inclination = p["KOM"] * np.pi / 180, p["KIN"] * np.pi / 180
            along = eastward * np.sin(node) + northward * np.cos(node)
            across = eastward * np.cos(node) - northward * np.sin(node)
            turn = along * self._along / np.sin(inclination) + across * self._across / np.tan(inclination)
            return self._size * turn

        return nonlinear(self._orbit.kopeikin, delay)
