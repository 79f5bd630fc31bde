"""The correction from an observatory's clock to the par file's time scale, and what is doubtful about it.

PINT has a fixed list of files for each observatory, and holds their values beyond their ends. tempo2 builds
a chain from the files' first lines, for each date, and with no chain takes the observatory's clock for UTC.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pint.observatory import bipm_default

from abcmc.conventions import Array
from abcmc.data.partim.account import NEGLIGIBLE, Account
from abcmc.data.partim.clock_files import ClockFile, ClockFiles, Doubt, Link
from abcmc.data.partim.selection import Mask
from abcmc.data.partim.sites import Site
from abcmc.errors import InputError

TT_MINUS_TAI = 32.184  # seconds
GPS = "gps2utc.clk"
LONGEST_CHAIN = 7
NOTICEABLE = 0.5  # a guess that may be wrong by less, in errors of its TOAs together, gets no warning
MOST_PLACES = 3  # that a warning names
# The IPTA's GPS file ends at UTC(USNO), and means UTC. The badness is above 1 so that tempo2's own, of two
# files, come first.
_USNO = Link("", "UTC(USNO)", "UTC", 1.01)
# Observatories whose files in tempo2 only say that they keep GPS time.
_ON_GPS = ("nancay", "jbafb", "jb_mkii", "jb_42ft")
# Those that have a log of their clock, and that one of the two programs times without it.
_LOGGED = {
    "fast": "time_fast.dat",
    "srt": "srt2gps.clk",
    "hobart": "hob2gps.clk",
    "dss_43": "tid2nist.clk",
    "jodrellm4": "jbm42gps.clk",
}
_GUESSED = "The correction there is a guess from the nearest lines"
_DROPPED = "No clock correction is applied there, as in tempo2"
_NO_STEP = "The nearest line holds there, where tempo2 changes to TT(TAI)"
Chain = list[tuple[str, int]]  # files, each with the sign that it is applied with


class Clocks:
    """Each TOA's correction. `scale` is the par file's CLK, and `dates` are MJDs at the `sites`."""

    def __init__(
        self, files: ClockFiles, tempo2: bool, scale: str, sites: list[Site], dates: Array, account: Account
    ) -> None:
        self._files, self._tempo2, self._dates, self._account = files, tempo2, dates, account
        self._doubts: dict[tuple[str, str, str], list[Doubt]] = defaultdict(list)  # by site, file and action
        self._scale = scale
        self.seconds = np.zeros(len(dates))
        self.beyond_pint = np.zeros(len(dates))  # how much more that is than PINT would apply
        rows: dict[Site, list[int]] = defaultdict(list)
        for row, site in enumerate(sites):
            if site.observatory.timescale.lower() != "tdb":
                rows[site].append(row)
        for site, own in rows.items():
            self._to_utc(site, np.array(own))
        if rows and (version := re.fullmatch(r"TT\(BIPM(\d*)\)", scale or "TT(BIPM)")):
            everywhere = np.concatenate([*rows.values()])
            if version[1]:
                self._to_bipm(f"BIPM{version[1]}", everywhere)
            elif not tempo2:
                account.assume(f"CLK names no year, so TT({bipm_default}) is used")
                self._to_bipm(bipm_default, everywhere)
            else:
                account.assume("CLK names no year of the BIPM's, so TT(TAI) is used, as in tempo2")
                account.correct("CLK with no year")

    def warn(self, kept: Mask, errors: Array) -> None:
        """Once for each site and file, of the TOAs that are `kept`. Their `errors` are in seconds."""
        for (site, _, action), all_doubts in self._doubts.items():
            doubts = [it for it in all_doubts if it.seconds > NEGLIGIBLE and (it.mask & kept).any()]
            chi2 = sum(np.sum((it.seconds / errors[it.mask & kept]) ** 2) for it in doubts)
            if not doubts or (action == _GUESSED and chi2 < NOTICEABLE**2):
                continue
            doubts.sort(key=lambda doubt: -doubt.seconds)
            dates = self._dates[np.any([doubt.mask for doubt in doubts], axis=0) & kept]
            places = list(dict.fromkeys(doubt.where for doubt in doubts))
            if len(places) > MOST_PLACES:
                places[MOST_PLACES - 1 :] = [f"in {len(places) - MOST_PLACES + 1} more such places"]
            span = " to ".join(dict.fromkeys(f"{date:.2f}" for date in (dates.min(), dates.max())))
            count, verb = (f"{len(dates)} TOAs", "lie") if len(dates) > 1 else ("1 TOA", "lies")
            self._account.warn(
                f"{count}{f' at {site}' * bool(site)} (MJD {span}) {verb} {' or '.join(places)}. {action}, so up "
                f"to {_duration(doubts[0].seconds)} is at stake. Supply a better clock file (--clock-dir), or "
                "leave the TOAs out"
            )

    def _to_utc(self, site: Site, rows: Array) -> None:
        if not self._tempo2:
            self._as_pint(site, rows)
            return
        listed = _pint_files(site.observatory, gps=False)
        if "UTC" in site.clocks or self._scale == "UNCORR":
            pass
        elif chains := self._chains(site):
            self._as_tempo2(site, chains, rows)
        elif site.name in _LOGGED and not (listed and listed[0][0] in self._files):
            self._account.warn(
                f"the {len(rows)} TOAs at {site.name} get no clock correction, and may be off by microseconds. "
                f"Supply {_LOGGED[site.name]} and its links to UTC (--clock-dir)"
            )
        elif listed or site.name in _ON_GPS:
            # The folder may have its clock in tempo's format, and else that is an error.
            self._as_pint(site, rows)
        elif site.observatory.apply_gps2utc:
            self._account.assume(
                f"no clock file leads from {site.name} to UTC, so its clock is taken for UTC, as in tempo2"
            )
        with suppress(InputError):  # PINT lacks a file, so no stored run has its reading
            pints = (self._files[name].as_pint_reads(last) for name, last in _pint_files(site.in_pint))
            self.beyond_pint[rows] = self.seconds[rows] - sum(file.at(self._dates[rows]) for file in pints)

    def _as_pint(self, site: Site, rows: Array) -> None:
        for name, drop_last in _pint_files(site.observatory):
            used = self._files[name].as_pint_reads(drop_last).at(self._dates[rows])
            self._doubt(site.name, self._files[name], rows, used)
            self.seconds[rows] += used

    def _chains(self, site: Site) -> list[Chain]:
        """All that lead to UTC, the best first."""
        prefixes = (GPS, *(f"{clock[4:-1].lower()}2" for clock in site.clocks))
        prefixes += tuple(name for name, _ in _pint_files(site.observatory))
        links = [*self._files.links(prefixes if site.observatory.apply_gps2utc else ()), _USNO]
        steps = defaultdict(list)
        for link in links:
            if link.start.startswith("UTC") and link.end.startswith("UTC"):
                steps[link.start].append((link, 1, link.end))
                steps[link.end].append((link, -1, link.start))

        def onward(passed: list[str], chain: Chain, badness: float) -> Iterator[tuple[float, Chain]]:
            if passed[-1] == "UTC":
                yield badness, chain
            elif len(chain) < LONGEST_CHAIN:
                for link, sign, clock in steps[passed[-1]]:
                    if clock not in passed:
                        step = [(link.file, sign)] * bool(link.file)
                        yield from onward([*passed, clock], chain + step, badness + link.badness)

        found = [route for clock in sorted(site.clocks) for route in onward([clock], [], 0.0)]
        return [chain for _, chain in sorted(found, key=lambda route: route[0])]

    def _as_tempo2(self, site: Site, chains: list[Chain], rows: Array) -> None:
        """tempo2 takes the best chain for the first TOA, and keeps to it for every TOA that it covers."""
        dates, left, covers = self._dates[rows], np.ones(len(rows), dtype=bool), []
        for chain in chains:
            covers.append(np.all([self._files[name].covers(dates) for name, _ in chain], axis=0))
            if np.any(covers, axis=0).all():
                break
        while (waiting := left & np.any(covers, axis=0)).any():
            best = next(i for i, covered in enumerate(covers) if covered[waiting.argmax()])
            taken = left & covers[best]
            for name, sign in chains[best]:
                used = self._files[name].at(dates[taken])
                self._doubt(site.name, self._files[name], rows[taken], used)
                self.seconds[rows[taken]] += sign * used
            left &= ~taken
        if left.any():
            self._uncorrected(site, chains[0], rows[left])

    def _uncorrected(self, site: Site, chain: Chain, rows: Array) -> None:
        dates = self._dates[rows]
        lost = np.abs(sum(sign * self._files[name].at(dates) for name, sign in chain))
        for file in (self._files[name] for name, _ in chain):
            for doubt in file.doubts(dates, file.at(dates)):
                if (mask := doubt.mask & ~file.covers(dates)).any():
                    stake = max(doubt.seconds, lost[mask].max())
                    self._keep(site.name, file, _DROPPED, rows, Doubt(mask, doubt.where, stake))

    def _to_bipm(self, version: str, rows: Array) -> None:
        """Beyond the file tempo2 falls back on TT(TAI), a step of 27 µs that no published fit has in it."""
        named = (link.file for link in self._files.links(()) if link.end == f"TT({version})")
        usual = f"tai2tt_{version.lower()}.clk"
        file = self._files[min(named, key=lambda name: name != usual, default=usual)]
        file = replace(file, defines=True)
        dates = self._dates[rows]
        pints = file.as_pint_reads(version <= "BIPM2019").at(dates)
        used = file.at(dates) if self._tempo2 else pints
        within = file.covers(dates) | (not self._tempo2)
        self._doubt("", file, rows[within], used[within])
        self.seconds[rows] += used - TT_MINUS_TAI
        self.beyond_pint[rows] += used - pints
        if (beyond := ~within).any():
            where = f"outside {file.name} (MJD {file.dates[0]:g} to {file.dates[-1]:g})"
            step = np.abs(used[beyond] - TT_MINUS_TAI).max()
            self._keep("", file, _NO_STEP, rows, Doubt(beyond, where, step))

    def _doubt(self, site: str, file: ClockFile, rows: Array, used: Array) -> None:
        for doubt in file.doubts(self._dates[rows], used):
            self._keep(site, file, _GUESSED, rows, doubt)

    def _keep(self, site: str, file: ClockFile, action: str, rows: Array, doubt: Doubt) -> None:
        """The doubt's mask is over `rows`."""
        mask = np.zeros(len(self._dates), dtype=bool)
        mask[rows[doubt.mask]] = True
        self._doubts[site, file.name, action].append(replace(doubt, mask=mask))


def _pint_files(observatory: Any, gps: bool = True) -> list[tuple[str, bool]]:
    """PINT's for an observatory, each with whether PINT drops its last line."""
    files = [(GPS, False)] * (gps and getattr(observatory, "apply_gps2utc", False))
    for entry in getattr(observatory, "clock_files", ()):
        files.append((entry["name"] if isinstance(entry, dict) else entry, observatory.bogus_last_correction))
    return files


def _duration(seconds: float) -> str:
    return f"{1e9 * seconds:.0f} ns" if seconds < 1e-6 else f"{1e6 * seconds:.1f} µs"
