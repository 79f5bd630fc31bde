"""One pulsar through PINT: its residuals, barycentric times and design matrix."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from loguru import logger
from pint.models import get_model
from pint.observatory import bipm_default, get_observatory
from pint.observatory.topo_obs import TopoObs
from pint.residuals import Residuals
from pint.toa import get_TOAs

from abcmc.config.settings import Data
from abcmc.conventions import DAY, Array
from abcmc.data.flags import BACKEND_FLAGS, Words, backends_from_flags
from abcmc.data.partim.par import Par
from abcmc.data.partim.par_noise import PLAIN, by_backend, red_noise, white_noise_by_toa
from abcmc.data.partim.supplies import supplied
from abcmc.data.partim.tim import Tim
from abcmc.data.pulsar import Pulsar
from abcmc.errors import InputError

NEAR_HORIZON = 3.0  # degrees; the troposphere's mapping function has its pole about 1.4° below the horizon
WIDEST_PHASES = 0.9  # turns; residuals spread wider than this have lost count of the pulses


class Timing:
    """Collects assumptions and notes on the way, which stay with the pulsar."""

    def __init__(self, par: Par, tim: Tim, options: Data) -> None:
        self._par, self._tim, self._options = par, tim, options
        self._assumptions: list[str] = list(par.assumptions)
        self._notes: list[str] = []

    def pulsar(self) -> Pulsar:
        par, options = self._par, self._options
        wanted = next(iter(par.words("EPHEM")), None)
        with self._listening(), supplied(options.ephemeris, wanted, options.clock_dir) as ephemeris:
            if wanted is None or wanted.upper() != ephemeris.upper():
                self._notes.append(
                    f"the ephemeris {ephemeris} is used, where the par file names {wanted or 'none'}"
                )
            self._describe()
            model = get_model(_stream(map(" ".join, par.timing)), allow_tcb=True, allow_T2=True)
            toas = get_TOAs(_stream(self._tim.lines), model=model, ephem=ephemeris)
            if len(toas) < self._tim.toas:
                self._assumptions.append(
                    f"{self._tim.toas - len(toas)} TOAs are cut by EMIN, EMAX, FMIN or FMAX"
                )
            if par.words("BINARY") == ["T2"]:
                self._assumptions.append(f"BINARY T2 is timed as PINT's {model.BINARY.value}")
            toas = self._above_horizon(model, self._within_dates(toas))
            model.jump_flags_to_params(toas)
            if empty := model.find_empty_masks(toas, freeze=True):
                self._assumptions.append(f"these apply to no TOA, and are not fitted: {', '.join(empty)}")
            pulsar = self._timed(model, toas)
        return replace(pulsar, notes=tuple(self._notes), assumptions=tuple(self._assumptions))

    def _describe(self) -> None:
        par, tim = self._par, self._tim
        said = {
            "its TCB values are converted to TDB": par.words("UNITS") == ["TCB"],
            "CLK UNCORR is taken as TT(TAI), with any observatory's corrections": par.words("CLK")
            == ["UNCORR"],
            f"CLK names no year, so TT({bipm_default}) is used": par.words("CLK") in ([], ["TT(BIPM)"]),
            f"{tim.commented} TOAs are commented out, and left out": tim.commented > 0,
        }
        self._assumptions += [assumption for assumption, holds in said.items() if holds]
        if tim.doubtful:
            self._notes.append(
                f"{len(tim.doubtful)} TOAs, such as {tim.doubtful[0]}, start with a C and so are comments, as in "
                "tempo2. To keep them, put a space before them"
            )
        for line in par.timing + par.noise:
            if len(line) > 1 and line[1] in tim.repeated_flags:
                raise InputError(
                    f"{line[0]} selects by the flag {line[1]}, which some TOAs have twice. PINT keeps only one "
                    "value of a flag, so give the second another name, in both files."
                )

    def _within_dates(self, toas: Any) -> Any:
        """tempo2 fits only between START and FINISH where those are flagged with a 1."""
        dates, keep = toas.get_mjds().value, np.ones(len(toas), dtype=bool)
        for key, sign in (("START", 1), ("FINISH", -1)):
            if (words := self._par.words(key))[1:2] == ["1"]:
                keep &= sign * (dates - float(words[0])) >= 0
        if keep.all():
            return toas
        self._assumptions.append(f"{np.sum(~keep)} TOAs outside START and FINISH are left out")
        return toas[keep]

    def _above_horizon(self, model: Any, toas: Any) -> Any:
        cut, troposphere = self._options.horizon_cut, model.components.get("TroposphereDelay")
        corrected = troposphere is not None and troposphere.CORRECT_TROPOSPHERE.value
        if not corrected and not cut:
            return toas
        toas.compute_altitude(model)
        grounded = np.array([isinstance(get_observatory(site), TopoObs) for site in toas.get_obss()])
        altitudes = np.where(grounded, toas.table["alt"].quantity.to_value("deg"), 90.0)
        if corrected and (altitudes < 0).any():
            # Only mock data has such TOAs, and tempo2 made it. PINT would set their delay to zero.
            troposphere._validate_altitudes = lambda altitudes, *_: np.ones(len(altitudes), dtype=bool)
            self._assumptions.append("the troposphere is mapped below the horizon too, as tempo2 does")
        dates, distances = toas.get_mjds().value, np.abs(altitudes)
        if corrected and cut is None and (near := (altitudes < 0) & (distances < NEAR_HORIZON)).any():
            self._notes.append(
                f"the TOAs at MJD {_dates(dates[near])} are just below the horizon, and can be off by "
                f"microseconds. Leave them out with --horizon-cut {NEAR_HORIZON:g} or data.horizon_cut"
            )
        if not cut or not (near := distances < cut).any():
            return toas
        if near.all():
            raise InputError(f"every TOA is within {cut:g}° of the horizon (--horizon-cut), so none is left.")
        self._assumptions.append(
            f"{near.sum()} TOAs within {cut:g}° of the horizon are left out: MJD {_dates(dates[near])}"
        )
        return toas[~near]

    def _timed(self, model: Any, toas: Any) -> Pulsar:
        residuals = Residuals(toas, model, use_weighted_mean=False)
        if residuals.track_mode == "nearest" and np.ptp(residuals.phase_resids.value) > WIDEST_PHASES:
            raise InputError(
                "the residuals fill a whole turn, so the timing model does not fit these TOAs. Check that the "
                f"files belong together, and that UNITS is {self._par.words('UNITS')[0]}."
            )
        if "F0" not in model.free_params:
            self._notes.append("F0 has no fit flag. Only parameters flagged with a 1 are marginalised")
        if "SINI" in model.free_params and model.SINI.value >= 1:
            self._notes.append(
                "SINI is fitted but stands at its limit, 1, where the fit is not linear. Residuals near "
                "conjunction can be off by microseconds: refit it, or leave the pulsar out"
            )
        if toas.is_wideband():
            self._notes.append("the TOAs are wideband, and their DM measurements are not used")
        flags = _flags(toas, self._options.backend_flag)
        backends, noise = self._noise(toas, flags)
        return Pulsar(
            name=self._par.name,
            position=_floats(model.ssb_to_psb_xyz_ICRS()),
            toas=_floats(model.get_barycentric_toas(toas).value * DAY),
            residuals=_floats(residuals.time_resids.to_value("s")),
            errors=_floats(toas.get_errors().to_value("s")),
            radio_frequencies=_floats(model.barycentric_radio_freq(toas).to_value("MHz")),
            backends=backends,
            design_matrix=_floats(model.designmatrix(toas)[0]),
            noise=noise,
            flags=flags,
        )

    def _noise(self, toas: Any, flags: dict[str, Words]) -> tuple[Words, dict[str, float]]:
        par, flag = self._par, self._options.backend_flag
        selectors = {line[1][1:] for line in par.noise if len(line) > 3} & flags.keys()
        if flag is None and len(selectors) == 1:
            (flag,) = selectors
            self._assumptions.append(f"the backend is the flag -{flag}, which the par file's noise lines use")
        named = backends_from_flags(flags, flags.__getitem__, len(toas), flag, "the tim file")
        values, idle = white_noise_by_toa(par, toas)
        backends, white = by_backend(par.name, named, values)
        if idle:
            self._notes.append(f"these noise lines select no TOA: {'; '.join(idle)}")
        if white and (plain := np.unique(backends[(values == PLAIN).all(axis=1)])).size:
            self._notes.append(f"the par file leaves these backends at their TOA errors: {', '.join(plain)}")
        if (backends != named).any():
            self._notes.append(
                "backends within which the par file's white noise differs are split, as name.1, name.2"
            )
        red, unused = red_noise(par)
        if white:
            self._assumptions.append("the par file's white noise is stored as the pulsar's noise values")
        if unused:
            self._assumptions.append(f"these noise lines are not used: {', '.join(unused)}")
        return backends, white | red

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
            if message.startswith("Unrecognized parfile line 'EPHVER"):
                continue
            serious = "clock file" in message or message.startswith("Unrecognized")
            (self._notes if serious else self._assumptions).append(f"PINT: {message.rstrip('.')}")


def _stream(lines: Any) -> io.StringIO:
    return io.StringIO("\n".join(lines) + "\n")


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)


def _dates(dates: Array) -> str:
    return ", ".join(f"{date:.2f}" for date in dates)


def _flags(toas: Any, chosen: str | None) -> dict[str, Words]:
    """Those that could name a backend: the usual ones, and any other with few values."""
    rows = toas.table["flags"]
    names = {name for row in rows for name in row} - {"format", "name", "clkcorr"}
    columns = {name: np.array([row.get(name, "") for row in rows]) for name in sorted(names)}
    wanted = (*BACKEND_FLAGS, "fe", "be", chosen)
    return {name: values for name, values in columns.items() if name in wanted or len(set(values)) <= 100}
