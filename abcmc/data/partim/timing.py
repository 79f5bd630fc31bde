"""A par/tim pair timed by PINT, with tempo2's behaviour wherever the two differ."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np
from astropy.time import Time
from loguru import logger
from pint.models import get_model
from pint.solar_system_ephemerides import objPosVel_wrt_SSB
from pint.toa import get_TOAs

from abcmc.config.settings import Data
from abcmc.conventions import DAY, Array
from abcmc.data.flags import Words, backends_from_flags
from abcmc.data.partim.account import Account
from abcmc.data.partim.agreement import disagreement, survives_fit
from abcmc.data.partim.clock_files import ClockFiles
from abcmc.data.partim.clocks import Clocks
from abcmc.data.partim.horizon import clear_of_horizon, tempo2_troposphere
from abcmc.data.partim.outdated import REVISION, REVISION_KEY
from abcmc.data.partim.par import Par
from abcmc.data.partim.par_noise import WhiteNoise, red_noise
from abcmc.data.partim.parameters import number
from abcmc.data.partim.pulses import Pulses
from abcmc.data.partim.residuals import Residuals
from abcmc.data.partim.selection import Mask, Selector
from abcmc.data.partim.sites import Site, Sites, tempo_delay
from abcmc.data.partim.supplies import supplied
from abcmc.data.partim.terms import DISPERSION, Term, Terms
from abcmc.data.partim.tim import Tim, Toa
from abcmc.data.partim.translation import translate
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError

SAME_DATE = 1e-9  # days
_PLANETS = {4: "jupiter", 5: "saturn", 6: "uranus", 7: "neptune"}  # by enterprise's numbers


class Timing:
    def __init__(self, par: Par, tim: Tim, options: Data) -> None:
        self._par, self._tim, self._options = par, tim, options
        self.account = Account(
            par.assumptions + tim.account.assumptions, list(tim.account.notes), set(tim.account.corrections)
        )
        self._translation = translate(par, self.account)
        self._sites = Sites(par.tempo2, options.clock_dir, self.account)

    def pulsar(self) -> Pulsar:
        options, account = self._options, self.account
        wanted = next(iter(self._par.words("EPHEM")), None)
        with self._listening(), supplied(options.ephemeris, wanted) as ephemeris:
            if wanted is None or wanted.upper() != ephemeris.upper():
                account.notes.append(
                    f"the ephemeris {ephemeris} is used, where the par file names {wanted or 'none'}"
                )
            self._describe()
            model = self._model()
            rows, dates = self._tim.toas, np.array([toa.date for toa in self._tim.toas])
            sites = [self._sites(toa.site) for toa in rows]
            scale = "".join(self._par.words("CLK")[:1])
            clocks = Clocks(ClockFiles(options.clock_dir), self._par.tempo2, scale, sites, dates, account)
            lines = map(_pint_line, rows, sites, clocks.seconds)
            toas = get_TOAs(_stream(["FORMAT 1", *lines]), model=model, ephem=ephemeris)
            kept = np.ones(len(rows), dtype=bool)
            for rule in (
                self._within_dates,
                lambda toas: clear_of_horizon(model, toas, options.horizon_cut, account),
            ):
                if not (keep := rule(toas)).all():
                    toas = toas[keep]
                    kept[np.flatnonzero(kept)[~keep]] = False
            clocks.warn(kept, 1e-6 * np.array([toa.error for toa in rows]))
            pulsar = self._timed(
                model, toas, list(compress(rows, kept)), self._phase_steps()[kept], ephemeris
            )
            change = clocks.beyond_pint.copy()
            for site in set(sites):
                own = np.array([other == site for other in sites])
                change[own] += site.shift(dates[own], pulsar.position)
            account.correct(
                "tempo2's observatories and clocks", survives_fit(change[kept], pulsar.design_matrix)
            )
        return replace(pulsar, notes=tuple(account.notes), assumptions=tuple(account.assumptions))

    def _describe(self) -> None:
        par = self._par
        said = {
            "its TCB values are converted to TDB": self._translation.tcb,
            f"CLK UNCORR is taken as TT(TAI), with {'no' if par.tempo2 else 'any'} observatory's corrections": (
                par.words("CLK") == ["UNCORR"]
            ),
        }
        self.account.assumptions += [assumption for assumption, holds in said.items() if holds]

    def _model(self) -> Any:
        translation = self._translation
        model = get_model(_stream(translation.lines()), allow_tcb=True)
        if translation.orbit and translation.orbit.mirrored:
            model.A1.value = -model.A1.value
        if "NO_SS_SHAPIRO" in translation.own:
            self.account.correct("NO_SS_SHAPIRO")
            model.remove_component("SolarSystemShapiro")
        if "F0" not in model.free_params:
            self.account.notes.append("F0 has no fit flag. Only parameters flagged with a 1 are marginalised")
        return model

    def _phase_steps(self) -> Array:
        """A PHASE command holds from its line on; in tempo2, from the date of the TOA before it."""
        dates = np.array([toa.date for toa in self._tim.toas])
        steps = np.zeros(len(dates))
        for before, turns in self._tim.phases:
            later = (
                dates > dates[before - 1] if self._par.tempo2 and before else np.arange(len(dates)) >= before
            )
            steps += turns * later
        return steps

    def _within_dates(self, toas: Any) -> Mask:
        """tempo2 fits only between START and FINISH where those are flagged with a 1."""
        dates, keep = np.array([toa.date for toa in self._tim.toas]), np.ones(len(toas), dtype=bool)
        for key, sign in (("START", 1), ("FINISH", -1)):
            if (words := self._par.words(key))[1:2] == ["1"]:
                within = sign * (dates - number(key, words[0])) >= -SAME_DATE
                by_clock = sign * (toas.get_mjds().value - number(key, words[0])) >= 0
                self.account.correct("START and FINISH come before the clock", (within != by_clock).any())
                keep &= within
        if not keep.any():
            raise InputError("no TOA lies between START and FINISH.")
        if not keep.all():
            self.account.assumptions.append(f"{np.sum(~keep)} TOAs outside START and FINISH are left out")
        return keep

    def _timed(self, model: Any, toas: Any, rows: list[Toa], steps: Array, ephemeris: str) -> Pulsar:
        par, translation, account = self._par, self._translation, self.account
        selector = Selector(rows, par.tempo2, lambda code: self._sites(code).name, account)
        if selector.has("pp_dm"):
            account.notes.append("the TOAs are wideband, and their DM measurements are not used")
        times = Time(_floats(toas.table["tdbld"]), format="mjd", scale="tdb")
        bodies = {
            body: _floats(objPosVel_wrt_SSB(body, times, ephemeris).pos.to_value("lsec").T)
            for body in ("sun", "earth", *_PLANETS.values())
        }
        mhz = _floats(model.barycentric_radio_freq(toas).to_value("MHz"))
        errors = 1e-6 * np.array([toa.error for toa in rows])
        white = WhiteNoise(par.noise + self._tim.noise, selector, account)

        terms = Terms(translation, par.tempo2, selector, mhz, account)
        position, sites = _floats(model.ssb_to_psb_xyz_ICRS()), [self._sites(toa.site) for toa in rows]
        others = []
        if par.tempo2:
            delay = tempo2_troposphere(model, toas, position)
            others.append(Term(delay, {}, early=True, reading="tempo2's elevations"))
        if par.tempo2 and translation.own.word("T2CMETHOD") == "TEMPO":
            dispersion = DISPERSION * translation.pint.number("DM") / mhz**2
            delay = tempo_delay(sites, times, position, dispersion if "ELONG" in translation.pint else None)
            others.append(Term(delay, {}, early=True, reading="T2CMETHOD TEMPO"))
        timed = Residuals(model, toas, translation, terms, bodies["earth"], others, account)
        columns, dates, scaled = timed.design(), _floats(timed.dates * DAY), white.scaled(errors)
        design_matrix = np.column_stack(list(columns.values()))
        if broken := [name for name, column in columns.items() if not np.isfinite(column).all()]:
            raise InputError(f"its timing model is not finite in {', '.join(broken[:8])}. Check its values.")
        pulses = Pulses(translation, par.tempo2, rows, selector, steps, account)
        residuals = timed.seconds(pulses, par.tempo2, design_matrix, scaled)
        if np.isfinite(residuals).all() and (
            note := disagreement(par, residuals, design_matrix, scaled, self._weighted())
        ):
            account.notes.append(note)

        flags, named = self._backends(selector)
        backends, noise, groups = white.by_backend(par.name, named, dates)
        red, unused = red_noise(par, account)
        if unused := unused + translation.unused_noise:
            account.assumptions.append(f"these noise lines are not used: {', '.join(unused)}")
        planets = {
            f"planetssb_{i}_{axis}": bodies[body][:, axis]
            for i, body in _PLANETS.items()
            for axis in range(3)
        }
        return Pulsar(
            name=par.name,
            position=position,
            toas=dates,
            residuals=residuals,
            errors=errors,
            radio_frequencies=mhz,
            backends=backends,
            design_matrix=design_matrix,
            noise=noise | red,
            flags=flags,
            sun=bodies["sun"],
            earth=bodies["earth"],
            directions=np.broadcast_to(
                _floats(model.ssb_to_psb_xyz_ICRS(epoch=times.mjd)), (len(rows), 3)
            ).copy(),
            ecorr_groups=groups,
            other_columns=planets
            | {
                "stoas": selector.dates * DAY,
                "telescope": np.array([site.name for site in sites]),
            },
            other_metadata={
                "dm": translation.pint.number("DM"),
                "fitpars": list(columns),
                REVISION_KEY: REVISION,
            },
        )

    def _weighted(self) -> bool:
        """Whether the fit that wrote the par file was. tempo2's is not unless it is told."""
        mode = self._par.words("MODE") or self._par.words("WEIGHT")
        if self._tim.weighted is not None:
            return self._tim.weighted
        return mode == ["1"] if mode else not self._par.tempo2

    def _backends(self, selector: Selector) -> tuple[dict[str, Words], Words]:
        """The flags to store, and each TOA's backend."""
        flag = self._options.backend_flag
        used = {line[1][1:] for line in self._par.noise + self._tim.noise if len(line) > 3}
        if flag is not None:
            flag = selector.spelled(flag)
        elif len(selecting := used & selector.flags(None).keys()) == 1:
            (flag,) = selecting
            self.account.correct("flags keep their case", not flag.islower())
            self.account.assumptions.append(
                f"the backend is the flag -{flag}, which the par file's noise lines use"
            )
        flags = selector.flags(flag)

        def first_value(name: str) -> Words:
            return np.char.partition(flags[name], " ")[:, 0]

        return flags, backends_from_flags(flags, first_value, len(selector.dates), flag, "the tim file")

    @contextmanager
    def _listening(self) -> Iterator[None]:
        """What PINT has to say becomes an assumption, or a note where it can change the result."""
        logger.disable("pint")
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                yield
        finally:
            logger.enable("pint")
        for message in dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning)):
            serious = message.startswith("Unrecognized")
            (self.account.notes if serious else self.account.assumptions).append(
                f"PINT: {message.rstrip('.')}"
            )


def _pint_line(toa: Toa, site: Site, correction: float) -> str:
    """The flag tells PINT that the clock has been corrected."""
    mjd = Decimal(toa.mjd) + Decimal((toa.offset + correction) / DAY)
    return f"_ {toa.mhz!r} {mjd:.20f} {toa.error!r} {site.observatory.name} -clkcorr 0"


def _stream(lines: Iterable[str]) -> io.StringIO:
    return io.StringIO("\n".join(lines) + "\n")


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)
