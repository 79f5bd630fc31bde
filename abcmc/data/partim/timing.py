"""A par/tim pair timed by PINT, with tempo2's behaviour wherever the two differ."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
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
from abcmc.conventions import DAY, DISPERSION, Array
from abcmc.data.partim.account import Account
from abcmc.data.partim.agreement import disagreement, survives_fit
from abcmc.data.partim.clock_files import ClockFiles
from abcmc.data.partim.clocks import Clocks
from abcmc.data.partim.dms import NOISE_LINES, Dms, dmx_ranges
from abcmc.data.partim.ephemeris import supplied
from abcmc.data.partim.horizon import clear_of_horizon, tempo2_troposphere
from abcmc.data.partim.outdated import REVISION, REVISION_KEY
from abcmc.data.partim.par import Par
from abcmc.data.partim.par_noise import WhiteNoise, red_noise
from abcmc.data.partim.pulses import Pulses
from abcmc.data.partim.residuals import Residuals
from abcmc.data.partim.selection import Mask, Selector
from abcmc.data.partim.sites import Site, Sites, tempo_delay
from abcmc.data.partim.terms import Term, Terms, floats
from abcmc.data.partim.tim import Tim
from abcmc.data.partim.tim_lines import Toa
from abcmc.data.partim.translation import translate
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError

_PLANETS = {4: "jupiter", 5: "saturn", 6: "uranus", 7: "neptune"}  # by enterprise's numbers


class Timing:
    def __init__(self, par: Par, tim: Tim, options: Data) -> None:
        self._par, self._tim, self._options = par, tim, options
        self._dates = np.array([toa.date for toa in tim.toas])
        self.account = deepcopy(tim.account)
        self.account.assumptions[:0] = par.assumptions
        self._translation = translate(par, self.account)
        self._sites = Sites(par.tempo2, options.clock_dir, self.account)

    def pulsar(self) -> Pulsar:
        par, options, account, rows = self._par, self._options, self.account, self._tim.toas
        wanted = par.word("EPHEM")
        with _listening(account), supplied(options.ephemeris, wanted) as ephemeris:
            if wanted.upper() != ephemeris.upper():
                account.warn(
                    f"the ephemeris {ephemeris} is used, where the par file names {wanted or 'none'}"
                )
            model, sites = self._model(), [self._sites(toa.site) for toa in rows]
            files = ClockFiles(options.clock_dir)
            clocks = Clocks(files, par.tempo2, par.word("CLK"), sites, self._dates, account)
            lines = map(_pint_line, rows, sites, clocks.seconds)
            toas = get_TOAs(_stream(["FORMAT 1", *lines]), model=model, ephem=ephemeris)
            kept = self._within_dates(toas)
            toas = toas if kept.all() else toas[kept]
            clear = clear_of_horizon(model, toas, options.horizon_cut, account)
            toas = toas if clear.all() else toas[clear]
            kept[np.flatnonzero(kept)[~clear]] = False
            clocks.warn(kept, 1e-6 * np.array([toa.error for toa in rows]))
            pulsar = self._timed(model, toas, kept, ephemeris)
            change = clocks.beyond_pint.copy()
            for site in set(sites):
                own = np.array([other == site for other in sites])
                change[own] += site.shift(self._dates[own], pulsar.position)
            matters = survives_fit(change[kept], pulsar.design_matrix)
            account.correct("tempo2's observatories and clocks", matters)
        return replace(pulsar, notes=tuple(account.notes), assumptions=tuple(account.assumptions))

    def _model(self) -> Any:
        translation = self._translation
        if translation.tcb:
            self.account.assume("its TCB values are converted to TDB")
        if self._par.words("CLK") == ["UNCORR"]:
            whose = "no" if translation.tempo2 else "any"
            self.account.assume(f"CLK UNCORR is taken as TT(TAI), with {whose} observatory's corrections")
        model = get_model(_stream(translation.lines()), allow_tcb=True)
        if translation.orbit and translation.orbit.mirrored:
            model.A1.value = -model.A1.value
        if "NO_SS_SHAPIRO" in translation.own:
            self.account.correct("NO_SS_SHAPIRO")
            model.remove_component("SolarSystemShapiro")
        if "F0" not in model.free_params:
            self.account.warn("F0 has no fit flag. Only parameters flagged with a 1 are marginalised")
        return model

    def _phase_steps(self) -> Array:
        """A PHASE command holds from its line on; in tempo2, from the date of the TOA before it."""
        dates, steps = self._dates, np.zeros(len(self._dates))
        for before, turns in self._tim.phases:
            by_date = self._par.tempo2 and before
            steps += turns * (dates > dates[before - 1] if by_date else np.arange(len(dates)) >= before)
        return steps

    def _within_dates(self, toas: Any) -> Mask:
        keep, by_clock = self._par.within_dates(self._dates), self._par.within_dates(toas.get_mjds().value, 0)
        self.account.correct("START and FINISH come before the clock", (keep != by_clock).any())
        if not keep.any():
            raise InputError("no TOA lies between START and FINISH.")
        if not keep.all():
            self.account.assume(f"{np.sum(~keep)} TOAs outside START and FINISH are left out")
        return keep

    def _timed(self, model: Any, toas: Any, kept: Mask, ephemeris: str) -> Pulsar:
        par, translation, account = self._par, self._translation, self.account
        rows, noise_lines = list(compress(self._tim.toas, kept)), par.noise + self._tim.noise
        selector = Selector(rows, par.tempo2, lambda code: self._sites(code).name, account)
        times = Time(floats(toas.table["tdbld"]), format="mjd", scale="tdb")
        bodies = {
            body: floats(objPosVel_wrt_SSB(body, times, ephemeris).pos.T, "lsec")
            for body in ("sun", "earth", *_PLANETS.values())
        }
        mhz = floats(model.barycentric_radio_freq(toas), "MHz")
        errors = 1e-6 * np.array([toa.error for toa in rows])
        white = WhiteNoise(noise_lines, selector, account)

        terms = Terms(translation, selector, mhz)
        position, sites = floats(model.ssb_to_psb_xyz_ICRS()), [self._sites(toa.site) for toa in rows]
        others = []
        if par.tempo2:
            delay = tempo2_troposphere(model, toas, position)
            others.append(Term(delay, {}, early=True, reading="tempo2's elevations"))
        if par.tempo2 and translation.own.word("T2CMETHOD") == "TEMPO":
            dispersion = DISPERSION * translation.pint.number("DM") / mhz**2
            delay = tempo_delay(sites, times, position, dispersion if "ELONG" in translation.pint else None)
            others.append(Term(delay, {}, early=True, reading="T2CMETHOD TEMPO"))
        timed = Residuals(model, toas, terms, others, bodies["earth"])
        columns, dates, scaled = timed.design(), floats(timed.dates * DAY), white.scaled(errors)
        design_matrix, dm_design = np.column_stack(list(columns.values())), np.empty(0)
        if wideband := selector.has("pp_dm"):
            # A DM then delays its TOA by the plain law, as in tempo2 and enterprise. PINT also lets that delay move
            # the orbit's phase, which changes it by a part in 10⁴.
            dm_design = np.column_stack(list(map(timed.dm_derivative, columns)))
            plain = dm_design * (DISPERSION / mhz**2)[:, None]
            design_matrix = np.where(dm_design.any(axis=0), plain, design_matrix)
        if broken := [name for name, column in columns.items() if not np.isfinite(column).all()]:
            raise InputError(f"its timing model is not finite in {', '.join(broken[:8])}. Check its values.")
        pulses = Pulses(translation, selector, self._phase_steps()[kept])
        residuals = timed.seconds(pulses, design_matrix, scaled)
        finite = np.isfinite(residuals).all()
        if finite and (note := disagreement(par, residuals, design_matrix, scaled, self._weighted())):
            account.warn(note)

        flags, named = selector.backends(self._options.backend_flag, noise_lines)
        backends, noise, groups = white.by_backend(par.name, named, dates)
        red, unused = red_noise(par, account)
        dms = Dms(par, selector, named, account) if wideband else None
        unused = [key for key in unused if not (dms and key in NOISE_LINES)]
        if unused := unused + translation.unused_noise:
            account.assume(f"these noise lines are not used: {', '.join(unused)}")
        extras = {f"planetssb_{i}_{k}": bodies[body][:, k] for i, body in _PLANETS.items() for k in range(3)}
        extras |= {"stoas": selector.dates * DAY, "telescope": np.array([site.name for site in sites])}
        about = {"dm": translation.pint.number("DM"), "fitpars": list(columns), REVISION_KEY: REVISION}
        if dms:
            flags, noise = flags | dms.flags, noise | dms.noise
            about["dmx"] = dmx_ranges(translation.own, columns)
        directions = floats(model.ssb_to_psb_xyz_ICRS(epoch=times.mjd))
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
            directions=np.broadcast_to(directions, (len(rows), 3)).copy(),
            ecorr_groups=groups,
            dms=dms.against(timed.dm(), dm_design) if dms else {},
            distance=par.distance,
            other_columns=extras,
            other_metadata=about,
        )

    def _weighted(self) -> bool:
        """Whether the fit that wrote the par file was. tempo2's is not unless it is told."""
        if self._tim.weighted is not None:
            return self._tim.weighted
        return mode == ["1"] if (mode := self._par.words("MODE")) else not self._par.tempo2


@contextmanager
def _listening(account: Account) -> Iterator[None]:
    """What PINT has to say becomes an assumption, or a note where it can change the result."""
    logger.disable("pint")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    finally:
        logger.enable("pint")
    for message in dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning)):
        account.warn(f"PINT: {message.rstrip('.')}", serious=message.startswith("Unrecognized"))


def _pint_line(toa: Toa, site: Site, correction: float) -> str:
    """The flag tells PINT that the clock has been corrected."""
    mjd = Decimal(toa.mjd) + Decimal((toa.offset + correction) / DAY)
    return f"_ {toa.mhz!r} {mjd:.20f} {toa.error!r} {site.observatory.name} -clkcorr 0"


def _stream(lines: Iterable[str]) -> io.StringIO:
    return io.StringIO("\n".join(lines) + "\n")
